"""One snapshot of the network: terminals, candidate links, supply, demand and allowed flows."""

from dataclasses import MISSING, dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dujo.arcs import Arcs, arcs_of
from dujo.arrays import indices, numbers, read_only
from dujo.errors import InputError
from dujo.files import FORMAT, FilePath, atomic_write, check_format, read_arrays

MAX_SATELLITES = 500_000
MAX_LINKS = 200_000_000
PAIR_FORMAT = 2  # of a file with flow demands, which a reader of format 1 would ignore


@dataclass(frozen=True, eq=False, repr=False)
class Problem:
    """Choose links, routes and rates so that the flows carry the most traffic.

    With I satellites, N terminals, E candidate links and F flows:

    Attributes:
        terminal_satellite: (N,) the satellite that carries each terminal.
        links: (E, 2) connectable terminal pairs, each once.
        rate_gbps: (E,) a link's rate, in each direction.
        supply_gbps: (I,) what a satellite can serve to others.
        demand_gbps: (I,) what a satellite needs from others.
        flows: (F, 2) allowed (serving, demanding) satellite pairs.
        position_km: (I, 3) optional, in any Earth-centred frame.
        terminal_direction: (N, 3) optional unit vectors, in the same frame.
        flow_demand_gbps: (F,) optional: the most that each flow wants. With it the problem has
            *pair traffic*, and supply and demand are a satellite's uplink and downlink.

    The arrays are checked, copied and made read-only.
    """

    terminal_satellite: np.ndarray
    links: np.ndarray
    rate_gbps: np.ndarray
    supply_gbps: np.ndarray
    demand_gbps: np.ndarray
    flows: np.ndarray
    position_km: np.ndarray | None = None
    terminal_direction: np.ndarray | None = None
    flow_demand_gbps: np.ndarray | None = None

    def __post_init__(self) -> None:
        self._keep("supply_gbps", numbers, (None,))
        _check_size("satellites", self.n_satellites, MAX_SATELLITES)
        self._keep("demand_gbps", numbers, (self.n_satellites,))
        self._keep("terminal_satellite", indices, (None,), self.n_satellites)
        self._keep("links", indices, (None, 2), self.n_terminals)
        _check_size("links", self.n_links, MAX_LINKS)
        self._keep("rate_gbps", numbers, (self.n_links,))
        self._keep("flows", indices, (None, 2), self.n_satellites)
        if self.position_km is not None:
            self._keep("position_km", numbers, (self.n_satellites, 3), signed=True)
        if self.terminal_direction is not None:
            self._keep("terminal_direction", numbers, (self.n_terminals, 3), signed=True)
        if self.flow_demand_gbps is not None:
            self._keep("flow_demand_gbps", numbers, (self.n_flows,))
        _check_pairs(
            "links", self.terminal_satellite.take(self.links), _keys(self.links, self.n_terminals)
        )
        _check_pairs("flows", self.flows, self.flows[:, 0] * self.n_satellites + self.flows[:, 1])

    def _keep(self, name: str, check: Any, *limits: object, **options: bool) -> None:
        array = check(name, getattr(self, name), *limits, **options)
        object.__setattr__(self, name, read_only(array))

    @property
    def n_satellites(self) -> int:
        return len(self.supply_gbps)

    @property
    def n_terminals(self) -> int:
        return len(self.terminal_satellite)

    @property
    def n_links(self) -> int:
        return len(self.links)

    @property
    def n_flows(self) -> int:
        return len(self.flows)

    @property
    def n_arcs(self) -> int:
        return len(self.arcs)

    @property
    def total_demand_gbps(self) -> float:
        """All the traffic that is wanted: by the flows if they have demands, else by satellites."""
        wanted_gbps = self.demand_gbps if self.flow_demand_gbps is None else self.flow_demand_gbps
        return float(wanted_gbps.sum())

    @property
    def arcs(self) -> np.ndarray:
        """(A, 2) directed pairs of neighbouring satellites, in the order that prices follow.

        Arc ``2p`` is ``(i, j)`` with ``i < j``, and the reverse of arc ``a`` is ``a ^ 1``.
        """
        return self._arcs.ends

    @property
    def link_arcs(self) -> np.ndarray:
        """(E, 2) the arc along each link as listed, and its reverse."""
        return self._arcs.of_link

    @property
    def arc_link(self) -> np.ndarray:
        """(A,) the fastest link of each arc."""
        return self._arcs.fastest_link

    @property
    def arc_rate_gbps(self) -> np.ndarray:
        """(A,) the rate of each arc's fastest link."""
        return self.rate_gbps.take(self.arc_link)

    @cached_property
    def _arcs(self) -> Arcs:
        return arcs_of(self.terminal_satellite.take(self.links), self.rate_gbps, self.n_satellites)

    @cached_property
    def _pair_keys(self) -> np.ndarray:
        """One sorted key for each pair of neighbouring satellites."""
        return self.arcs[::2, 0] * self.n_satellites + self.arcs[::2, 1]

    @cached_property
    def _link_keys(self) -> tuple[np.ndarray, np.ndarray | None]:
        """The links' keys in rising order, and that order if it is not their own."""
        keys = _keys(self.links, self.n_terminals)
        if _rises(keys):
            return keys, None
        order = np.argsort(keys)
        return keys[order], np.append(order, -1)

    def find_links(self, pairs: ArrayLike) -> np.ndarray:
        """The index of each terminal pair, in either order, among the links; -1 if it is none."""
        return find_checked(self, indices("terminal pairs", pairs, (None, 2), self.n_terminals))

    def find_arcs(self, pairs: ArrayLike) -> np.ndarray:
        """The index of each (tail, head) satellite pair among the arcs; -1 if it is none."""
        ends = indices("satellite pairs", pairs, (None, 2), self.n_satellites)
        pair = find_keys(self._pair_keys, _keys(ends, self.n_satellites))
        return np.where(pair < 0, -1, 2 * pair + (ends[:, 0] > ends[:, 1]))

    def with_links(self, links: ArrayLike) -> "Problem":
        """The same problem with only the links at these indices."""
        kept = indices("link indices", links, (None,), self.n_links)
        changes = {"links": self.links.take(kept, axis=0), "rate_gbps": self.rate_gbps.take(kept)}
        if type(self) is Problem and _rises(kept):  # so no link is there twice
            return trusted_problem(**self._fields() | changes)
        return replace(self, **changes)

    def save(self, path: FilePath) -> None:
        """Write ``problem.npz``, atomically."""
        arrays = {name: array for name, array in self._fields().items() if array is not None}
        version = FORMAT if self.flow_demand_gbps is None else PAIR_FORMAT
        with atomic_write(path) as file:
            np.savez(file, format=version, **arrays)

    @classmethod
    def load(cls, path: FilePath) -> "Problem":
        """Read and check a ``problem.npz``."""
        arrays = read_arrays(path)
        check_format(path, arrays.get("format"), "problem", newest=PAIR_FORMAT)
        for field in fields(cls):
            if field.default is MISSING and field.name not in arrays:
                raise InputError(f"{path} lacks the key '{field.name}', which a problem needs")
        if arrays["format"] == PAIR_FORMAT and "flow_demand_gbps" not in arrays:
            raise InputError(
                f"{path} lacks the key 'flow_demand_gbps', which format {PAIR_FORMAT} needs"
            )
        try:
            return cls(**{f.name: arrays[f.name] for f in fields(cls) if f.name in arrays})
        except InputError as error:
            raise InputError(f"{path}: {error}") from None

    def _fields(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def __reduce__(self) -> tuple[type["Problem"], tuple[Any, ...]]:
        return type(self), tuple(self._fields().values())

    def __eq__(self, other: object) -> bool:
        if other is self:
            return True
        return isinstance(other, Problem) and all(
            np.array_equal(mine, getattr(other, name)) for name, mine in self._fields().items()
        )

    def __hash__(self) -> int:
        return hash((self.n_links, self.n_flows, self.demand_gbps.sum()))

    def __repr__(self) -> str:
        return (
            f"Problem({self.n_satellites} satellites, {self.n_terminals} terminals, "
            f"{self.n_links} links, {self.n_flows} flows)"
        )


def trusted_problem(**arrays: np.ndarray | None) -> Problem:
    """A problem that takes over an array for every field, with no check and no copy.

    They must be what `Problem` would make of them: valid, int64 or float64, and in C order.
    """
    problem = object.__new__(Problem)
    for name, array in arrays.items():
        object.__setattr__(problem, name, None if array is None else read_only(array))
    return problem


def flow_limit_gbps(problem: Problem) -> np.ndarray:
    """(F,) the most that each flow may carry, were it alone and its path wide enough."""
    source, target = problem.flows.T
    ends_gbps = np.minimum(problem.supply_gbps.take(source), problem.demand_gbps.take(target))
    if problem.flow_demand_gbps is None:
        return ends_gbps
    return np.minimum(ends_gbps, problem.flow_demand_gbps)


def is_wired(problem: Problem) -> bool:
    """Whether no terminal has a choice of links, so that only routing is left."""
    return bool(np.bincount(problem.links.ravel(), minlength=1).max() <= 1)


def suits_dive(problem: Problem) -> bool:
    """Whether it has pair traffic or is wired, so that balancing the load decides the plan."""
    return problem.flow_demand_gbps is not None or is_wired(problem)


def refuse_pair_traffic(problem: Problem, what: str) -> None:
    """Raise if the problem has flow demands, which ``what`` would ignore."""
    if problem.flow_demand_gbps is not None:
        raise InputError(
            f"{what} cannot honour a demand for each flow ('flow_demand_gbps'); "
            "for traffic between pairs, use the method dive, gnn-dive or auto, or over time hold"
        )


def find_checked(problem: Problem, terminals: np.ndarray) -> np.ndarray:
    """`Problem.find_links` for an (n, 2) array of the problem's terminals."""
    keys, order = problem._link_keys
    place = find_keys(keys, _keys(terminals, problem.n_terminals))
    return place if order is None else order[place]


def find_flows(problem: Problem, source: np.ndarray, target: np.ndarray) -> np.ndarray:
    """The index of the flow from each source to its target; -1 if there is none."""
    keys = problem.flows[:, 0] * problem.n_satellites + problem.flows[:, 1]
    order = np.argsort(keys)
    return np.append(order, -1)[find_keys(keys[order], source * problem.n_satellites + target)]


def find_keys(sorted_keys: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """The place of each wanted key among distinct sorted ones; -1 if it is not there."""
    if not len(sorted_keys):
        return np.full(len(wanted), -1)
    place = sorted_keys.searchsorted(wanted)
    place[sorted_keys.take(place, mode="clip") != wanted] = -1
    return place


def _keys(pairs: np.ndarray, count: int) -> np.ndarray:
    """One number for each unordered pair of indices below ``count``."""
    one, other = pairs[:, 0], pairs[:, 1]
    return np.minimum(one, other) * count + np.maximum(one, other)


def _rises(keys: np.ndarray) -> bool:
    return bool((keys[1:] > keys[:-1]).all())


def _check_size(what: str, count: int, limit: int) -> None:
    if count > limit:
        raise InputError(f"the problem has {count:,} {what}; the limit is {limit:,}")


def _check_pairs(name: str, satellites: np.ndarray, keys: np.ndarray) -> None:
    loops = np.flatnonzero(satellites[:, 0] == satellites[:, 1])
    if len(loops):
        raise InputError(
            f"'{name}'[{loops[0]}] joins satellite {satellites[loops[0], 0]} to itself; remove it"
        )
    if _rises(keys):
        return
    ordered = np.sort(keys)
    repeated = ordered[1:][ordered[1:] == ordered[:-1]]
    if len(repeated):
        first, second = np.flatnonzero(keys == repeated[0])[:2]
        raise InputError(f"'{name}'[{second}] repeats '{name}'[{first}]; list each pair once")
