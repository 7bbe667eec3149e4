"""A function from observation to action, planning as it would in one of the environments."""

import contextlib
import re
from collections.abc import Callable, Iterator
from functools import lru_cache
from typing import Any

import gymnasium
import numpy as np
from gymnasium import spaces

import dujo
from dujo.dive.guidance import Correction, PassFeatures
from dujo.dive.method import dive
from dujo.problem import refuse_pair_traffic
from leoenv.envs.common.actions import action_to_prices, clip_action
from leoenv.envs.common.base import refuse_doubling
from leoenv.envs.common.horizons import horizon_space, observe_horizon
from leoenv.envs.common.observations import Observation, padded_graph
from leoenv.envs.common.passes import correction_of, observe_pass
from leoenv.envs.common.time_in_view import TimeInView
from leoenv.envs.link_choice import convert_scores
from leoenv.envs.temporal import convert_with_held, held_state
from leoenv.features import graph_features
from leoenv.temporal import Situation
from leoenv.world import Scenario, load_scenario
from leoenv.world.static_episode import StaticEpisode

PRICES, PRICES_OVER_TIME, LINKS = "LeoSnapshot-v0", "LeoTemporal-v0", "LeoTemporal-v1"
ASCENT, CHAINS, DESCENT = "LeoDualAscent-v0", "LeoChainSnapshot-v0", "LeoChainDescent-v0"
DIVE = "LeoDive-v0"
SATELLITES = "satellites"  # the multi-agent game, which has no Gymnasium id
PRICING = (PRICES, PRICES_OVER_TIME, ASCENT)  # those that convert prices

_LEAST_SOURCES = 5  # the columns that the built-in scenarios observe


class Unfit(dujo.InputError):
    """A method does not apply to this problem, though it may to others."""


