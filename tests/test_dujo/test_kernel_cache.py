"""Kernels run today's code, whatever the cache holds and whether or not it can be written."""

import errno
import gc
import importlib
import os
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import numba
import pytest
from numba.core.errors import TypingError

import dujo
from dujo import kernels
from dujo.kernels import cache, turns
from dujo.kernels.dependencies import dependency_hash

WARNING = "set NUMBA_CACHE_DIR"
MATCH = """
import dujo
problem = dujo.Problem([0, 1, 2], [[0, 1], [0, 2]], [1, 2], [0] * 3, [0] * 3, [])
print(dujo.match(problem, problem.rate_gbps))
"""


def copy_of_dujo(folder):
    package = folder / "dujo"
    shutil.copytree(Path(dujo.__file__).parent, package, ignore=shutil.ignore_patterns("__py*"))
    return package


def run(code, folder=Path(dujo.__file__).parents[1], **variables):
    command = [sys.executable, "-B", "-c", code]
    return subprocess.run(
        command, cwd=folder, env=os.environ | variables, capture_output=True, text=True
    )


def test_dujo_imports_and_runs_with_nowhere_to_write(tmp_path):
    """A file stands where each cache folder would be, which stops even the superuser."""
    for module in copy_of_dujo(tmp_path).rglob("__init__.py"):
        module.with_name("__pycache__").touch()
    nowhere = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"), str(module))
    done = run(MATCH, tmp_path, **nowhere)
    assert done.stdout == "[1]\n", done.stderr
    assert done.stderr.count(WARNING) == 1


@pytest.fixture
def fresh_kernel(tmp_path):
    """Makes one small kernel anew, as another process would."""
    source = tmp_path / "double.py"
    source.write_text("def double(x):\n    return 2 * x\n")
    cache._warn_uncached.cache_clear()
    return lambda: kernels.kernel(runpy.run_path(source, run_name="__main__")["double"])


def test_compiled_code_is_kept(fresh_kernel, caplog):
    first, second = fresh_kernel(), fresh_kernel()
    assert first(2) == second(2) == 4
    assert (len(first.stats.cache_hits), len(second.stats.cache_hits)) == (0, 1)
    assert WARNING not in caplog.text


def test_a_cache_that_fails_later_costs_one_warning(fresh_kernel, caplog, monkeypatch):
    def fail(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(cache, "atomic_write", fail)
    assert fresh_kernel()(2) == fresh_kernel()(2) == 4
    assert caplog.text.count(WARNING) == 1


TWO_KERNELS = """
from dujo.kernels import kernel, lean_kernel
print(kernel(lambda x: x + 1)(1))
print(lean_kernel(lambda x: x + 2)(1))
"""


def test_a_terminal_is_told_once_and_only_of_real_compiling(tmp_path):
    pty = pytest.importorskip("pty")
    script = tmp_path / "two.py"
    script.write_text(TWO_KERNELS)

    def said(folder, terminal):
        reader, writer = pty.openpty() if terminal else os.pipe()
        root = str(Path(dujo.__file__).parents[1])
        variables = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / folder), "PYTHONPATH": root}
        output = subprocess.check_output([sys.executable, script], stderr=writer, env=variables)
        assert output == b"2\n3\n"
        os.write(writer, b"end\n")
        with os.fdopen(reader) as lines:
            heard = list(iter(lambda: lines.readline().strip(), "end"))
        os.close(writer)
        return heard

    assert said("first", terminal=True) == [turns.NOTICE]
    assert said("first", terminal=True) == []
    assert said("second", terminal=False) == []


def test_collection_is_on_again_after_compiling_and_after_an_error(fresh_kernel):
    assert fresh_kernel()(2) == 4
    with pytest.raises(TypingError):
        fresh_kernel()(None)
    assert gc.isenabled()


