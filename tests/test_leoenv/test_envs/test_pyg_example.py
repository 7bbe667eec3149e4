import runpy
from pathlib import Path


def test_imitation_raises_the_reward():
    example = runpy.run_path(str(Path(__file__).parents[3] / "examples" / "pyg_training.py"))
    before, after = example["main"](episodes=24)
    assert after > 1.04 * before
