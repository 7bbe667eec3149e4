"""The one place where a user's file becomes text: size limits, gzip, encodings and line ends."""

import codecs
import gzip
import io
import json
import logging
import re
import unicodedata
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from dujo import InputError
from dujo.files import FilePath
from leoenv.inputs.foreign import refuse_binary
from leoenv.inputs.limits import Limit

MAX_FILE_BYTES = 512 * 2**20
"""The most that is read into memory from one file, before or after unpacking."""
MAX_VALUES = 40_000_000
"""The most values in a JSON document, or tags in an XML one."""
MAX_JSON_CONTAINERS = 10_000_000

_CHUNK_BYTES = 2**20
# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp932", "gb18030", "cp949", "cp950"]
# These are chosen only on the evidence below: in a few names, statistics cannot tell them apart.
_RARER_CODE_PAGES = ["cp850", "mac_roman", "euc_jp", "koi8_r"]
_DEGREE_SIGNS = "°º˚\u309c度도"
_ANGLE_MARKS = (
    f"{_DEGREE_SIGNS}\u2032\u2033\u2018\u2019\u201c\u201d\u00b4\uff07\uff02\u301e\u3003分秒분초"
)
# What only the right code page makes of the bytes that bear on a position, the weightiest first.
_EVIDENCE = (
    rf"[0-9(\[]\s?[{_DEGREE_SIGNS}]\s?(?![^\0-\x7f])",
    rf"[0-9]\s?[{_ANGLE_MARKS}]{{1,2}}\s?(?![^\0-\x7f])",
    r"(?i)länge|süd|östl|hémisph|hemisfério|degré|décima|coordonnée|geográf|géogr|ción\b|ção\b",
)
_PLAIN_FORMS = {
    "\r\n": "\n",
    "\r": "\n",
    **dict.fromkeys("\u00a0\u2007\u2009\u202f", " "),
    **dict.fromkeys("\ufeff\u200b\u200e\u200f", ""),
    "\u2212": "-",
}
_STRAY_BYTE = re.compile("[\udc80-\udcff]")
_FILLED = re.compile(r"\S.*")
_NOT_SPACE = re.compile(r"\S")
_CODE_FENCE = re.compile(r"(\s*)```\w*(\n.*\n)```\s*", re.DOTALL)

logger = logging.getLogger(__name__)


def read_start(path: FilePath, size: int) -> bytes:
    """At most `size` bytes from the start of a file, as they are stored."""
    try:
        with Path(path).open("rb") as file:
            if Path(path).is_file():
                size = min(size, Path(path).stat().st_size)
            return file.read(size)
    except FileNotFoundError:
        raise InputError(f"{path}: no such file; check the path") from None
    except IsADirectoryError:
        raise InputError(f"{path}: this is a folder; name a file in it") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror})") from None


def read_bytes(path: FilePath) -> bytes:
    """A file's content, unpacked if it is gzip."""
    if Path(path).is_file():
        check_size(path, Path(path).stat().st_size, "the file")
    data = read_start(path, MAX_FILE_BYTES + 1)
    check_size(path, len(data), "the file")  # a pipe has no size until it is read
    if not data.startswith(b"\x1f\x8b"):
        return data
    try:
        # Measured in a first pass that keeps nothing: the size that gzip records can be false.
        with gzip.open(io.BytesIO(data)) as archive:
            while archive.read(_CHUNK_BYTES):
                check_size(path, archive.tell(), "unpacked, the file")
        return gzip.decompress(data)
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(
            f"{path}: the gzip archive is damaged or cut off ({error}); download it again"
        ) from None


def check_size(path: FilePath, size_bytes: int, what: str) -> None:
    """Refuse a size past `MAX_FILE_BYTES`."""
    if size_bytes > MAX_FILE_BYTES:
        raise InputError(
            f"{path}: {what} is larger than the limit of {MAX_FILE_BYTES / 2**20:g} MiB; "
            "keep only the part that you need"
        )


def read_text(path: FilePath) -> str:
    """A file's text, whatever its encoding, with plain spaces and `\\n` line ends."""
    return decode(read_bytes(path), path)


def decode(data: bytes, source: FilePath) -> str:
    """The text in `data`, as `read_text` gives it."""
    refuse_binary(data, source)
    if encoding := _wide_encoding(data):
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError as error:
            raise InputError(
                f"{source}: the {encoding.upper()} text is damaged or cut off at byte "
                f"{error.start}; save it again as UTF-8"
            ) from None
    else:
        try:
            text, stray = data.decode("utf-8-sig"), None
        except UnicodeDecodeError as error:
            text, stray = "\0", error.start  # the error holds a copy of the data, so it goes first
        if stray is not None and b"\0" not in data:
            text = _decode_legacy(data, stray, source)
    del data
    if "\0" in text:
        raise InputError(
            f"{source}: the file holds zero bytes, so it is binary or damaged; give a text file"
        )
    for form, plain in _PLAIN_FORMS.items():
        text = text.replace(form, plain)
    if fenced := _CODE_FENCE.fullmatch(text):  # pasted from a chat or a wiki
        text = fenced[1] + fenced[2]
    return text.rstrip("\x1a")  # the end-of-file mark of DOS


