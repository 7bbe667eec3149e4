"""An interrupted simulation goes on from where it stopped."""

import json
import shutil
from dataclasses import replace
from pathlib import Path

import pytest

import dujo
import leoenv
from leoenv.methods.resuming import Resuming
from leoenv.methods.simulation import run_simulation
from leoenv.train import make_method

FORMATS = Path(__file__).parents[2] / "formats" / "v1"
METHODS = {"mrate": {}, "dujo": {"iterations": 5}, "lookahead": {"refine_moves": 200}}


def simulate(out, name="mrate", **keywords):
    scenario, method = leoenv.load_scenario("tiny"), make_method(name, **METHODS[name])
    timing = {"steps": 5, "interval_s": 60.0, "acquisition_s": 150.0}
    return run_simulation(scenario, method, out, **timing | keywords)


def results(out):
    files = (file for file in out.rglob("*") if file.name not in ("run.json", ".run.lock"))
    read = {".npz": dujo.Problem.load}
    return {file.name: read.get(file.suffix, Path.read_bytes)(file) for file in files}


class Watch:
    """Lists the steps that the method itself plans, and presses Ctrl-C in one of them."""

    def __init__(self):
        self.planned, self.stop_at = [], None

    def interrupt(self, step, *arguments, **keywords):
        self.stop_at = step
        with pytest.raises(KeyboardInterrupt):
            simulate(*arguments, **keywords)
        self.planned, self.stop_at = [], None


@pytest.fixture
def watch(monkeypatch):
    watch, plan_anew = Watch(), Resuming._plan_anew

    def watched(self, situation):
        step = round(situation.offset_s / situation.interval_s)
        if step == watch.stop_at:
            raise KeyboardInterrupt
        watch.planned.append(step)
        return plan_anew(self, situation)

    monkeypatch.setattr(Resuming, "_plan_anew", watched)
    return watch


@pytest.mark.parametrize("name", METHODS)
def test_a_resumed_run_equals_an_unbroken_one(name, tmp_path, watch):
    timing = {"interval_s": 200.0, "acquisition_s": 300.0}
    whole = simulate(tmp_path / "whole", name, **timing)
    assert whole.usable_share < 1  # so the timers matter
    watch.interrupt(2, tmp_path / "broken", name, **timing)
    watch.interrupt(3, tmp_path / "broken", name, **timing)
    resumed = simulate(tmp_path / "broken", name, **timing)
    assert watch.planned == [3, 4]
    assert replace(resumed, planning_s=0) == replace(whole, planning_s=0)
    assert results(tmp_path / "broken") == results(tmp_path / "whole")


def test_a_stored_run_resumes_with_its_planning_times(tmp_path, watch):
    shutil.copytree(FORMATS / "simulation", tmp_path, dirs_exist_ok=True)
    index = tmp_path / "unfinished/steps.json"
    index.write_text(json.dumps(json.loads(index.read_text()) | {"planning_s": [0, 4e6]}))
    assert simulate(tmp_path).planning_s == pytest.approx(4e6 / 4, rel=1e-3)
    assert watch.planned == [2, 3, 4]


def test_an_unfinished_run_of_the_first_release_starts_again(tmp_path, watch):
    simulate(tmp_path / "whole")
    for name in ("resumed", "overwritten"):
        shutil.copytree(FORMATS / "release" / "simulation", tmp_path / name)
        watch.interrupt(2, tmp_path / name)
        simulate(tmp_path / name, overwrite=name == "overwritten")
        assert watch.planned[0] == (2 if name == "resumed" else 0)
        assert results(tmp_path / name) == results(tmp_path / "whole")


def test_a_damaged_plan_is_made_again(tmp_path, watch, caplog):
    simulate(tmp_path / "whole")
    watch.interrupt(3, tmp_path / "broken")
    (tmp_path / "broken/unfinished/intended-001.json").write_text("{")
    simulate(tmp_path / "broken")
    assert watch.planned == [1, 2, 3, 4]
    assert "planning again from step 1" in caplog.text
    assert results(tmp_path / "broken") == results(tmp_path / "whole")


@pytest.mark.parametrize(
    ("index", "words"), [('{"format": 2}', "upgrade"), ('{"format": 1}', "damaged; delete it")]
)
def test_an_unreadable_index_is_named(index, words, tmp_path, watch):
    watch.interrupt(1, tmp_path)
    (tmp_path / "unfinished/steps.json").write_text(index)
    with pytest.raises(dujo.InputError, match=rf"steps\.json.*{words}"):
        simulate(tmp_path)


def test_other_settings_do_not_resume_it(tmp_path, watch):
    watch.interrupt(1, tmp_path)
    with pytest.raises(dujo.InputError, match="acquisition_s was"):
        simulate(tmp_path, acquisition_s=0.0)


def test_the_recorded_time_gives_the_first_snapshot_again(tmp_path):
    simulate(tmp_path, steps=1)
    time = json.loads((tmp_path / "run.json").read_text())["time"]
    again = leoenv.load_scenario("tiny", time=time).snapshot()
    assert again == dujo.Problem.load(tmp_path / "problem-000.npz")
