"""Sites: the positions of a gateway file, with the names, ids and weights beside them."""

import logging
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from dujo import InputError
from dujo.files import FilePath
from leoenv.inputs.ground.cells import Point
from leoenv.inputs.ground.columns import joined
from leoenv.inputs.ground.gateways import read_places
from leoenv.inputs.ground.places import Places
from leoenv.inputs.population.points import PEOPLE
from leoenv.inputs.table import is_unknown
from leoenv.inputs.text import quote
from leoenv.inputs.traffic.amounts import is_amount, parse_amounts
from leoenv.inputs.traffic.labels import whole_number

_SITE = "(site|city|station|groundstation|gateway|gs|node|place|town|pop)"
# Of several columns, the first pattern's is taken.
_NAMES = (
    f"{_SITE}?(name|label)|nom|nombre|nome",
    "site|city|station|groundstation|gateway|node|place|town|stadt|ort|ville|ciudad|cidade",
    "sitekey|asciiname|cityascii|title|location|description",
)
_IDS = (f"{_SITE}?id", f"{_SITE}?(code|index|idx|number|no|nr)|iata|geonameid", "sitekey")
_TOWN = re.compile("poblaci[oó]n")  # Spanish for a town as well as for its people
_UNNAMED = re.compile("(unnamed0)?")  # the index that pandas writes
_NEAR_WEIGHT = re.compile(r"\b(pop|population|people|inhabitants|weights?|einwohner)\b")

logger = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Sites:
    """Places on the ground between which traffic flows.

    Attributes:
        positions_deg: (n, 2) latitude and longitude.
        names, ids: one for each site; empty text where it has none.
        weights: (n,) each site's population or weight, if the file has them.
        ordered: whether no entry was left out, so that a site's place is that in its file.
    """

    positions_deg: np.ndarray
    names: tuple[str, ...]
    ids: tuple[str, ...]
    weights: np.ndarray | None = None
    ordered: bool = True

    def __len__(self) -> int:
        return len(self.positions_deg)


def read_sites(path: FilePath) -> Sites:
    """The sites in a file of any form that `read_gateways` reads."""
    places = _DescribedPlaces(path)
    positions_deg, known = read_places(path, places)
    kept = np.flatnonzero(known).tolist()
    values, wheres = [places.values[i] for i in kept], [places.wheres[i] for i in kept]
    keys = list({key: None for each in values for key in each})

    def column(key: str | None) -> tuple[str, ...]:
        cells = (None if key is None else each.get(key) for each in values)
        return tuple("" if cell is None else str(cell).strip() for cell in cells)

    towns = [key for key in keys if _TOWN.fullmatch(key) and not any(map(is_amount, column(key)))]
    keys = [key for key in keys if key not in towns]
    names = column(_first(_NAMES, keys, column) or next(iter(towns), None))
    ids = column(_first(_IDS, keys, column))
    if keys and _UNNAMED.fullmatch(joined(keys[0])):
        index = column(keys[0])
        if all(whole_number(label) is not None for label in index):
            ids = ids if any(ids) else index
        elif not any(names):
            names = index
    ids = tuple(re.sub(r"^([0-9]+)[.,]0$", r"\1", each) for each in ids)  # as pandas writes them
    weights = None
    if key := _weight_column(keys, path):
        weights = _weights(column(key), key, wheres, places.decimal_mark())
    return Sites(positions_deg[known], names, ids, weights, places.whole and bool(known.all()))


class _DescribedPlaces(Places):
    """Keeps, for each point, its place in the file and the values of its entry."""

    def __init__(self, source: FilePath) -> None:
        super().__init__(source)
        self.wheres: list[str] = []
        self.values: list[Mapping[str, Any]] = []
        self.whole = True
        self._coming: Mapping[str, Any] = {}

    def add_entry(self, where: str, values: Mapping[str, Any]) -> int:
        added = super().add_entry(where, values)
        self.values += [{**self._coming, **values}] * added
        return added

    def add_point(self, where: str, point: Point) -> bool:
        if added := super().add_point(where, point):
            self.wheres.append(where)
        return added

    def describe(self, first: int, values: Mapping[str, Any]) -> None:
        self._coming = values if first == len(self) else {}
        self.values[first:] = [{**values, **each} for each in self.values[first:]]

    def leave_out(self, where: str, reason: str) -> None:
        super().leave_out(where, reason)
        self.whole = False

    def decimal_mark(self) -> str:
        """That of the latitudes, if they agree on one."""
        cells = (str(v) for each in self.values for k, v in each.items() if re.match("lat|y$", k))
        marks = set(re.findall("[.,]", "".join(cells)))
        return marks.pop() if len(marks) == 1 else ""


def _first(
    patterns: tuple[str, ...], keys: list[str], column: Callable[[str], tuple[str, ...]]
) -> str | None:
    """The best key that matches, and under which something stands."""
    matching = (key for pattern in patterns for key in keys if re.fullmatch(pattern, joined(key)))
    return next((key for key in matching if any(column(key))), None)


def _weight_column(keys: list[str], path: FilePath) -> str | None:
    """A weight counts in proportion only, so a population in millions will do."""
    for spelling in (re.compile("weights?").fullmatch, PEOPLE.fullmatch, None):
        found = [k for k in keys if (spelling(joined(k)) if spelling else _NEAR_WEIGHT.search(k))]
        found = [key for key in found if not re.search(r"\b(name|id|code|density|rank)\b", key)]
        if len(found) > 1:
            raise InputError(
                f"{path}: either {quote(found[0])} or {quote(found[1])} may weigh the sites; name "
                "the column that does weight"
            )
        if found:
            return found[0]
    return None


def _weights(
    cells: tuple[str, ...], key: str, wheres: list[str], decimal_mark: str
) -> np.ndarray | None:
    unknown = [index for index, cell in enumerate(cells) if is_unknown(cell)]
    if len(unknown) == len(cells):
        return None
    filled = ["0" if is_unknown(cell) else cell for cell in cells]
    weights = parse_amounts(filled, f"the {key}", wheres.__getitem__, decimal_mark)
    if unknown:
        logger.warning(
            "%s: the %s is unknown for %s of the sites, the first here, and was taken as 0",
            wheres[unknown[0]],
            key,
            f"{len(unknown):,}",
        )
    return weights
