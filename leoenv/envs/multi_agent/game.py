"""The game that the PettingZoo and the vector environment both show."""

from dataclasses import replace
from typing import Any

import numpy as np
from gymnasium import spaces

import dujo
from dujo.arrays import scalar
from dujo.files import FilePath
from dujo.problem import MAX_LINKS
from leoenv.aliases import public
from leoenv.envs.common.base import Info, Scene, refuse_doubling
from leoenv.envs.common.threads import on_one_thread
from leoenv.envs.common.timed import TimedEnv
from leoenv.envs.multi_agent.expert import actions_towards
from leoenv.envs.multi_agent.handshake import ACTIONS, MAX_OPENING_ROUNDS, Round, checked_actions
from leoenv.envs.multi_agent.observations import LIMIT, OWN_COLUMNS, observation_space
from leoenv.envs.multi_agent.rewards import Reward, charged_rewards, find_reward
from leoenv.temporal import Lookahead, Planner, Situation, Step
from leoenv.temporal.holding import hold_links
from leoenv.temporal.routing import route_links
from leoenv.world import Episode, Scenario
from leoenv.world.static_episode import StaticEpisode

_HOLD = dujo.Options(iterations=100)


@public("leoenv.envs")
class SatelliteGame(TimedEnv):
    """Each satellite steers its own terminals. Arrays have a row for each satellite.

    Action:
        0 refuses, 1 accepts, and 2 + k offers candidate k. An offer makes its link if the far
        terminal is idle, or if the far satellite accepts or offers the same link. A held link
        stays until a new one takes one of its terminals. Mutual offers go first and then the
        fastest, a terminal gets one new link at most, and those that are freed count as idle.
        An offer of a candidate that does not exist is masked, and refuses.

    Observation:
        See `leoenv.envs.multi_agent.observations`.

    Reward:
        By default ``local``: each flow's Gbps, shared equally among the satellites on its path.

    Start:
        A new draw as in `SnapshotEnv`. The links of the first step start acquired, and are free.

    End:
        Truncated after ``opening_rounds + steps`` steps.

    Arguments:
        reward: ``local``; ``team`` (or ``throughput``) and ``served_share``, which all share; or a
            function of ``(problem, plan)`` that gives one number for all, or one for each.
        opening_rounds: steps before the first, in which links are made and the clock stands
            still. They carry nothing and earn nothing.
        **arguments: as for `LinkChoiceEnv`. Nothing is padded, so ``max_links`` has no effect.
    """

    _takes_pair_traffic = True

    def __init__(
        self,
        scenario: FilePath | Scenario = "paper",
        *,
        reward: str | Reward = "local",
        opening_rounds: int = 0,
        max_links: int | None = None,
        **arguments: Any,
    ) -> None:
        if "max_arcs" in arguments:
            raise dujo.InputError("'max_arcs' does not apply where satellites act; leave it out")
        refuse_doubling(arguments)
        if max_links is not None:
            scalar("max_links", max_links, least=1, most=MAX_LINKS, whole=True)
        scalar("opening_rounds", opening_rounds, most=MAX_OPENING_ROUNDS, whole=True)
        self.opening_rounds = opening_rounds
        super().__init__(scenario, max_arcs=1, reward=find_reward(reward), **arguments)

    @property
    def n_satellites(self) -> int:
        return self.scenario.n_satellites

    def step(self, action: Any) -> Any:
        """Make a round of offers and, unless it is an opening one, hold the links for a step."""
        self._require_running()
        now, actions = self._round, checked_actions(action, self.n_satellites)
        masked = int(np.count_nonzero(~now.masks()[np.arange(len(actions)), actions]))
        if not now.rounds_left:
            *transition, info = super().step(actions)
            return *transition, info | {"masked_actions": masked}
        after = now.next(actions)
        observations = after.view.observations.copy()
        self._moment = replace(self._moment, memory=after)
        info = self._info() | {"masked_actions": masked}
        return observations, np.zeros(len(actions)), False, False, info

    @on_one_thread
    def convert(self, action: Any) -> dujo.Plan:
        """The plan that the actions would make, as if all were acquired. No step is taken."""
        links = self._round.links(checked_actions(action, self.n_satellites))
        return route_links(self.problem, links, "satellites")

    def action_masks(self) -> np.ndarray:
        """(I, 10) which actions each satellite has."""
        return self._round.masks()

    def state(self) -> np.ndarray:
        """For a central critic: every satellite's own columns, and the share of steps taken."""
        own = self._round.view.observations[:, : len(OWN_COLUMNS)]
        return np.append(own, np.float32(self._moment.steps_taken / self.steps))

    @on_one_thread
    def oracle(self, planner: Planner | None = None) -> dujo.Plan:
        """A central planner's plan: by default `Lookahead`'s, or with pair traffic ``hold``'s."""
        if planner is None and self.problem.flow_demand_gbps is not None:
            return hold_links(self.situation, _HOLD)
        return (planner or Lookahead()).plan_step(self.situation)

    @on_one_thread
    def expert_action(self, plan: dujo.Plan | None = None) -> np.ndarray:
        """(I,) actions that offer a plan's links, by default the oracle's: the busiest first."""
        plan, problem = self.oracle() if plan is None else plan, self.problem
        dujo.verify(problem, plan)
        load_gbps = dujo.arc_load_gbps(problem, plan)[problem.link_arcs].sum(axis=1)
        return actions_towards(self._round, problem.find_links(plan.links), load_gbps)

    @property
    def _round(self) -> Round:
        self._current()
        return self._moment.memory

    def _set_spaces(self) -> None:
        spaces_of_all: Any = (
            observation_space(self.n_satellites),
            spaces.MultiDiscrete([ACTIONS] * self.n_satellites),
        )
        self.observation_space, self.action_space = spaces_of_all
        self.state_space = spaces.Box(-LIMIT, LIMIT, (self.n_satellites * len(OWN_COLUMNS) + 1,))

    def _make_scene(self, episode: Episode | StaticEpisode, problem: dujo.Problem) -> Scene:
        count = problem.n_satellites
        self._require_size("satellites", count, self.n_satellites, f"satellites={count}")
        return Scene(episode, problem, None)

    def _observe_step(self, scene: Scene, situation: Situation, memory: Any) -> tuple[Any, Round]:
        first = Round.first(situation, self.opening_rounds)
        return first.view.observations.copy(), first

    def _reward(self, step: Step) -> np.ndarray:
        return charged_rewards(self._score(step.problem, step.plan), self.situation, step)

    def _size(self, problem: dujo.Problem) -> Info:
        return {"n_links": problem.n_links}

    def _info(self, failed_terminals: int = 0) -> Info:
        return super()._info(failed_terminals) | {"masked_actions": 0}
