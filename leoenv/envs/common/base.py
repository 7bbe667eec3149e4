"""What the environments share: scenario, spaces, reset, guards and rendering."""

import os
from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

import gymnasium
import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike

import dujo
from dujo.arrays import scalar
from dujo.files import FilePath
from dujo.problem import MAX_LINKS, refuse_pair_traffic
from leoenv.envs.common.actions import clip_action
from leoenv.envs.common.episodes import choose_episode, refuse_pair_source
from leoenv.envs.common.observations import (
    Observation,
    fitting_features,
    observation_space,
    pad,
    padded_graph,
    padded_size,
)
from leoenv.envs.common.rewards import Score, find_score
from leoenv.envs.common.threads import on_one_thread
from leoenv.envs.registration import SCENARIOS_OF_IDS, id_of
from leoenv.features import GraphFeatures
from leoenv.world import Episode, Scenario, load_scenario
from leoenv.world.folder import ProblemFolder
from leoenv.world.scenario import SPLITS
from leoenv.world.static_episode import StaticEpisode

Info = dict[str, Any]
Transition = tuple[Observation, float, bool, bool, Info]


@dataclass(frozen=True)
class Scene:
    """The problem that the next action applies to, and its features if they are observed."""

    episode: Episode | StaticEpisode
    problem: dujo.Problem
    features: GraphFeatures | None


