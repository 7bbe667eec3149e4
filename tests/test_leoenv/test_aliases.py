"""``leoenv.agents`` and ``leoenv.train``, beside our short names and beside a project's own."""

import importlib
import inspect
import io
import os
import pickle
import shutil
import subprocess
import sys
import typing
from pathlib import Path

import pytest

from leoenv.aliases import MOVED

ROOT = Path(__file__).parents[2]


def run(*arguments, cwd, **variables):
    command = [sys.executable, *arguments]
    return subprocess.run(
        command, cwd=cwd, env=os.environ | variables, capture_output=True, text=True
    )


@pytest.fixture
def project(tmp_path):
    (tmp_path / "agents").mkdir()
    for name in ("agents/__init__.py", "train.py"):
        (tmp_path / name).write_text("OWNER = 'theirs'\n")
    return tmp_path


@pytest.mark.parametrize("name", ["agents", "agents.drl.sb3", "train", "train.drl.ppo"])
def test_both_names_give_one_module(name):
    module = importlib.import_module(name)
    assert module is importlib.import_module(f"leoenv.{name}")
    assert module.__spec__.name == f"leoenv.{name}"


@pytest.mark.parametrize(
    ("old", "now"),
    [
        *((f"leoenv.{old}", now) for old, now in MOVED.items()),
        ("agents.policy_sb3", "agents.drl.sb3"),
        ("train.cli.flags", "cli.flags"),
        ("train.experiments.tasks", "benchmark.experiments.tasks"),
    ],
)
def test_a_released_path_gives_the_module_that_moved(old, now):
    assert importlib.import_module(old).__spec__.name == f"leoenv.{now}"


class Recorder(pickle.Unpickler):
    def find_class(self, module, name):
        self.modules.add(module)
        return super().find_class(module, name)


def unpickled(thing, protocol):
    """A copy by way of a pickle, and the modules of ours that the pickle names."""
    recorder = Recorder(io.BytesIO(pickle.dumps(thing, protocol)))
    recorder.modules = set()
    return recorder.load(), {name for name in recorder.modules if name.startswith("leoenv")}


@pytest.mark.parametrize("protocol", [2, pickle.HIGHEST_PROTOCOL])  # torch.save's, and the newest
@pytest.mark.parametrize("name", ["leoenv.agents", "leoenv.envs", "leoenv.train"])
def test_pickles_name_the_public_package_and_the_source_is_still_found(name, protocol):
    package = importlib.import_module(name)
    for cls in filter(inspect.isclass, (getattr(package, each) for each in package.__all__)):
        assert unpickled(cls, protocol) == (cls, {name})
        assert f"class {cls.__name__}" in inspect.getsource(cls)


def test_annotations_resolve_in_the_defining_module():
    from leoenv.train import Look

    assert typing.get_type_hints(Look)["refined"] == Look | None


@pytest.mark.parametrize("kind", ["predictor", "chain_predictor", "policy", "temporal_policy"])
def test_a_pickled_network_names_no_file(kind):
    model = getattr(importlib.import_module("leoenv.agents"), f"load_{kind}")()
    assert unpickled(model, 2)[1] == {"leoenv.agents"}


def test_a_missing_module_is_missing_under_its_short_name():
    with pytest.raises(ModuleNotFoundError, match=r"'train\.absent'"):
        importlib.import_module("train.absent")


def test_a_project_with_those_names_can_use_everything(project):
    shutil.copy(ROOT / "tests" / "own_project.py", project)
    done = run("own_project.py", cwd=project)
    assert done.returncode == 0, done.stderr


def test_a_method_finds_its_own_train_when_the_caller_has_imported_ours(project):
    (project / "mine.py").write_text(
        "import dujo\ndef plan(problem):\n    import train\n"
        "    return dujo.solve(problem, {'theirs': 'mrate'}[train.OWNER])\n"
    )
    program = (
        "import train, leoenv, sys;"
        "train.make_method('mine:plan')(leoenv.load_scenario('tiny').snapshot());"
        "assert sys.modules['train'] is leoenv.train"
    )
    done = run("-P", "-c", program, cwd=project)
    assert done.returncode == 0, done.stderr


def test_mypy_resolves_the_new_names_there(project):
    (project / "use.py").write_text(
        "import leoenv\nfrom leoenv.agents import GraphPolicy\n"
        "reveal_type(leoenv.train.make_method('gnn'))\nreveal_type(GraphPolicy.log_std)\n"
        "leoenv.train.absent\n"
    )
    flags = ["--follow-imports=silent", "--ignore-missing-imports", "--no-site-packages"]
    lines = run("-m", "mypy", *flags, "use.py", cwd=project, MYPYPATH=str(ROOT)).stdout.splitlines()
    assert "methods.method.Method" in lines[0]
    assert "sb3.GraphPolicy" in lines[1]
    assert 'no attribute "absent"' in lines[2]