@pytest.mark.parametrize(
    "damage",
    [
        lambda data: b"",
        lambda data: data[: len(data) // 2],
        lambda data: data[:2000] + bytes(64) + data[2064:-1] + b"?",
    ],
    ids=["empty", "cut off", "overwritten"],
)
def test_a_damaged_file_is_compiled_again_and_replaced(fresh_kernel, damage):
    first, second, third = fresh_kernel(), fresh_kernel(), fresh_kernel()
    first(2)
    (file,) = Path(first.stats.cache_path).glob("*.nbc")
    file.write_bytes(damage(file.read_bytes()))
    assert second(2) == third(2) == 4
    assert (len(second.stats.cache_hits), len(third.stats.cache_hits)) == (0, 1)


CALLER = """
import numpy as np
from dujo.kernels import lean_kernel, simd

@lean_kernel
def square(table):
    return simd.dot(simd.load_row(table, 0), simd.load_row(table, 0))

@lean_kernel
def bystander(x):
    return x + 1

print(square(np.full((1, 16), 3, np.int16)), bystander(0), len(bystander.stats.cache_hits))
"""


def test_an_edited_callee_runs_with_the_old_cache_in_place(tmp_path):
    package = copy_of_dujo(tmp_path)
    (package / "caller.py").write_text(CALLER)
    assert run("import dujo.caller", tmp_path).stdout == "144 1 0\n"
    callee = package / "kernels" / "simd.py"
    callee.write_text(callee.read_text().replace("builder.mul(", "builder.add("))
    assert run("import dujo.caller", tmp_path).stdout == "96 1 1\n"


PROJECT = {
    "sizes": "WIDTH = 4\nDEPTH = 5\nSHIFT = 6\nUNUSED = 7\n",
    "shapes": """
from typing import NamedTuple
import numpy as np

TABLE, RECORD = np.array([1, 2]), np.dtype([("rate", "i4")])

class Made(NamedTuple):
    low: int
    high: int

class Passed(NamedTuple):
    near: int
    far: int
""",
    "extension": """
from numba import types
from numba.extending import intrinsic
from project.sizes import SHIFT

@intrinsic
def shift(typing):
    return types.int64(), lambda context, *_: context.get_constant(types.int64, SHIFT)
""",
    "callee": """
import project.sizes
from dujo.kernels import inlined
from project.sizes import WIDTH

@inlined
def inner(scale=10):
    '''The docstring.'''
    local = WIDTH + project.sizes.DEPTH
    return local * scale
""",
    "caller": """
import numpy as np
from dujo.kernels import kernel
from project.callee import inner
from project.extension import shift
from project.shapes import RECORD, TABLE, Made, Passed

@kernel
def outer(passed):
    return inner() + shift() + TABLE[0] + Made(1, 2).low + passed.near + np.zeros(1, RECORD).size
""",
}


@pytest.mark.parametrize(
    ("old", "new", "matters"),
    [
        ("WIDTH = 4", "WIDTH = 8", True),
        ("WIDTH = 4", "WIDTH = 4.0", True),
        ("DEPTH = 5", "DEPTH = 8", True),
        ("SHIFT = 6", "SHIFT = 8", True),
        ("local * scale", "local + scale", True),
        ("scale=10", "scale=11", True),
        ("[1, 2]", "[3, 2]", True),
        ('"i4"', '"i8"', True),
        ("low: int\n    high", "high: int\n    low", True),
        ("near: int\n    far", "far: int\n    near", True),
        ("int64, SHIFT", "int64, -SHIFT", True),
        ("UNUSED = 7", "UNUSED = 8", False),
        ("The docstring", "Another", False),
        ("@inlined", "# A comment.\n@inlined", False),
        ("local", "renamed", False),
    ],
)
def test_the_key_follows_what_a_kernel_depends_on(tmp_path, monkeypatch, old, new, matters):
    def key(files):
        for name, text in files.items():
            (tmp_path / "project" / f"{name}.py").write_text(text)
        caller = importlib.import_module("project.caller")
        found = dependency_hash(caller.outer, numba.typeof(caller.Passed(1, 2)))
        for name in ("project", *(f"project.{name}" for name in files)):
            del sys.modules[name]
        return found

    (tmp_path / "project").mkdir()
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    edited = {name: text.replace(old, new) for name, text in PROJECT.items()}
    assert edited != PROJECT
    assert (key(PROJECT) != key(edited)) == matters


def test_kernels_run_on_a_numba_whose_internals_have_changed():
    done = run(f"import numba; del numba.core.caching.CompileResultCacheImpl\n{MATCH}")
    assert done.stdout == "[1]\n", done.stderr
    assert done.stderr.count("every process compiles") == 1


def test_a_disabled_compiler_is_refused_by_name():
    assert "InputError: NUMBA_DISABLE_JIT is not supp" in run(MATCH, NUMBA_DISABLE_JIT="1").stderr
