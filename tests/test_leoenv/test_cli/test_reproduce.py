import csv
import json
from datetime import timedelta
from pathlib import Path
from statistics import fmean

import pytest

import dujo
from leoenv import load_scenario
from leoenv.benchmark.experiments import experiment as configs
from leoenv.benchmark.experiments import reproduction
from leoenv.benchmark.experiments.experiment import read_experiment
from leoenv.benchmark.experiments.reproduction import reproduce
from leoenv.inputs.configs import config_names, config_path
from leoenv.methods.lineup import Lineup
from leoenv.methods.method import make_method
from leoenv.temporal import simulate, summarise

TINY = "--scenario tiny --satellites 24 --workers 1 --iterations 20"
MINE = """
format = 1
title = "Range, $\\\\x$"
scenario = "tiny"
methods = ["mrate", "dujo"]
axis = { name = "range_km", label = "Range", setting = "gateways.range_km", factor = 1000 }
quick = { values = [2, 3], snapshots = 2 }
full = { values = [1, 2, 3] }
"""


def rows_of(path):
    return list(csv.DictReader(Path(path).read_text().splitlines()))


def built_in(name):
    return read_experiment(config_path("experiments", name))


@pytest.mark.parametrize("name", config_names("experiments"))
def test_every_point_of_a_built_in_experiment_differs(name):
    experiment = built_in(name)
    for preset in (experiment.quick, experiment.full):
        found = {experiment.scenario_at(v, preset, {}, {}).settings for v in preset.values}
        assert {settings.traffic.source_distance for settings in found} == {"path"}
        assert experiment.comparable(preset, {}) == experiment.published
        assert len(found) == (1 if experiment.axis.name in configs.OWN_AXES else len(preset.values))


def test_each_constellation_gets_its_own_elements(monkeypatch):
    monkeypatch.setattr(configs, "load_scenario", lambda name, **given: given.get("elements"))
    experiment, flags, own = built_in("constellations"), {"elements": "s"}, {"OneWeb": "o"}
    preset = experiment.full
    assert [experiment.scenario_at(v, preset, flags, own) for v in preset.values] == [
        "s",
        None,
        "o",
    ]


def test_a_users_experiment_with_a_users_method(leoenv):
    Path("range.toml").write_text(MINE)
    Path("own.py").write_text("import dujo\ndef plan(p): return dujo.solve(p, 'sate')\n")
    facts = leoenv("reproduce range.toml --add own:plan --iterations 20 --workers 1")
    folder = Path(facts["folder"])
    assert len(rows_of(folder / "range.csv")) == 2 * 2 * 3
    assert (folder / "range.pdf").read_bytes().startswith(b"%PDF")
    scenario = load_scenario("tiny", overrides={"gateways.range_km": 3000})
    problems = [scenario.draw(seed, "test", time=scenario.time).problem() for seed in (0, 1)]
    last = facts["means"]["range"][-1]
    assert (last["range_km"], last["method"]) == (3, "own:plan")
    expected = fmean(dujo.solve(problem, "sate").throughput_gbps for problem in problems)
    assert last["throughput_gbps"] == pytest.approx(expected)


def test_the_experiments_with_axes_of_their_own(leoenv):
    line = f"reproduce shell convergence acquisition {TINY} --methods mrate,dujo,lookahead+refine"
    means = leoenv(f"{line} --refine-moves 100")["means"]

    def mean(name, **keys):
        (row,) = [row for row in means[name] if keys.items() <= row.items()]
        return row["throughput_gbps"]

    scenario = load_scenario("tiny")
    episode = scenario.draw(0, "test", time=scenario.time)
    later = scenario.draw(0, "test", time=scenario.time + timedelta(hours=1)).problem()
    assert (
        mean("shell", offset_min=60, method="mrate") == dujo.solve(later, "mrate").throughput_gbps
    )
    slow = dujo.solve(episode.problem(), iterations=10, step_decay=0.9)
    assert mean("convergence", step_decay=0.9, method="dujo", iteration=10) == slow.throughput_gbps
    for method in (make_method("dujo", iterations=20), make_method("lookahead", refine_moves=100)):
        steps = simulate(episode, method.over_time(), steps=13, acquisition_s=30)
        found = mean("acquisition", acquisition_s=30, method=method.label)
        assert found == pytest.approx(summarise(steps).throughput_gbps)


