from dataclasses import replace

import numpy as np
import pytest
import torch

import dujo
import leoenv
from leoenv import agents
from leoenv.agents.gnn.predictor import interpret


@pytest.fixture(scope="module")
def predictor():
    return agents.load_predictor()


def unseen(name, **overrides):
    return leoenv.load_scenario(name, overrides=overrides).draw(0, "test").problem()


# Four terminals serve all of the usual load, and the right multipliers are then all zero.
@pytest.mark.parametrize(("terminals", "load_gbps"), [(2, 0.4), (4, 1.2)])
def test_the_order_of_satellites_links_and_flows_does_not_matter(predictor, terminals, load_gbps):
    problem = unseen("small", **{"terminals.count": terminals, "traffic.even_gbps": load_gbps})
    random = np.random.default_rng(0)
    new_number = random.permutation(problem.n_satellites)
    old_number, links = np.argsort(new_number), random.permutation(problem.n_links)
    new_terminal = (terminals * new_number[:, None] + np.arange(terminals)).ravel()
    shuffled = dujo.Problem(
        problem.terminal_satellite,
        new_terminal[problem.links[links, ::-1]],
        problem.rate_gbps[links],
        problem.supply_gbps[old_number],
        problem.demand_gbps[old_number],
        random.permutation(new_number[problem.flows]),
    )
    arcs = shuffled.find_arcs(new_number[problem.arcs])
    for ours, theirs in zip(predictor.predict(problem), predictor.predict(shuffled), strict=True):
        assert np.ptp(ours) > 0.01
        assert theirs[arcs] == pytest.approx(ours, abs=1e-3)


@pytest.mark.parametrize(("name", "gain"), [("paper", 1.6), ("population", 1.3), ("oneweb", 1.1)])
def test_the_shipped_prices_beat_mrate(predictor, name, gain):
    problem = unseen(name)
    plan = dujo.convert(problem, predictor.prices(problem))
    dujo.verify(problem, plan)
    assert plan.throughput_gbps > gain * dujo.solve(problem, "mrate").throughput_gbps


def test_the_shipped_prices_lead_with_four_terminals(predictor):
    problem = unseen("paper", **{"terminals.count": 4})
    rivals = [dujo.solve(problem, method).throughput_gbps for method in ("mrate", "grid")]
    assert dujo.convert(problem, predictor.prices(problem)).throughput_gbps > max(rivals)


def test_each_output_is_the_better_one_at_its_own_job(predictor):
    problem = unseen("population")
    multipliers, prices = predictor.predict(problem)
    assert dujo.lagrangian_bound(problem, multipliers) < dujo.lagrangian_bound(problem, prices)
    by_multipliers, by_prices = (dujo.convert(problem, each) for each in (multipliers, prices))
    assert by_prices.throughput_gbps > by_multipliers.throughput_gbps


def test_unequal_terminals_and_empty_problems(predictor):
    problem = unseen("small", **{"terminals.count": 4, "terminals.out_of_service_share": 0.5})
    for each in (
        problem,
        problem.with_links([]),
        problem.with_links([0]),
        replace(problem, supply_gbps=0 * problem.supply_gbps),
        replace(problem, rate_gbps=0 * problem.rate_gbps),
    ):
        multipliers, prices = predictor.predict(each)
        plan = dujo.convert(each, prices)
        dujo.verify(each, plan)
        assert dujo.upper_bound(each, multipliers) >= plan.throughput_gbps - 1e-9


def test_prices_match_by_usage_and_route_along_it():
    problem = dujo.Problem([0, 1], [[0, 1]], [4.0], [1, 0], [0, 1], [[0, 1]])
    scores = agents.Scores(torch.zeros(2), torch.tensor([9.0, -9.0]))
    along, against = interpret(problem, scores).prices
    assert along < against
    assert 4 * (along + against) == pytest.approx(1, abs=0.05)


def test_a_pair_that_would_take_two_links_is_worth_half_as_much_a_link():
    links = [[0, 2], [1, 3], [0, 4], [1, 4]]
    problem = dujo.Problem([0, 0, 1, 1, 2], links, [1] * 4, [1, 0, 0], [0, 1, 1], [[0, 1], [0, 2]])
    prices = interpret(problem, agents.Scores(torch.zeros(4), torch.zeros(4))).prices
    double, single = prices[problem.find_arcs([[0, 1], [0, 2]])]
    assert double == single / 2


def test_a_network_of_the_wrong_shape_is_told_so():
    class ForSatellites(torch.nn.Module):
        def forward(self, data):
            return data.x[:, 0]

    with pytest.raises(dujo.InputError, match="one number for each arc"):
        agents.Predictor(ForSatellites()).prices(unseen("tiny"))
