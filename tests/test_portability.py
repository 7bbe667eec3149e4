"""The tests and the package import on a system without the POSIX-only modules."""

import ast
from pathlib import Path

ROOT = Path(__file__).parents[1]
POSIX_ONLY = {"fcntl", "grp", "posix", "pty", "pwd", "resource", "termios", "tty"}


def imported_on_load(file):
    for statement in ast.parse(file.read_bytes()).body:
        if isinstance(statement, ast.Import):
            yield from (each.name for each in statement.names)
        elif isinstance(statement, ast.ImportFrom):
            yield statement.module


def test_no_file_needs_one_to_load():
    files = [f for name in ("dujo", "leoenv", "tests") for f in (ROOT / name).rglob("*.py")]
    assert "ast" in imported_on_load(Path(__file__))
    assert [file for file in files if POSIX_ONLY.intersection(imported_on_load(file))] == []
