"""A plan's paths between satellites, as forwarding by destination between ground stations."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

import dujo
from leoenv.exchange.snapshots import Snapshot
from leoenv.exchange.timeline import Timeline
from leoenv.world.earth import EARTH_RADIUS_KM, dot, ground_points_deg, normalised, unit_vectors
from leoenv.world.sharing import site_shares

MAX_USER_STATIONS = 1000  # Hypatia needs a line for every two stations

SatellitePath = tuple[int, ...]


class Route(NamedTuple):
    """The satellites from one station to another, and the rate of the plan's flow along them."""

    source: int
    target: int
    path: SatellitePath
    rate_gbps: float


class Stations:
    """The sites of pair traffic; or the gateways, and users under the satellites with demand.

    Attributes:
        positions_deg: (S, 2) latitude and longitude.
    """

    def __init__(self, timeline: Timeline) -> None:
        problem, episode = timeline.problem, timeline.episode
        self._sites = None if episode.traffic is None else episode.scenario.settings.sites
        self.names, self.positions_deg = list(timeline.station_names), episode.gateways_deg
        self._n_gateways = len(self.names)
        if self._sites is None and problem.position_km is not None:
            wanting = np.argsort(-problem.demand_gbps, kind="stable")[:MAX_USER_STATIONS]
            wanting = np.sort(wanting[problem.demand_gbps[wanting] > 0])
            below_deg = np.column_stack(ground_points_deg(problem.position_km[wanting]))
            self.names += [f"users {number}" for number in range(len(wanting))]
            self.positions_deg = np.vstack([self.positions_deg, below_deg])
        self._towards = unit_vectors(*self.positions_deg.T)

    def attached(self, problem: dujo.Problem) -> dict[int, list[int]]:
        """The stations of each satellite."""
        position_km = problem.position_km
        assert position_km is not None
        if self._sites is not None:
            flying = np.ones(len(position_km), bool)
            used = site_shares(self._towards, position_km, flying, self._sites).satellite
            pairs = np.column_stack([used[used >= 0], np.nonzero(used >= 0)[0]])
        else:
            gateways, users = np.split(np.arange(len(self.names)), [self._n_gateways])
            serving, wanting = map(np.flatnonzero, (problem.supply_gbps, problem.demand_gbps))
            pairs = np.vstack(
                [
                    self._nearest(position_km, serving, gateways),
                    self._nearest(position_km, wanting, users),
                ]
            )
        stations = defaultdict(list)
        for satellite, station in np.unique(pairs, axis=0).tolist():
            stations[satellite].append(station)
        return dict(stations)

    def _nearest(
        self, position_km: np.ndarray, satellites: np.ndarray, stations: np.ndarray
    ) -> np.ndarray:
        """Each satellite with its nearest station and the reverse, if it is above the horizon."""
        if not (len(satellites) and len(stations)):
            return np.empty((0, 2), np.int64)
        above, below = normalised(position_km[satellites]), self._towards[stations]
        satellite = np.concatenate([satellites, satellites[cKDTree(above).query(below)[1]]])
        station = np.concatenate([stations[cKDTree(below).query(above)[1]], stations])
        seen = dot(position_km[satellite], self._towards[station]) > EARTH_RADIUS_KM
        return np.column_stack([satellite, station])[seen]


def forwarding(
    snapshot: Snapshot, attached: dict[int, list[int]]
) -> Iterator[tuple[int, dict[int, int | None], list[Route]]]:
    """Each station that can be reached, each satellite's next hop to it, and the routes to it.

    The next hop is None where it is the station itself. The paths to a station must form a tree,
    so they are laid heaviest first, and one that meets another follows it from there. Then come
    the ways back, for replies. A route that is no flow's own path has a rate of zero.
    """
    flows = sorted(snapshot.plan.flows, key=lambda flow: -flow.rate_gbps)
    paths = [(flow.path, flow.rate_gbps) for flow in flows]
    paths += [(flow.path[::-1], 0.0) for flow in flows]
    paths += [((satellite,), 0.0) for satellite, stations in attached.items() if len(stations) > 1]
    arriving = defaultdict(list)
    for path, gbps in paths:
        if path[0] in attached:
            for station in attached.get(path[-1], ()):
                arriving[station].append((path, gbps))
    for target, own in sorted(arriving.items()):
        tree: dict[int, int | None] = {}
        routes: dict[int, Route] = {}
        for path, gbps in own:
            for source in attached[path[0]]:
                if source == target or (source in routes and routes[source].rate_gbps):
                    continue
                taken = _joined(path, tree)
                if source not in routes or (gbps and taken == path):
                    routes[source] = Route(source, target, taken, gbps if taken == path else 0.0)
                    tree |= zip(taken, (*taken[1:], None), strict=True)
        yield target, tree, list(routes.values())


def _joined(path: SatellitePath, tree: dict[int, int | None]) -> SatellitePath:
    """A path until it meets the tree, and the tree's way from there."""
    meeting = next((index for index, hop in enumerate(path) if hop in tree), None)
    if meeting is None:
        return path
    taken = list(path[: meeting + 1])
    while (hop := tree[taken[-1]]) is not None:
        taken.append(hop)
    return tuple(taken)
