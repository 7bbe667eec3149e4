"""A scenario: settings and the files that they name, from which episodes are drawn."""

import logging
from datetime import UTC, datetime, timedelta
from numbers import Integral
from pathlib import Path

import numpy as np

from dujo import InputError, Problem
from dujo.problem import MAX_SATELLITES
from leoenv.inputs import Population, Sites, read_elements, read_gateways, read_population
from leoenv.world import walker
from leoenv.world.block import coherent_block
from leoenv.world.catalogue import usable_orbits, warn_if_coincident, warn_if_far
from leoenv.world.cities import city_population, city_positions_deg
from leoenv.world.clock import Time, parse_time
from leoenv.world.episode import Episode, Stream, random_stream
from leoenv.world.orbits import Orbits
from leoenv.world.pair_demand import PairDemand
from leoenv.world.sampling import sample
from leoenv.world.settings import Settings
from leoenv.world.sharing import PairFlows
from leoenv.world.sparseness import explain_few_links
from leoenv.world.visibility import Visibility

SPLITS = ("train", "validation", "test")
_NO_SPLIT = len(SPLITS)

_log = logging.getLogger(__name__)


class Scenario:
    """A constellation, its optics and its ground. Made by ``load_scenario``.

    Files are read once, here; a pickled scenario carries their content with it.

    Attributes:
        settings: the validated settings.
        time: the scenario's time, in UTC.
        n_satellites: the number of satellites in each of its problems.
    """

    _links_checked = _warned_of_unreached = False
    _pair_demand: PairDemand | None = None

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        constellation = settings.constellation
        file = constellation.elements
        elements = read_elements(file) if file else walker.generate(constellation)
        self.time: datetime = settings.time or parse_time(elements.median_epoch)
        source = str(file or "constellation.shells")
        self._orbits = usable_orbits(elements, constellation, self.time, source)
        self._warn_if_far(self.time)
        if not file:
            warn_if_coincident(self._orbits, self.time)

        self.n_satellites = len(self._orbits)
        if constellation.satellites != "all":
            self.n_satellites = min(self.n_satellites, constellation.satellites)
        if self.n_satellites > MAX_SATELLITES:
            raise InputError(
                f"{source}: {self.n_satellites:,} satellites are past the limit of "
                f"{MAX_SATELLITES:,}; ask for fewer, or filter them"
            )
        if constellation.selection != "sample" and self.n_satellites < len(self._orbits):
            unix_s, tightest = self.time.timestamp(), constellation.selection == "tightest-block"
            block = coherent_block(self._orbits, self.n_satellites, unix_s, tightest=tightest)
            self._orbits = self._orbits.take(block)

        gateways, people = self._ground_files[:2]
        self._sites_deg = read_gateways(gateways) if gateways else None
        self._population = read_population(people) if people else None
        if settings.traffic.model == "pairs":
            self._pair_demand = PairDemand(settings, self._population)
            if settings.terminals.count < 3:
                _log.warning(
                    "with terminals.count = %d the links form only chains, which carry little "
                    "traffic between sites; set it to 3 or more, or use the scenario cities",
                    settings.terminals.count,
                )

    def __repr__(self) -> str:
        time = self.time.isoformat().replace("+00:00", "Z")
        return f"<Scenario of {self.n_satellites} satellites at {time}>"

    @property
    def n_terminals(self) -> int:
        """The number of terminals in each problem; those out of service have no links."""
        return self.n_satellites * self.settings.terminals.count

    @property
    def input_files(self) -> tuple[Path, ...]:
        """The files of elements, gateways, population, sites and traffic that were read."""
        named = self.settings.constellation.elements, *self._ground_files
        return tuple(path for path in named if path)

    @property
    def _ground_files(self) -> tuple[Path | None, ...]:
        """Those of gateways and population, and then any others, that the traffic needs."""
        settings = self.settings
        if settings.traffic.model == "pairs":
            return None, settings.traffic.population, settings.sites.file, settings.pairs.file
        return settings.gateways.file, settings.traffic.population

    @property
    def sites(self) -> Sites | None:
        """The ends of its pair traffic; None if its traffic comes from gateways."""
        return None if self._pair_demand is None else self._pair_demand.sites

    @property
    def population(self) -> Population:
        """Where people live: the population file, or else the built-in cities."""
        return city_population() if self._population is None else self._population

    def snapshot(self, seed: int = 0, *, time: Time | None = None) -> Problem:
        """The first problem of ``episode(seed, time=time)``."""
        return self.episode(seed, time=time).problem()

    def episode(self, seed: int = 0, *, time: Time | None = None) -> Episode:
        """A seed's satellites, gateways and traffic, at the scenario's time or another."""
        return self._episode(_key(seed, _NO_SPLIT), self.time, time)

    def draw(self, seed: int, split: str = "train", *, time: Time | None = None) -> Episode:
        """An episode at a random time in a split's window, unless a time is given.

        The splits (``train``, ``validation`` and ``test``) share no times and no random streams,
        with each other or, as to streams, with ``episode``.
        """
        if split not in SPLITS:
            raise InputError(f"there is no split {split!r}; use one of {', '.join(SPLITS)}")
        key = _key(seed, SPLITS.index(split))
        start_h, end_h = getattr(self.settings.splits, f"{split}_h")
        seconds = np.floor(3600 * random_stream(key, Stream.TIME).uniform(0, end_h - start_h))
        return self._episode(key, self.time + timedelta(hours=start_h, seconds=seconds), time)

    def _episode(self, key: tuple[int, int], usual: datetime, given: Time | None) -> Episode:
        if given is None:
            return Episode(self, usual, key)
        time = parse_time(given)
        self._warn_if_far(time)
        return Episode(self, time, key)

    def _warn_if_far(self, time: datetime) -> None:
        if file := self.settings.constellation.elements:
            warn_if_far(self._orbits.elements, time, str(file))

    def _warn_if_sparse(self, visibility: Visibility, links: np.ndarray) -> None:
        """Only the first problem is checked, so that no episode repeats the warning or its cost."""
        if not self._links_checked:
            self._links_checked = True
            if message := explain_few_links(visibility, links):
                _log.warning(message)

    def _warn_if_unreached(self, flows: PairFlows, unix_s: float) -> None:
        """Only the first such moment gets a warning, as an episode may have thousands."""
        if len(flows.unreached) and self.sites and not self._warned_of_unreached:
            self._warned_of_unreached = True
            first = flows.unreached[0]
            position = "{:.2f}, {:.2f}".format(*self.sites.positions_deg[first])
            _log.warning(
                "%s of %s sites see no satellite above sites.min_elevation_deg = %g at %s UTC (the "
                "first is %s), so their %.4g Gbps are left out of the problem; lower that "
                "setting, or use more satellites or other orbits",
                f"{len(flows.unreached):,}",
                f"{len(self.sites):,}",
                self.settings.sites.min_elevation_deg,
                f"{datetime.fromtimestamp(unix_s, UTC):%Y-%m-%d %H:%M:%S}",
                f"{self.sites.names[first]} at {position}".lstrip(),
                flows.unreached_gbps,
            )

    def _draw_orbits(self, key: tuple[int, int]) -> Orbits:
        if self.n_satellites == len(self._orbits):
            return self._orbits
        rng = random_stream(key, Stream.SATELLITES)
        return self._orbits.take(sample(rng, len(self._orbits), self.n_satellites))

    def _draw_gateways_deg(self, rng: np.random.Generator) -> np.ndarray:
        if self.sites:
            return self.sites.positions_deg
        pool_deg = city_positions_deg() if self._sites_deg is None else self._sites_deg
        gateways, size = self.settings.gateways, len(pool_deg)
        count = size if gateways.count == "all" else min(gateways.count, size)
        if gateways.fixed:  # the draw of the paper's simulator
            return pool_deg[np.sort(np.random.default_rng(0).choice(size, count, replace=False))]
        return pool_deg.take(sample(rng, size, count), 0)


def _key(seed: int, split: int) -> tuple[int, int]:
    if not isinstance(seed, Integral) or seed < 0:
        raise InputError(f"the seed is {seed!r}; give a whole number, zero or more")
    return int(seed), split
