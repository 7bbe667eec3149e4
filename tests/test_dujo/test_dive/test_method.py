import logging
from dataclasses import replace

import networkx as nx
import numpy as np
import pytest

import dujo
import leoenv
from benchmarks.small_problems import arbitrary, pair_traffic, two_terminals
from benchmarks.valid_bounds import rent_bounds_gbps
from dujo.dive.bound import rent_certificate
from dujo.dive.method import descended_bound
from dujo.dive.schedule import Schedule


@pytest.fixture(scope="module")
def plan(cities):
    return dujo.solve(cities, "dive", iterations=60, threads=1)


def test_choosing_links_beats_routing_alone_which_beats_shortest_paths(cities, plan):
    dujo.verify(cities, plan)
    assert plan.certificate.kind == "rents" and plan.gap < 0.3
    for name in ("grid", "mrate"):
        plain, routed = (dujo.solve(cities, m, iterations=30) for m in (name, f"{name}-routed"))
        dujo.verify(cities, routed)
        np.testing.assert_array_equal(routed.links, plain.links)
        assert routed.upper_bound_gbps is None
        assert plain.throughput_gbps < routed.throughput_gbps < 0.95 * plan.throughput_gbps


def test_any_number_of_threads_gives_one_plan(cities, plan, monkeypatch):
    monkeypatch.setattr("dujo.dive.descent._SHARED_WORK", 1)
    monkeypatch.setattr("dujo.dive.router._PIECE_WORK", 2000)
    one, three = (dujo.solve(cities, "dive", iterations=20, threads=n) for n in (1, 3))
    assert one == three
    assert one != dujo.solve(cities, "dive", iterations=20, seed=1)


@pytest.mark.parametrize("seed", range(60))
def test_no_bound_is_under_the_optimum(seed):
    problem = pair_traffic(seed)
    exact = dujo.solve(problem, "milp")
    dujo.verify(problem, exact)
    assert exact.gap < 1e-4
    assert min(rent_bounds_gbps(problem, seed)) >= exact.throughput_gbps * (1 - 1e-9)


@pytest.mark.parametrize("make", [pair_traffic, arbitrary, two_terminals])
def test_small_problems_of_every_shape_are_planned_well(make):
    shares = []
    for problem in map(make, range(12)):
        plan, exact = dujo.solve(problem, "dive", iterations=80), dujo.solve(problem, "milp")
        dujo.verify(problem, plan)
        shares += [plan.throughput_gbps / exact.throughput_gbps] if exact.throughput_gbps else []
    assert np.mean(shares) > 0.9


@pytest.mark.parametrize("name", ["rent_gbps", "send_weight"])
def test_a_changed_certificate_fails(cities, plan, name):
    multipliers = dict(plan.certificate.multipliers)
    changed = multipliers[name] * np.random.default_rng(0).uniform(0.5, 2, cities.n_terminals)
    for values, message in ((changed, "proves a bound"), (changed[1:], "cut short")):
        proof = replace(plan.certificate, multipliers=multipliers | {name: values})
        with pytest.raises(dujo.VerificationError, match=message):
            dujo.verify(cities, replace(plan, certificate=proof))


def test_one_way_traffic_gives_a_links_rent_to_its_busy_direction(cities):
    east = np.diff(cities.position_km[cities.flows, 0], axis=1)[:, 0] > 0
    problem = replace(cities, flow_demand_gbps=2 * cities.flow_demand_gbps * east)
    proof = descended_bound(problem, 80)
    rent_gbps, even = proof.multipliers["rent_gbps"], np.ones(problem.n_terminals)
    assert proof.bound_gbps < 0.97 * rent_certificate(problem, rent_gbps, even).bound_gbps


def test_supply_that_binds_is_priced(cities, plan):
    problem = replace(cities, supply_gbps=cities.supply_gbps.clip(max=1.0))
    tight = dujo.solve(problem, "dive", iterations=30)
    dujo.verify(problem, tight)
    assert tight.gap < 0.1 and tight.upper_bound_gbps < plan.throughput_gbps


def test_a_price_on_delay_shortens_paths_and_leaves_the_bound_true(cities, plan):
    quick = dujo.solve(cities, "dive", iterations=60, delay_price=0.03)
    dujo.verify(cities, quick)
    assert dujo.statistics(cities, quick).stretch < 0.9 * dujo.statistics(cities, plan).stretch
    assert quick.throughput_gbps < plan.throughput_gbps
    assert quick.upper_bound_gbps == pytest.approx(plan.upper_bound_gbps)
    with pytest.raises(dujo.InputError, match="position_km"):
        dujo.solve(replace(cities, position_km=None), "dive", delay_price=0.03)


def test_refinement_exchanges_links(cities):
    start = dujo.solve(cities, "mrate-routed", iterations=30)
    refined = dujo.refine(cities, start, moves=1500)
    dujo.verify(cities, refined)
    assert refined.throughput_gbps > 1.05 * start.throughput_gbps
    assert refined == dujo.refine(cities, start, moves=1500)


