"""Why a constellation has almost no links, and which settings change that."""

import math
from dataclasses import replace

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from leoenv.world.optics import link_rate_gbps
from leoenv.world.settings import Optics, Settings
from leoenv.world.visibility import Visibility

_LINKED_SHARE, _NEARLY_ALL = 0.5, 0.9  # of the terminals in service
_CONNECTED_SHARE = 0.2  # of the satellites, in the largest connected group
_FEWEST = 3  # satellites that make a constellation
_TERMINAL_PAIRS = 2**20  # looked at, to find how far the nearest partners are
_FARTHEST_KM = 1e6


def explain_few_links(visibility: Visibility, links: np.ndarray) -> str | None:
    """A message if few of the terminals in service have a candidate link, and otherwise None."""
    settings, working = visibility.settings, visibility.working
    linked = np.zeros(working.size, dtype=bool)
    linked[links] = True
    share = linked.sum() / max(1, working.sum())
    if len(working) < _FEWEST or share >= _NEARLY_ALL:
        return None
    # Satellites that were launched together link to each other, and to nothing else.
    ends = tuple(links.T // settings.terminals.count)
    graph = coo_array((np.ones(len(links), dtype=bool), ends), shape=(len(working),) * 2)
    largest = np.bincount(connected_components(graph, directed=False)[1]).max()
    if share >= _LINKED_SHARE and largest >= _CONNECTED_SHARE * working.any(axis=1).sum():
        return None
    facts = (
        f"{linked.sum():,} of {working.size:,} terminals have a candidate link, and they connect "
        f"at most {largest:,} of {len(working):,} satellites, so little or no traffic is carried"
    )
    if working.any(axis=1).sum() < 2:
        return f"{facts}: too many are out of service; lower terminals.out_of_service_share"
    nearest_km = _nearest_partners_km(visibility, settings.links.occlusion)
    if np.isfinite(nearest_km).mean() >= _LINKED_SHARE:
        return f"{facts}: {_too_far(visibility, nearest_km[np.isfinite(nearest_km)])}"
    if np.isfinite(_nearest_partners_km(visibility, occlusion=False)).mean() >= _LINKED_SHARE:
        return (
            f"{facts}: the Earth hides the satellites from each other; use more or higher "
            "satellites, or lower links.grazing_altitude_km, or set links.occlusion=false"
        )
    return (
        f"{facts}: few terminals face one that faces them; use more satellites, or raise "
        f"terminals.field_of_regard_deg (now {settings.terminals.field_of_regard_deg:g}) or "
        "terminals.count, or change terminals.azimuth_deg and terminals.elevation_deg"
    )


def _too_far(visibility: Visibility, nearest_km: np.ndarray) -> str:
    settings, jitter_urad = visibility.settings, float(np.median(visibility.jitter_urad))
    limits = settings.links
    range_km = np.linspace(0, limits.max_range_km, 3001)
    fast_enough = link_rate_gbps(settings.optics, range_km, jitter_urad) >= limits.min_rate_gbps
    end_km = range_km[fast_enough].max(initial=0)
    cause = (
        "by links.max_range_km"
        if fast_enough[-1]
        else f"where their rate falls below links.min_rate_gbps = {limits.min_rate_gbps:g}"
    )
    needed_km = 100 * math.ceil(1.1 * np.quantile(nearest_km, 0.9) / 100)
    rate_gbps = float(link_rate_gbps(settings.optics, np.array(needed_km), jitter_urad))
    changes = []
    if needed_km > limits.max_range_km:
        changes.append(f"links.max_range_km={needed_km}")
    if rate_gbps < limits.min_rate_gbps:
        lower_gbps = 10.0 ** math.floor(math.log10(rate_gbps)) if rate_gbps > 1e-9 else 0
        changes.append(f"links.min_rate_gbps={lower_gbps:g}")
    return (
        f"links end near {round(end_km, -1):,.0f} km, {cause}, but a terminal's nearest partner "
        f"is typically {round(np.median(nearest_km), -1):,.0f} km away; "
        f"set {' and '.join(changes) or 'a lower terminals.jitter_spread'}. For faster links at "
        "that range, raise optics.power_w or optics.aperture_m2, or lower terminals.jitter_urad"
    )


def _nearest_partners_km(visibility: Visibility, occlusion: bool) -> np.ndarray:
    """For a sample of the working terminals, how far the nearest is that they could link to."""
    settings = _unlimited(visibility.settings, occlusion)
    # With the usual optics and no jitter, no rate is rounded to nothing.
    steady = replace(visibility, settings=settings, jitter_urad=0 * visibility.jitter_urad)
    working, count = np.flatnonzero(visibility.working), settings.terminals.count
    size = min(len(working), 200, max(8, _TERMINAL_PAIRS // len(working)))
    nearest_km = []
    for terminal in np.random.default_rng(0).choice(working, size, replace=False):
        pairs = np.column_stack([np.full(len(working), terminal), working])
        partners = working[steady.rates_gbps(pairs) > 0] // count
        offset_km = visibility.position_km[partners] - visibility.position_km[terminal // count]
        nearest_km.append(np.linalg.norm(offset_km, axis=1).min(initial=np.inf))
    return np.array(nearest_km)


def _unlimited(settings: Settings, occlusion: bool) -> Settings:
    changes = {"max_range_km": _FARTHEST_KM, "min_rate_gbps": 0.0, "occlusion": occlusion}
    links = settings.links.model_copy(update=changes)
    return settings.model_copy(update={"links": links, "optics": Optics()})
