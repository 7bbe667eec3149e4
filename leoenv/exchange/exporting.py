"""An export as a whole: its format, and a file or folder that appears only once it is complete."""

import contextlib
import shutil
import uuid
from collections.abc import Callable, Iterator
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any, NamedTuple

from dujo import InputError
from dujo.files import FilePath
from leoenv.exchange import czml, graphml, hypatia, tables
from leoenv.exchange.timeline import Timeline


class _Format(NamedTuple):
    """A writer, and if it writes a folder, the patterns of all that is in it."""

    write: Callable[[Timeline, Path], dict[str, Any]]
    files: tuple[str, ...] = ()


_FORMATS = {
    "csv": _Format(tables.write, tables.FILES),
    "graphml": _Format(graphml.write),
    "czml": _Format(czml.write),
    "hypatia": _Format(hypatia.write, hypatia.FILES),
}


def export(
    source: FilePath,
    plan: FilePath | None = None,
    *,
    format: str,
    out: FilePath,
    overwrite: bool = False,
    elements: FilePath | None = None,
) -> dict[str, Any]:
    """Write a simulation or one plan for another tool, and return counts of what was written.

    Every plan is verified. Snapshots are read one at a time, so a long run needs no more memory.

    Args:
        source: the folder of ``leoenv simulate``, or a problem's file.
        plan: the file of a plan for that problem. Only ``graphml`` can do without.
        format: ``csv`` or ``hypatia``, which write a folder; ``graphml`` or ``czml``, a file.
        overwrite: replace a file, or a folder that holds nothing but such an export.
        elements: the orbits that the source was made of, if their file has moved.
    """
    if format not in _FORMATS:
        raise InputError(f"there is no format {format!r}; use one of {', '.join(_FORMATS)}")
    write, files = _FORMATS[format]
    timeline = Timeline(
        Path(source), Path(plan) if plan else None, Path(elements) if elements else None
    )
    if not timeline.steps and format != "graphml":
        raise InputError(f"{format} needs a plan; name its file after {source}")
    out = Path(out)
    if out.is_file() and any(map(out.samefile, timeline.input_files)):
        raise InputError(f"{out} is an input of this export; write elsewhere with --out")
    _check_replaceable(out, files, overwrite)
    with _new_folder(out, files, overwrite) if files else contextlib.nullcontext(out) as path:
        counts = write(timeline, path)
    return {"steps": timeline.steps, "satellites": timeline.problem.n_satellites, **counts}


def _check_replaceable(out: Path, files: tuple[str, ...], overwrite: bool) -> None:
    if out.exists() and out.is_dir() != bool(files):
        wanted, other = ("folder", "file") if files else ("file", "folder")
        raise InputError(f"{out} is a {other}, and this format is a {wanted}; name another")
    if files and out.resolve() == Path.cwd():
        raise InputError("the export is a folder of its own; name a new one with --out")
    found = out.rglob("*") if out.is_dir() else [out] if out.is_file() else []
    for path in found:
        name = path.relative_to(out).as_posix()
        if files and not any(fnmatchcase(name, pattern) for pattern in files):
            raise InputError(f"{out} holds {name}, which is of no such export; name another folder")
        if not overwrite:
            raise InputError(
                f"{out} exists; name another, or replace it with --overwrite (in Python, "
                "overwrite=True)"
            )


@contextlib.contextmanager
def _new_folder(out: Path, files: tuple[str, ...], overwrite: bool) -> Iterator[Path]:
    """A hidden folder that takes the place of ``out`` once it is whole."""
    target = out.resolve()
    partial = target.with_name(f".{target.name}.{uuid.uuid4().hex[:8]}.partial")
    earlier = partial.with_suffix(".earlier")
    partial.mkdir(parents=True)
    try:
        yield partial
        _check_replaceable(out, files, overwrite)  # again, as much time may have passed
        if target.exists():
            target.rename(earlier)
        partial.rename(target)
    finally:
        if earlier.exists() and not target.exists():
            earlier.rename(target)
        for folder in (partial, earlier):
            shutil.rmtree(folder, ignore_errors=True)
