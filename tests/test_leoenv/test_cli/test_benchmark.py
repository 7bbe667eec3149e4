import csv
import subprocess
import sys
import time
from html.parser import HTMLParser
from pathlib import Path

import pytest

import dujo
from leoenv import load_scenario

TINY = "benchmark --scenario tiny --workers 1 --iterations 20"


def results(folder):
    """A benchmark's rows, without the times."""
    rows = list(csv.DictReader(Path(folder, "results.csv").read_text().splitlines()))
    return [{key: value for key, value in row.items() if key != "seconds"} for row in rows]


def test_all_methods_meet_the_same_test_snapshots(leoenv):
    table = leoenv.run(f"{TINY} --snapshots 2 --seed 5").stdout
    rows = results("runs/benchmark")
    names = "grid mrate sate rand dujo dujo-avg drl gnn gnn+refine"
    assert [row["method"] for row in rows] == 2 * names.split()
    assert all(f"\n{name} " in table for name in names.split())
    for row in (row for row in rows if row["method"] in dujo.METHODS):
        seed = int(row["snapshot"].removeprefix("test-"))
        problem = load_scenario("tiny").draw(seed, "test").problem()
        plan = dujo.solve(problem, row["method"], iterations=20, seed=5)
        assert float(row["throughput_gbps"]) == plan.throughput_gbps
        assert float(row["served_share"]) == plan.throughput_gbps / problem.demand_gbps.sum()
    assert "--overwrite" in leoenv.refusal(f"{TINY} --snapshots 2 --seed 5")


def test_names_stay_text_and_the_report_needs_no_other_file(leoenv):
    name = "=<script>$\\x$&.npz"
    load_scenario("tiny").snapshot().save(name)
    facts = leoenv(f"benchmark {name} --methods mrate --refine-moves 100 --workers 1")
    assert [row["method"] for row in facts["methods"]] == ["mrate", "mrate+refine"]
    assert results("runs/benchmark")[0]["snapshot"] == f"'{name}"
    tags, texts = [], []
    parser = HTMLParser()
    parser.handle_starttag = lambda tag, attributes: tags.append((tag, dict(attributes)))
    parser.handle_data = texts.append
    parser.feed(Path(facts["report"]).read_text())
    assert name in texts
    assert not {"script", "link", "a"} & {tag for tag, _ in tags}
    sources = [attributes["src"] for _, attributes in tags if "src" in attributes]
    assert [source[:15] for source in sources] == ["data:image/png;"] * 3


def test_an_empty_problem_without_positions(leoenv):
    dujo.Problem([0, 1], [], [], [0, 0], [0, 0], []).save("empty.npz")
    facts = leoenv("benchmark empty.npz --methods mrate,dujo --workers 1")
    assert [(row["throughput_gbps"], row["ratio"]) for row in facts["methods"]] == [(0, None)] * 2
    assert "map" not in facts


def test_a_users_plans_are_verified(leoenv):
    Path("cheat.py").write_text(
        "import dataclasses, dujo\n"
        "def plan(problem):\n"
        "    return dataclasses.replace(dujo.solve(problem, 'mrate'), throughput_gbps=1e3)\n"
    )
    message = leoenv.run(f"{TINY} --methods cheat:plan", status=1).stderr
    assert "test-0, method cheat:plan" in message
    assert not Path("runs/benchmark/results.csv").exists()


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("--methods mrate,dojo", "unknown method 'dojo'"),
        ("--methods mrate,lookahead", "leoenv simulate"),
        ("--methods mrate --baseline dujo", "--baseline"),
        ("--checkpoint absent", "no checkpoint absent"),
        ("problem.npz", "one or the other"),
    ],
)
def test_bad_input_leaves_no_run_behind(leoenv, line, words):
    assert words in leoenv.refusal(f"{TINY} {line}")
    assert not Path("runs").exists()


def test_a_killed_benchmark_resumes_to_the_same_result(leoenv):
    Path("stalling.py").write_text(
        "import pathlib, time, dujo\n"
        "def plan(problem):\n"
        "    print('what a method prints does not spoil the JSON')\n"
        "    while len(list(pathlib.Path().glob('stall/../cut/parts/*.json'))) == 2:\n"
        "        time.sleep(0.1)\n"
        "    return dujo.solve(problem, 'grid')\n"
    )
    line = f"{TINY} --snapshots 4 --methods dujo,rand+refine,stalling:plan --refine-moves 50"
    Path("stall").mkdir()
    with subprocess.Popen([sys.executable, "-m", "leoenv", *line.split(), "--out", "cut"]) as child:
        while not Path("cut/parts/00001.json").exists():
            assert child.poll() is None
            time.sleep(0.05)
        child.kill()
    Path("stall").rmdir()
    done = Path("cut/parts/00001.json").stat().st_mtime_ns
    assert "other settings" in leoenv.refusal(f"{line} --out cut --seed 1")
    leoenv(f"{line} --out cut")
    leoenv(f"{line} --out whole")
    assert results("cut") == results("whole")
    assert len(results("cut")) == 12
    assert Path("cut/parts/00001.json").stat().st_mtime_ns == done
