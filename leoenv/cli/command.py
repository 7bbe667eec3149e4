"""What every command shares: groups of flags, ``--json``, messages and the exit status."""

import contextlib
import dataclasses
import functools
import inspect
import json
import logging
import os
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any, NoReturn

import typer

_Json = Annotated[bool, typer.Option("--json", help="Print the result as one JSON object.")]


@dataclasses.dataclass(frozen=True)
class Result:
    """What a command has to say.

    Attributes:
        facts: named values; a script gets all of them, and people get the simple ones.
        table: cells for people, the header first.
    """

    facts: Mapping[str, Any]
    table: Sequence[Sequence[str]] = ()


def as_command(function: Callable[..., Result]) -> Callable[..., None]:
    """A function as typer takes it. The fields of a dataclass parameter become flags."""
    parameters = list(inspect.signature(function).parameters.values())
    groups = {
        p.name: p.annotation
        for p in parameters
        if isinstance(p.annotation, type) and dataclasses.is_dataclass(p.annotation)
    }
    flags = [p for p in parameters if p.name not in groups]
    for group in groups.values():
        flags += inspect.signature(group).parameters.values()
    flags.append(
        inspect.Parameter(
            "as_json", inspect.Parameter.KEYWORD_ONLY, default=False, annotation=_Json
        )
    )

    @functools.wraps(function)
    def command(*, as_json: bool, **values: Any) -> None:
        for name, group in groups.items():
            values[name] = group(**{f.name: values.pop(f.name) for f in dataclasses.fields(group)})
        with _messages(as_json):
            result = function(**values)
        typer.echo(json.dumps(result.facts, default=str) if as_json else _as_text(result))

    signature = inspect.Signature([p.replace(kind=p.KEYWORD_ONLY) for p in flags])
    command.__signature__ = signature  # type: ignore[attr-defined]
    command.__annotations__ = {p.name: p.annotation for p in flags}
    return command


def check_output(out: Path, inputs: Iterable[str | os.PathLike[str] | None]) -> None:
    """Before the work starts, refuse a file that cannot be written or that the command reads."""
    from dujo import InputError

    if out.is_dir():
        raise InputError(f"{out} is a folder; name a file to write with --out")
    if out.is_file() and any(p and Path(p).exists() and out.samefile(p) for p in inputs):
        raise InputError(f"{out} is an input of this command; write elsewhere with --out")
    if out.is_file() or not out.exists():
        folder = next(parent for parent in out.resolve().parents if parent.exists())
        if not (folder.is_dir() and os.access(folder, os.W_OK)):
            raise InputError(f"cannot write {out}: {folder} is not a folder that you can write to")


def _as_text(result: Result) -> str:
    simple = {k: v for k, v in result.facts.items() if isinstance(v, str | int | float | Path)}
    facts = [[k, f"{v:.6g}" if isinstance(v, float) else str(v)] for k, v in simple.items()]
    blocks = (_aligned(result.table, str.rjust), _aligned(facts, str.ljust))
    return "\n\n".join(filter(None, blocks))


def _aligned(cells: Sequence[Sequence[str]], pad: Callable[[str, int], str]) -> str:
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join(
        "   ".join([name.ljust(widths[0]), *map(pad, rest, widths[1:])]).rstrip()
        for name, *rest in cells
    )


class _Notes(logging.Handler):
    """Shows each warning of the project once."""

    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self._shown: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        self.show(record.getMessage())

    def show(self, message: object, *details: Any, **more: Any) -> None:
        if str(message) not in self._shown:
            self._shown.add(str(message))
            typer.echo(f"warning: {message}", err=True)


@contextlib.contextmanager
def _messages(as_json: bool) -> Iterator[None]:
    """Turn warnings and expected errors into one line each on standard error."""
    notes = _Notes()
    logging.getLogger().addHandler(notes)
    try:
        from dujo import InputError, VerificationError

        try:
            with warnings.catch_warnings():
                warnings.showwarning = notes.show
                yield
        except VerificationError as error:
            if as_json:
                typer.echo(json.dumps({"valid": False, "reason": str(error)}))
            _stop(f"invalid plan: {error}", 1)
        except InputError as error:
            _stop(f"error: {error}", 2)
    except OSError as error:
        _stop(f"error: {_describe(error)}", 2)
    except MemoryError:
        _stop("error: out of memory; try fewer satellites or workers", 2)
    except KeyboardInterrupt:
        _stop("interrupted; a run in a folder resumes if you repeat it without --overwrite", 130)
    finally:
        logging.getLogger().removeHandler(notes)


def _describe(error: OSError) -> str:
    if error.filename is None:
        return f"{error.strerror or error}; files written before are intact"
    path = Path(os.fsdecode(error.filename))
    return f"{path.parent if path.suffix == '.partial' else path}: {error.strerror}"


def _stop(message: str, status: int) -> NoReturn:
    typer.echo(message, err=True)
    raise typer.Exit(status)