def filled_lines(text: str, start: int = 0) -> Iterator[tuple[int, str]]:
    """The number and text of each line that is not blank, without a second copy of the whole."""
    number = text.count("\n", 0, start) + 1
    for filled in _FILLED.finditer(text, start):
        first, end = filled.span()
        number += text.count("\n", start, first)
        yield number, text[text.rfind("\n", 0, first) + 1 : end]
        start = end


def is_json(text: str) -> bool:
    """Whether text begins as JSON does, which a title such as [draft] does not."""
    return bool(re.match(r'\s*(?://.*\n\s*)*+(\{|\[\s*([\[\]{"0-9-]|$))', text))


def parse_json(
    text: str, source: FilePath, of_pairs: Callable[[list[tuple[str, Any]]], Any] | None = None
) -> Any:
    """The value of a JSON document. Several documents, one after the other, give a list.

    `of_pairs` makes each object of its keys and values, in place of `dict`.
    """
    remedy = "keep only the part that you need"
    if text.count("[") + text.count("{") > MAX_JSON_CONTAINERS:
        raise Limit(MAX_JSON_CONTAINERS, "JSON lists and objects", remedy).error(source)
    if text.count(",") > MAX_VALUES:
        raise Limit(MAX_VALUES, "JSON values", remedy).error(source)
    decoder, position = json.JSONDecoder(object_pairs_hook=of_pairs), _after_space(text, 0)
    values: list[Any] = []
    try:
        while not values or position < len(text):
            value, position = decoder.raw_decode(text, position)
            values.append(value)
            position = _after_space(text, position)
    except json.JSONDecodeError as error:
        cut_off = error.pos >= len(text.rstrip()) or error.msg.startswith("Unterminated")
        remedy = (
            "the file is cut off; download it again"
            if cut_off
            else "correct it there: JSON has no comments, and no comma before a closing bracket"
        )
        raise InputError(
            f"{source}, line {error.lineno}, column {error.colno}: not valid JSON "
            f"({error.msg}); {remedy}"
        ) from None
    except (RecursionError, ValueError):
        raise InputError(
            f"{source}: the JSON nests too deeply or holds an endless number; export it again"
        ) from None
    if len(values) == 1:
        return values[0]
    return [item for value in values for item in (value if isinstance(value, list) else [value])]


def quote(value: object) -> str:
    """A value from a file, short and escaped enough to stand in a message."""
    text = str(value)
    return repr(text if len(text) <= 60 else text[:57] + "...")


def unaccented(text: str) -> str:
    """The text with plain letters for accented ones: "Länge" gives "Lange"."""
    return re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFD", text))


def _after_space(text: str, position: int) -> int:
    found = _NOT_SPACE.search(text, position)
    return found.start() if found else len(text)


def _wide_encoding(data: bytes) -> str | None:
    """UTF-16 or UTF-32, by the byte-order mark or by the zero bytes beside ASCII letters."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    even, odd = data[0:400:2], data[1:400:2]
    if odd.count(0) > len(odd) / 2 > even.count(0):
        return "utf-16-le"
    if even.count(0) > len(even) / 2 > odd.count(0):
        return "utf-16-be"
    return None


def _decode_legacy(data: bytes, first_stray: int, source: FilePath) -> str:
    """Text that is not UTF-8. Digits are the same in all code pages, so no guess changes one."""
    start = data.rfind(b"\n", 0, max(0, first_stray - _CHUNK_BYTES)) + 1
    sample = data[max(start, first_stray - 2 * _CHUNK_BYTES) : first_stray + _CHUNK_BYTES]
    text = sample.decode("utf-8", errors="surrogateescape")
    strays = _STRAY_BYTE.findall(text)
    only_spaces = set(strays) == {"\udca0"}
    if only_spaces or len(re.findall(r"[^\0-\x7f]", text)) > 2 * len(strays):
        encoding = "UTF-8 with some cp1252"
        text = data.decode("utf-8", errors="surrogateescape")
        for byte in range(0x80, 0x100):
            text = text.replace(chr(0xDC00 + byte), bytes([byte]).decode("cp1252", "replace"))
    else:
        encoding = _guess_code_page(sample)
        text = data.decode(encoding, errors="replace")
    if not only_spaces:
        logger.warning(
            "%s is not UTF-8 and was read as %s; if names look wrong, save it as UTF-8",
            source,
            encoding,
        )
    return text


def _guess_code_page(data: bytes) -> str:
    """The code page that gives the most degree signs and the like; of those, the likeliest."""
    from charset_normalizer import from_bytes  # slow to import, and seldom needed

    lines = b"\n".join([line[:2000] for line in data.splitlines() if not line.isascii()][:200])
    texts = {page: lines.decode(page, "replace") for page in _CODE_PAGES + _RARER_CODE_PAGES}
    scores = {page: [len(re.findall(e, text)) for e in _EVIDENCE] for page, text in texts.items()}
    best = [page for page, score in scores.items() if score == max(scores.values())]
    pages = [page for page in best if page in _CODE_PAGES] or best[:1]
    sample = b" ".join(re.findall(rb"[A-Za-z]{0,20}[\x80-\xff][^,;\"\r\n<]{0,80}", data)[:1000])
    matches = from_bytes(sample, cp_isolation=pages)
    plausible = [name for match in matches for name in match.could_be_from_charset]
    return pages[0] if not plausible or pages[0] in plausible else plausible[0]
