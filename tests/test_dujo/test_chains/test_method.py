import logging
from dataclasses import replace

import numpy as np
import pytest

import dujo
from benchmarks.small_problems import two_terminals
from dujo.chains import descent
from dujo.chains.graph import graph_of
from dujo.chains.method import least_certificate
from dujo.chains.relaxation import bound_floor_gbps, by_port, chain_bound
from dujo.chains.slack import link_slack_gbps
from dujo.chains.table import best_starts, fill
from leoenv import load_scenario


@pytest.fixture(scope="module")
def problem():
    return load_scenario("paper", satellites=300).snapshot()


@pytest.fixture(scope="module")
def multipliers(problem):
    return dujo.descend_chains(problem, iterations=200)


def test_it_beats_the_papers_plan_and_bound(problem):
    chains, averaged = (dujo.solve(problem, m, iterations=200) for m in ("chains", "dujo-avg"))
    assert dujo.bound_is_proven(problem, chains)
    assert chains.certificate.kind == "chains"
    refined = dujo.refine(problem, chains, moves=50_000)
    dujo.verify(problem, refined)
    assert averaged.throughput_gbps < 0.93 * refined.throughput_gbps < chains.throughput_gbps
    assert refined.upper_bound_gbps == chains.upper_bound_gbps < 0.9 * averaged.upper_bound_gbps
    assert chains == dujo.solve(problem, "chains", iterations=200)


def test_supply_that_binds_is_priced():
    problem = load_scenario("population", satellites=300).snapshot()
    found = dujo.descend_chains(problem, iterations=200)
    free = replace(found, value=found.value * (problem.supply_gbps == 0))
    bound_gbps = dujo.certify(problem, found).bound_gbps
    assert bound_gbps < 0.97 * dujo.relax_chains(problem, free).bound_gbps
    assert bound_gbps < dujo.upper_bound(problem)


@pytest.mark.parametrize("iterations", [0, 1, 10])
def test_a_warm_start_is_never_lost(problem, multipliers, iterations):
    warm, cold = (
        dujo.solve(problem, "chains", iterations=iterations, warm_start=start).upper_bound_gbps
        for start in (multipliers, None)
    )
    assert warm <= dujo.certify(problem, multipliers).bound_gbps < cold


def test_either_budget_ends_the_descent(problem, monkeypatch):
    shares = []
    dujo.solve(problem, "chains", iterations=8, progress=shares.append)
    assert shares == pytest.approx(np.arange(1, 9) / 8)
    clock = iter(range(1000))
    monkeypatch.setattr(descent.time, "monotonic", lambda: next(clock))
    shares.clear()
    dujo.descend_chains(problem, time_limit_s=4, progress=shares.append)
    assert shares == [0.25, 0.5, 0.75, 1]


def test_more_terminals_fall_back_and_say_so(caplog):
    problem = load_scenario("small", overrides={"terminals.count": 4}).snapshot()
    with caplog.at_level(logging.WARNING):
        plan = dujo.solve(problem, "chains", iterations=60)
    assert "at most two terminals" in caplog.text
    assert dujo.bound_is_proven(problem, plan)
    rivals = [dujo.solve(problem, m, iterations=60) for m in ("dujo-avg", "mrate", "grid")]
    assert plan.throughput_gbps == max(rival.throughput_gbps for rival in rivals)
    assert plan.upper_bound_gbps <= rivals[0].upper_bound_gbps


def test_a_small_problem_gets_the_papers_bound_where_that_is_less():
    # Satellite 0 may serve only 1, and the source that may serve 2 has a slow link.
    links, flows = [(0, 1), (2, 3), (4, 5)], [(0, 1), (3, 2)]
    problem = dujo.Problem([0, 1, 1, 2, 2, 3], links, [5, 5, 1], [9, 0, 0, 9], [0, 1, 3, 0], flows)
    plan = dujo.solve(problem, "chains")
    assert dujo.relax_chains(problem, dujo.descend_chains(problem)).bound_gbps >= 4
    assert plan.upper_bound_gbps == pytest.approx(plan.throughput_gbps) == 2


