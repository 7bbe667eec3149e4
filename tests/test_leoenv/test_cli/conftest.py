import json
import os
import sys

import pytest
from typer.testing import CliRunner

from leoenv.cli import app


class Command:
    """The command, run in this process."""

    def run(self, line, status=0):
        result = CliRunner().invoke(app, line.split(), catch_exceptions=False)
        assert result.exit_code == status, result.output
        return result

    def __call__(self, line):
        """The result of a command that succeeds, from ``--json``."""
        return json.loads(self.run(f"{line} --json").stdout)

    def refusal(self, line):
        """The one message of a command that stops at bad input."""
        result = self.run(line, status=2)
        assert result.stdout == ""
        (message,) = [text for text in result.stderr.splitlines() if text.startswith("error: ")]
        return message


@pytest.fixture
def leoenv(tmp_path, monkeypatch):
    """The command, with an empty folder as the current one."""
    monkeypatch.chdir(tmp_path)
    modules = set(sys.modules)
    yield Command()
    for name in set(sys.modules) - modules:
        if str(getattr(sys.modules[name], "__dict__", {}).get("__file__")).startswith(
            str(tmp_path) + os.sep
        ):
            del sys.modules[name]
