"""The entries of a traffic file, whatever its form, and the checks on them as a whole."""

import logging
from array import array
from dataclasses import dataclass

import numpy as np

from dujo import InputError
from dujo.files import FilePath
from leoenv.inputs.limits import Limit
from leoenv.inputs.table import warn_left_out
from leoenv.inputs.text import quote
from leoenv.inputs.traffic.amounts import named_unit_gbps, parse_rates_gbps, unit_gbps
from leoenv.inputs.traffic.labels import Labels

MAX_PAIRS = 1_000_000
"""The most entries in a file, zeros among them: as many as a table of 1,000 sites has."""
MAX_GBPS = 1e9

ONE_HALF = (
    "set pairs.both_ways to true (--set pairs.both_ways=true) if each value holds for both "
    "directions, or else to false "
    "(for `leoenv import`, give --both-ways or --one-way)"
)

logger = logging.getLogger(__name__)


def pair_limit() -> Limit:
    return Limit(MAX_PAIRS, "pairs", "merge sites, or list only the pairs with the most traffic")


@dataclass(frozen=True, eq=False)
class Traffic:
    """What sites want to send to each other.

    Attributes:
        pairs: (P, 2) the source and the target, as places in the list of sites, in rising order.
        demand_gbps: (P,) all above zero.
    """

    pairs: np.ndarray
    demand_gbps: np.ndarray


class Entries:
    """Gathers entries as they are written. A site is given by its label, or by its place.

    Attributes:
        decimal_mark: what the file's form suggests; empty if nothing.
    """

    def __init__(
        self, source: FilePath, labels: Labels, both_ways: bool | None, unit: str | None
    ) -> None:
        self.source, self.labels, self.both_ways = source, labels, both_ways
        self.decimal_mark = "."
        self._default_gbps = named_unit_gbps(unit)
        self._unit: tuple[float, str] | None = None
        self._codes: dict[str | int, int] = {}
        self._first_places: list[str] = []
        self._ends, self._columns = array("q"), array("q")
        self._cells: list[str] = []
        self._wheres: list[str] = []

    def see_unit(self, text: str, where: str, *, is_prose: bool = False) -> bool:
        """Take the unit that a title or a header names. False if it names none."""
        if (unit := unit_gbps(text, where, is_prose=is_prose)) is None:
            return False
        if self._unit and self._unit[0] != unit:
            raise InputError(f"{where}: {quote(text)} and {self._unit[1]} name two units; keep one")
        self._unit = unit, quote(text)
        return True

    def code(self, site: str | int, where: str) -> int:
        """What stands for a site in `add`."""
        if (code := self._codes.get(site)) is None:
            if site == "":
                raise InputError(f"{where}: a site's name or number is missing; fill it in")
            code = self._codes[site] = len(self._codes)
            self._first_places.append(where)
        return code

    def add(self, where: str, source: int, target: int, cell: str, column: int = 0) -> None:
        """An entry. In a square table it has a column, which counts from 1."""
        if len(self._cells) == MAX_PAIRS:
            raise pair_limit().error(where)
        self._ends.extend((source, target))
        self._cells.append(cell)
        self._wheres.append(where)
        self._columns.append(column)

    def finish(self) -> Traffic:
        """The traffic, after the warnings of what was left out or may be meant otherwise."""
        if not self._cells:
            raise InputError(f"{self.source}: there is no pair in the file; add at least one")
        ends = self._sites()[np.reshape(self._ends, (-1, 2))]
        demand_gbps = self._demand_gbps()
        self._refuse_repeats(ends, demand_gbps)
        to_itself = ends[:, 0] == ends[:, 1]
        kept = (demand_gbps > 0) & ~to_itself
        if not kept.any():
            raise InputError(f"{self.source}: no two sites have any traffic; give some a rate")
        if len(own := np.flatnonzero(to_itself & (demand_gbps > 0))):
            warn_left_out(self._place(int(own[0])), len(own), "from a site to itself")
        if absent := np.setdiff1d(np.arange(self.labels.count), ends).tolist():
            logger.warning(
                "%s does not mention %s of the %s sites, which so have no traffic; the first is %s",
                self.source,
                f"{len(absent):,}",
                f"{self.labels.count:,}",
                self.labels.title(absent[0]),
            )
        ends, demand_gbps = ends[kept], demand_gbps[kept]
        if self.both_ways:
            ends, demand_gbps = np.vstack([ends, ends[:, ::-1]]), np.tile(demand_gbps, 2)
        elif self.both_ways is None and self._is_one_half(ends):
            logger.warning(
                "%s has each pair in one direction only, and was read so; %s", self.source, ONE_HALF
            )
        _, order = np.unique(self._keys(ends), return_index=True)
        return Traffic(ends[order], demand_gbps[order])

    def _place(self, index: int) -> str:
        where, column = self._wheres[index], self._columns[index]
        return f"{where}, column {column}" if column else where

    def _keys(self, ends: np.ndarray) -> np.ndarray:
        return ends[:, 0] * self.labels.count + ends[:, 1]

    def _sites(self) -> np.ndarray:
        """The site of each code."""
        places = zip(self._codes, self._first_places, strict=True)
        labelled = {site: where for site, where in places if isinstance(site, str)}
        found = dict(zip(labelled, self.labels.find(labelled), strict=True)) if labelled else {}
        return np.array([found[site] if isinstance(site, str) else site for site in self._codes])

    def _demand_gbps(self) -> np.ndarray:
        units_gbps = self._unit[0] if self._unit else None, self._default_gbps
        demand_gbps = parse_rates_gbps(
            self._cells, "the traffic", self._place, self.decimal_mark, *units_gbps
        )
        if len(huge := np.flatnonzero(demand_gbps > MAX_GBPS)):
            raise InputError(
                f"{self._place(int(huge[0]))}: the traffic is past the limit of {MAX_GBPS:g} Gbps; "
                "if it is in another unit, name that in the header, as in traffic (bit/s)"
            )
        return demand_gbps

    def _refuse_repeats(self, ends: np.ndarray, demand_gbps: np.ndarray) -> None:
        keys = self._keys(ends)
        order = keys.argsort(kind="stable")
        if len(again := np.flatnonzero(np.diff(keys[order]) == 0)):
            at = again[order[again + 1].argmin()]
            remedy = "give each pair once, with its whole traffic at one time"
            raise self._clash(ends, order[at], order[at + 1], "comes again", remedy)
        if self.both_ways:
            keys, given = self._keys(np.sort(ends)), np.flatnonzero(demand_gbps)
            order = given[keys[given].argsort(kind="stable")]
            unequal = (np.diff(keys[order]) == 0) & (np.diff(demand_gbps[order]) != 0)
            if unequal.any():
                at, remedy = unequal.argmax(), "pairs.both_ways needs one value for both directions"
                raise self._clash(ends, order[at], order[at + 1], "has another value", remedy)

    def _clash(
        self, ends: np.ndarray, first: int, second: int, fault: str, remedy: str
    ) -> InputError:
        source, target = map(self.labels.title, ends[second].tolist())
        earlier = self._place(first).removeprefix(f"{self.source}, ")
        return InputError(
            f"{self._place(second)}: the pair from {source} to {target} {fault}, after {earlier}; "
            f"{remedy}"
        )

    def _is_one_half(self, ends: np.ndarray) -> bool:
        """Whether every two of three or more sites have traffic, and in one direction only."""
        sites = len(np.unique(ends))
        if sites < 3 or len(ends) != sites * (sites - 1) // 2:
            return False
        return len(np.unique(self._keys(np.sort(ends)))) == len(ends)