def test_terminals_without_links_do_not_count(problem):
    spare = np.append(problem.terminal_satellite, [0, 0, 5])
    padded = replace(problem, terminal_satellite=spare, terminal_direction=None)
    plans = [dujo.solve(each, "chains", iterations=20) for each in (problem, padded)]
    assert plans[0].upper_bound_gbps == pytest.approx(plans[1].upper_bound_gbps)
    assert dujo.bound_is_proven(padded, plans[1])


@pytest.mark.parametrize("emptied", ["links", "supply_gbps", "demand_gbps", "rate_gbps", "all"])
def test_nothing_to_carry(problem, emptied):
    if emptied == "all":
        empty = dujo.Problem([], [], [], [], [], [])
    elif emptied == "links":
        empty = problem.with_links([])
    else:
        empty = replace(problem, **{emptied: 0 * getattr(problem, emptied)})
    plan = dujo.solve(empty, "chains", iterations=3)
    assert (plan.throughput_gbps, plan.upper_bound_gbps) == (0, 0)
    assert dujo.bound_is_proven(empty, plan)


def test_slack_is_what_a_link_falls_short_by():
    # A source's terminal 0 can reach satellite 1 at 3 Gbps or satellite 2 at 1; 1 and 2 can link.
    links, rates = [(0, 1), (0, 3), (2, 4), (5, 6)], [3, 1, 2, 9]
    problem = dujo.Problem(
        [0, 1, 1, 2, 2, 3, 4], links, rates, [9, 0, 0, 0, 0], [0, 3, 3, 1, 0], [(0, 1), (0, 2)]
    )
    graph = graph_of(problem)
    multipliers = dujo.ChainMultipliers(np.full(7, 0.1), np.zeros(5))
    grid = graph.grid(1.0)
    table = fill(grid, *by_port(problem, multipliers))
    slack_gbps = link_slack_gbps(grid, table, best_starts(grid, table)[0], problem.n_links)
    # The second link's best chain comes round by the first, and brings 1 Gbps back to the source.
    assert slack_gbps == pytest.approx([0, 1.4, 0.2, np.inf])


def test_pruning_keeps_each_terminals_fastest_links_and_most_of_the_plan(
    problem, multipliers, monkeypatch
):
    monkeypatch.setattr("dujo.chains.graph.CANDIDATES", 2)
    fresh = replace(problem, supply_gbps=2 * problem.supply_gbps)  # equal problems share a graph
    graph = graph_of(fresh)
    full, pruned = (graph.grid(graph.coarse_gbps, pruned=each) for each in (False, True))
    assert len(pruned.far) < 0.8 * len(full.far) and (pruned.top == full.top).all()
    assert set(np.bincount(pruned.link)) == {0, 2}  # a link stays at both of its ends
    plans = [dujo.convert_chains(fresh, multipliers, prune=each) for each in (False, True)]
    dujo.verify(fresh, plans[1])
    assert plans[1].throughput_gbps != plans[0].throughput_gbps
    assert plans[1].throughput_gbps > 0.85 * plans[0].throughput_gbps
    assert (plans[1].prices == plans[0].prices).all()  # the guide covers all links
    with pytest.raises(dujo.InputError, match="'prune' is 'no'"):
        dujo.convert_chains(fresh, multipliers, prune="no")


def test_a_skipped_table_would_not_have_given_the_least_bound():
    skipped = 0
    for seed in range(60):
        problem, rng = two_terminals(seed), np.random.default_rng(seed)
        rent_gbps = 0.2 * graph_of(problem).unit_gbps * rng.random(problem.n_terminals)
        multipliers = dujo.ChainMultipliers(rent_gbps, rng.random(problem.n_satellites) ** 3)
        bound, floor_gbps = (
            chain_bound(problem, multipliers),
            bound_floor_gbps(problem, multipliers),
        )
        assert floor_gbps <= bound.gbps * (1 + 1e-12)
        least_gbps = least_certificate(problem, bound).bound_gbps
        assert dujo.certify(problem, multipliers).bound_gbps == least_gbps
        skipped += floor_gbps > 1.001 * least_gbps
    assert 0 < skipped < 60
