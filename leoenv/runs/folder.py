"""Run records: what made a result, whether it is finished, and which files are its own."""

import hashlib
import json
import logging
import platform
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from pathlib import Path, PurePath
from typing import Any

from dujo import InputError
from dujo.files import FORMAT, FilePath, check_format, write_text
from leoenv.inputs.text import parse_json, quote, read_text
from leoenv.runs.locks import Claim, claim, refuse_claimed
from leoenv.version import __version__, installed_versions

logger = logging.getLogger(__name__)

RECORD_NAME = "run.json"

_REMEDY = "choose another folder, or replace that run with --overwrite (in Python, overwrite=True)"
_LIBRARIES = (
    "gymnasium",
    "highspy",
    "numba",
    "numpy",
    "scipy",
    "sgp4",
    "stable-baselines3",
    "torch",
    "torch-geometric",
)


@dataclass(frozen=True)
class Run:
    """A folder that a run has claimed, and the content of its ``run.json``.

    No other run gets the folder until this one finishes, leaves a ``with`` block, or is dropped.
    """

    directory: Path
    record: dict[str, Any]
    claim: Claim = field(repr=False, compare=False)

    def __enter__(self) -> "Run":
        return self

    def __exit__(self, *error: object) -> None:
        self.claim.release()

    @property
    def finished(self) -> bool:
        return self.record["finished"] is not None

    def finish(self) -> None:
        """Mark the run finished. From now on, a file that appears in the folder is not its own."""
        files = _matches(self.directory, self.record["outputs"])
        names = sorted(file.relative_to(self.directory).as_posix() for file in files)
        self.record.update(finished=_now(), files=names)
        _write(self.directory / RECORD_NAME, self.record)
        self.claim.release()


def open_run(
    directory: FilePath,
    config: Mapping[str, Any],
    *,
    outputs: Iterable[str],
    inputs: Iterable[FilePath] = (),
    overwrite: bool = False,
    reuse: bool = False,
    time: datetime | None = None,
) -> Run:
    """Start a run in a folder, or resume an unfinished one of the same config and inputs.

    A folder in which another run is going on is refused, whatever the arguments.

    Args:
        directory: made if it is not there. Other files in it are never touched.
        config: all that decides the result, with its ``seed``; not the number of workers.
        outputs: glob patterns, such as ``parts/*.json``, for every file that the run writes.
        inputs: files whose hashes are recorded.
        overwrite: delete the files of an earlier run in the folder, and start again.
        reuse: return a finished run of the same config and inputs, instead of refusing it.
        time: the moment that the run simulates, which follows from its config and inputs.
    """
    directory, inputs = Path(directory), list(inputs)
    if directory.exists() and not directory.is_dir():
        raise InputError(f"{directory} is a file; name a folder for the run")
    record = _describe(config, inputs) | {"outputs": list(outputs), "finished": None}
    if time is not None:
        record["time"] = time.isoformat()
    run = Run(directory, record, claim(directory))
    try:
        return _opened(run, inputs, overwrite, reuse)
    except BaseException:
        run.claim.release()
        raise


def write_record(
    output: FilePath, config: Mapping[str, Any], *, inputs: Iterable[FilePath] = ()
) -> None:
    """Record what made a single file, once it is written, in ``NAME.run.json`` beside it."""
    output = Path(output)
    if output.is_file() and not output.is_symlink():  # not beside /dev/null or /dev/stdout
        record = _describe(config, inputs) | {"finished": _now(), "files": [output.name]}
        _write(output.with_name(f"{output.name}.{RECORD_NAME}"), record)


def read_record(path: Path) -> dict[str, Any]:
    """A run's record; empty if there is none."""
    record = parse_json(read_text(path), path) if path.is_file() else {}
    return record if isinstance(record, dict) and isinstance(record.get("config"), dict) else {}


def refuse_finished(directory: FilePath) -> None:
    """Raise if the folder holds a finished run."""
    if read_record(Path(directory, RECORD_NAME)).get("finished"):
        raise InputError(f"{directory} holds a finished run; {_REMEDY}")


def _opened(run: Run, inputs: list[FilePath], overwrite: bool, reuse: bool) -> Run:
    directory, record = run.directory, run.record
    path, discarded = directory / RECORD_NAME, set()
    if path.exists():
        earlier = replace(run, record=_read(path))
        discarded = _own_files(earlier)
        # A run that failed before it wrote anything has nothing to protect.
        if not overwrite and (earlier.finished or discarded):
            return _resumed(earlier, record, reuse)
        if needed := {file.resolve() for file in discarded} & {Path(i).resolve() for i in inputs}:
            raise InputError(
                f"{min(needed)} is an input, and overwriting the run in {directory} would delete "
                "it; choose another folder"
            )
    _refuse_foreign(_matches(directory, record["outputs"]) - discarded)
    if discarded:
        # Runs nest: a training reads the dataset in its subfolder, and the demo holds trainings.
        for folder in {directory.parent, *(file.parent for file in discarded)}:
            refuse_claimed(folder)
    for file in discarded:
        file.unlink()
    _write(path, record)
    return run


