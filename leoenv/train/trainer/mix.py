"""An endless, repeatable stream of snapshots from a weighted mix of scenarios."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from leoenv.train.trainer.config import ScenarioEntry
from leoenv.world import Episode, Scenario, load_scenario


def derive_seed(*numbers: int) -> int:
    """One seed from several numbers; different numbers give unrelated seeds."""
    return int(np.random.SeedSequence(numbers).generate_state(1, np.uint64)[0] >> 1)


class Mix:
    """Scenarios that take turns in proportion to their weights."""

    def __init__(self, entries: Sequence[ScenarioEntry]) -> None:
        ours = {"name", "weight", "ignore_flags"}
        self.scenarios = [load_scenario(e.name, **e.model_dump(exclude=ours)) for e in entries]
        # Each scenario's turns are spread evenly, so that a short stream is a fair sample too.
        turns = sorted(
            ((turn + 0.5) / entry.weight, number)
            for number, entry in enumerate(entries)
            for turn in range(entry.weight)
        )
        self._turns = [number for _, number in turns]

    @property
    def input_files(self) -> list[Path]:
        return sorted({Path(path) for each in self.scenarios for path in each.input_files})

    def record(self) -> dict[str, Any]:
        """For a run's config: the settings themselves, since a scenario's file may change."""
        return {"settings": [each.settings.model_dump(mode="json") for each in self.scenarios]}

    def scenario(self, index: int) -> Scenario:
        """The scenario of the stream's snapshot ``index``."""
        return self.scenarios[self._turns[index % len(self._turns)]]

    def episode(self, index: int, seed: int, split: str) -> Episode:
        """Draw ``index`` of a seed's stream. The splits differ in time, gateways and seeds."""
        return self.scenario(index).draw(derive_seed(seed, index), split)
