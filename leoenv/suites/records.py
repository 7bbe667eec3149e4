"""The best known plans and bounds, and the one checked way in which they are improved.

A folder of records holds ``SUITE/NAME.plan.npz`` and ``SUITE/NAME.bound.npz``. The project's is
`PUBLISHED`. A user's holds only what beats it, and the same files are what a user sends in.
"""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

import numpy as np
import platformdirs
from filelock import FileLock

import dujo
from dujo.arrays import scalar
from dujo.files import FORMAT, FilePath, atomic_write, check_format, read_arrays
from leoenv.suites import compact
from leoenv.suites.catalogue import Instance
from leoenv.suites.scoring import MARGIN, carried_gbps, proven_gbps

PUBLISHED = Path(__file__).with_name("best")
KINDS: tuple[Literal["plan", "bound"], ...] = ("plan", "bound")


@dataclass(frozen=True, kw_only=True)
class Record:
    """A best known plan or bound, as its file states it. `verify_records` checks that.

    Attributes:
        kind: ``plan`` or ``bound``.
        gbps: the throughput or the bound; over time, a mean over the scored steps.
        how: how it was found.
        search_s: the processor time of all the search behind it; zero if that is not known.
        file: where it is kept.
    """

    kind: str
    gbps: float
    how: str
    search_s: float
    file: Path
    arrays: compact.Arrays = field(repr=False, compare=False)

    def plans(self) -> list[dujo.Plan]:
        """A plan record's plan for each step."""
        with _reading(self.file):
            return compact.unpack_plans(self.arrays, "best-known")

    def certificates(self) -> list[dujo.Certificate]:
        """A bound record's certificate for each scored step."""
        with _reading(self.file):
            return compact.unpack_certificates(self.arrays)


def own_folder() -> Path:
    """Where a user's records go: ``LEOENV_RECORDS``, or else in the user's data folder."""
    return Path(os.environ.get("LEOENV_RECORDS") or platformdirs.user_data_path("leoenv") / "best")


def best_plan(instance: Instance, folder: FilePath | None = None) -> Record:
    """The project's best known plan, or the one in ``folder`` if that is better."""
    return _required(instance, "plan", folder)


def best_bound(instance: Instance, folder: FilePath | None = None) -> Record:
    """The project's least bound with a certificate, or the one in ``folder`` if that is less."""
    return _required(instance, "bound", folder)


def submit(
    instance: Instance,
    plans: Sequence[dujo.Plan] = (),
    certificates: Sequence[dujo.Certificate] = (),
    *,
    how: str,
    search_s: float = 0.0,
    folder: FilePath | None = None,
) -> list[Record]:
    """Check plans and certificates, and keep what beats the best known. Returns the new records.

    A tie is kept only if a longer search stands behind it.

    Args:
        plans: one for each step, if any.
        certificates: one for each scored step; by default the plans' own, if they all have one.
        how: how they were found, and by whom.
        search_s: the processor time that it took.
        folder: where to keep them; by default `own_folder`.

    Raises:
        dujo.VerificationError: for a plan or a certificate that fails. Nothing is kept then.
    """
    scalar("search_s", search_s)
    checked = {}
    if plans:
        checked["plan"] = carried_gbps(instance, plans), compact.pack_plans(plans)
        own = [proof for step in instance.scored_steps if (proof := plans[step].certificate)]
        if not certificates and len(own) == len(instance.scored_steps):
            certificates = own
    if certificates:
        bound_gbps = proven_gbps(instance, certificates)
        checked["bound"] = bound_gbps, compact.pack_certificates(certificates)
    folder, kept = Path(folder or own_folder()), []
    for kind, (gbps, arrays) in checked.items():
        file = _file(folder, instance, kind)
        record = Record(kind=kind, gbps=gbps, how=how, search_s=search_s, file=file, arrays=arrays)
        if _improves_on(record, find(instance, kind, folder)):
            folder.mkdir(parents=True, exist_ok=True)
            with FileLock(folder / ".lock"):  # another run may have written since
                if _improves_on(record, find(instance, kind, folder)):
                    _write(instance, record)
                    kept.append(record)
    return kept


def merge(instance: Instance, source: FilePath, folder: FilePath | None = None) -> list[Record]:
    """`submit` what another folder of records holds for this problem."""
    kept = []
    for record in stored(instance, source):
        plans = record.plans() if record.kind == "plan" else ()
        proofs = record.certificates() if record.kind == "bound" else ()
        provenance: dict[str, Any] = {"how": record.how, "search_s": record.search_s}
        kept += submit(instance, plans, proofs, **provenance, folder=folder)
    return kept


def verify_records(instance: Instance, folder: FilePath | None = None) -> list[Record]:
    """Recompute what the project's records state, and any in ``folder``. Returns them."""
    records = [best_plan(instance), best_bound(instance)]
    records += stored(instance, folder) if folder else []
    for record in records:
        if record.kind == "plan":
            gbps = carried_gbps(instance, record.plans())
        else:
            gbps = proven_gbps(instance, record.certificates())
        if gbps != record.gbps:
            raise dujo.VerificationError(
                f"{record.file} states {record.gbps:.12g} Gbps, but its {record.kind} gives "
                f"{gbps:.12g}"
            )
    return records


def stored(instance: Instance, folder: FilePath) -> list[Record]:
    """The records that this folder holds for a problem."""
    files = {kind: _file(Path(folder), instance, kind) for kind in KINDS}
    return [_read(instance, kind, file) for kind, file in files.items() if file.exists()]


def find(instance: Instance, kind: str, folder: FilePath | None) -> Record | None:
    """The better of the project's record and the folder's, if there is any."""
    best = None
    for file in (_file(Path(each), instance, kind) for each in (PUBLISHED, folder) if each):
        if file.exists() and _improves_on(record := _read(instance, kind, file), best):
            best = record
    return best


def _required(instance: Instance, kind: str, folder: FilePath | None) -> Record:
    if record := find(instance, kind, folder):
        return record
    raise dujo.InputError(f"{_file(PUBLISHED, instance, kind)} is missing; install leoenv again")


def _improves_on(new: Record, old: Record | None) -> bool:
    if old is None:
        return True
    gain_gbps = new.gbps - old.gbps if new.kind == "plan" else old.gbps - new.gbps
    return gain_gbps > MARGIN * old.gbps or (gain_gbps >= 0 and new.search_s > old.search_s)


def _file(folder: Path, instance: Instance, kind: str) -> Path:
    return folder / f"{instance.id}.{kind}.npz"


def _write(instance: Instance, record: Record) -> None:
    content: dict[str, Any] = {name: getattr(record, name) for name in ("gbps", "how", "search_s")}
    content |= {"format": FORMAT, "checksum": instance.checksum.encode(), **record.arrays}
    with atomic_write(record.file) as file:
        np.savez_compressed(file, **content)


def _read(instance: Instance, kind: str, file: Path) -> Record:
    arrays = read_arrays(file)
    check_format(file, arrays.get("format"), "record")
    with _reading(file):
        if arrays["checksum"].item() != instance.checksum.encode():
            raise dujo.InputError(f"it is for another problem than {instance.id}")
        gbps, how, search_s = (arrays[name].item() for name in ("gbps", "how", "search_s"))
        scalar("gbps", gbps)
        scalar("search_s", search_s)
    return Record(kind=kind, gbps=gbps, how=str(how), search_s=search_s, file=file, arrays=arrays)


@contextmanager
def _reading(file: Path) -> Iterator[None]:
    try:
        yield
    except (LookupError, TypeError, ValueError) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else error
        raise dujo.InputError(f"{file} is not a usable record: {cause}; remove it") from None
