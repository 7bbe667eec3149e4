"""From traffic between sites to flows between the satellites that the sites see."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from leoenv.world.earth import EARTH_RADIUS_KM, dot
from leoenv.world.settings import GroundSites

_BITS_PER_GBPS = 1e9  # whole bits per second add up exactly, so in any order
_SIGHTS_PER_BATCH = 1 << 20


class Shares(NamedTuple):
    """How S sites share their traffic among at most K satellites each.

    Attributes:
        satellite: (S, K) in rising order, and then -1.
        cumulative: (S, K) the share of that satellite and those before it. It ends at 1, or at 0
            for a site that sees no satellite.
    """

    satellite: np.ndarray
    cumulative: np.ndarray


class Pieces(NamedTuple):
    """(P, 2) pairs of sites and their demand; and each piece's pair, (n, 2) satellites and part."""

    sites: np.ndarray
    demand_gbps: np.ndarray
    pair: np.ndarray
    satellites: np.ndarray
    gbps: np.ndarray


@dataclass(frozen=True, eq=False)
class PairFlows:
    """Where the traffic between sites goes at one moment.

    Attributes:
        flows, flow_demand_gbps, supply_gbps, demand_gbps: as in `dujo.Problem`.
        local_gbps: the traffic whose two ends share a satellite. It needs no laser, so it is no
            flow, but it is served first from that satellite's uplink and downlink.
        unreached: the sites with traffic that see no satellite.
        unreached_gbps: the traffic from or to them, which is no flow either.
        pieces: how each pair of sites is divided among the flows.
    """

    flows: np.ndarray
    flow_demand_gbps: np.ndarray
    supply_gbps: np.ndarray
    demand_gbps: np.ndarray
    local_gbps: float
    unreached: np.ndarray
    unreached_gbps: float
    pieces: Pieces


def site_shares(
    towards: np.ndarray, position_km: np.ndarray, flying: np.ndarray, settings: GroundSites
) -> Shares:
    """Each site, of (S, 3) unit vectors, shares among the satellites that it sees highest.

    A satellite's share is in proportion to its elevation above a floor: the elevation mask, or
    the highest satellite that is not used. So a share is zero as a satellite comes or goes.
    """
    most, mask = settings.satellites, np.radians(settings.min_elevation_deg)
    site, satellite, elevation = _in_view(towards, position_km, flying, mask)
    order = np.lexsort((-elevation, site))
    site, satellite, elevation = site[order], satellite[order], elevation[order]
    rank = np.arange(len(site)) - site.searchsorted(site)
    floor = np.full(len(towards), mask)
    floor[site[rank == most]] = elevation[rank == most]
    used = rank < most
    cell = site[used], rank[used]
    satellites = np.full((len(towards), most), len(position_km))
    weight = np.zeros(satellites.shape)
    # The small term shares equally among satellites that all stand exactly at the floor.
    satellites[cell], weight[cell] = satellite[used], elevation[used] - floor[site[used]] + 1e-15
    order = satellites.argsort(axis=1)
    satellites = np.take_along_axis(satellites, order, axis=1)
    cumulative = np.take_along_axis(weight, order, axis=1).cumsum(axis=1)
    total = cumulative[:, -1:]
    satellites[satellites == len(position_km)] = -1
    return Shares(satellites, cumulative / np.where(total > 0, total, 1))


def _in_view(
    towards: np.ndarray, position_km: np.ndarray, flying: np.ndarray, mask: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each site and satellite above its mask, with the elevation; angles are in radians."""
    radius_km = np.sqrt(dot(position_km, position_km))
    # The angle at the Earth's centre within which a satellite is seen, and a little more.
    reach = np.arccos(np.minimum(EARTH_RADIUS_KM / radius_km * np.cos(mask), 1)) - mask
    least_km = np.where(flying, radius_km * np.cos(reach) - 1e-6, np.inf)
    step = max(1, _SIGHTS_PER_BATCH // len(position_km))
    found = [
        np.flatnonzero(towards[start : start + step] @ position_km.T > least_km)
        + start * len(position_km)
        for start in range(0, len(towards), step)
    ]
    site, satellite = np.divmod(np.concatenate(found), len(position_km))
    sight_km = position_km[satellite] - EARTH_RADIUS_KM * towards[site]
    sine = dot(sight_km, towards[site]) / np.sqrt(dot(sight_km, sight_km))
    elevation = np.arcsin(np.minimum(sine, 1))
    above = elevation > mask
    return site[above], satellite[above], elevation[above]


def pair_flows(
    pairs: np.ndarray,
    demand_gbps: np.ndarray,
    shares: Shares,
    n_satellites: int,
    settings: GroundSites,
) -> PairFlows:
    """The flows of (P, 2) pairs of sites with this traffic.

    The two sites' cumulative shares are laid over each other, and each piece goes from the
    satellite that holds it at the source to the one that holds it at the target. That gives at
    most 2 K - 1 flows per pair where all combinations would give K squared. Both ends keep their
    shares, the pieces move continuously, and the way back has the same ones.
    """
    sees = shares.satellite[:, 0] >= 0
    reached = sees[pairs].all(axis=1)
    ends = np.unique(pairs[~reached])
    source, target = pairs[reached].T
    cuts = np.sort(np.hstack([shares.cumulative[source], shares.cumulative[target]]), axis=1)
    bits = (np.diff(cuts, prepend=0) * (demand_gbps[reached, None] * _BITS_PER_GBPS)).round()
    pair, piece = bits.nonzero()
    cut, bits = cuts[pair, piece], bits[pair, piece]

    def holder(site: np.ndarray) -> np.ndarray:
        return shares.satellite[site, sum(column[site] < cut for column in shares.cumulative.T)]

    holders = np.column_stack([holder(source[pair]), holder(target[pair])])
    keys, flow = np.unique(holders[:, 0] * n_satellites + holders[:, 1], return_inverse=True)
    flows = np.column_stack(np.divmod(keys, n_satellites))
    flow_gbps = np.bincount(flow, bits, len(keys)) / _BITS_PER_GBPS
    local = flows[:, 0] == flows[:, 1]
    local_gbps = np.bincount(flows[local, 0], flow_gbps[local], n_satellites)
    flows, flow_gbps = flows[~local], flow_gbps[~local]

    def limited(satellite: np.ndarray, limit_gbps: float) -> np.ndarray:
        wanted_gbps = np.bincount(satellite, flow_gbps, n_satellites)
        return np.minimum(wanted_gbps, np.maximum(limit_gbps - local_gbps, 0.0))

    return PairFlows(
        flows=flows,
        flow_demand_gbps=flow_gbps,
        supply_gbps=limited(flows[:, 0], settings.uplink_gbps),
        demand_gbps=limited(flows[:, 1], settings.downlink_gbps),
        local_gbps=float(local_gbps.sum()),
        unreached=ends[~sees[ends]],
        unreached_gbps=float(demand_gbps[~reached].sum()),
        pieces=Pieces(
            pairs, demand_gbps, np.flatnonzero(reached)[pair], holders, bits / _BITS_PER_GBPS
        ),
    )
