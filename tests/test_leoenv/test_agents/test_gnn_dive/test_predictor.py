from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import torch
from torch_geometric import transforms
from torch_geometric.data import Batch

import dujo
import leoenv
from benchmarks.learned_pairs import Constant
from benchmarks.small_problems import arbitrary, pair_traffic
from dujo.dive.stepping import guided_dive
from leoenv import agents, train
from leoenv.agents.gnn_dive import fused

FORMATS = Path(__file__).parents[3] / "formats"


@pytest.fixture(scope="module")
def shipped():
    return agents.load_rent_predictor()


@pytest.fixture(scope="module")
def problem():
    return leoenv.load_scenario("cities-small").draw(0, "validation").problem()


def test_the_shipped_network_beats_a_constant_in_plans_and_bounds(shipped):
    scenario, constant = leoenv.load_scenario("cities"), agents.RentPredictor(Constant())
    for seed in range(2):
        problem = scenario.draw(seed, "validation").problem()
        learned, plain = shipped.plan(problem), constant.plan(problem)
        dujo.verify(problem, learned)
        assert learned.method == "gnn-dive" and learned.certificate.kind == "rents"
        assert learned.throughput_gbps > 1.02 * plain.throughput_gbps
        bounds = [dujo.certify(problem, p.multipliers(problem, 4)) for p in (shipped, constant)]
        assert bounds[0].bound_gbps < 0.97 * bounds[1].bound_gbps


def test_a_seed_gives_one_plan_on_any_threads_and_more_iterations_a_better(shipped):
    problem = leoenv.load_scenario("cities").draw(0, "validation").problem()
    one, three = (shipped.plan(problem, iterations=200, threads=n) for n in (1, 3))
    assert one == three != shipped.plan(problem, iterations=200, seed=1)
    longer = shipped.plan(problem, iterations=2000)
    assert longer.throughput_gbps > one.throughput_gbps and longer.gap < one.gap


@pytest.mark.parametrize("name", ["gnn-dive", "drl-dive"])
@pytest.mark.parametrize("options", [{}, {"time_limit_s": 0}, {"delay_price": 0.01}])
def test_the_methods_give_proven_plans(name, options, problem):
    plan = train.make_method(name, **options)(problem)
    assert dujo.bound_is_proven(problem, plan) and plan.method == name
    dujo.verify(problem, plan)
    assert plan.throughput_gbps > dujo.solve(problem, "mrate").throughput_gbps


@pytest.mark.parametrize("make", [pair_traffic, arbitrary])
def test_small_problems_of_every_shape_are_planned_well(shipped, make):
    found, best = 0, 0
    for problem in map(make, range(10)):
        dujo.verify(problem, plan := shipped.plan(problem))
        exact_gbps = dujo.solve(problem, "milp").throughput_gbps
        assert (
            dujo.certify(problem, shipped.multipliers(problem)).bound_gbps >= exact_gbps * 0.999999
        )
        found, best = found + plan.throughput_gbps / (exact_gbps or 1), best + bool(exact_gbps)
    assert found > 0.75 * best


def test_a_problem_that_can_carry_nothing(shipped, problem):
    bare = problem.with_links([])
    assert shipped.plan(bare).throughput_gbps == 0 and not shipped.multipliers(bare).rent_gbps.any()
    with pytest.raises(dujo.InputError, match="no flow"):
        agents.to_pass_data(bare)


def test_neither_units_nor_positions_matter(problem):
    names = "rate_gbps", "supply_gbps", "demand_gbps", "flow_demand_gbps"
    scaled = replace(problem, position_km=None, **{k: 1024 * getattr(problem, k) for k in names})
    one, other = agents.to_pass_data(problem), agents.to_pass_data(scaled)
    assert torch.equal(one.x, other.x) and torch.equal(one.edge_attr, other.edge_attr)


def test_graphs_batch_and_have_each_link_both_ways(shipped, problem):
    graphs = [agents.to_pass_data(each) for each in (problem, pair_traffic(3))]
    assert graphs[0].is_undirected() and graphs[0].num_edges == 2 * len(graphs[0].link_attr)
    apart = [torch.cat(each) for each in zip(*map(shipped.network, graphs), strict=True)]
    together = shipped.network(Batch.from_data_list(graphs))
    torch.testing.assert_close(list(together), apart, atol=1e-4, rtol=1e-4)


@pytest.mark.parametrize("width", [16, 48])
def test_the_kernels_agree_with_torch_and_give_way_to_a_hook(problem, width):
    settings = agents.EncoderSettings(rounds=2, terminal_width=width, message_width=16)
    predictor = agents.RentPredictor(agents.DiveNetwork(settings))
    features = guided_dive(problem).observe(None)
    with torch.no_grad():
        assert fused.fits(predictor.network)
        for found, expected in zip(
            predictor.correct(features), predictor.scores(features), strict=True
        ):
            np.testing.assert_allclose(found, expected, atol=1e-4)
        predictor.network.read.register_forward_hook(lambda _, rows, output: 0 * output)
        assert not predictor.correct(features).rent.any()


def test_a_spoilt_graph_is_refused(shipped, problem):
    graph = agents.to_pass_data(problem)
    spoilt = (
        transforms.NormalizeFeatures(),
        transforms.Constant(),
        lambda g: g.update({"x": g.x[:9]}),
    )
    for spoil in spoilt:
        with pytest.raises(dujo.InputError, match="cannot read this graph"):
            shipped.network(spoil(graph.clone()))


@pytest.mark.parametrize(
    ("result", "cause"),
    [
        (lambda data: data.x, "one number for each terminal"),
        (lambda data: (data.x[:, 0], data.edge_attr[:, 0]), "links"),
        (lambda data: data.x[:, 0].numpy(), "return a tensor"),
        (lambda data: data.x[:, 0] / 0, "not finite"),
    ],
)
def test_a_wrong_result_is_named(problem, result, cause):
    network = type("Mine", (torch.nn.Module,), {"forward": lambda self, data: result(data)})()
    with pytest.raises(dujo.InputError, match=f"Mine returned.*{cause}"):
        agents.RentPredictor(network).plan(problem)


def test_another_kind_of_checkpoint_is_refused():
    with pytest.raises(dujo.InputError, match="'kind' is 'chains'"):
        agents.load_rent_predictor(FORMATS / "v1" / "chains.safetensors")
    with pytest.raises(dujo.InputError, match="'kind' is 'dive', where a drl-dive"):
        train.make_method("drl-dive", checkpoint=FORMATS / "v1" / "dive.safetensors").model()


def test_a_stored_checkpoint_reads_the_same_features():
    predictor = agents.load_rent_predictor(FORMATS / "v1" / "dive.safetensors")
    dive, found = guided_dive(dujo.Problem.load(FORMATS / "v2" / "pairs.npz")), []
    with torch.no_grad():
        for spent in (None, 0.5):
            dive.correct(correction := predictor.correct(dive.observe(spent)))
            found += [each[:3] for each in correction]
    assert np.array(found) == pytest.approx(
        np.loadtxt(FORMATS / "v1" / "dive-outputs.txt"), abs=1e-3
    )
