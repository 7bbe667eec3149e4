"""The episode that a reset starts: a random draw, or what its options pin."""

from collections.abc import Mapping
from typing import Any

import dujo
from leoenv.world import Episode, Scenario
from leoenv.world.folder import ProblemFolder
from leoenv.world.static_episode import StillEpisode


def choose_episode(
    scenario: Scenario | ProblemFolder, split: Any, seed: int, options: Mapping[str, Any]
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
