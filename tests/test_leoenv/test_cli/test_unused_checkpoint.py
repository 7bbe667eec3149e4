import shutil
from pathlib import Path

from leoenv.agents.checkpoint import SHIPPED


def test_reproduce_refuses_a_checkpoint_that_no_method_uses(leoenv):
    shutil.copy(SHIPPED / "gnn.safetensors", "mine.safetensors")
    line = "reproduce load --methods mrate,drl --checkpoint mine.safetensors --out run"
    assert "mine.safetensors holds weights for gnn" in leoenv.refusal(line)
    assert not Path("run").exists()
