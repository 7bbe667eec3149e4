import csv
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

import dujo
from benchmarks import common
from benchmarks.small_problems import arbitrary, geometric

HEURISTICS = ("grid", "mrate", "sate")


def test_baselines_match_the_reference(shared):
    for reference in csv.DictReader((shared / "problems/reference.csv").read_text().split()):
        name = reference["problem"]
        problem = dujo.Problem.load(shared / f"problems/{name}.npz")
        for method in HEURISTICS:
            found = common.throughput(problem, dujo.solve(problem, method))
            assert found == pytest.approx(float(reference[method]), rel=0.01), (name, method)


@pytest.mark.parametrize("method", dujo.METHODS)
@pytest.mark.parametrize("lacking", ["links", "supply_gbps", "demand_gbps", "flows", "everything"])
def test_nothing_to_carry_gives_an_empty_plan(method, lacking):
    problem = geometric(0)
    if lacking == "links":
        problem = problem.with_links([])
    elif lacking == "flows":
        problem = replace(problem, flows=[])
    elif lacking == "everything":
        problem = dujo.Problem([], [], [], [], [], [])
    else:
        problem = replace(problem, **{lacking: np.zeros(problem.n_satellites)})
    plan = dujo.refine(problem, dujo.solve(problem, method, iterations=3), moves=10)
    dujo.verify(problem, plan)
    assert (plan.throughput_gbps, plan.flows) == (0, ())
    assert dujo.upper_bound(problem) == dujo.tighten_bound(problem) == 0
    assert dujo.statistics(problem, plan).served_share == 0


@pytest.mark.parametrize("seed", range(60))
def test_any_prices_convert_to_a_feasible_plan_under_their_bound(seed):
    problem, rng = arbitrary(seed, 5 + seed), np.random.default_rng(seed)
    scale = 10.0 ** rng.integers(-6, 7)
    problem = replace(problem, rate_gbps=problem.rate_gbps * scale)
    prices = 10.0 ** rng.uniform(-9, 6, problem.n_arcs) * rng.integers(0, 2, problem.n_arcs)
    plan = dujo.refine(problem, dujo.convert(problem, prices), moves=300 * (seed % 2))
    assert common.throughput(problem, plan) <= dujo.upper_bound(problem, prices) * (1 + 1e-9)


def test_dujo_is_the_papers_steps_and_then_the_converter():
    problem = geometric(1, 40)
    prices, values = np.zeros(problem.n_arcs), []
    for k in range(1, 31):
        relaxation = dujo.relax(problem, prices)
        values.append(relaxation.value_gbps)
        stepped = np.maximum(prices + 0.1 / k**0.5 * relaxation.supergradient, 0)
        prices = dujo.ascend(prices, relaxation.supergradient, k)
        np.testing.assert_array_equal(prices, stepped)
    plan = dujo.solve(problem, iterations=30, convert_every=10)
    np.testing.assert_array_equal(plan.prices, prices)
    assert plan.flows == dujo.convert(problem, prices).flows
    assert plan.history.dual_gbps.tolist() == values
    assert np.flatnonzero(np.isfinite(plan.history.throughput_gbps)).tolist() == [9, 19, 29]


def test_a_warm_start_resumes_exactly():
    problem = geometric(2, 40)
    half = dujo.solve(problem, iterations=20)
    resumed = dujo.solve(problem, iterations=20, warm_start=half.prices, first_iteration=21)
    assert resumed == dujo.solve(problem, iterations=40)


def test_averaging_keeps_the_best_plan_and_stops_when_told():
    problem = geometric(3, 60)
    plan = dujo.solve(problem, "dujo-avg", iterations=200)
    assert plan.throughput_gbps == np.nanmax(plan.history.throughput_gbps)
    assert 0 < plan.gap < 1
    patient = dujo.solve(problem, "dujo-avg", iterations=10**5, patience=5)
    assert len(patient.history.dual_gbps) < 10**4
    assert len(dujo.solve(problem, "dujo-avg", time_limit_s=0).history.dual_gbps) == 1


def test_rand_follows_its_seed():
    problem = geometric(0, 40)
    first, again, other = (dujo.solve(problem, "rand", seed=seed) for seed in (1, 1, 2))
    assert first == again != other


def test_rerouting_uses_only_the_usable_links():
    problem = geometric(4, 60)
    plan = dujo.solve(problem, iterations=20)
    held = problem.find_links(plan.links)
    assert dujo.reroute(problem, plan, held) == plan
    rerouted = dujo.reroute(problem, plan, held[::2])
    np.testing.assert_array_equal(rerouted.links, plan.links)
    dujo.verify(problem.with_links(held[::2]), replace(rerouted, links=plan.links[::2]))
    again = dujo.route(problem, held[::2], plan.prices)
    assert 0 < rerouted.throughput_gbps == pytest.approx(again.throughput_gbps)


def test_statistics_of_a_chain():
    problem = dujo.Problem(
        terminal_satellite=[0, 1, 1, 2],
        links=[[0, 1], [2, 3]],
        rate_gbps=[2, 4],
        supply_gbps=[9, 0, 0],
        demand_gbps=[0, 1, 2],
        flows=[[0, 1], [0, 2]],
        position_km=np.outer([0, 1, 2], [299.792458, 0, 0]),
    )
    plan = dujo.Plan("chain", problem.links, [dujo.Flow((0, 1), 1), dujo.Flow((0, 1, 2), 1)], 2)
    assert dujo.arc_load_gbps(problem, plan).tolist() == [2, 0, 1, 0]
    figures = tuple(vars(dujo.statistics(problem, plan)).values())[:6]
    assert figures == pytest.approx((2 / 3, 2, 1.5, 1.5, 0.625, 0.9))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda p: dujo.solve(p, "dojo"), "unknown method 'dojo'"),
        (lambda p: dujo.solve(p, iteration=3), "unknown option 'iteration'"),
        (lambda p: dujo.solve(p, iterations=-1), "'iterations' is -1"),
        (lambda p: dujo.solve(p, warm_start=[0.0]), "has shape"),
        (lambda p: dujo.solve(p, "grid"), "position_km"),
        (lambda p: dujo.convert(p, np.full(p.n_arcs, np.nan)), r"'prices'\[0\] is nan"),
        (lambda p: dujo.convert(p, -np.ones(p.n_arcs)), r"'prices'\[0\] is -1"),
        (lambda p: dujo.route(p, [p.n_links]), "an index from 0 to"),
        (lambda p: dujo.route(p, [0, 0]), "in two of the links"),
    ],
)
def test_bad_arguments_are_named(call, message):
    with pytest.raises(dujo.InputError, match=message):
        call(arbitrary(0))


def test_a_second_process_compiles_nothing():
    program = """
import dujo
from benchmarks.small_problems import geometric
from dujo.search.general import kernel
from dujo.kernels import dijkstra, matching, transport
problem = geometric(0, 40)
dujo.refine(problem, dujo.solve(problem, iterations=2), moves=1)
kernels = kernel.start_from, kernel.anneal, dijkstra.dijkstra_paths
kernels += matching._propose, transport._add_sinks
print(all(k.stats.cache_hits and not k.stats.cache_misses for k in kernels))
"""
    for _ in range(2):
        run = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert run.stdout.strip() == "True", run.stderr
