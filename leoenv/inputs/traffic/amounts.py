"""Amounts as people write them: with a unit of rate, grouped digits or a decimal comma."""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress

import numpy as np

from dujo import InputError
from leoenv.inputs.population.points import GROUPED
from leoenv.inputs.table import is_unknown, parse_number
from leoenv.inputs.text import quote

_GBPS = {"": 1e-9, "k": 1e-6, "m": 1e-3, "g": 1.0, "t": 1e3}
_RATE = re.compile(
    r"(?<![a-z])(?P<prefix>kilo|mega|giga|tera|[kmgt]|)[ -]?"
    r"(?:(?P<word>bit|byte)s?(?: ?/ ?|[ _]per[ _]|[_p ])s(?:ec(?:ond)?)?"
    r"|(?P<letter>b)(?P<per>ps|(?: ?/ ?|_per_)s(?:ec)?))(?![a-z])",
    re.IGNORECASE,
)
_NO_RATE = re.compile(
    r"(?<![a-z])([kmgtp]i?(b|bits?|bytes?)|[kmgt]ibps|pbps|[kmgt]o/s|bits?|bytes?|packets?|pkts?"
    r"|k?pps|erlangs?|percent|thousands?|millions?|billions?)(?![a-z])|%",
    re.IGNORECASE,
)
_BEFORE_UNIT = re.compile(r"(\bin|\bunits?|[(\[])\W{0,3}$", re.IGNORECASE)
_WITH_UNIT = re.compile(r"(.{0,40}?[0-9]) ?([A-Za-z][A-Za-z/ ]{1,24})")
_PLAIN = re.compile(r"[0-9.eE+\n-]*")
_AMOUNT = re.compile(r"'?[+-]?[.,]?[0-9]([0-9.,'\u2019 ]{0,400}[0-9])?([eE][+-]?[0-9]+)?")


def unit_gbps(text: str, where: str, *, is_prose: bool = False) -> float | None:
    """The Gbps in one of the unit that a header or a title names, if it names one.

    In prose, a word such as "packets" is taken for a unit only where it is put as one.
    """
    text = re.sub(r"(?<=[a-z]{3})(?=[KMGT][bB])", " ", text[:1000])  # as in trafficMbps
    units = {_size_gbps(found, text, where) for found in _RATE.finditer(text)}
    if len(units) > 1:
        raise InputError(f"{where}: {quote(text)} names two units; keep one")
    other = _NO_RATE.search(_RATE.sub(" ", text))
    if other and (units or not is_prose or _BEFORE_UNIT.search(other.string[: other.start()])):
        raise InputError(
            f"{where}: {quote(other[0])} is no unit of rate; give rates, in a unit such as Gbps, "
            "Mbit/s or MB/s"
        )
    return units.pop() if units else None


def _size_gbps(found: re.Match[str], text: str, where: str) -> float:
    if scale := re.search(r"(\b1(0+|[,. ]000|e[0-9]+|0\^[0-9]+))[ _]?$", text[: found.start()]):
        raise InputError(
            f"{where}: {quote(scale[0] + found[0])} may scale the values; name a plain unit, such "
            "as Mbps, or remove it"
        )
    if found[0].endswith("B/S"):
        raise InputError(f"{where}: {quote(found[0])} may be bits or bytes; write Mbps or MB/s")
    is_bytes = (found["word"] or "").lower() == "byte" or (
        found["letter"] == "B" and found["per"].islower()
    )
    return _GBPS[found["prefix"][:1].lower()] * (8 if is_bytes else 1)


def is_amount(cell: str) -> bool:
    """Whether a cell is a number, with or without a unit of rate."""
    if (found := _WITH_UNIT.fullmatch(cell)) and _RATE.fullmatch(found[2]):
        cell = found[1]
    return bool(_AMOUNT.fullmatch(cell))


def split_unit(cell: str, where: str) -> tuple[str, float | None]:
    """A cell such as "40 Mbps" as its number's text, and its unit in Gbps."""
    if (found := _WITH_UNIT.fullmatch(cell)) and (unit := unit_gbps(found[2], where)):
        return found[1], unit
    return cell, None


