"""The project's own rows of the leaderboard, which every user's page repeats."""

import json
import os
import platform
import re
from collections.abc import Sequence
from pathlib import Path

import dujo
from dujo.files import FORMAT, check_format, write_text
from dujo.threads import thread_count
from leoenv.benchmark.summary import group
from leoenv.inputs.configs import Table, validate
from leoenv.inputs.text import parse_json, read_text
from leoenv.runs.tables import Row
from leoenv.suites import records
from leoenv.version import __version__


class _Row(Table):
    snapshot: str
    method: str
    throughput_gbps: float
    seconds: float
    blind_gbps: float | None = None
    blind_seconds: float | None = None
    blind_repeat_gbps: float | None = None


class _Published(Table):
    format: int
    machine: str
    rows: tuple[_Row, ...]


def published_rows(suite: str) -> tuple[list[Row], str]:
    """A suite's published rows, if any, and the machine that measured them."""
    if not (path := _path(suite)).exists():
        return [], ""
    content = parse_json(read_text(path), path)
    check_format(path, content.get("format") if isinstance(content, dict) else None, "leaderboard")
    found = validate(_Published, content, path)
    return [row.model_dump(exclude_none=True) for row in found.rows], found.machine


def publish_rows(rows: Sequence[Row], machine: str) -> None:
    """Replace the published rows of each suite among these."""
    for suite, own in group(rows, "suite").items():
        lines = [json.dumps({k: row[k] for k in _Row.model_fields if k in row}) for row in own]
        head = json.dumps({"format": FORMAT, "machine": machine}).removesuffix("}")
        write_text(_path(suite), f'{head}, "rows": [\n' + ",\n".join(lines) + "\n]}\n")


def describe_machine(threads: int | None, workers: int) -> str:
    """What the times of a run depend on. No workers stands for a cluster's."""
    release = f"leoenv {__version__}"
    if not workers:
        return f"a cluster's workers, {release}"
    with dujo.use_threads(threads or (1 if workers > 1 else None)):
        count = thread_count()
    solves = "one solve at a time" if workers == 1 else f"{workers} solves at once"
    processor = f"{_processor()} with {os.cpu_count()} cores"
    return f"{processor}, {solves} on {count} thread{'s' if count > 1 else ''}, {release}"


def _processor() -> str:
    listing = Path("/proc/cpuinfo")
    found = listing.is_file() and re.search(r"^model name\s*: (.*)", listing.read_text(), re.M)
    return found[1] if found else platform.processor() or platform.machine()


def _path(suite: str) -> Path:
    return records.PUBLISHED / suite / "leaderboard.json"
