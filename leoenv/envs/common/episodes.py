"""The episode that a reset starts: a random draw, or what its options pin."""

from collections.abc import Mapping
from typing import Any

import dujo
from dujo.problem import refuse_pair_traffic
from leoenv.world import Episode, Scenario
from leoenv.world.folder import ProblemFolder
from leoenv.world.static_episode import StaticEpisode


def choose_episode(
    scenario: Scenario | ProblemFolder, split: Any, seed: int, options: Mapping[str, Any]
) -> Episode | StaticEpisode:
    """The episode that ``reset(options=options)`` asks for."""
    given = {key: value for key, value in options.items() if value is not None}
    if len(given) > 1 or not set(options) <= {"time", "episode", "problem"}:
        raise dujo.InputError(
            f"the reset options are {list(options)}; give one of 'time', 'episode' and 'problem'"
        )
    for key, kind in (("problem", dujo.Problem), ("episode", (Episode, StaticEpisode))):
        if key in given and not isinstance(given[key], kind):
            raise dujo.InputError(
                f"the reset option '{key}' is a {type(given[key]).__name__}; "
                f"it must be of type {key.title()}"
            )
    if "problem" in given:
        return StaticEpisode(given["problem"])
    if "episode" in given:
        return given["episode"]
    return scenario.draw(seed, split, time=given.get("time"))


def refuse_pair_source(source: Scenario | ProblemFolder, what: str) -> None:
    """`refuse_pair_traffic` for everything that a scenario or a folder can give."""
    if isinstance(source, ProblemFolder):
        for file, problem in source.problems.items():
            refuse_pair_traffic(problem, f"{file}: {what}")
    elif source.settings.traffic.model == "pairs":
        refuse_pair_traffic(source.snapshot(), what)
