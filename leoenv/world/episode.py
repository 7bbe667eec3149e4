"""One draw of a scenario, as a problem at any moment."""

from collections.abc import Callable
from datetime import datetime
from enum import IntEnum
from functools import cached_property, partial
from typing import Any, Protocol, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from dujo import InputError, Problem
from dujo.arrays import numbers, read_only
from dujo.problem import trusted_problem
from leoenv.inputs import Elements, Population, Sites, Traffic
from leoenv.world import terminals, traffic
from leoenv.world.earth import ground_points_deg, to_earth_fixed, unit_vectors
from leoenv.world.orbits import Orbits
from leoenv.world.pair_demand import PairDemand
from leoenv.world.settings import Settings
from leoenv.world.sharing import PairFlows, pair_flows, site_shares
from leoenv.world.visibility import Visibility

_MAX_OFFSET_S = 1e9
# Probes and forecasts ask for a moment's geometry up to 18 steps before its problem does.
_MOMENTS_KEPT, _SATELLITES_KEPT = 20, 250_000
_CACHES = ("_geometries", "_knots")
_TRAFFIC_ARRAYS = ("supply_gbps", "demand_gbps", "flows", "flow_demand_gbps")

Key = TypeVar("Key", int, float)
Value = TypeVar("Value")


class Stream(IntEnum):
    """Each random choice has its own stream, so that changing one setting moves no other."""

    TIME = 0
    SATELLITES = 1
    TERMINALS = 2
    GATEWAYS = 3
    TRAFFIC = 4
    PAIRS = 5


def random_stream(key: tuple[int, int], *stream: int) -> np.random.Generator:
    """The generator of one stream, for a key of (seed, split)."""
    seed, split = key
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(split, *stream)))


class World(Protocol):
    """What an episode needs of its scenario."""

    settings: Settings
    time: datetime
    _pair_demand: PairDemand | None

    @property
    def population(self) -> Population: ...

    @property
    def sites(self) -> Sites | None: ...

    def _draw_orbits(self, key: tuple[int, int]) -> Orbits: ...

    def _draw_gateways_deg(self, rng: np.random.Generator) -> np.ndarray: ...

    def _warn_if_sparse(self, visibility: Visibility, links: np.ndarray) -> None: ...

    def _warn_if_unreached(self, flows: PairFlows, unix_s: float) -> None: ...