class Policy:
    """A policy of an environment, as a function of a problem or, over time, of a situation.

    Args:
        act: from observation to action.
        env: the environment's id.
        space: the observation space of a policy of fixed size. With none, nothing is padded.
        doubling, normaliser: as for `declare_model`.
    """

    def __init__(
        self,
        act: Callable[[Observation], Any],
        env: str,
        space: spaces.Dict | None = None,
        *,
        doubling: bool | None = None,
        normaliser: Any = None,
    ) -> None:
        planners: dict[str, Callable[[Any], dujo.Plan]] = {
            PRICES: self._price,
            PRICES_OVER_TIME: self._price_over_time,
            LINKS: self._choose_links,
            **dict.fromkeys((ASCENT, CHAINS, DESCENT), self._play),
            DIVE: self._guide,
        }
        self._act, self._env, self._space = act, re.sub("^leoenv:|Small", "", str(env)), space
        if self._env not in planners:
            known = ", ".join([*planners, SATELLITES])
            raise dujo.InputError(f"'env' is {env!r}; it must be one of {known}")
        if doubling not in (None, True, False):
            raise dujo.InputError(f"'doubling' is {doubling!r}; it must be True or False")
        if self._env not in PRICING:
            refuse_doubling({"doubling": doubling})
        if normaliser is not None:
            self._space = _normalised_space(normaliser, self._space)
            self._act = lambda observation: act(normaliser.normalize_obs(observation))
        self._plan, self._doubling = planners[self._env], doubling
        self.over_time = self._env in (PRICES_OVER_TIME, LINKS)
        self._in_view: TimeInView | None = None

    def plan(self, given: Any) -> dujo.Plan:
        """The plan for a problem or, over time, for a situation."""
        if self._env != DIVE:
            with _fitting():
                refuse_pair_traffic(given.problem if self.over_time else given, self._env)
        return self._plan(given)

    def _doubles(self, problem: dujo.Problem) -> bool:
        """By default as an environment does: on a scenario, and not on a user's own graphs."""
        return problem.position_km is not None if self._doubling is None else self._doubling

    def _price(self, problem: dujo.Problem) -> dujo.Plan:
        return dujo.convert(problem, self._prices(problem), doubling=self._doubles(problem))

    def _price_over_time(self, situation: Situation) -> dujo.Plan:
        def connectable(pairs: np.ndarray, time_s: float) -> np.ndarray:
            forecast = situation.forecast(time_s - situation.offset_s)
            return StaticEpisode(forecast).link_rates(pairs, 0) > 0

        known = self._in_view if situation.last_step else None
        columns, self._in_view = held_state(situation, connectable, known)
        prices = self._prices(situation.problem, *columns)
        return convert_with_held(situation, prices, doubling=self._doubles(situation.problem))

    def _choose_links(self, situation: Situation) -> dujo.Plan:
        problem, horizon = situation.problem, situation.horizon
        space = self._space or horizon_space(
            _sized_scenario(problem, horizon.sources.shape[1]), max(problem.n_links, 1)
        )
        with _fitting():
            observation = observe_horizon(horizon, space)
        return convert_scores(problem, self._action(observation))

    def _play(self, problem: dujo.Problem) -> dujo.Plan:
        """The plan at the end of an episode of the default length."""
        arguments = {"doubling": self._doubles(problem)} if self._env == ASCENT else {}
        max_arcs = self._size(problem)
        with _fitting():
            made = gymnasium.make(
                self._env, scenario=_sized_scenario(problem), max_arcs=max_arcs, **arguments
            )
            env: Any = made.unwrapped
            observation, over = env.reset(seed=0, options={"problem": problem})[0], False
        while not over:
            observation, _, terminated, truncated, _ = env.step(_on_cpu(self._act(observation)))
            over = terminated or truncated
        return env.plan

    def _guide(self, problem: dujo.Problem) -> dujo.Plan:
        def correct(features: PassFeatures) -> Correction:
            with _fitting():
                observation = observe_pass(problem, features, self._space)
            count = len(observation["terminals"])
            action = clip_action(_on_cpu(self._act(observation)), count + len(observation["mask"]))
            return correction_of(action, features, count)

        return dive(problem, dujo.Options(), correct)

    def _prices(self, problem: dujo.Problem, *arc_state: np.ndarray) -> np.ndarray:
        observation = padded_graph(graph_features(problem), self._size(problem), *arc_state)
        return action_to_prices(self._action(observation), problem)

    def _size(self, problem: dujo.Problem) -> int:
        """The padded number of arcs."""
        if self._space is None:
            return max(problem.n_arcs, 1)
        shape: dict[str, Any] = {key: box.shape for key, box in self._space.items()}
        satellites, max_arcs = shape["nodes"][0], shape["mask"][0]
        if problem.n_satellites != satellites or problem.n_arcs > max_arcs:
            raise Unfit(
                f"its policy takes {satellites} satellites with up to {max_arcs} arcs, and the "
                f"problem has {problem.n_satellites} with {problem.n_arcs}; "
                "leoenv.agents.GraphPolicy takes any size, unless its observations are normalised"
            )
        return max_arcs

    def _action(self, observation: Observation) -> np.ndarray:
        length, action = len(observation["mask"]), self._act(observation)
        return clip_action(_on_cpu(action), length)


def _on_cpu(action: Any) -> Any:
    return action.detach().cpu().double() if hasattr(action, "detach") else action


def _normalised_space(normaliser: Any, space: spaces.Dict | None) -> spaces.Dict:
    """A normaliser has statistics for each entry, so it fixes the observation's size."""
    if not hasattr(normaliser, "normalize_obs"):
        raise dujo.InputError(
            f"'normaliser' is a {type(normaliser).__name__}; it must be a VecNormalize. Its file "
            "is a pickle, so load it yourself, with VecNormalize.load"
        )
    own = normaliser.observation_space
    if not isinstance(own, spaces.Dict) or space not in (None, own):
        raise dujo.InputError("'normaliser' was made for other observations than the model's")
    return own


def _sized_scenario(problem: dujo.Problem, sources: int = 0) -> Scenario:
    """A scenario of the problem's size, from which an environment takes its spaces."""
    terminals = problem.n_terminals // problem.n_satellites
    return _scenario(problem.n_satellites, terminals, max(sources, _LEAST_SOURCES))


@lru_cache(maxsize=4)
def _scenario(satellites: int, terminals: int, sources: int) -> Scenario:
    overrides = {"terminals.count": terminals, "traffic.sources": sources}
    return load_scenario("walker", satellites=satellites, overrides=overrides)


@contextlib.contextmanager
def _fitting() -> Iterator[None]:
    try:
        yield
    except dujo.InputError as error:
        raise Unfit(str(error)) from None
