"""Run code in a process of its own: today's code, or an earlier commit's, to compare in one run."""

import io
import json
import os
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

CURRENT_TREE = Path(__file__).resolve().parents[1]


@contextmanager
def tree_of(commit: str) -> Iterator[Path]:
    """A temporary folder with a commit's files."""
    archive = subprocess.check_output(["git", "archive", commit], cwd=CURRENT_TREE)
    with tempfile.TemporaryDirectory() as folder:
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(folder, filter="data")
        yield Path(folder)


def run_in(tree: Path, code: str, *arguments: object, **variables: str) -> Any:
    """Run ``code`` in a new process that imports from ``tree``, and read its last line as JSON.

    ``arguments`` become ``sys.argv[1:]``, in which paths must be absolute. ``variables`` are added
    to the environment.
    """
    with start_in(tree, code, *arguments, **variables) as process:
        output, _ = process.communicate()
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, f"code in {tree}")
    return json.loads(output.splitlines()[-1])


def start_in(tree: Path, code: str, *arguments: object, **variables: str) -> subprocess.Popen[str]:
    """The process of `run_in`, with pipes to its input and from its output."""
    command = [sys.executable, "-c", code, *map(str, arguments)]
    path = os.pathsep.join(filter(None, [str(tree), os.environ.get("PYTHONPATH")]))
    environment, pipe = os.environ | {"PYTHONPATH": path} | variables, subprocess.PIPE
    return subprocess.Popen(command, cwd=tree, env=environment, stdin=pipe, stdout=pipe, text=True)
