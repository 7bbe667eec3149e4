"""The episode that a reset starts: a random draw, or what its options pin."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

import dujo
from leoenv.world import Episode, Scenario


@dataclass(frozen=True)
class StillEpisode:
    """A given problem as an episode. It has no orbits, so nothing moves."""

    snapshot: dujo.Problem
    gateways_deg = None

    def problem(self, offset_s: float = 0.0) -> dujo.Problem:
        return self.snapshot

    forecast = problem

    def link_rates(self, terminal_pairs: ArrayLike, offset_s: float) -> np.ndarray:
        return np.append(self.snapshot.rate_gbps, 0)[self.snapshot.find_links(terminal_pairs)]

    def _connectable(self, terminal_pairs: np.ndarray, offset_s: float) -> np.ndarray:
        return self.link_rates(terminal_pairs, offset_s) > 0


def choose_episode(
    scenario: Scenario, split: Any, seed: int, options: Mapping[str, Any]
) -> Episode | StillEpisode:
    """The episode that ``reset(options=options)`` asks for."""
    given = {key: value for key, value in options.items() if value is not None}
    if len(given) > 1 or not set(options) <= {"time", "episode", "problem"}:
        raise dujo.InputError(
            f"the reset options are {list(options)}; give one of 'time', 'episode' and 'problem'"
        )
    for key, kind in (("problem", dujo.Problem), ("episode", (Episode, StillEpisode))):
        if key in given and not isinstance(given[key], kind):
            raise dujo.InputError(
                f"the reset option '{key}' is a {type(given[key]).__name__}; "
                f"it must be of type {key.title()}"
            )
    if "problem" in given:
        return StillEpisode(given["problem"])
    if "episode" in given:
        return given["episode"]
    return scenario.draw(seed, split, time=given.get("time"))