def test_timing_splits_dujo_into_its_steps(leoenv):
    text = MINE.replace("format = 1", 'format = 1\nkind = "timing"')
    Path("steps.toml").write_text(text)
    rows = leoenv("reproduce steps.toml --iterations 20 --workers 1")["means"]["steps"]
    seconds = {r["step"]: r["seconds"] for r in rows if (r["range_km"], r["method"]) == (2, "dujo")}
    iteration = sum(seconds[step] for step in ("matching", "routing", "rates", "update"))
    assert 0 < 20 * iteration + seconds["convert_rates"] < seconds["total"]


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("format = 1", "format = 2", "format"),
        ("snapshots", "snapshot", "did you mean 'quick.snapshots'"),
        (', setting = "gateways.range_km"', "", "changes nothing"),
        ("gateways.range_km", "gateways.rang_km", "did you mean"),
        ("[2, 3]", '["far"]', "needs numbers"),
        ("format = 1", 'format = 1\nkind = "acquisition"', "go together"),
        ("format = 1", 'format = 1\npanels = ["retention"]', "no panel"),
        ("full =", "published = [{ value = 7, throughput_gbps = {} }]\nfull =", "neither preset"),
        ('"mrate", "dujo"', '"lookahead"', "plans one snapshot"),
    ],
)
def test_a_bad_experiment_is_refused_before_any_work(leoenv, old, new, words):
    Path("bad.toml").write_text(MINE.replace(old, new))
    assert words in leoenv.refusal("reproduce bad.toml")
    assert not Path("runs").exists()


def test_elements_for_an_unknown_point(leoenv):
    assert "OneWeb" in leoenv.refusal("reproduce constellations --elements-for Oneweb=x.tle")


@pytest.mark.parametrize("caption", ['label = "', 'title = "'])
def test_a_run_resumes_after_its_captions_are_reworded(tmp_path, caption):
    file, out = tmp_path / "mine.toml", tmp_path / "run"
    file.write_text(MINE.replace(', "dujo"', ""))
    first = reproduce([str(file)], out, preset="quick", workers=1)
    record = json.loads((out / "run.json").read_text())
    (out / "run.json").write_text(json.dumps(record | {"finished": None}))
    assert caption in file.read_text()
    file.write_text(file.read_text().replace(caption, f"{caption}New "))
    assert reproduce([str(file)], out, preset="quick", workers=1) == first


def test_published_results_stand_only_beside_the_same_set_up(leoenv):
    published = "published = [{ value = 3, throughput_gbps = { mrate = 7.5, grid = 1 } }]"
    Path("range.toml").write_text(MINE.replace(', "dujo"', ', "sate"') + published)
    Path("sites.csv").write_text("lat,lon\n10,20\n")

    def column(flags):
        folder = leoenv(f"reproduce range.toml --workers 1 --overwrite {flags}")["folder"]
        return [row.get("published_gbps") for row in rows_of(Path(folder, "range-means.csv"))]

    assert column("--gateways sites.csv") == ["", "", "7.5", ""]
    assert column("--satellites 20") == column("--scenario small") == [None] * 4


def test_a_run_of_an_earlier_built_in_experiment_resumes_as_it_began(tmp_path, monkeypatch):
    earlier = built_in("shell").model_copy(update={"scenario": "paper", "published": ()})
    earlier = earlier.model_copy(
        update={"quick": earlier.quick.model_copy(update={"satellites": 100})}
    )
    options = {"lineup": Lineup(names=["mrate"]), "workers": 1}
    with monkeypatch.context() as patch:
        patch.setattr(reproduction, "read_experiment", lambda path: earlier)
        first = reproduce(["shell"], tmp_path, **options)
    record = json.loads((tmp_path / "run.json").read_text())
    (tmp_path / "run.json").write_text(json.dumps(record | {"finished": None}))
    assert reproduce(["shell"], tmp_path, **options) == first
    again = reproduce(["shell"], tmp_path, overwrite=True, **options)["shell"]
    assert {(row["satellites"], row["published_gbps"]) for row in again} == {(1000, 117.1)}