def named_unit_gbps(unit: str | None) -> float | None:
    """The Gbps in one of a unit that is given as an argument."""
    if unit is None:
        return None
    if not (found := _RATE.fullmatch(unit.strip())):
        raise InputError(f"the unit is {quote(unit)}; write one such as Gbps, Mbit/s or bps")
    return _size_gbps(found, unit.strip(), "the unit")


def parse_rates_gbps(
    cells: Sequence[str],
    what: str,
    place: Callable[[int], str],
    decimal_mark: str,
    named_gbps: float | None,
    default_gbps: float | None,
) -> np.ndarray:
    """The rates in a file's cells.

    A cell's own unit goes before ``named_gbps``, that of its header. ``default_gbps`` is the unit
    of a file that names none; without it, such a file is refused.
    """
    cells, units = list(cells), np.full(len(cells), named_gbps or np.nan)
    for index in [i for i, cell in enumerate(cells) if cell[-1:].isalpha()]:
        cells[index], unit = split_unit(cells[index], place(index))
        units[index] = unit or units[index]
    amounts = parse_amounts(cells, what, place, "" if "," in "".join(cells) else decimal_mark)
    bare = np.isnan(units)
    if len(unsure := np.flatnonzero(bare & (amounts > 0))):
        where, cell = place(int(unsure[0])), cells[unsure[0]]
        if not bare.all():
            raise InputError(f"{where}: {what} has no unit, though others have; add it")
        if default_gbps is None:
            raise InputError(
                f"{where}: {what} is {quote(cell)}, in no stated unit; name the unit with --unit "
                "(in Python, unit=), such as Gbps, Mbps or bps"
            )
    units[bare] = default_gbps or 1.0
    # Dividing by a whole number is exact where multiplying by its inverse is not.
    with np.errstate(over="ignore"):
        return amounts * np.maximum(units, 1) / np.maximum(1 / units, 1).round()


def parse_amounts(
    cells: Sequence[str], what: str, place: Callable[[int], str], decimal_mark: str
) -> np.ndarray:
    """The numbers in a file's cells, none missing or negative.

    Whether 1,234 is about one or a thousand is told by the other cells, or else by
    ``decimal_mark``, which is empty if the rest of the file does not tell.
    """
    amounts = _plain(cells) if decimal_mark == "." else None
    if amounts is None:
        amounts = _written(cells, what, place, decimal_mark)
    if len(negative := np.flatnonzero(amounts < 0)):
        index = int(negative[0])
        raise InputError(
            f"{place(index)}: {what} is {quote(cells[index])}, which is negative; correct it, or "
            "write 0 for none"
        )
    return amounts + 0.0  # no negative zero


def _plain(cells: Sequence[str]) -> np.ndarray | None:
    """The numbers at once, if all are written as programs write them."""
    if _PLAIN.fullmatch("\n".join(cells)):
        with suppress(ValueError):
            amounts = np.fromiter(map(float, cells), float, len(cells))
            return amounts if np.isfinite(amounts).all() else None
    return None


def _written(
    cells: Sequence[str], what: str, place: Callable[[int], str], decimal_mark: str
) -> np.ndarray:
    amounts, undecided, marks = np.empty(len(cells)), [], set()
    for index, cell in enumerate(cells):
        if is_unknown(cell):
            raise InputError(f"{place(index)}: {what} is missing; fill it in, with 0 for none")
        text = cell.removeprefix("'")
        if grouped := GROUPED.fullmatch(text.removeprefix("-")):
            mark, digits = grouped["mark"], grouped[0]
            if mark in ".," and len(re.findall("[^0-9]", digits)) == 1:
                undecided.append((index, mark))
            elif mark in ".,":
                marks.add(".,".replace(mark, ""))
            if re.search(rf"\{mark}(?![0-9]{{3}}\b)", digits) is None:  # not as in 1,234,5
                text = text.replace(mark, "")
        marks.update(mark for mark in ".," if mark in text)
        amounts[index] = parse_number(text, what, place(index))
    marks = marks or set(decimal_mark)
    for index, mark in undecided:
        if len(marks) != 1:
            raise InputError(
                f"{place(index)}: {what} {quote(cells[index])} may be in thousands or have "
                "decimals; write it without grouping, or with another number of decimals"
            )
        if mark in marks:
            amounts[index] /= 1000
    return amounts