def test_its_plans_are_rerouted_by_its_own_router(cities, plan):
    usable = cities.find_links(plan.links)[np.arange(len(plan.links)) % 10 > 0]
    rerouted = dujo.reroute(cities, plan, usable)
    dujo.verify(cities, replace(rerouted, links=cities.links[usable]))
    shortest = dujo.reroute(cities, replace(plan, routing="capacity"), usable)
    assert rerouted.throughput_gbps > shortest.throughput_gbps


@pytest.mark.parametrize("seconds", [0, 0.05])
def test_any_time_limit_gives_a_plan_with_a_proof(cities, seconds):
    shares = []
    plan = dujo.solve(cities, "dive", time_limit_s=seconds, progress=shares.append)
    dujo.verify(cities, plan)
    assert plan.throughput_gbps > 0 and plan.certificate
    assert shares == sorted(shares) and shares[-1] == 1


def test_a_stage_ends_by_its_steps_or_by_the_clock(monkeypatch):
    now = [0.0]
    monkeypatch.setattr("dujo.dive.schedule.time", type("Clock", (), {"monotonic": lambda: now[0]}))
    schedule = Schedule(20)
    assert list(schedule.stage(4, 10, 0.5)) == [0, 0.25, 0.5, 0.75]
    for _ in schedule.stage(1000, 10, 0.5):
        now[0] += 3
    assert (now[0], schedule.left_s) == (9, 11)


def test_a_path_of_hundreds_of_hops_is_found():
    edges, ends_gbps = np.arange(600).repeat(2)[1:-1], np.ones(600)
    links = np.arange(len(edges)).reshape(-1, 2)
    problem = dujo.Problem(edges, links, np.ones(599), ends_gbps, ends_gbps, [(0, 599)])
    assert dujo.solve(problem, "auto", iterations=20).throughput_gbps == pytest.approx(1)


@pytest.mark.parametrize(
    ("rate", "supply", "wanted"),
    [(1, 1e-50, 1), (1e-60, 1, 1), (1e-60, 1e-60, 1e-60), (1, 0.3, 1e12), (1e11, 1e-2, 1e12)],
)
@pytest.mark.parametrize("method", ["dive", "dujo"])
def test_extreme_scales_give_a_proven_plan(line, rate, supply, wanted, method):
    problem = replace(
        line,
        rate_gbps=rate * line.rate_gbps,
        supply_gbps=line.supply_gbps * (supply, 1, 0.7, 1) / 5,
        flow_demand_gbps=np.full(4, wanted),
    )
    plan, exact = dujo.solve(problem, method, iterations=40), dujo.solve(problem, "milp")
    dujo.verify(problem, plan)
    assert plan.throughput_gbps == pytest.approx(exact.throughput_gbps, rel=1e-3, abs=0)


@pytest.fixture
def wired():
    graph = nx.convert_node_labels_to_integers(nx.grid_2d_graph(4, 4))
    edges, serves = np.array(graph.edges), np.isin(np.arange(16), [5, 10])
    flows = np.argwhere(serves[:, None] & ~serves)
    links, rate_gbps = np.arange(edges.size).reshape(-1, 2), np.full(len(edges), 5.0)
    return dujo.Problem(edges.ravel(), links, rate_gbps, 100.0 * serves, 3.0 * ~serves, flows)


def test_auto_fills_a_wired_network_and_the_default_points_to_it(wired, caplog):
    plan = dujo.solve(wired, "auto")
    dujo.verify(wired, plan)
    assert plan.method == "auto (dive)"
    assert plan.throughput_gbps == pytest.approx(40)  # eight links of 5 Gbps leave the sources
    assert not caplog.text
    assert dujo.solve(wired).throughput_gbps < 30 and "use the method auto" in caplog.text


@pytest.mark.parametrize(("terminals", "choice"), [(2, "chains+refine"), (3, "dive+refine")])
def test_auto_chooses_by_the_kind_of_problem(terminals, choice):
    problem = leoenv.load_scenario("small", overrides={"terminals.count": terminals}).snapshot()
    plan = dujo.solve(problem, "auto", iterations=100)
    dujo.verify(problem, plan)
    assert plan.method == f"auto ({choice})" and plan.certificate
    assert plan.throughput_gbps > dujo.solve(problem, "dujo-avg", iterations=100).throughput_gbps


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda p: {"flows": p.flows[:, ::-1]}, "listed backwards"),
        (lambda p: {"flows": p.flows[:0]}, "lists no flows"),
        (lambda p: {"supply_gbps": 0 * p.supply_gbps}, "no satellite has any supply"),
        (lambda p: {"demand_gbps": 0 * p.demand_gbps}, "nothing has any demand"),
        (lambda p: {"rate_gbps": 0 * p.rate_gbps}, "no link has a rate"),
        (lambda p: {"links": p.links[:1], "rate_gbps": [1]}, "no path of candidate links"),
    ],
)
@pytest.mark.parametrize("method", ["dujo", "auto", "mrate"])
def test_a_plan_of_nothing_says_why(wired, change, cause, method, caplog):
    with caplog.at_level(logging.WARNING):
        plan = dujo.solve(replace(wired, **change(wired)), method, iterations=5)
    assert plan.throughput_gbps == 0
    assert cause in caplog.text and len(caplog.records) == 1
