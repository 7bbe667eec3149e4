"""Kernels run whether or not their compiled code can be kept."""

import errno
import os
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from numba.core import caching

import dujo
from dujo import kernels
from dujo.kernels import compiling

WARNING = "set NUMBA_CACHE_DIR"


def test_dujo_imports_and_runs_with_nowhere_to_write(tmp_path):
    """A file stands where each cache folder would be, which stops even the superuser."""
    package = tmp_path / "dujo"
    shutil.copytree(Path(dujo.__file__).parent, package, ignore=shutil.ignore_patterns("__py*"))
    for module in package.rglob("__init__.py"):
        module.with_name("__pycache__").touch()
    nowhere = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"), str(module))
    code = (
        "import dujo; "
        "problem = dujo.Problem([0, 1, 2], [[0, 1], [0, 2]], [1, 2], [0] * 3, [0] * 3, []); "
        "print(dujo.match(problem, problem.rate_gbps))"
    )
    done = subprocess.run(
        [sys.executable, "-c", code],
        cwd=tmp_path,
        env=os.environ | nowhere,
        capture_output=True,
        text=True,
    )
    assert done.stdout == "[1]\n", done.stderr
    assert done.stderr.count(WARNING) == 1


@pytest.fixture
def fresh_kernel(tmp_path):
    """Makes one small kernel anew, as another process would."""
    source = tmp_path / "double.py"
    source.write_text("def double(x):\n    return 2 * x\n")
    compiling._warn_uncached.cache_clear()
    return lambda: kernels.kernel(runpy.run_path(source, run_name="__main__")["double"])


def test_compiled_code_is_kept(fresh_kernel, caplog):
    first, second = fresh_kernel(), fresh_kernel()
    assert first(2) == second(2) == 4
    assert (len(first.stats.cache_hits), len(second.stats.cache_hits)) == (0, 1)
    assert WARNING not in caplog.text


def test_a_cache_that_fails_later_costs_one_warning(fresh_kernel, caplog, monkeypatch):
    def fail(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(caching.IndexDataCacheFile, "save", fail)
    monkeypatch.setattr(caching.IndexDataCacheFile, "load", fail)
    assert fresh_kernel()(2) == fresh_kernel()(2) == 4
    assert caplog.text.count(WARNING) == 1
