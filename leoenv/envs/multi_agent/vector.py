"""The game as a Gymnasium vector environment, in which each satellite is one environment."""

import copy
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
from gymnasium import spaces
from gymnasium.vector import AutoresetMode, VectorEnv

from dujo.arrays import scalar
from dujo.files import FilePath
from leoenv.aliases import public
from leoenv.envs.common.base import Info
from leoenv.envs.multi_agent.game import SatelliteGame
from leoenv.envs.multi_agent.handshake import ACTIONS, checked_actions
from leoenv.envs.multi_agent.observations import observation_space
from leoenv.world import Scenario


@public("leoenv.envs")
class SatelliteVectorEnv(VectorEnv):
    """`parallel_env` as arrays, with a row for each satellite of each of ``games`` episodes.

    Each info is an array with the same rows. All games end at one step, which also resets them:
    its observations and ``action_mask`` are the new episodes', and ``final_obs`` and ``final_info``
    the old ones'. Its other infos still measure the step that was taken.

    Attributes:
        games: the `SatelliteGame` behind each block of rows. Game g is seeded with ``seed + g``.
    """

    metadata = SatelliteGame.metadata | {"autoreset_mode": AutoresetMode.SAME_STEP}

    def __init__(
        self, scenario: FilePath | Scenario = "paper", *, games: int = 1, **arguments: Any
    ) -> None:
        scalar("games", games, least=1, most=10_000, whole=True)
        first = SatelliteGame(scenario, **arguments)
        self.games = [first, *(copy.copy(first) for _ in range(games - 1))]
        self.num_envs, self.render_mode = games * first.n_satellites, first.render_mode
        self.single_observation_space = observation_space()
        self.single_action_space = spaces.Discrete(ACTIONS)
        self.observation_space = observation_space(self.num_envs)
        self.action_space = spaces.MultiDiscrete([ACTIONS] * self.num_envs)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, Info]:
        """Start an episode of every game. ``options`` are as for ``LeoTemporal-v1``."""
        if seed is not None:
            scalar("seed", seed, whole=True)
        seeds = [None if seed is None else int(seed) + g for g in range(len(self.games))]
        with self._all_or_none(resets=True):
            starts = [
                game.reset(seed=own, options=options)
                for game, own in zip(self.games, seeds, strict=True)
            ]
        observations, infos = zip(*starts, strict=True)
        return np.concatenate(observations), self._by_row(infos)

    def step(self, actions: Any) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, Info]:
        """Take one action for each row."""
        blocks = checked_actions(actions, self.num_envs).reshape(len(self.games), -1)
        with self._all_or_none(resets=False):
            steps = [game.step(block) for game, block in zip(self.games, blocks, strict=True)]
            seen, rewards, _, truncated, infos = zip(*steps, strict=True)
            observations, info = np.concatenate(seen), self._by_row(infos)
            over = np.full(self.num_envs, truncated[0])
            if truncated[0]:
                info |= {"final_obs": observations, "final_info": info.copy()}
                info |= {"_final_obs": over.copy(), "_final_info": over.copy()}
                observations, start = self.reset()
                info["action_mask"] = start["action_mask"]
        return observations, np.concatenate(rewards), np.zeros_like(over), over, info

    def action_masks(self) -> np.ndarray:
        """(rows, 10) which actions each satellite has."""
        return np.concatenate([game.action_masks() for game in self.games])

    def expert_action(self) -> np.ndarray:
        """(rows,) actions that follow the central planner as far as the handshake allows."""
        return np.concatenate([game.expert_action() for game in self.games])

    def state(self) -> np.ndarray:
        """Each game's state for a central critic, one per row."""
        return np.stack([game.state() for game in self.games])

    def render(self) -> Any:
        """A world map of each game."""
        return tuple(game.render() for game in self.games)

    def _by_row(self, infos: Sequence[Info]) -> Info:
        count = self.games[0].n_satellites
        arrays = {key: np.array([info[key] for info in infos]).repeat(count) for key in infos[0]}
        return arrays | {"action_mask": self.action_masks()}

    @contextmanager
    def _all_or_none(self, *, resets: bool) -> Iterator[None]:
        """Put every game back if one fails. A game's generator is all that it changes in place."""
        before = [vars(game).copy() for game in self.games]
        if resets:
            for game in self.games:
                game._np_random = copy.deepcopy(game._np_random)
        try:
            yield
        except BaseException:
            for game, attributes in zip(self.games, before, strict=True):
                game.__dict__ = attributes
            raise