class NetworkEnv(gymnasium.Env[Any, np.ndarray]):
    """An environment over draws of a scenario, or over the problems in a folder.

    Subclasses work out a whole transition before they change any attribute, so that an error
    leaves the environment as it was.

    Attributes:
        scenario: what episodes are drawn from: a `Scenario`, or the folder of ``problems``.
        doubling: as for `dujo.convert`, where prices are converted.
        max_arcs: the padded length of observations and actions.
        plan: the plan that the last step made; None before an episode's first step.
    """

    observation_space: spaces.Dict
    action_space: spaces.Box
    metadata = {"render_modes": ["rgb_array"], "render_fps": 4}  # noqa: RUF012
    _takes_pair_traffic = False

    def __init__(
        self,
        scenario: FilePath | Scenario | ProblemFolder = "paper",
        *,
        problems: FilePath | None = None,
        satellites: int | Literal["all"] | None = None,
        elements: FilePath | None = None,
        gateways: FilePath | None = None,
        population: FilePath | None = None,
        sites: FilePath | None = None,
        traffic: FilePath | None = None,
        overrides: Mapping[str, Any] | None = None,
        split: Literal["train", "validation", "test"] = "train",
        max_arcs: int | None = None,
        reward: str | Score = "throughput",
        doubling: bool | None = None,
        render_mode: str | None = None,
    ) -> None:
        if render_mode not in (None, "rgb_array"):
            raise dujo.InputError(f"'render_mode' is {render_mode!r}; it must be 'rgb_array'")
        if split not in SPLITS:
            raise dujo.InputError(f"'split' is {split!r}; it must be train, validation or test")
        if doubling not in (None, True, False):
            raise dujo.InputError(f"'doubling' is {doubling!r}; it must be True or False")
        self.render_mode = render_mode
        self.split = split
        self._score = find_score(reward)
        self.scenario = _find_scenario(
            scenario,
            problems,
            satellites=satellites,
            elements=elements,
            gateways=gateways,
            population=population,
            sites=sites,
            traffic=traffic,
            overrides=overrides,
        )
        if not self._takes_pair_traffic:
            refuse_pair_source(self.scenario, id_of(type(self)))
        self.max_arcs = padded_size(self.scenario) if max_arcs is None else max_arcs
        scalar("max_arcs", self.max_arcs, least=1, most=2 * MAX_LINKS, whole=True)
        if problems is not None:
            self._check_folder()
        self.doubling = isinstance(self.scenario, Scenario) if doubling is None else doubling
        self.observation_space = observation_space(self.scenario.n_satellites, self.max_arcs)
        self.action_space = spaces.Box(-1, 1, (self.max_arcs,))
        self.plan: dujo.Plan | None = None
        self._scene: Scene | None = None
        self._over = False

    @property
    def problem(self) -> dujo.Problem:
        """The problem of the latest observation."""
        return self._current().problem

    @property
    def episode(self) -> Episode | StaticEpisode:
        """The draw of satellites, gateways and traffic that the last reset made."""
        return self._current().episode

    @on_one_thread
    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, Info]:
        """Start an episode. ``options`` may pin one of ``time``, ``episode`` and ``problem``."""
        generator, generator_seed = self._np_random, self._np_random_seed
        state = generator.bit_generator.state if generator else {}
        try:
            super().reset(seed=seed)
            draw = int(self.np_random.integers(2**31))
            episode = choose_episode(self.scenario, self.split, draw, options or {})
            if not self._takes_pair_traffic:
                _refuse_pair_episode(episode, id_of(type(self)))
            observation = self._begin(episode, draw)
        except BaseException:
            self._np_random, self._np_random_seed = generator, generator_seed
            if generator:
                generator.bit_generator.state = state
            raise
        self.plan, self._over = None, False
        return observation, self._info()

    def render(self) -> Any:
        """A world map of the last step's plan, or of the problem before the first step."""
        if self.render_mode is None:
            gymnasium.logger.warn("make the environment with render_mode='rgb_array' to render")
            return None
        from leoenv.drawing import render_frame  # matplotlib is slow to import

        return render_frame(self._planned(), self.plan, gateways_deg=self.episode.gateways_deg)

    @abstractmethod
    def _begin(self, episode: Episode | StaticEpisode, draw: int) -> Observation:
        """Set the state for a new episode, whose random number is ``draw``, and observe it."""

    def _planned(self) -> dujo.Problem:
        """The problem that ``plan`` was made for."""
        return self.problem

    def _current(self) -> Scene:
        if self._scene is None:
            raise gymnasium.error.ResetNeeded("call reset() first")
        return self._scene

    def _require_running(self) -> None:
        self._current()
        if self._over:
            raise gymnasium.error.ResetNeeded("the episode is over; call reset() before step()")

    def _accept(self, action: ArrayLike) -> np.ndarray:
        """The clipped action, if a step may be taken with it."""
        self._require_running()
        return clip_action(action, self.action_space.shape[0])

    def _make_scene(self, episode: Episode | StaticEpisode, problem: dujo.Problem) -> Scene:
        """The scene of a problem, if it fits the spaces."""
        if self._scene is not None and self._scene.problem is problem:
            return Scene(episode, problem, self._scene.features)
        count, limit = problem.n_satellites, self.scenario.n_satellites
        self._require_size("satellites", count, limit, f"satellites={count}")
        features = fitting_features(problem, self.max_arcs)
        if count < limit:
            features = features._replace(nodes=pad(features.nodes, limit))
        return Scene(episode, problem, features)

    def _require_size(self, what: str, count: int, limit: int, argument: str) -> None:
        """A scenario's problems have one size. On a folder, smaller ones are padded."""
        pads = isinstance(self.scenario, ProblemFolder)
        if count > limit or (count < limit and not pads):
            raise dujo.InputError(
                f"the problem has {count} {what} and the spaces hold {limit}; make the environment "
                + ("on a folder that has a problem as large" if pads else f"with {argument}")
            )

    def _check_folder(self) -> None:
        """Refuse now what would stop some later episode."""
        assert isinstance(self.scenario, ProblemFolder)
        for file in self.scenario.files(self.split):
            problem = self.scenario.problems[file]
            if problem.n_arcs > self.max_arcs:
                raise dujo.InputError(
                    f"{file} has {problem.n_arcs} arcs and 'max_arcs' is {self.max_arcs}; "
                    "raise it, or leave it out"
                )

    def _add_state(self, key: str, rows: int, low: list[float], high: list[float]) -> None:
        """Add a table to the observation space, with these limits for its columns."""
        limits = np.array([low, high], np.float32)[:, None].repeat(rows, axis=1)
        state = spaces.Box(limits[0], limits[1])
        self.observation_space = spaces.Dict({**self.observation_space, key: state})

    def _observe(self, scene: Scene, *arc_state: np.ndarray) -> Observation:
        """New arrays for the caller to keep, with any columns of ``arc_state``."""
        assert scene.features is not None
        return padded_graph(scene.features, self.max_arcs, *arc_state)

    def _info(self) -> Info:
        """Python's own numbers, with the same keys and types after a reset and after a step."""
        problem = self._planned()
        return self._size(problem) | {
            "demand_gbps": problem.total_demand_gbps,
            "throughput_gbps": 0.0 if self.plan is None else float(self.plan.throughput_gbps),
        }

    def _size(self, problem: dujo.Problem) -> Info:
        return {"n_arcs": problem.n_arcs}


def refuse_doubling(arguments: Mapping[str, Any]) -> None:
    """For an environment that converts no prices."""
    if arguments.get("doubling") is not None:
        raise dujo.InputError("'doubling' is for converting prices, and this action has none")


def _refuse_pair_episode(episode: Episode | StaticEpisode, what: str) -> None:
    if isinstance(episode, StaticEpisode):
        refuse_pair_traffic(episode.snapshot, what)
    elif isinstance(episode.scenario, Scenario):
        refuse_pair_source(episode.scenario, what)


def _find_scenario(
    scenario: FilePath | Scenario | ProblemFolder, problems: FilePath | None, **changes: Any
) -> Scenario | ProblemFolder:
    if problems is not None:
        named = None if scenario in SCENARIOS_OF_IDS else scenario
        for name, value in {"scenario": named, **changes}.items():
            if value is not None:
                raise dujo.InputError(
                    f"'{name}' cannot change a folder of 'problems'; leave it out"
                )
        return ProblemFolder(problems)
    if not isinstance(scenario, Scenario | ProblemFolder):
        return load_scenario(os.fspath(scenario), **changes)
    for name, value in changes.items():
        if value is not None:
            raise dujo.InputError(
                f"'{name}' cannot change a Scenario that is loaded; give it to load_scenario"
            )
    return scenario
