"""A horizon as arrays of one fixed size, and back."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium import spaces

import dujo
from dujo.arrays import indices, numbers
from leoenv.envs.common.observations import Observation, pad, refuse_normalised
from leoenv.temporal.horizon import AHEAD_S, MAX_GBPS, Horizon
from leoenv.world import Scenario

_TIMES = len(AHEAD_S)
_KEYS = (
    "terminal_satellite",
    "supply_gbps",
    "demand_gbps",
    "sources",
    "links",
    "rate_gbps",
    "link_state",
    "mask",
    "ahead_s",
    "rules",
)


def horizon_space(scenario: Scenario, max_links: int) -> spaces.Dict:
    """The space of what `observe_horizon` gives for a scenario."""
    satellites, terminals = scenario.n_satellites, scenario.n_terminals
    sources = scenario.settings.traffic.sources

    def amounts(*shape: int) -> spaces.Box:
        return spaces.Box(0, MAX_GBPS, shape)

    return spaces.Dict(
        {
            "terminal_satellite": spaces.Box(0, satellites, (terminals,), np.int32),
            "supply_gbps": amounts(satellites, _TIMES),
            "demand_gbps": amounts(satellites, _TIMES),
            "sources": spaces.Box(-1, satellites, (satellites, sources * _TIMES), np.int32),
            "links": spaces.Box(0, terminals, (max_links, 2), np.int32),
            "rate_gbps": amounts(max_links, _TIMES),
            "link_state": amounts(max_links, 4),
            "mask": spaces.Box(0, 1, (max_links,)),
            "ahead_s": amounts(_TIMES),
            "rules": amounts(3),
        }
    )


def observe_horizon(horizon: Horizon, space: spaces.Dict) -> Observation:
    """A horizon's observation: its links first, then zeros."""
    shape: dict[str, Any] = {key: box.shape for key, box in space.items()}
    (max_links,), (satellites, width) = shape["mask"], shape["sources"]
    count, (terminals,) = len(horizon.sources), shape["terminal_satellite"]
    for what, found, limit, advice in (
        ("satellites", count, satellites, f"with satellites={count}"),
        ("terminals", len(horizon.terminal_satellite), terminals, "on the problem's scenario"),
    ):
        if found != limit:
            raise dujo.InputError(
                f"the problem has {found} {what} and the observation holds {limit}; "
                f"make the environment {advice}"
            )
    n_links, n_sources = len(horizon.links), horizon.sources.shape[1]
    if n_links > max_links:
        raise dujo.InputError(
            f"the problem has {n_links} links and the observation holds {max_links}; "
            f"make the environment with max_links={n_links} or more"
        )
    if n_sources * _TIMES > width:
        raise dujo.InputError(
            f"a satellite has {n_sources} sources and the observation holds {width // _TIMES}; "
            f"make the environment with overrides={{'traffic.sources': {n_sources}}}"
        )
    sources = np.full((satellites, width), -1, np.int32)
    sources[:, : n_sources * _TIMES] = horizon.sources.reshape(satellites, -1)
    state = np.column_stack([horizon.held, horizon.wait_s, horizon.load_gbps])
    rules = horizon.interval_s, horizon.acquisition_s, horizon.switch_charge
    return {
        "terminal_satellite": horizon.terminal_satellite.astype(np.int32),
        "supply_gbps": horizon.supply_gbps.copy(),
        "demand_gbps": horizon.demand_gbps.copy(),
        "sources": sources,
        "links": pad(horizon.links, max_links, dtype=np.int32),
        "rate_gbps": pad(horizon.rate_gbps, max_links),
        "link_state": pad(state, max_links),
        "mask": pad(np.ones(n_links), max_links),
        "ahead_s": horizon.ahead_s.copy(),
        "rules": np.array(rules, np.float32),
    }


def observed_horizon(observation: Mapping[str, Any]) -> Horizon:
    """The horizon of one observation of ``LeoTemporal-v1``, without its padding.

    Indices may be integers, or the floats that Stable-Baselines3 makes of them.
    """
    if not isinstance(observation, Mapping) or not set(_KEYS) <= set(observation):
        raise dujo.InputError(
            f"an observation of LeoTemporal-v1 is a dict with the keys {', '.join(_KEYS)}; give "
            "one without reset's info and without wrappers that flatten it"
        )
    seen = {key: np.asarray(observation[key]) for key in _KEYS}
    if seen["mask"].ndim != 1:
        raise dujo.InputError(f"'mask' has shape {seen['mask'].shape}; give one observation")
    refuse_normalised(seen)
    count, satellites = int(seen["mask"].sum()), len(seen["sources"])

    def amounts(key: str, rows: int, columns: int) -> np.ndarray:
        return numbers(key, seen[key][:rows], (rows, columns)).astype(np.float32)

    # Kernels read these indices unchecked.
    carrier = indices("terminal_satellite", seen["terminal_satellite"], (None,), satellites)
    links = indices("links", seen["links"][:count], (count, 2), len(carrier))
    sources = indices("sources", seen["sources"] + 1, (None, None), satellites + 1) - 1
    state = amounts("link_state", count, 4)
    interval_s, acquisition_s, switch_charge = numbers("rules", seen["rules"], (3,)).tolist()
    return Horizon(
        ahead_s=numbers("ahead_s", seen["ahead_s"], (_TIMES,)).astype(np.float32),
        terminal_satellite=carrier,
        links=links,
        rate_gbps=amounts("rate_gbps", count, _TIMES),
        supply_gbps=amounts("supply_gbps", satellites, _TIMES),
        demand_gbps=amounts("demand_gbps", satellites, _TIMES),
        sources=sources.astype(np.int32).reshape(satellites, -1, _TIMES),
        held=state[:, 0] > 0,
        wait_s=state[:, 1].copy(),
        load_gbps=state[:, 2:].copy(),
        interval_s=interval_s,
        acquisition_s=acquisition_s,
        switch_charge=switch_charge,
    )
