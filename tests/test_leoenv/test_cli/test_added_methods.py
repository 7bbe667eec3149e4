"""The manual's worked example, as a user's own method and as a built-in one."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from PIL import Image

ROOT = Path(__file__).parents[3]
EXAMPLE = ROOT / "examples" / "steady.py"
SIMULATE = "simulate --scenario small --steps 6 --interval 60"
REPRODUCE = "reproduce acquisition --scenario tiny --satellites 24 --workers 1"


@pytest.fixture
def steady(leoenv):
    shutil.copy(EXAMPLE, "steady.py")
    for bonus in (0, 99):
        Path(f"{bonus}.json").write_text(json.dumps({"bonus_gbps": bonus}))


def test_the_manual_shows_the_example_whole():
    assert EXAMPLE.read_text() in (ROOT / "docs" / "architecture.md").read_text()


def test_a_users_method_plans_over_time_with_its_checkpoint(leoenv, steady):
    free, held = (
        leoenv(f"{SIMULATE} --method steady:STEADY --checkpoint {bonus}.json --out {bonus}")
        for bonus in (0, 99)
    )
    mrate = leoenv(f"{SIMULATE} --method mrate")
    assert free["method"] == "steady"
    assert free["new_links"] == mrate["new_links"] > held["new_links"]
    assert "99.json" in Path("99/run.json").read_text()
    searched = leoenv(f"{SIMULATE} --method steady:STEADY --refine-moves 2000")
    assert searched["method"] == "steady+refine"
    assert searched["throughput_gbps"] > held["throughput_gbps"]


def test_a_users_method_is_drawn_as_it_declares(leoenv, steady):
    done = leoenv(f"{REPRODUCE} --methods mrate,steady:STEADY --checkpoint 99.json")
    assert {row["method"] for row in done["means"]["acquisition"]} == {"mrate", "steady"}
    colours = Image.open(done["acquisition"]).convert("RGB").getcolors(2**24)
    assert (0, 128, 128) in {colour for _, colour in colours}


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("benchmark --scenario tiny --methods steady:STEADY", "steady plans over time"),
        (f"{SIMULATE} --method steady:STEADY --checkpoint steady.py", "JSONDecodeError"),
        (f"{REPRODUCE} --methods mrate --checkpoint 0.json", "not a safetensors checkpoint"),
        (f"{SIMULATE} --method steady:CLASH", "as a built-in method does"),
        (f"{SIMULATE} --method steady:ODD", "the option 'speed'"),
        (f"{REPRODUCE} --methods steady:STEADY,steady:TWIN", "two methods call themselves"),
    ],
)
def test_mistakes_are_named(leoenv, steady, line, words):
    with Path("steady.py").open("a") as file:
        file.write(
            "from dataclasses import replace\n"
            "CLASH, ODD = replace(STEADY, name='gnn'), replace(STEADY, options=('speed',))\n"
            "TWIN = replace(STEADY)\n"
        )
    assert words in leoenv.refusal(line)


def test_one_file_and_one_line_build_it_in(steady, tmp_path):
    methods = shutil.copytree(ROOT / "leoenv", tmp_path / "copy" / "leoenv") / "methods"
    shutil.copytree(ROOT / "configs", tmp_path / "copy" / "configs")
    shutil.move("steady.py", methods / "builtin")
    registry = methods / "registry.py"
    line = '    "steady:STEADY",\n'
    registry.write_text(registry.read_text().replace("_DECLARED = (\n", "_DECLARED = (\n" + line))

    def run(line):
        command = [sys.executable, "-m", "leoenv", *line.split()]
        paths = os.pathsep.join([str(tmp_path / "copy"), str(ROOT)])
        done = subprocess.run(command, env=os.environ | {"PYTHONPATH": paths}, capture_output=True)
        assert done.returncode == 0, done.stderr
        return done.stdout.decode()

    assert "already held (over time)" in run("simulate --help")
    assert "steady" in run(f"{SIMULATE} --method steady --checkpoint 99.json")
    assert '"steady"' in run(f"{REPRODUCE} --methods steady --checkpoint 99.json --json")
