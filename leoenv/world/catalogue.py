"""Choosing, among a file's element sets, one usable set for each satellite wanted."""

import logging
from datetime import datetime
from fnmatch import fnmatchcase
from functools import lru_cache

import numpy as np
from scipy.spatial import cKDTree

from dujo import InputError
from leoenv.inputs import Elements
from leoenv.world.clock import DAY_S, unix_seconds
from leoenv.world.identity import nearest_sets
from leoenv.world.orbits import Orbits
from leoenv.world.settings import Constellation

FAR_DAYS = 7.0
_SAME_PLACE_KM, _SAME_VELOCITY_KM_S = 0.01, 1e-4

_log = logging.getLogger(__name__)


def usable_orbits(
    elements: Elements, constellation: Constellation, time: datetime, source: str
) -> Orbits:
    """The satellites that pass the filters and can be placed at a time.

    What is left out is logged in one line: a warning if any set was unusable.
    """
    unix_s = time.timestamp()
    nearest = nearest_sets(elements, unix_s)
    _warn_if_shared(nearest, source)
    left_out = {"superseded by a set nearer in time": len(elements) - len(nearest)}
    keep = np.ones(len(nearest), dtype=bool)

    def drop(reason: str, unwanted: np.ndarray) -> int:
        left_out[reason] = int((keep & unwanted).sum())
        keep[unwanted] = False
        return left_out[reason]

    if constellation.name is not None:
        pattern = f"*{constellation.name.casefold()}*"
        named = [fnmatchcase(name.casefold(), pattern) for name in nearest.name.tolist()]
        drop(f"not named '{constellation.name}'", ~np.array(named))
    for key in ("inclination_deg", "altitude_km"):
        if (interval := getattr(constellation, key)) is not None:
            values = getattr(nearest, key)
            drop(f"outside {key} {list(interval)}", (values < interval[0]) | (values > interval[1]))

    orbits, unusable = Orbits(nearest), 0
    if keep.any():
        # Age counts from the typical set's: a far time is warned of, and makes no set stale.
        age_days = _age_days(nearest, unix_s)
        stale = age_days > np.median(age_days[keep]) + constellation.max_age_days
        unusable += drop(f"stale (over {constellation.max_age_days:g} days behind the rest)", stale)
        unusable += drop("decayed", orbits.decayed(unix_s))
        unusable += drop("unpropagatable", ~orbits.states(unix_s).flying)

    reasons = ", ".join(f"{count:,} {reason}" for reason, count in left_out.items() if count)
    if not keep.any():
        raise InputError(
            f"{source}: no satellite is left at {time:%Y-%m-%d %H:%M} UTC ({reasons}); loosen the "
            f"constellation's filters, or give a time near {str(elements.median_epoch)[:10]}"
        )
    if reasons:
        summary = f"{source}: kept {keep.sum():,} of {len(elements):,} element sets; left out"
        _log.log(logging.WARNING if unusable else logging.INFO, "%s %s", summary, reasons)
    return orbits.take(np.flatnonzero(keep))


def warn_if_far(elements: Elements, time: datetime, source: str) -> None:
    """Say how far a time is from the epochs, if it is too far for SGP4 to be trusted."""
    days = float(np.median(_age_days(elements, time.timestamp())))
    if days > FAR_DAYS:
        _warn_once(
            f"{source}: {time:%Y-%m-%d} is {days:,.0f} days from the elements' epochs (median "
            f"{str(elements.median_epoch)[:10]}), so positions are unreliable; "
            "give a nearer time or elements of that date"
        )


def warn_if_coincident(orbits: Orbits, time: datetime) -> None:
    """Warn of generated satellites that fly in one place, which those that merely cross do not."""
    states = orbits.states(time.timestamp())
    scaled = np.hstack(
        [states.position_km / _SAME_PLACE_KM, states.velocity_km_s / _SAME_VELOCITY_KM_S]
    )
    distance, nearest = cKDTree(scaled).query(scaled, k=2, distance_upper_bound=1)
    if len(twins := np.flatnonzero(distance[:, 1] < 1)):
        first = twins[0]
        other = next(each for each in nearest[first] if each != first)
        _log.warning(
            "constellation.shells: %s satellites share their place with another at all times, "
            "such as %s and %s; shift a shell with first_node_deg or first_phase_deg, or change "
            "its phasing",
            f"{len(twins):,}",
            *orbits.elements.name[[first, other]],
        )


def _warn_if_shared(satellites: Elements, source: str) -> None:
    numbers, sizes = np.unique(satellites.catalogue_number, return_counts=True)
    if (shared := sizes > 1).any():
        _log.warning(
            "%s: %s element sets share a catalogue number (the first is %d) with a set of another "
            "orbit, as generators write them; each is taken as a satellite of its own",
            source,
            f"{sizes[shared].sum():,}",
            numbers[shared][0],
        )


@lru_cache(maxsize=256)
def _warn_once(message: str) -> None:
    """An environment pinned to a far time would otherwise repeat the warning at every reset."""
    _log.warning(message)


def _age_days(elements: Elements, unix_s: float) -> np.ndarray:
    return np.abs(unix_seconds(elements.epoch) - unix_s) / DAY_S
