"""Writing files atomically, and reading array archives without trusting them."""

import contextlib
import math
import os
import re
import uuid
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

import numpy as np

from dujo.errors import InputError

FORMAT = 1
MAX_UNPACKED_BYTES = 8 * 2**30

FilePath = str | os.PathLike[str]


@contextlib.contextmanager
def atomic_write(path: FilePath) -> Iterator[BinaryIO]:
    """Open a file that takes the place of ``path`` only once it is whole and on disk."""
    target = Path(path).resolve()
    if target.is_dir():
        raise InputError(f"{path} is a folder; name a file to write")
    if target.exists() and not target.is_file():
        # A device or a pipe, such as /dev/null, must not be renamed over.
        with target.open("wb") as file:
            yield file
        return
    target.parent.mkdir(parents=True, exist_ok=True)
    partial = target.with_name(f".{target.name}.{uuid.uuid4().hex[:8]}.partial")
    try:
        with partial.open("xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        partial.replace(target)
    finally:
        partial.unlink(missing_ok=True)


def write_text(path: FilePath, text: str) -> None:
    """Write UTF-8 text atomically."""
    with atomic_write(path) as file:
        file.write(text.encode())


def check_format(path: FilePath, found: object, kind: str, newest: int = FORMAT) -> None:
    """Refuse a stored file whose format version this release does not read."""
    if found is None:
        raise InputError(f"{path} has no 'format' key, so it is not a {kind} file")
    if isinstance(found, np.ndarray) and found.size == 1:
        found = found.item()
    if isinstance(found, bool | np.ndarray) or found not in range(FORMAT, newest + 1):
        known = FORMAT if newest == FORMAT else f"{FORMAT} to {newest}"
        digits = re.fullmatch(r"\s*([0-9]{1,9})(\.0*)?\s*", str(found))
        if digits and int(digits[1]) > newest:
            remedy = "if a newer release wrote the file, upgrade leoenv"
        else:
            remedy = "write it as a whole number, without quotes"
        raise InputError(
            f"{path}: this release reads {kind} format {known}, but 'format' is {found!r}; {remedy}"
        )


def read_arrays(path: FilePath) -> dict[str, np.ndarray]:
    """Read an ``.npz`` archive of plain arrays. Sizes are checked first; pickles are refused."""
    try:
        with zipfile.ZipFile(path) as archive:
            members = archive.infolist()
            if sum(member.file_size for member in members) > MAX_UNPACKED_BYTES:
                raise InputError(
                    f"{path} unpacks to more than the limit of {MAX_UNPACKED_BYTES >> 30} GiB"
                )
            return {
                member.filename.removesuffix(".npy"): _read_member(archive, member)
                for member in members
                if member.filename.endswith(".npy")
            }
    except InputError:
        raise
    except (FileNotFoundError, IsADirectoryError, PermissionError) as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    except Exception as error:  # zipfile, zlib and numpy raise a dozen kinds on damaged bytes
        if _is_text(path):
            raise InputError(
                f"{path} is not an .npz archive, but text; if it is a graph (GraphML, GML, "
                "node-link JSON or an edge list), make a problem of it with `leoenv import`"
            ) from None
        raise InputError(
            f"{path} is not an .npz archive, or is damaged or cut off ({error}); write it again"
        ) from None


def _is_text(path: FilePath) -> bool:
    """Whether a file begins as text does, also in UTF-16 or packed with gzip."""
    if not Path(path).is_file():  # a pipe cannot be read again
        return False
    with Path(path).open("rb") as file:
        start = file.read(256)
    return bool(re.match(rb"\xff\xfe|\xfe\xff|\x1f\x8b|(?!PK)[^\0-\x08]+\Z", start))


def _read_member(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> np.ndarray:
    npy = np.lib.format
    where = f"{archive.filename}: '{member.filename.removesuffix('.npy')}'"
    with archive.open(member) as file:
        major, _ = npy.read_magic(file)
        shape, _, dtype = (npy.read_array_header_1_0 if major == 1 else npy.read_array_header_2_0)(
            file
        )
        if dtype.hasobject:
            raise InputError(f"{where} is a pickle, which is never loaded; save plain arrays")
        if math.prod(shape) * dtype.itemsize > member.file_size:
            raise InputError(f"{where} claims shape {shape} but holds less data; write it again")
        file.seek(0)
        return npy.read_array(file, allow_pickle=False)
