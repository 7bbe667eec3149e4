"""A routing pass as an observation, and an action as its correction."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium import spaces

import dujo
from dujo.dive.guidance import (
    FEATURE_LIMIT,
    LINK_FEATURES,
    TERMINAL_FEATURES,
    Correction,
    PassFeatures,
)
from dujo.problem import flow_limit_gbps
from leoenv.envs.common.observations import Observation, pad

RENT_SCALE, USE_SCALE = 2.0, 6.0  # the logarithms of the factors that an action of 1 stands for
_MOST_GBPS = 1e12


def pass_space(n_satellites: int, n_terminals: int, max_links: int, max_flows: int) -> spaces.Dict:
    """The space of what `observe_pass` gives."""
    most = max(n_satellites, n_terminals)
    return spaces.Dict(
        {
            "terminals": spaces.Box(
                -FEATURE_LIMIT, FEATURE_LIMIT, (n_terminals, TERMINAL_FEATURES)
            ),
            "terminal_satellite": spaces.Box(-1, most, (n_terminals,), np.int32),
            "link_features": spaces.Box(-FEATURE_LIMIT, FEATURE_LIMIT, (max_links, LINK_FEATURES)),
            "links": spaces.Box(0, most, (max_links, 2), np.int32),
            "mask": spaces.Box(0, 1, (max_links,)),
            "flows": spaces.Box(0, most, (max_flows, 2), np.int32),
            "flow_demand_gbps": spaces.Box(0, _MOST_GBPS, (max_flows,)),
        }
    )


def sizes_of(space: spaces.Dict) -> tuple[int, int, int]:
    """The terminals, links and flows that a `pass_space` holds."""
    terminals, links, flows = (space[key].shape or () for key in ("terminals", "links", "flows"))
    return terminals[0], links[0], flows[0]


def observe_pass(
    problem: dujo.Problem, features: PassFeatures, space: spaces.Dict | None = None
) -> Observation:
    """New arrays, padded to the space if there is one."""
    own = problem.n_terminals, len(features.links), problem.n_flows
    n_terminals, max_links, max_flows = sizes = sizes_of(space) if space else own
    for what, count, limit in zip(("terminals", "links", "flows"), own, sizes, strict=True):
        if count > limit:
            remedy = f"max_flows={count} or more" if what == "flows" else "a scenario as large"
            raise dujo.InputError(
                f"the problem has {count} {what} and the observation holds {limit}; "
                f"make the environment with {remedy}"
            )
    return {
        "terminals": pad(features.terminals, n_terminals),
        "terminal_satellite": pad(features.terminal_satellite + 1, n_terminals, dtype=np.int32) - 1,
        "link_features": pad(features.links, max_links),
        "links": pad(features.link_terminals.T, max_links, dtype=np.int32),
        "mask": pad(np.ones(len(features.links)), max_links),
        "flows": pad(problem.flows, max_flows, dtype=np.int32),
        "flow_demand_gbps": pad(np.minimum(flow_limit_gbps(problem), _MOST_GBPS), max_flows),
    }


def observed_pass(observation: Mapping[str, Any]) -> PassFeatures:
    """An observation's features, without the padding."""
    arrays = {key: np.asarray(value) for key, value in observation.items()}
    satellite, n_links = arrays["terminal_satellite"], np.count_nonzero(arrays["mask"])
    count = np.count_nonzero(satellite >= 0)
    tables = arrays["terminals"][:count], arrays["link_features"][:n_links]
    return PassFeatures(*tables, arrays["links"][:n_links].T, satellite[:count].astype(np.int64))


def correction_of(action: np.ndarray, features: PassFeatures, n_terminals: int) -> Correction:
    """What a clipped action stands for, whose first so many entries are for terminals."""
    rent, use = action[: len(features.terminals)], action[n_terminals:][: len(features.links)]
    return Correction((RENT_SCALE * rent).astype(np.float32), (USE_SCALE * use).astype(np.float32))


def action_of(correction: Correction, n_terminals: int, max_links: int) -> np.ndarray:
    """The action that is nearest to a correction."""
    rent, use = correction.rent / RENT_SCALE, correction.use / USE_SCALE
    return np.concatenate([pad(rent, n_terminals), pad(use, max_links)]).clip(-1, 1)
