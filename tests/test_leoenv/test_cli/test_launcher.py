import json
import os
import subprocess
import sys
from pathlib import Path

import pytest
import typer.main

from leoenv.cli import app
from leoenv.inputs.configs import config_names
from leoenv.methods.registry import METHODS

COMMANDS = typer.main.get_command(app).commands


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "leoenv", "reproduce", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "typer" in imported
    assert not imported & {"torch", "numba", "scipy", "matplotlib", "highspy", "dujo"}
    assert "--preset" in done.stdout


@pytest.mark.parametrize("name", COMMANDS)
def test_every_command_has_help_and_json(leoenv, name):
    assert "--json" in leoenv.run(f"{name} --help").stdout


@pytest.mark.parametrize(
    ("command", "parameter", "names"),
    [
        ("solve", "method", METHODS),
        ("snapshot", "scenario", config_names("scenarios")),
        ("reproduce", "experiments", config_names("experiments")),
    ],
)
def test_help_lists_every_choice(command, parameter, names):
    (text,) = [each.help for each in COMMANDS[command].params if each.name == parameter]
    assert set(names) <= set(text.replace(",", " ").split())


def test_the_manual_has_every_flag():
    manual = (Path(__file__).parents[3] / "docs" / "commands.md").read_text()
    flags = {flag for each in COMMANDS.values() for p in each.params for flag in p.opts}
    words = set(manual.replace("`", " ").replace(",", " ").split())
    assert {flag for flag in flags if flag.startswith("--")} <= words


def test_a_project_with_its_own_train_and_agents(tmp_path):
    (tmp_path / "train.py").write_text("METHOD = 'grid'\n")
    (tmp_path / "agents").mkdir()
    (tmp_path / "agents" / "__init__.py").write_text("")
    (tmp_path / "agents" / "mine.py").write_text(
        "import dujo\n"
        "def plan(problem):\n"
        "    import train\n"
        "    return dujo.solve(problem, train.METHOD)\n"
    )
    line = "benchmark --scenario tiny --snapshots 2 --methods grid,agents.mine:plan --workers 2"
    done = subprocess.run(
        [sys.executable, "-m", "leoenv", *line.split(), "--json"],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": str(tmp_path)},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    grid, mine = json.loads(done.stdout)["methods"]
    assert mine["method"] == "agents.mine:plan"
    assert mine["throughput_gbps"] == grid["throughput_gbps"] > 0
