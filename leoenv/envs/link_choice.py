"""LeoTemporal-v1: choose links from forecasts, while new links take time to acquire."""

import math
import statistics
from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike

import dujo
from dujo.arrays import scalar
from dujo.files import FilePath
from dujo.problem import MAX_LINKS
from dujo.search.modes import plain_moves
from leoenv.aliases import public
from leoenv.envs.common.actions import clip_action
from leoenv.envs.common.base import Info, Scene, refuse_doubling
from leoenv.envs.common.horizons import horizon_space, observe_horizon
from leoenv.envs.common.observations import Observation
from leoenv.envs.common.threads import on_one_thread
from leoenv.envs.common.timed import TimedEnv
from leoenv.temporal import Lookahead, Planner, Situation
from leoenv.temporal.routing import route_links
from leoenv.world import Episode, Scenario
from leoenv.world.static_episode import StaticEpisode


@public("leoenv.envs")
class LinkChoiceEnv(TimedEnv):
    """The constellation moves, and the agent chooses which links to hold, knowing the forecasts.

    Action:
        ``(max_links,)`` in [-1, 1], a score for each of ``problem.links``. Links with a score
        above 0 are taken from the highest down, while both their terminals are free. All others
        are dropped.

    Observation:
        The next step's `leoenv.temporal.horizon.Horizon`, padded: rates, supply, demand and
        sources at 16 times from now on, and each link's timer and last load.

    Reward:
        The score of the plan routed over acquired links, by default its throughput in Gbps, less
        ``switch_charge`` for each new link.

    Start:
        A new draw as in `SnapshotEnv`. The links of the first step start acquired, and are free.

    End:
        Truncated after ``steps`` steps.

    Arguments:
        max_links: the padded length of observations and actions, in place of ``max_arcs``.
        **arguments: as for `TemporalEnv`. The reward ``bound`` needs prices, and is refused.

    Attributes:
        last_step: the last step's problem, plan and metrics. ``problem`` is already the next one.
    """

    def __init__(
        self,
        scenario: FilePath | Scenario = "paper",
        *,
        max_links: int | None = None,
        **arguments: Any,
    ) -> None:
        if "max_arcs" in arguments:
            raise dujo.InputError(
                "'max_arcs' does not apply where actions are links; give max_links"
            )
        if arguments.get("reward") == "bound":
            raise dujo.InputError("the reward 'bound' needs prices, and this action has none")
        refuse_doubling(arguments)
        if max_links is not None:
            scalar("max_links", max_links, least=1, most=MAX_LINKS, whole=True)
        self._wanted_links = max_links
        super().__init__(scenario, max_arcs=1, **arguments)

    @property
    def max_links(self) -> int:
        """The padded length of observations and actions."""
        return self.max_arcs

    @on_one_thread
    def convert(self, action: ArrayLike) -> dujo.Plan:
        """The plan that an action would make, as if all were acquired. No step is taken."""
        return convert_scores(self.problem, clip_action(action, self.max_links))

    @on_one_thread
    def oracle(self, planner: Planner | None = None) -> dujo.Plan:
        """A planner's plan, by default `Lookahead`'s, for the current problem and held links.

        The default takes no guided moves. From 300 satellites with over two terminals, a
        `Lookahead` that is passed in carries more.
        """
        if planner:
            return planner.plan_step(self.situation)
        with plain_moves():
            return Lookahead().plan_step(self.situation)

    @on_one_thread
    def expert_action(self, plan: dujo.Plan | None = None) -> np.ndarray:
        """The action that holds exactly a plan's links, by default the oracle's.

        The built-in planners route their links as the environment does, so the action earns just
        what their plan would.
        """
        plan = self.oracle() if plan is None else plan
        dujo.verify(self.problem, plan)
        action = np.full(self.max_links, -1, np.float32)
        action[self.problem.find_links(plan.links)] = 1
        return action

    def _set_spaces(self) -> None:
        self.max_arcs = self._wanted_links or _padded_links(self.scenario)
        self.observation_space = horizon_space(self.scenario, self.max_links)
        self.action_space = spaces.Box(-1, 1, (self.max_links,))

    def _make_scene(self, episode: Episode | StaticEpisode, problem: dujo.Problem) -> Scene:
        return Scene(episode, problem, None)

    def _observe_step(
        self, scene: Scene, situation: Situation, memory: None
    ) -> tuple[Observation, None]:
        return observe_horizon(situation.horizon, self.observation_space), None

    def _size(self, problem: dujo.Problem) -> Info:
        return {"n_links": problem.n_links}


def convert_scores(problem: dujo.Problem, action: np.ndarray) -> dujo.Plan:
    """The plan over the links that a clipped action chooses."""
    scores = action[: problem.n_links]
    links = dujo.match(problem, scores)
    return route_links(problem, links[scores[links] > 0], "links")


def _padded_links(scenario: Scenario) -> int:
    """A number of links that a draw is not expected to pass: the same for every split and seed."""
    seeds = range(np.clip(16_000 // scenario.n_satellites, 6, 64))
    counts = [scenario.draw(seed).problem().n_links for seed in seeds]
    margin = max(7 * statistics.stdev(counts), 7 * math.sqrt(max(counts)), max(counts) / 10, 1)
    return 64 * math.ceil((max(counts) + margin) / 64)
