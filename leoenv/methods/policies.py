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
from dujo.routing.conversion import link_weights
from leoenv.envs.common.actions import action_to_prices, clip_action
from leoenv.envs.common.horizons import horizon_space, observe_horizon
from leoenv.envs.common.observations import Observation, observe, pad
from leoenv.envs.common.time_in_view import Outlook
from leoenv.temporal import Situation
from leoenv.temporal.routing import route_links
from leoenv.world import Scenario, load_scenario
from leoenv.world.static_episode import StillEpisode

PRICES, PRICES_OVER_TIME, LINKS = "LeoSnapshot-v0", "LeoTemporal-v0", "LeoTemporal-v1"
ASCENT, CHAINS, DESCENT = "LeoDualAscent-v0", "LeoChainSnapshot-v0", "LeoChainDescent-v0"

_LEAST_SOURCES = 5  # the columns that the built-in scenarios observe


class Unfit(dujo.InputError):
    """A method does not apply to this problem, though it may to others."""


class Policy:
    """A policy of an environment, as a function of a problem or, over time, of a situation.

    Args:
        act: from observation to action.
        env: the environment's id.
        space: the observation space of a policy of fixed size. With none, nothing is padded.
    """

    def __init__(
        self, act: Callable[[Observation], Any], env: str, space: spaces.Dict | None = None
    ) -> None:
        ways: dict[str, Callable[[Any], dujo.Plan]] = {
            PRICES: self._price,
            PRICES_OVER_TIME: self._price_over_time,
            LINKS: self._choose_links,
            **dict.fromkeys((ASCENT, CHAINS, DESCENT), self._play),
        }
        self._act, self._env, self._space = act, re.sub("^leoenv:|Small", "", str(env)), space
        if self._env not in ways:
            raise dujo.InputError(f"'env' is {env!r}; it must be one of {', '.join(ways)}")
        self.plan = ways[self._env]
        self.over_time = self._env in (PRICES_OVER_TIME, LINKS)
        self._outlook = Outlook()

    def _price(self, problem: dujo.Problem) -> dujo.Plan:
        prices = action_to_prices(self._action(self._observe(problem)), problem)
        return dujo.convert(problem, prices, doubling=False)

    def _price_over_time(self, situation: Situation) -> dujo.Plan:
        problem, offset_s, held = situation.problem, situation.offset_s, situation.held_links
        pair, link = problem.link_arcs[:, 0] // 2, problem.arc_link[::2].copy()
        link[pair[held]] = held

        def connectable(pairs: np.ndarray, time_s: float) -> np.ndarray:
            return StillEpisode(situation.forecast(time_s - offset_s)).link_rates(pairs, 0) > 0

        known = self._outlook if situation.last_step else Outlook()
        self._outlook = known.probe(connectable, problem, link, offset_s)
        left_s = self._outlook.until_s - offset_s
        state = np.column_stack([np.isin(link, held), situation.wait_s[link] / 60, left_s / 60])
        observation = self._observe(problem)
        observation["arc_state"] = pad(state.repeat(2, axis=0), len(observation["mask"]))
        prices = action_to_prices(self._action(observation), problem)
        weights = link_weights(problem, prices)
        if situation.acquisition_s:  # an arc's price counts for its held link alone
            weights[np.setdiff1d(np.flatnonzero(np.isin(pair, pair[held])), held)] = -1.0
        return dujo.route(problem, dujo.match(problem, weights, doubling=False), prices)

    def _choose_links(self, situation: Situation) -> dujo.Plan:
        problem, horizon = situation.problem, situation.horizon
        space = self._space or horizon_space(
            _stand_in(problem, horizon.sources.shape[1]), max(problem.n_links, 1)
        )
        with _fitting():
            observation = observe_horizon(horizon, space)
        scores = self._action(observation)[: problem.n_links]
        links = dujo.match(problem, scores)
        return route_links(problem, links[scores[links] > 0], "links")

    def _play(self, problem: dujo.Problem) -> dujo.Plan:
        """The plan at the end of an episode of the default length."""
        max_arcs = self._size(problem)
        with _fitting():
            env: Any = gymnasium.make(self._env, scenario=_stand_in(problem), max_arcs=max_arcs)
            env, over = env.unwrapped, False
            observation, _ = env.reset(seed=0, options={"problem": problem})
        while not over:
            observation, _, terminated, truncated, _ = env.step(self._act(observation))
            over = terminated or truncated
        if self._env == ASCENT:
            return dujo.convert(problem, env.prices, doubling=False)
        return env.plan

    def _observe(self, problem: dujo.Problem) -> Observation:
        return observe(problem, self._size(problem))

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
                "leoenv.agents.GraphPolicy takes any size"
            )
        return max_arcs

    def _action(self, observation: Observation) -> np.ndarray:
        length, action = len(observation["mask"]), self._act(observation)
        return clip_action(action.detach().cpu() if hasattr(action, "detach") else action, length)


def env_of(observation_space: spaces.Space, action_space: spaces.Space) -> str:
    """The id of the environment that has these spaces."""
    boxes: Any = getattr(observation_space, "spaces", {})
    if "mask" not in boxes or not ("nodes" in boxes or "link_state" in boxes):
        raise dujo.InputError(
            "the model was not trained on a leoenv environment's own observations; give a "
            "function that changes an observation as your wrappers do, and returns the action"
        )
    if "link_state" in boxes:
        return LINKS
    if "arc_state" in boxes:
        return PRICES_OVER_TIME if boxes["arc_state"].shape[1] == 3 else ASCENT
    if "multiplier_state" in boxes:
        return DESCENT
    return PRICES if action_space.shape == boxes["mask"].shape else CHAINS


def _stand_in(problem: dujo.Problem, sources: int = 0) -> Scenario:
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
