"""A problem as arrays of one fixed size, and the size that a scenario needs."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium import spaces

import dujo
from leoenv.features import (
    ARC_FEATURES,
    FEATURE_LIMIT,
    LINK_FEATURES,
    NODE_FEATURES,
    GraphFeatures,
    graph_features,
)
from leoenv.world import Scenario
from leoenv.world.folder import ProblemFolder

Observation = dict[str, np.ndarray]

# The largest whole number below which float32, which RL libraries cast to, holds every one.
_MAX_TERMINALS = 2**24
# The keys of any environment that hold indices or marks, each with the first column that does.
_FIRST_INDEX_COLUMN = {"arcs": LINK_FEATURES} | dict.fromkeys(
    ("mask", "arc_index", "arc_terminals", "links", "flows", "sources", "terminal_satellite"), 0
)


def observation_space(n_satellites: int, max_arcs: int) -> spaces.Dict:
    """The space of what `observe` gives."""
    return spaces.Dict(
        {
            "nodes": spaces.Box(-FEATURE_LIMIT, FEATURE_LIMIT, (n_satellites, NODE_FEATURES)),
            "arcs": spaces.Box(-FEATURE_LIMIT, FEATURE_LIMIT, (max_arcs, ARC_FEATURES)),
            "arc_index": spaces.Box(0, max(n_satellites - 1, 1), (2, max_arcs), np.int32),
            "arc_terminals": spaces.Box(0, _MAX_TERMINALS, (2, max_arcs), np.int32),
            "mask": spaces.Box(0, 1, (max_arcs,)),
        }
    )


def observe(problem: dujo.Problem, max_arcs: int | None = None) -> Observation:
    """A problem's observation: its arcs first, then zeros up to ``max_arcs``."""
    size = problem.n_arcs if max_arcs is None else max_arcs
    return padded_graph(fitting_features(problem, size), size)


def fitting_features(problem: dujo.Problem, size: int) -> GraphFeatures:
    """The features of a problem that has no more than so many arcs."""
    if problem.n_arcs > size:
        raise dujo.InputError(
            f"the problem has {problem.n_arcs} arcs and the observation holds {size}; "
            f"make the environment with max_arcs={problem.n_arcs} or more"
        )
    return graph_features(problem)


def padded_graph(features: GraphFeatures, size: int, *arc_state: np.ndarray) -> Observation:
    """New arrays, with zeros up to so many arcs, and with any columns of ``arc_state``."""
    mask = np.zeros(size, np.float32)
    mask[: len(features.arcs)] = 1
    observation = {
        "nodes": features.nodes.copy(),
        "arcs": pad(features.arcs, size),
        "arc_index": pad(features.arc_index, size, axis=1, dtype=np.int32),
        "arc_terminals": pad(features.arc_terminals, size, axis=1, dtype=np.int32),
        "mask": mask,
    }
    if arc_state:
        state = observation["arc_state"] = np.zeros((size, len(arc_state)), np.float32)
        for column, values in enumerate(arc_state):
            state[: len(values), column] = values
    return observation


def normalised_index_key(observation: Mapping[str, Any]) -> str | None:
    """A key whose indices are no longer whole numbers, in arrays or tensors; None if all are."""
    for key, first in _FIRST_INDEX_COLUMN.items():
        if key in observation and ((part := observation[key][..., first:]) != part.round()).any():
            return key
    return None


def refuse_normalised(observation: Mapping[str, Any]) -> None:
    """Raise if a key that holds indices has been normalised."""
    mask = observation["mask"]
    if key := "mask" if ((mask != 0) & (mask != 1)).any() else normalised_index_key(observation):
        raise dujo.InputError(
            f"'{key}' holds indices or marks, so it must not be normalised; give VecNormalize "
            "norm_obs=False, or norm_obs_keys without it"
        )


def pad(array: np.ndarray, size: int, *, axis: int = 0, dtype: type = np.float32) -> np.ndarray:
    """A copy with zeros added along one axis, up to ``size``."""
    shape = list(array.shape)
    length, shape[axis], whole = shape[axis], size, (slice(None),) * axis
    padded: np.ndarray = np.empty(shape, dtype)
    padded[*whole, :length], padded[*whole, length:] = array, 0
    return padded


def padded_size(scenario: Scenario | ProblemFolder, size: str = "n_arcs") -> int:
    """A number of arcs, or another ``size``, that a draw is not expected to pass.

    It comes from fixed draws, so it is the same for every split, seed and process. Counts vary
    less in large constellations, where draws also cost more, so those get fewer.
    For a folder it is the most that any of its problems has.
    """
    if isinstance(scenario, ProblemFolder):
        return max(1, *(getattr(problem, size) for problem in scenario.problems.values()))
    draws = min(max(16_000 // scenario.n_satellites, 6), 64)
    counts = np.array([getattr(scenario.draw(seed).problem(), size) for seed in range(draws)])
    spread = max(counts.std(ddof=1), math.sqrt(2 * counts.mean()))
    return 64 * math.ceil(max(counts.mean() + 7 * spread, 1.1 * counts.max(), 1) / 64)