def _refuse_foreign(files: set[Path]) -> None:
    if files:
        raise InputError(
            f"{min(files)} is in the way, and no recorded run wrote it; "
            "move it, or choose another folder"
        )


def _resumed(earlier: Run, record: dict[str, Any], reuse: bool) -> Run:
    if not reuse:
        refuse_finished(earlier.directory)
    if change := _first_change(earlier.record["config"], record["config"], "config"):
        raise InputError(
            f"{earlier.directory} holds a run with other settings ({change}); {_REMEDY}"
        )
    if set(earlier.record["inputs"].values()) != set(record["inputs"].values()):
        known = earlier.record["inputs"].values()
        changed = [name for name, digest in record["inputs"].items() if digest not in known]
        raise InputError(
            f"{earlier.directory} holds a run of other input files "
            f"({changed[0] + ' has changed' if changed else 'it had more'}); {_REMEDY}"
        )
    began_by = earlier.record.get("versions", {}).get("leoenv", __version__)
    if began_by != __version__ and not earlier.finished:
        logger.warning(
            "leoenv %s began the run in %s, and %s goes on with it. Their methods and shipped "
            "weights may differ; --overwrite starts again",
            began_by,
            earlier.directory,
            __version__,
        )
    added = [each for each in record["outputs"] if each not in earlier.record["outputs"]]
    if added and not earlier.finished:  # an earlier release started it, and wrote fewer files
        _refuse_foreign(_matches(earlier.directory, added) - _own_files(earlier))
        earlier.record["outputs"] += added
        _write(earlier.directory / RECORD_NAME, earlier.record)
    for file in _partial_files(earlier):
        file.unlink()
    return earlier


def _first_change(old: Any, new: Any, key: str) -> str | None:
    if json.dumps(old, sort_keys=True) == json.dumps(new, sort_keys=True):
        return None
    if isinstance(old, list) and isinstance(new, list):
        old, new = dict(enumerate(old)), dict(enumerate(new))
    if isinstance(old, dict) and isinstance(new, dict):
        changes = (_first_change(old.get(k), new.get(k), f"{key}.{k}") for k in old | new)
        return next(filter(None, changes), None)
    return None if old == new else f"{key} was {quote(old)} and is now {quote(new)}"


def _own_files(run: Run) -> set[Path]:
    files = _matches(run.directory, run.record["outputs"])
    if run.finished:
        files &= {run.directory / name for name in run.record["files"]}
    return files | _partial_files(run)


def _partial_files(run: Run) -> set[Path]:
    """What ``atomic_write`` leaves behind when it is killed."""
    patterns = map(PurePath, [RECORD_NAME, *run.record["outputs"]])
    return _matches(run.directory, (str(p.with_name(f".{p.name}.*.partial")) for p in patterns))


def _matches(directory: Path, patterns: Iterable[str]) -> set[Path]:
    """The files that the patterns name, but none that a link or ``..`` puts outside the folder."""
    return {
        file
        for pattern in patterns
        for file in directory.glob(pattern)
        if file.is_file() and file.parent.resolve().is_relative_to(directory.resolve())
    }


def _describe(config: Mapping[str, Any], inputs: Iterable[FilePath]) -> dict[str, Any]:
    # As it reads back, so that a tuple or a path compares equal when the run is resumed.
    plain = json.loads(json.dumps(dict(config), default=str))
    return {
        "format": FORMAT,
        "config": plain,
        "seed": plain.get("seed"),
        "inputs": {str(path): _sha256(Path(path)) for path in inputs},
        "versions": installed_versions(_LIBRARIES),
        "platform": platform.platform(),
        "started": _now(),
    }


def _sha256(path: Path) -> str | None:
    if path.exists() and not path.is_file():
        return None  # a pipe cannot be read a second time
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None


def _now() -> str:
    return datetime.now(UTC).isoformat(timespec="seconds")


def _write(path: Path, record: Mapping[str, Any]) -> None:
    write_text(path, json.dumps(record, indent=2) + "\n")


def _read(path: Path) -> dict[str, Any]:
    match record := parse_json(read_text(path), path):
        case {"config": dict(), "inputs": dict(hashes), "outputs": list(names), "finished": end}:
            check_format(path, record.get("format"), "run")
            files = record.get("files") if end is not None else []
            if (
                isinstance(files, list)
                and all(isinstance(digest, str | None) for digest in hashes.values())
                and all(_is_inside(name) for name in names + files)
            ):
                return record
    raise InputError(f"{path} is no record of a leoenv run; move it, or choose another folder")


def _is_inside(name: object) -> bool:
    if not isinstance(name, str) or "\0" in name:
        return False
    path = PurePath(name)
    return bool(path.name) and not path.anchor and ".." not in path.parts and "**" not in name
