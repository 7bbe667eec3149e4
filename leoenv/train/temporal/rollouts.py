"""Episodes as training plays them: links are held, and routed only when a reward is wanted."""

from dataclasses import dataclass, replace

import numpy as np

import dujo
from leoenv.temporal import Situation
from leoenv.temporal.forecasts import Forecasts
from leoenv.temporal.routing import route_links
from leoenv.temporal.timers import Timers, carry_out
from leoenv.train.temporal.config import TemporalConfig
from leoenv.train.trainer.mix import Mix
from leoenv.world import Episode


@dataclass(frozen=True)
class Rollout:
    """One step of an episode. The network does not read the last loads, so they are left out."""

    episode: Episode
    situation: Situation

    def holding(self, links: np.ndarray, problem: dujo.Problem | None = None) -> "Rollout":
        """The next step, once these links are held. ``problem`` is its snapshot, if known."""
        now = self.situation
        offset_s = now.offset_s + now.interval_s
        now.forecasts.forget_before(offset_s)
        situation = replace(
            now,
            problem=problem or self.episode.problem(offset_s),
            offset_s=offset_s,
            timers=now.timers.holding(now.problem, links, now.offset_s),
        )
        return Rollout(self.episode, situation)

    def received_gbps(self, links: np.ndarray) -> np.ndarray:
        """(I,) the environment's reward for holding these links, by the satellite that gets it."""
        now = self.situation
        intended = route_links(now.problem, links, "gnn-temporal")
        flows = carry_out(now.timers, now.problem, intended, now.offset_s)[0].plan.flows
        ends = np.array([flow.path[-1] for flow in flows], int)
        return np.bincount(ends, [flow.rate_gbps for flow in flows], now.problem.n_satellites)


def acquisition_s(config: TemporalConfig, index: int) -> float:
    """The acquisition time of a stream's episode ``index``."""
    times_s = config.episodes.acquisitions_s
    return times_s[index % len(times_s)]


def begin(config: TemporalConfig, mix: Mix, step: int) -> list[Rollout]:
    """The first steps of a training step's episodes, which are new draws of the train split."""
    rollouts = []
    for index in range(step * config.episodes.count, (step + 1) * config.episodes.count):
        episode = mix.episode(index, config.seed, "train")
        situation = Situation(
            problem=episode.problem(),
            offset_s=0.0,
            interval_s=config.episodes.interval_s,
            last_step=None,
            timers=Timers(acquisition_s(config, index)),
            forecasts=Forecasts(episode),
        )
        rollouts.append(Rollout(episode, situation))
    return rollouts
