import csv
import runpy
import shutil
import sys
from dataclasses import replace
from pathlib import Path

import pytest

import dujo
from leoenv import suites, train
from leoenv.benchmark import suite
from leoenv.benchmark.published import published_rows
from leoenv.methods.user_code import load_user_method
from leoenv.suites import records

ROOT = Path(__file__).parents[3]
TWO = "small-v1/walker-24,small-v1/walker-64"


def table(path):
    return list(csv.DictReader(Path(path).read_text().splitlines()))


def test_two_runs_agree_and_the_methods_differ(leoenv):
    for out in ("a", "b"):
        found = leoenv(f"benchmark --suite small-v1 --methods rand,mrate,gnn --out {out}")
    first, second = ([row | {"seconds": 0} for row in table(f"{out}/results.csv")] for out in "ab")
    assert first == second and len(first) == 36
    assert all(0 < float(row["share_of_best"]) <= 1 for row in first)
    share = {row["method"]: row["share_of_best"] for row in found["methods"]}
    assert share["rand"] + 0.1 < share["mrate"] < share["gnn"]
    blind = table("a/equal-time.csv")
    assert [row["method"] for row in blind] == ["gnn"] * 12
    mrate = [row for row in first if row["method"] == "mrate"]
    for row, start in zip(blind, mrate, strict=True):
        assert float(row["blind_gbps"]) >= float(start["throughput_gbps"])


def test_a_plan_that_beats_the_best_known_is_a_record(beatable, own, caplog):
    refined = train.make_method("mrate", refine_moves=2000)
    board = train.run_suite(beatable.id, ["mrate", refined], "run")
    plain, better = board.rows
    assert (plain["share_of_best"], plain["record"]) == (1, False)
    assert better["share_of_best"] > 1 and better["record"]
    assert board.records == [suites.best_plan(beatable, own)]
    assert board.records[0].gbps == better["throughput_gbps"]
    assert "a record on small-v1/walker-64" in caplog.text


def test_a_record_is_kept_where_the_users_folder_cannot_be_written(beatable, own):
    own.write_text("a file")
    board = train.run_suite(beatable.id, train.make_method("mrate", refine_moves=2000), "run")
    assert board.records == [suites.best_plan(beatable, Path("run/records"))]


def test_a_users_rows_stand_among_the_published_ones(tmp_path, monkeypatch):
    shutil.copytree(records.PUBLISHED / "small-v1", tmp_path / "best" / "small-v1")
    monkeypatch.setattr(records, "PUBLISHED", tmp_path / "best")
    with pytest.raises(dujo.InputError, match="whole suites"):
        train.run_suite(TWO, "mrate", publish=True)
    page = train.run_suite("small-v1", "rand,mrate", "published", publish=True).page
    assert "different machines" not in page
    board = train.run_suite(TWO, {"a|b": lambda problem: dujo.solve(problem, "grid")}, "mine")
    assert [(line[0], line[-1]) for line in board.table[1:]] == [
        ("mrate", "published"),
        ("a|b", "this run"),
        ("rand", "published"),
    ]
    page = Path("mine/leaderboard.md").read_text()
    assert "Times come from different machines" in page and "| a\\|b |" in page


def test_the_first_format_of_published_rows_still_opens(monkeypatch):
    monkeypatch.setattr(records, "PUBLISHED", ROOT / "tests" / "formats" / "v1" / "records")
    rows, machine = published_rows("small-v1")
    assert {row["method"] for row in rows} == {"mrate", "gnn"} and "leoenv 0.1.0" in machine


def test_a_run_that_a_release_left_unfinished_resumes():
    shutil.copytree(ROOT / "tests" / "formats" / "v1" / "unfinished-suite", "run")
    kept, new = train.run_suite("small-v1/walker-24", ["mrate", "grid"], "run").rows
    assert (kept["seconds"], new["method"]) == (0.0005893399999195026, "grid")


def test_a_failing_method_stops_no_other_and_the_run_resumes_once_it_is_mended(leoenv):
    line = f"benchmark --suite {TWO} --methods mended_policy:act,mrate"
    Path("mended_policy.py").write_text("def act(observation):\n    return [0.0]\n")
    message = leoenv(line, 2)
    assert "small-v1/walker-24: method mended_policy:act" in message and "shape (1,)" in message
    kept = table("runs/benchmark/results.csv")
    assert [row["method"] for row in kept] == ["mrate"] * 2

    Path("mended_policy.py").write_text("def act(observation):\n    return observation['mask']\n")
    del sys.modules["mended_policy"]
    load_user_method.cache_clear()
    assert leoenv(line)["verified_plans"] == 4
    assert table("runs/benchmark/results.csv")[1::2] == kept  # with the same times
    assert "holds a finished run" in leoenv(line, 2)


