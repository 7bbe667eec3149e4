import pickle
import sys
from pathlib import Path

import pytest

import dujo
from leoenv import load_scenario
from leoenv.benchmark import measuring
from leoenv.methods.lineup import STANDARD, Lineup
from leoenv.methods.method import make_method, warm_up
from leoenv.methods.registry import METHODS


@pytest.fixture(scope="module")
def problem():
    return load_scenario("tiny").snapshot()


@pytest.fixture
def own(tmp_path, monkeypatch):
    """Write ``own.py`` in the current folder."""
    monkeypatch.chdir(tmp_path)
    yield Path("own.py").write_text
    sys.modules.pop("own", None)


@pytest.mark.parametrize("name", [name for name in METHODS if not METHODS[name].over_time])
def test_every_method_pickles_and_can_be_refined(problem, name):
    plain = make_method(name, iterations=10, time_limit_s=0.5)(problem)
    method = pickle.loads(
        pickle.dumps(make_method(name, refine_moves=200, iterations=10, time_limit_s=0.5))
    )
    refined = method(problem)
    dujo.verify(problem, refined)
    labels = [plan.method.partition(" (")[0] for plan in (plain, refined)]  # auto adds its choice
    assert labels == [name, f"{name}+refine"]
    assert name == "milp" or refined.throughput_gbps >= plain.throughput_gbps - 1e-9


@pytest.mark.parametrize(
    ("source", "name", "words"),
    [
        ("", "absent:plan", "No module named 'absent'"),
        ("", "own:plan", "no attribute 'plan'"),
        ("", "own.py/:plan", "package.module:callable"),
        ("plan = 3", "own:plan", "not callable"),
        ("def plan(p): return p.rate_gbps", "own:plan", "returned ndarray"),
        ("\ndef plan(p): return 1 / 0", "own:plan", r"ZeroDivisionError.*own.py, line 2"),
    ],
)
def test_a_users_mistakes_are_named(problem, own, source, name, words):
    own(source)
    with pytest.raises(dujo.InputError, match=words):
        make_method(name)(problem)


def test_a_first_slow_call_is_not_timed(problem, own, monkeypatch):
    own(
        "import dujo\n"
        "clock = [0]\n"
        "def plan(problem):\n"
        "    clock[0] += 1 if clock[0] else 100\n"
        "    return dujo.solve(problem, 'mrate')\n"
    )
    method = make_method("own:plan")
    monkeypatch.setattr("leoenv.methods.method._warmed_up", set())
    monkeypatch.setattr(measuring.time, "perf_counter", lambda: sys.modules["own"].clock[0])
    assert measuring.measure(method, problem)[1]["seconds"] == 1


@pytest.mark.parametrize(
    ("lineup", "expected"),
    [
        (Lineup(names=["grid", "grid"], extra=["rand"]), {"grid": None, "rand": None}),
        (Lineup(names=["grid"], refine_moves=5), {"grid": None, "grid+refine": 5}),
        (Lineup(names=["grid", "rand+refine"], refine_moves=5), {"grid": None, "rand+refine": 5}),
        (Lineup(names=["lookahead"], refine_moves=5), {"lookahead": 5}),
        (Lineup(), dict.fromkeys(STANDARD) | {"gnn+refine": 100_000}),
    ],
)
def test_who_gets_the_budget_of_refinement(lineup, expected):
    assert {method.label: method.refine_moves for method in lineup.methods()} == expected


def test_a_large_problem_gets_a_warm_up_of_its_own(problem, monkeypatch):
    """Refinement runs other kernels there, whose compiling must not be timed."""
    sizes = []
    monkeypatch.setattr("leoenv.methods.method._warmed_up", set())
    monkeypatch.setattr(dujo, "refine", lambda each, plan, **_: sizes.append(each.n_satellites))
    large = load_scenario("walker", satellites=300).snapshot()
    for each in (problem, large, problem, large):
        warm_up(make_method("mrate+refine"), each)
    assert sizes == [problem.n_satellites, 300]
