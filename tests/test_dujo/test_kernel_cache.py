"""Kernels run whether or not their compiled code can be kept."""

import errno
import gc
import os
import pty
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from numba.core import caching
from numba.core.errors import TypingError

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


TWO_KERNELS = """
from dujo.kernels import kernel, lean_kernel
print(kernel(lambda x: x + 1)(1))
print(lean_kernel(lambda x: x + 2)(1))
"""


def test_a_terminal_is_told_once_and_only_of_real_compiling(tmp_path):
    script = tmp_path / "two.py"
    script.write_text(TWO_KERNELS)

    def said(cache, terminal):
        reader, writer = pty.openpty() if terminal else os.pipe()
        root = str(Path(dujo.__file__).parents[1])
        variables = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / cache), "PYTHONPATH": root}
        output = subprocess.check_output([sys.executable, script], stderr=writer, env=variables)
        assert output == b"2\n3\n"
        os.write(writer, b"end\n")
        with os.fdopen(reader) as lines:
            heard = list(iter(lambda: lines.readline().strip(), "end"))
        os.close(writer)
        return heard

    assert said("first", terminal=True) == [compiling.NOTICE]
    assert said("first", terminal=True) == []
    assert said("second", terminal=False) == []


def test_collection_is_on_again_after_compiling_and_after_an_error(fresh_kernel):
    assert fresh_kernel()(2) == 4
    with pytest.raises(TypingError):
        fresh_kernel()(None)
    assert gc.isenabled()
