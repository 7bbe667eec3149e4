"""`milp` where floating point is hard, where HiGHS is wrong, and under Ctrl-C."""

import signal
from dataclasses import replace
from itertools import combinations, permutations

import highspy
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import dujo
from benchmarks.common import throughput
from benchmarks.small_problems import arbitrary, geometric
from benchmarks.solver_decades import ROUNDING, best_of_all, wide
from dujo import Interrupted, highs
from dujo.milp import optimum

GBPS = st.one_of(
    st.sampled_from([0.0, 1.0]),
    st.integers(-9, 3).map(lambda power: 10.0**power),
    st.floats(-9, 3).map(lambda power: 10.0**power),
)


@st.composite
def problems(draw):
    def some(pairs, most):
        return draw(st.lists(st.sampled_from(pairs), min_size=2, max_size=most, unique=True))

    def values(count):
        return draw(st.lists(GBPS, min_size=count, max_size=count))

    terminals = draw(st.lists(st.integers(1, 3), min_size=3, max_size=5))
    carrier = [satellite for satellite, count in enumerate(terminals) for _ in range(count)]
    pairs = [(m, n) for m, n in combinations(range(len(carrier)), 2) if carrier[m] != carrier[n]]
    links, count = some(pairs, 9), len(terminals)
    flows = some(list(permutations(range(count), 2)), 5)
    return dujo.Problem(carrier, links, values(len(links)), values(count), values(count), flows)


def assert_exact(problem, best_gbps):
    plan = dujo.solve(problem, "milp")
    assert plan.upper_bound_gbps >= best_gbps * (1 - ROUNDING)
    assert throughput(problem, plan) == pytest.approx(best_gbps, rel=1e-5, abs=0)
    assert plan.gap < 1e-4


@settings(max_examples=60, derandomize=True, deadline=None, database=None)
@given(problems())
def test_no_plan_passes_the_bound(problem):
    assert_exact(problem, best_of_all(problem).throughput_gbps)


def test_seeded_problems_over_twelve_decades():
    for problem in map(wide, range(40)):
        assert_exact(problem, best_of_all(problem).throughput_gbps)


def test_a_tiny_flow_does_not_hide_a_large_one():
    """Satellite 0 reaches 2 directly, and through it 1; a fast link tempts its terminal away."""
    problem = dujo.Problem(
        terminal_satellite=[0, 0, 1, 2, 2, 3],
        links=[[0, 5], [1, 2], [4, 2], [3, 0]],
        rate_gbps=[8e4, 1, 1, 1],
        supply_gbps=[1, 0, 0, 1],
        demand_gbps=[1e-9, 6e-6, 0.16, 0],
        flows=[[3, 0], [0, 1], [0, 2]],
    )
    assert_exact(problem, 0.160006)
    assert dujo.solve(problem, "milp").throughput_gbps == pytest.approx(0.160006, rel=1e-12)


@pytest.mark.parametrize(
    ("name", "best_gbps"), [("false-bound", 0.160006), ("called-infeasible", 0.001)]
)
def test_the_reported_problems(shared, name, best_gbps):
    assert_exact(dujo.Problem.load(shared / "cases" / f"{name}.npz"), best_gbps)


@pytest.mark.parametrize("best_gbps", [0, 1e-200, 1e-9, 1e-4])
def test_an_optimum_far_under_the_first_bound(best_gbps):
    """The fast path needs satellite 1 to relay, which has a single terminal."""
    problem = dujo.Problem(
        terminal_satellite=[0, 1, 2],
        links=[[0, 1], [1, 2], [0, 2]],
        rate_gbps=[1e3, 1e3, best_gbps],
        supply_gbps=[1e3, 0, 0],
        demand_gbps=[0, 0, 1e3],
        flows=[[0, 2]],
    )
    assert dujo.upper_bound(problem) == 1e3
    assert_exact(problem, best_gbps)


@pytest.mark.parametrize("factor", [1e-12, 1e9])
def test_the_unit_does_not_matter(factor):
    problem = arbitrary(1, 6)
    names = ("rate_gbps", "supply_gbps", "demand_gbps")
    scaled = replace(problem, **{name: getattr(problem, name) * factor for name in names})
    assert_exact(scaled, dujo.solve(problem, "milp").throughput_gbps * factor)


def spoil(monkeypatch, fault, runs):
    """Make the first so many mixed-integer runs wrong, as HiGHS has been."""
    run, left = highs.run_watched, iter(range(runs))

    def wrong(model, tick):
        if next(left, None) is not None:
            n_columns = model.getNumCol()
            profit = model.getLp().col_cost_
            most = {"infeasible": -1.0, "false optimum": 0.01}[fault]
            model.addRow(-highspy.kHighsInf, most, n_columns, list(range(n_columns)), profit)
        run(model, tick)

    monkeypatch.setattr(highs, "run_watched", wrong)


@pytest.mark.parametrize("fault", ["infeasible", "false optimum"])
def test_a_wrong_run_is_done_again_and_then_given_up(fault, monkeypatch):
    links = [[0, 1], [0, 2], [0, 3]]
    star = dujo.Problem([0, 1, 2, 3], links, [5, 5, 5], [9, 0, 0, 0], [0, 1, 1, 1], links)
    spoil(monkeypatch, fault, 2)
    assert_exact(star, 1)
    spoil(monkeypatch, fault, 3)
    plan = dujo.solve(star, "milp")
    assert throughput(star, plan) == 1
    assert plan.upper_bound_gbps == pytest.approx(dujo.tighten_bound(star), rel=1e-12)
    assert plan.upper_bound_gbps < dujo.upper_bound(star)


def test_wide_values_get_a_second_opinion_when_no_plan_refutes_the_first(monkeypatch):
    problem = dujo.Problem(
        [0, 1, 2], [[0, 1], [0, 2]], [2, 1], [1, 0, 0], [0, 1e-4, 1], [[0, 1], [0, 2]]
    )
    monkeypatch.setattr(optimum, "refine", lambda problem, plan, **_: plan)
    spoil(monkeypatch, "false optimum", 1)
    assert_exact(problem, 1)


@pytest.fixture
def runs(monkeypatch):
    """The status of each mixed-integer run as it ends, with Ctrl-C handled as in a terminal."""
    ended, run = [], highspy.Highs.run

    def recorded(model):
        status = run(model)
        if highspy.HighsVarType.kInteger in model.getLp().integrality_:
            ended.append(model.getModelStatus())
        return status

    monkeypatch.setattr(highspy.Highs, "run", recorded)
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield ended
    signal.signal(signal.SIGINT, previous)


def test_ctrl_c_stops_the_solver_and_hands_over_the_best_plan(runs):
    problem = geometric(0, 40)
    with pytest.raises(KeyboardInterrupt) as caught:
        dujo.solve(problem, "milp", progress=lambda _: signal.raise_signal(signal.SIGINT))
    assert runs == [highspy.HighsModelStatus.kInterrupt]
    assert isinstance(caught.value, Interrupted)
    plan, start = caught.value.plan, dujo.solve(problem, "mrate")
    assert start.throughput_gbps < throughput(problem, plan) <= plan.upper_bound_gbps
    assert plan.method == "milp"


def test_an_error_in_the_progress_callback_passes_on(runs):
    with pytest.raises(ZeroDivisionError):
        dujo.solve(geometric(0, 40), "milp", progress=lambda _: 1 / 0)
    assert runs == [highspy.HighsModelStatus.kInterrupt]
