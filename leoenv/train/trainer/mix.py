"""An endless, repeatable stream of snapshots from a weighted mix of scenarios and folders."""

import logging
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from dujo import Problem
from leoenv.envs.common.episodes import refuse_pair_source
from leoenv.train.trainer.config import ScenarioEntry
from leoenv.world import Episode, Scenario, load_scenario
from leoenv.world.folder import ProblemFolder
from leoenv.world.scenario import SPLITS
from leoenv.world.static_episode import StaticEpisode

logger = logging.getLogger(__name__)


def derive_seed(*numbers: int) -> int:
    """One seed from several numbers; different numbers give unrelated seeds."""
    return int(np.random.SeedSequence(numbers).generate_state(1, np.uint64)[0] >> 1)


class Mix:
    """Scenarios and folders of problems that take turns in proportion to their weights.

    A folder gives its problems one after another, and has no turns in a split that it lacks.
    Sources of pair traffic are refused, unless ``pair_traffic`` allows them.
    """

    def __init__(self, entries: Sequence[ScenarioEntry], *, pair_traffic: bool = False) -> None:
        self.sources = [_load(entry) for entry in entries]
        for source in () if pair_traffic else self.sources:
            refuse_pair_source(source, "this training, like every dataset,")
        self.scenarios = [each for each in self.sources if isinstance(each, Scenario)]
        self.folders = [each for each in self.sources if isinstance(each, ProblemFolder)]
        for folder in self.folders:
            folder.files("train")
        # Each source's turns are spread evenly, so that a short stream is a fair sample too.
        turns = sorted(
            ((turn + 0.5) / entry.weight, number)
            for number, entry in enumerate(entries)
            for turn in range(entry.weight)
        )
        ordered = [self.sources[number] for _, number in turns]
        self._turns = {
            split: [each for each in ordered if isinstance(each, Scenario) or each.count(split)]
            for split in SPLITS
        }

    @property
    def input_files(self) -> list[Path]:
        return sorted({Path(path) for each in self.sources for path in each.input_files})

    def record(self) -> dict[str, Any]:
        """For a run's config: the settings themselves, since a scenario's file may change."""
        settings = [
            each.settings.model_dump(mode="json") if isinstance(each, Scenario) else each.record()
            for each in self.sources
        ]
        return {"settings": settings}

    def source(self, index: int, split: str = "train") -> Scenario | ProblemFolder:
        """Where the stream's snapshot ``index`` comes from."""
        return self._turns[split][index % len(self._turns[split])]

    def episode(self, index: int, seed: int, split: str) -> Episode:
        """`draw`, from a mix with no folders."""
        episode = self.draw(index, seed, split)
        assert isinstance(episode, Episode)
        return episode

    def draw(self, index: int, seed: int, split: str) -> Episode | StaticEpisode:
        """Draw ``index`` of a seed's stream. The splits share no times, seeds or files."""
        source, turns = self.source(index, split), self._turns[split]
        if isinstance(source, Scenario):
            return source.draw(derive_seed(seed, index), split)
        rounds, place = divmod(index, len(turns))
        return source.draw(rounds * turns.count(source) + turns[:place].count(source), split)

    def length(self, split: str, most: int) -> int:
        """``most`` draws, or fewer if they already hold every problem that the split has."""
        turns, needed = self._turns[split], 0
        for source in set(turns):
            if isinstance(source, Scenario):
                return most
            places = [place for place, each in enumerate(turns) if each is source]
            rounds, last = divmod(source.count(split) - 1, len(places))
            needed = max(needed, rounds * len(turns) + places[last] + 1)
        return min(needed, most)

    def validation_problems(self, most: int, seed: int) -> list[Problem]:
        """What checkpoints are validated on: the validation split, or else the training one."""
        split = "validation" if self._turns["validation"] else "train"
        if split == "train":
            logger.warning(
                "%s has no validation problems, so the validation metrics are of training problems",
                self.folders[0].path,
            )
        return [self.draw(i, seed, split).problem() for i in range(self.length(split, most))]


def _load(entry: ScenarioEntry) -> Scenario | ProblemFolder:
    if entry.problems is not None:
        return ProblemFolder(entry.problems)
    return load_scenario(entry.name, **entry.model_dump(exclude={"name", "weight", "ignore_flags"}))