def test_a_broken_problem_file_costs_only_its_own_rows(leoenv, problems):
    path = problems / "small-v1" / "walker-24.npz"
    whole = path.read_bytes()
    path.write_bytes(whole[:100])
    line = f"benchmark --suite {TWO} --methods mrate"
    assert "walker-24.npz fails its checksum" in leoenv(line, 2)
    (kept,) = table("runs/benchmark/results.csv")
    path.write_bytes(whole)
    leoenv(line)
    assert table("runs/benchmark/results.csv")[1] == kept


@pytest.mark.parametrize(
    ("flags", "status", "message"),
    [
        ("--methods lookahead", 2, "plans over time; give it temporal-v1"),
        ("--methods ppo.zip", 2, "pickles"),
        ("--satellites 30", 2, "its problems are frozen"),
        ("--methods cheat_in_suite:plan", 1, "throughput: the plan claims"),
    ],
)
def test_refusals(leoenv, flags, status, message):
    Path("cheat_in_suite.py").write_text(
        "import dujo\ndef plan(problem):\n    return dujo.Plan('', [], (), 99.0)\n"
    )
    assert message in leoenv(f"benchmark --suite {TWO} {flags}", status)


@pytest.fixture
def with_pairs(beatable):
    """A problem with traffic from gateways, and one with pair traffic."""
    instance = suites.load_instance("pairs-v1/walker-100")
    problem = instance.problem()
    plan = dujo.solve(problem, "mrate").with_certificate(dujo.certify(problem))
    suites.submit(instance, [plan], how="mrate", folder=records.PUBLISHED)
    return [beatable, instance]


def test_a_method_for_gateways_counts_as_zero_on_pair_traffic(with_pairs, caplog):
    def unaware(problem):
        return dujo.solve(replace(problem, flow_demand_gbps=None), "mrate")

    def refusing(problem):
        dujo.problem.refuse_pair_traffic(problem, "mine")
        return unaware(problem)

    both = ",".join(each.id for each in with_pairs)
    board = train.run_suite(both, {"a": unaware, "b": refusing, "mrate": "mrate"}, "both")
    [row] = [row for row in board.rows if row["suite"] == "pairs-v1"]
    assert (row["method"], round(row["demand_gbps"])) == ("mrate", 138)
    assert caplog.text.count("1 of the problems count as zero") == 2
    with pytest.raises(dujo.VerificationError):
        train.run_suite(with_pairs[1].id, unaware, "alone")


def test_a_run_of_all_suites_from_before_pair_traffic_resumes(with_pairs, monkeypatch):
    monkeypatch.setattr(suite, "select", lambda names: with_pairs[:1])
    with pytest.raises(dujo.InputError, match="plans over time"):
        train.run_suite("all", ["mrate", "lookahead"], "run")
    monkeypatch.setattr(suite, "select", lambda names: with_pairs)
    assert len(train.run_suite("all", "mrate", "run").rows) == 1
    assert len(train.run_suite("all", "mrate", "run", overwrite=True).rows) == 2


def test_on_pair_traffic_blind_search_is_dive(with_pairs):
    (row,) = train.run_suite(with_pairs[1].id, lambda problem: dujo.solve(problem, "mrate")).rows
    assert 0 < row["blind_gbps"] != row["throughput_gbps"]


def test_a_policy_over_time_has_lookahead_beside_it():
    def keep(seen):
        return 0.1 + 0.8 * seen["link_state"][:, 0]

    (row,) = train.run_suite("temporal-v1/three-terminals-300", keep).rows
    assert row["method"] == "keep" and 0 < row["share_of_best"] < 1
    assert 0 < row["blind_gbps"] < row["best_bound_gbps"]


def test_the_example():
    example = ROOT / "examples" / "leaderboard.py"
    assert len(example.read_text().splitlines()) < 40
    board = runpy.run_path(str(example))["main"](3, TWO)
    assert [row["method"] for row in board.rows] == ["mine"] * 2
    assert "| mine |" in Path("runs/mine/leaderboard/leaderboard.md").read_text()
