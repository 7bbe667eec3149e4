import json
import shutil

import pytest
from typer.testing import CliRunner

import dujo
from leoenv import suites
from leoenv.cli import app
from leoenv.suites import catalogue, records


@pytest.fixture(autouse=True)
def own(tmp_path, monkeypatch):
    """The user's folder of records. The current folder is an empty one."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("LEOENV_RECORDS", str(tmp_path / "own"))
    return tmp_path / "own"


@pytest.fixture
def leoenv():
    """The command. It gives the result of ``--json``, or the last line of a failure."""

    def run(line, status=0):
        result = CliRunner().invoke(app, [*line.split(), "--json"], catch_exceptions=False)
        assert result.exit_code == status, result.output
        return result.stderr.splitlines()[-1] if status else json.loads(result.stdout)

    return run


@pytest.fixture
def beatable(tmp_path, monkeypatch):
    """A problem whose published records are MRate's plan, and the bound of no multipliers."""
    monkeypatch.setattr(records, "PUBLISHED", tmp_path / "published")
    instance = suites.load_instance("small-v1/walker-64")
    problem = instance.problem()
    plan = dujo.solve(problem, "mrate").with_certificate(dujo.certify(problem))
    suites.submit(instance, [plan], how="mrate", folder=records.PUBLISHED)
    return instance


@pytest.fixture
def problems(tmp_path, monkeypatch):
    """A copy of the package's problems, which is the one that gets loaded."""
    folder = shutil.copytree(catalogue.PROBLEMS, tmp_path / "problems")
    monkeypatch.setattr(catalogue, "PROBLEMS", folder)
    return folder
