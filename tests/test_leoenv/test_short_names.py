"""``import agents`` gives ours, and hides nobody else's."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
OURS = "import agents, leoenv; assert agents is leoenv.agents"


@pytest.fixture(params=["wheel", "checkout"])
def run(request, tmp_path):
    """Runs code in ``project``, with our short names on the path and ``later`` after them."""
    ours = tmp_path / "site" if request.param == "wheel" else ROOT
    for name in ("site", "project/agents", "later/agents"):
        (tmp_path / name).mkdir(parents=True)
    shutil.copy(ROOT / "agents" / "__init__.py", tmp_path / "site" / "agents.py")
    path = os.pathsep.join(map(str, (ours, tmp_path / "later", ROOT)))

    def run(code):
        command, variables = [sys.executable, "-c", code], os.environ | {"PYTHONPATH": path}
        subprocess.run(command, cwd=tmp_path / "project", env=variables, check=True)

    return run


def test_a_folder_of_data_is_no_package(run, tmp_path):
    (tmp_path / "project" / "agents" / "weights.npz").touch()
    run(OURS)


def test_another_distribution_later_on_the_path_keeps_its_name(run, tmp_path):
    (tmp_path / "later" / "agents" / "__init__.py").write_text("from .tool import OWNER\n")
    (tmp_path / "later" / "agents" / "tool.py").write_text("OWNER = __name__\n")
    run("import agents; assert agents.OWNER == 'agents.tool'")


def test_a_folder_of_code_with_no_init_serves_beside_our_names(run, tmp_path):
    (tmp_path / "project" / "agents" / "policy.py").write_text("OWNER = __name__\n")
    run("from agents import policy, to_data; assert policy.OWNER == 'agents.policy'")
