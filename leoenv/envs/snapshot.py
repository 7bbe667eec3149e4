"""LeoSnapshot-v0: price the arcs of one snapshot."""

from typing import Any

import numpy as np

import dujo
from dujo.search.modes import plain_moves
from leoenv.aliases import public
from leoenv.envs.common.base import Transition
from leoenv.envs.common.observations import Observation
from leoenv.envs.common.pricing import PricingEnv
from leoenv.envs.common.threads import on_one_thread
from leoenv.world import Episode
from leoenv.world.static_episode import StaticEpisode

_EXPERT_MOVES_PER_SATELLITE = 200


@public("leoenv.envs")
class SnapshotEnv(PricingEnv):
    """Price the arcs of one snapshot; the paper's converter makes a plan of the prices.

    Action:
        ``(max_arcs,)`` in [-1, 1], a price for each arc: see `action_to_prices`.

    Observation:
        The problem's padded graph: see `observe`.

    Reward:
        The plan's score, by default its throughput in Gbps.

    Start:
        A new time, traffic and gateway draw, or what the reset options pin.

    End:
        Terminated after one step.

    Arguments:
        scenario: a built-in name, a TOML file or a `Scenario`.
        satellites, elements, gateways, population, overrides: as for `load_scenario`.
        sites, traffic: likewise; but they give pair traffic, which these environments refuse.
        problems: a folder of problem files, in place of all those. Each reset takes one of them.
        split: draw from the ``train``, ``validation`` or ``test`` times and seeds, or files.
        max_arcs: the padded length; by default, found from draws of the scenario.
        reward: ``throughput``, ``served_share``, ``bound`` or a function of (problem, plan).
        doubling: as for `dujo.convert`; by default True on a scenario, and False on ``problems``.
        render_mode: ``rgb_array`` or None.
    """

    @on_one_thread
    def step(self, action: np.ndarray) -> Transition:
        self._require_running()
        plan = self.convert(action)
        reward = float(self._score(self.problem, plan))
        self.plan, self._over = plan, True
        return self._observe(self._current()), reward, True, False, self._info()

    @on_one_thread
    def oracle(self, method: str = "dujo", **options: Any) -> dujo.Plan:
        """`dujo.solve` on the current problem."""
        return dujo.solve(self.problem, method, **options)

    @plain_moves()
    def _expert_plan(self) -> dujo.Plan:
        """The oracle's; but that doubles links, so without doubling a refined plan."""
        if self.doubling:
            return self.oracle()
        problem = self.problem
        moves = _EXPERT_MOVES_PER_SATELLITE * problem.n_satellites
        start = self._convert(np.ones(problem.n_arcs))
        return dujo.refine(problem, start, moves=moves, keep_on_interrupt=False)

    def _begin(self, episode: Episode | StaticEpisode, draw: int) -> Observation:
        self._scene = self._make_scene(episode, episode.problem())
        return self._observe(self._scene)
