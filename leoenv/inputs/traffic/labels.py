"""Which site each label of a traffic file means: a name, an id, or a place in the list of sites."""

import difflib
import re
import unicodedata
from collections.abc import Callable, Mapping, Sequence

from dujo import InputError
from leoenv.inputs.text import quote

_WHOLE = re.compile(r"'?([0-9]{1,18})([.,]0+)?")
_LEOCRAFT = re.compile(r"G-([0-9]{1,18})")
_MAX_SUGGESTED = 5000  # labels that are searched for a near one
UNORDERED = "the sites have no order, or some sites were left out"

Lookup = Callable[[str], list[int]]


def whole_number(label: str) -> int | None:
    """The number that a label is, also as a spreadsheet or pandas rewrites it: 007, 7.0."""
    return int(found[1]) if (found := _WHOLE.fullmatch(label)) else None


class Labels:
    """What a file may call each of some sites. An empty name or id is none.

    Sites that have no numbers of their own are also called by their place in the list, if
    ``ordered``: that is, if the list is whole, and in the order that its owner knows.
    """

    def __init__(self, names: Sequence[str], ids: Sequence[str], ordered: bool) -> None:
        if ids and len(ids) != len(names):
            raise InputError(f"there are {len(names)} names and {len(ids)} ids; give one per site")
        self.count = len(names)
        self.ordered = ordered
        self._names, self._ids = ([str(each).strip() for each in kind] for kind in (names, ids))
        self._by_name, self._by_id = _lookup(self._names), _lookup(self._ids)
        self._numbered = any(whole_number(each) is not None for each in self._names + self._ids)

    def knows(self, label: str) -> bool:
        """Whether a label is a site's name or id."""
        return bool(self._by_name(label) or self._by_id(label))

    def title(self, site: int) -> str:
        """A site as a message names it."""
        label = self._names[site] or (self._ids[site] if self._ids else "")
        return quote(label) if label else f"the site in place {site + 1}"

    def find(self, places: Mapping[str, str]) -> list[int]:
        """The site of each of a file's labels, which are given with their first places in it.

        They are judged together, since one alone does not tell whether numbers count from 0 or 1.
        """
        numbers = [whole_number(label) for label in places]
        if not self._numbered and None not in numbers:
            return self._by_place(places, [number or 0 for number in numbers])
        named = [self._by_name(label) for label in places]
        with_id = [self._by_id(label) for label in places]
        if all(named) != all(with_id):  # one kind explains the whole file
            named = with_id = named if all(named) else with_id
        return [
            self._only(label, where, sorted({*one, *other}) or self._leocraft(label))
            for (label, where), one, other in zip(places.items(), named, with_id, strict=True)
        ]

    def _leocraft(self, label: str) -> list[int]:
        """LEOCraft's G-7 is the site with id 7, and its ids count from 0."""
        if not (found := _LEOCRAFT.fullmatch(label)):
            return []
        if self._numbered:
            return self._by_id(found[1]) or self._by_name(found[1])
        return [int(found[1])] if self.ordered and int(found[1]) < self.count else []

    def _only(self, label: str, where: str, sites: list[int]) -> int:
        if len(sites) > 1:
            raise InputError(
                f"{where}: {quote(label)} may mean the site in place {sites[0] + 1} or that in "
                f"place {sites[1] + 1} of the list; give each site a name or an id of its own, and "
                "use that"
            )
        if sites:
            return sites[0]
        known = [each for each in self._names + self._ids if each][:_MAX_SUGGESTED]
        if close := difflib.get_close_matches(label[:100], known, n=1, cutoff=0.7):
            remedy = f"did you mean {quote(close[0])}?"
        elif known:
            remedy = f"add it to the sites, or use a name or id such as {quote(known[0])}"
        else:
            remedy = "the sites have no names or ids, so give them a column name or id"
        raise InputError(f"{where}: there is no site {quote(label)}; {remedy}")

    def _by_place(self, places: Mapping[str, str], numbers: list[int]) -> list[int]:
        wheres = list(places.values())
        remedy = "give the sites a column id with these numbers, or use their names"
        if not self.ordered:
            raise InputError(f"{wheres[0]}: {UNORDERED}, so numbers cannot count them; {remedy}")
        first, highest = int(0 not in numbers), max(numbers)
        if highest >= self.count + first:
            raise InputError(
                f"{wheres[numbers.index(highest)]}: there is no site {highest}; the "
                f"{self.count:,} sites count from 0 to {self.count - 1} or from 1 to {self.count}"
            )
        if first and highest < self.count:
            raise InputError(
                f"{wheres[0]}: the sites may count from 0 or from 1, as the file has neither 0 nor "
                f"{self.count}; {remedy}"
            )
        return [number - first for number in numbers]


def _lookup(labels: Sequence[str]) -> Lookup:
    """Finds the sites with a label: as it is written, or else as it may be spelt."""
    exact: dict[str, list[int]] = {}
    loose: dict[str, list[int]] = {}
    for site, label in enumerate(labels):
        if label:
            exact.setdefault(label, []).append(site)
            loose.setdefault(_loosely(label), []).append(site)
    return lambda label: exact.get(label) or loose.get(_loosely(label), [])


def _loosely(label: str) -> str:
    """A label without case, Latin accents, spaces or punctuation, but for that in a number."""
    if (number := whole_number(label)) is not None:
        return str(number)
    plain = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", label.casefold()))
    if re.search(r"[^\W\d_]", plain):
        return re.sub(r"(?<![0-9])[ _.,'\u2019()-]+|[ _.,'\u2019()-]+(?![0-9])", "", plain[:1000])
    return label