class Episode:
    """Fixed satellites, terminals and gateways, moving on from ``time``.

    Made by ``Scenario.episode`` and ``Scenario.draw``. Any moment may be asked for in any order,
    with the same answer. A satellite that SGP4 cannot place at a moment keeps its number, and has
    no links, supply or demand then.

    Attributes:
        scenario: the scenario that it was drawn from.
        time: the time at offset zero, in UTC.
        gateways_deg: latitude and longitude (n, 2) of its gateways, or of the sites of its pair
            traffic.
        traffic: its pairs of sites, with their mean traffic; None if traffic comes from gateways.
    """

    traffic: Traffic | None = None

    def __init__(self, scenario: World, time: datetime, key: tuple[int, int]) -> None:
        self.scenario = scenario
        self.time = time
        self._key = key
        self._orbits = scenario._draw_orbits(key)
        mounted, count = scenario.settings.terminals, len(self._orbits)
        self._jitter_urad, self._in_service = (
            terminals.draw_condition(mounted, count, random_stream(key, Stream.TERMINALS))
            if mounted.jitter_spread or mounted.out_of_service_share
            else terminals.usual_condition(mounted, count)
        )
        self.gateways_deg = scenario._draw_gateways_deg(random_stream(key, Stream.GATEWAYS))
        self._gateways = unit_vectors(self.gateways_deg[:, 0], self.gateways_deg[:, 1])
        if scenario._pair_demand:
            self.traffic = scenario._pair_demand.draw(random_stream(key, Stream.PAIRS))

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key not in _CACHES}

    @property
    def catalogue_numbers(self) -> np.ndarray:
        """The catalogue number of each satellite, in the problems' order."""
        return self._orbits.elements.catalogue_number

    @property
    def elements(self) -> Elements:
        """The name and the orbit of each satellite, in the problems' order."""
        return self._orbits.elements

    def problem(self, offset_s: float = 0.0) -> Problem:
        """The problem ``offset_s`` seconds on, with Earth-fixed positions and random load."""
        return self._problem(offset_s, expected=False)

    def forecast(self, offset_s: float) -> Problem:
        """The same, as a planner may know it beforehand: all load is at its mean."""
        return self._problem(offset_s, expected=True)

    def pair_flows(self, offset_s: float = 0.0) -> PairFlows:
        """Where the pair traffic of ``problem(offset_s)`` goes, with what is no flow of it."""
        return self._pair_flows(self._unix_s(offset_s), expected=False)

    def link_rates(self, terminal_pairs: ArrayLike, offset_s: float) -> np.ndarray:
        """The rates in Gbps of terminal pairs (n, 2), zero where they are not connectable."""
        pairs = np.asarray(terminal_pairs)
        if pairs.size == 0:
            return np.zeros(0)
        last = self._in_service.size - 1
        well_formed = pairs.shape[1:] == (2,) and pairs.dtype.kind in "iu"
        if not well_formed or pairs.min() < 0 or pairs.max() > last:
            raise InputError(f"terminal_pairs must be rows of two terminals from 0 to {last}")
        visibility, _ = self._geometry(self._unix_s(offset_s))
        return visibility.rates_gbps(pairs)

    def _connectable(self, terminal_pairs: np.ndarray, offset_s: float) -> np.ndarray:
        """Where `link_rates` is above zero, for the links of one of the episode's problems."""
        return self._geometry(self._unix_s(offset_s))[0].connectable(terminal_pairs)

    def _unix_s(self, offset_s: float) -> float:
        if not abs(offset_s) <= _MAX_OFFSET_S:
            raise InputError(f"offset_s is {offset_s}; give seconds within {_MAX_OFFSET_S:g}")
        return self.time.timestamp() + float(offset_s)

    @cached_property
    def _geometries(self) -> dict[float, tuple[Visibility, np.ndarray]]:
        return {}

    @cached_property
    def _knots(self) -> dict[int, np.ndarray]:
        return {}

    def _geometry(self, unix_s: float) -> tuple[Visibility, np.ndarray]:
        """What the terminals see, and which satellites are flying."""
        most = min(_MOMENTS_KEPT, _SATELLITES_KEPT // len(self._orbits))
        return _cached(self._geometries, most, self._new_geometry, unix_s)

    def _new_geometry(self, unix_s: float) -> tuple[Visibility, np.ndarray]:
        position_km, velocity_km_s, flying = self._orbits.states(unix_s)
        if not flying.all():
            # A problem needs finite positions, and every satellite has one at the scenario's time.
            known = self._orbits.states(self.scenario.time.timestamp())
            position_km = np.where(flying[:, None], position_km, known.position_km)
            velocity_km_s = np.where(flying[:, None], velocity_km_s, known.velocity_km_s)
        settings = self.scenario.settings
        position_km = read_only(to_earth_fixed(position_km, unix_s))
        # Attitude follows the inertial velocity, so only its axes are turned.
        direction = terminals.directions(
            settings.terminals, position_km, to_earth_fixed(velocity_km_s, unix_s)
        )
        working = self._in_service & flying[:, None]
        return Visibility(settings, position_km, direction, self._jitter_urad, working), flying

    def _normal(self, count: int, unix_s: float) -> np.ndarray:
        """Standard normal values that move smoothly with time."""

        def new_knot(index: int) -> np.ndarray:
            return random_stream(self._key, Stream.TRAFFIC, index % 2**64).normal(size=count)

        knot = partial(_cached, self._knots, 2, new_knot)
        return traffic.smooth_normal(knot, unix_s / self.scenario.settings.traffic.correlation_s)

    def _pair_flows(self, unix_s: float, expected: bool) -> PairFlows:
        demand, settings = self.scenario._pair_demand, self.scenario.settings.sites
        if demand is None or self.traffic is None:
            raise InputError("this episode has no pair traffic; use a scenario such as cities")
        pairs, demand_gbps = self.traffic.pairs, self.traffic.demand_gbps
        if demand.variation and not expected:  # by one factor for a pair's two directions
            keys, pair = np.unique(np.sort(pairs) @ [len(self._gateways), 1], return_inverse=True)
            exponent = demand.variation * (self._normal(len(keys), unix_s) - demand.variation / 2)
            demand_gbps = demand_gbps * np.exp(exponent)[pair]
        visibility, flying = self._geometry(unix_s)
        shares = site_shares(self._gateways, visibility.position_km, flying, settings)
        flows = pair_flows(pairs, demand_gbps, shares, len(flying), settings)
        self.scenario._warn_if_unreached(flows, unix_s)
        return flows

    def _users(self, position_km: np.ndarray, unix_s: float, expected: bool) -> np.ndarray:
        settings = self.scenario.settings.traffic
        if settings.model == "even":
            mean = np.full(len(position_km), settings.even_gbps / settings.user_gbps)
        else:
            mean = settings.active_share * self.scenario.population.people_within(
                *ground_points_deg(position_km), settings.coverage_km
            )
        if expected:
            return mean
        normal = self._normal(len(mean), unix_s)
        if settings.poisson_in == "people":
            return traffic.scaled_poisson_users(mean, normal, settings.active_share)
        return traffic.poisson_users(mean, normal)

    def _problem(self, offset_s: float, expected: bool) -> Problem:
        unix_s, count = self._unix_s(offset_s), self.scenario.settings.terminals.count
        visibility, flying = self._geometry(unix_s)
        links, rate_gbps = visibility.candidate_links()
        self.scenario._warn_if_sparse(visibility, links)
        if self.traffic is None:
            arrays = self._gateway_traffic(links, unix_s, expected)
        else:
            flows = self._pair_flows(unix_s, expected)
            arrays = {name: getattr(flows, name) for name in _TRAFFIC_ARRAYS}
        return trusted_problem(
            terminal_satellite=np.arange(len(flying)).repeat(count),
            links=links,
            rate_gbps=rate_gbps,
            position_km=visibility.position_km,
            terminal_direction=visibility.direction.reshape(-1, 3),
            **arrays,
        )

    def _gateway_traffic(
        self, links: np.ndarray, unix_s: float, expected: bool
    ) -> dict[str, np.ndarray | None]:
        settings = self.scenario.settings
        visibility, flying = self._geometry(unix_s)
        position_km = visibility.position_km
        range_km, slant = settings.gateways.range_km, settings.gateways.distance == "slant"
        covered = traffic.has_gateway(position_km, self._gateways, range_km, slant=slant)
        supply_gbps, demand_gbps = traffic.supply_and_demand(
            flying * self._users(position_km, unix_s, expected) * settings.traffic.user_gbps,
            (flying & covered) * settings.gateways.capacity_gbps,
        )
        sources = settings.traffic.sources
        if settings.traffic.source_distance == "path":
            pairs = links // settings.terminals.count
            flows = traffic.flows_by_path(position_km, pairs, supply_gbps, demand_gbps, sources)
        else:
            flows = traffic.nearest_flows(position_km, supply_gbps, demand_gbps, sources)
        demand_gbps = numbers("demand_gbps", demand_gbps, (None,))  # no setting limits it
        return dict(zip(_TRAFFIC_ARRAYS, (supply_gbps, demand_gbps, flows, None), strict=True))


def _cached(kept: dict[Key, Value], most: int, make: Callable[[Key], Value], key: Key) -> Value:
    """``make(key)``, by way of a store of the values of the ``most`` highest keys."""
    value = kept.get(key)
    if value is None:
        value = kept[key] = make(key)
        if len(kept) > most:
            kept.pop(min(kept.copy()), None)  # a copy, as another thread may add to it
    return value
