"""leoenv as a dependency of an RL project that has a train.py and an agents/ of its own."""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest

EXAMPLES = Path(__file__).parents[3] / "examples"

TRAIN = """
import sys

import gymnasium

import agents

env = gymnasium.make("leoenv:LeoSnapshot-v0", satellites=300)
env.reset(seed=0)
print(agents.OWNER, env.step(env.action_space.sample())[1] > 0, "torch" in sys.modules)
"""


def run(*command, cwd):
    done = subprocess.run(command, cwd=cwd, capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.fixture
def project(tmp_path):
    (tmp_path / "agents").mkdir()
    (tmp_path / "agents" / "__init__.py").write_text("OWNER = 'theirs'\n")
    (tmp_path / "train.py").write_text(TRAIN)
    return tmp_path


def test_the_environment_steps_there_without_torch(project):
    assert run(sys.executable, "train.py", cwd=project).split() == ["theirs", "True", "False"]


@pytest.mark.parametrize(
    "command", [[sys.executable, "-m", "leoenv"], [str(Path(sys.executable).with_name("leoenv"))]]
)
def test_the_command_runs_there(project, command):
    run(*command, "snapshot", "--scenario", "tiny", "--out", "problem.npz", cwd=project)
    assert (project / "problem.npz").is_file()


def test_another_package_registers_its_own_scenario(project):
    shutil.copytree(EXAMPLES / "polar_envs", project / "polar_envs")
    script = (
        "import gymnasium; env = gymnasium.make('polar_envs:Polar/Temporal-v0');"
        "print(len(env.reset(seed=0)[0]['nodes']), env.step(env.action_space.sample())[1] > 0)"
    )
    assert run(sys.executable, "-c", script, cwd=project).split() == ["288", "True"]
