"""The satellites' game in the vector interface of Stable-Baselines3."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from stable_baselines3.common.vec_env import VecEnv

from dujo import InputError
from dujo.files import FilePath
from leoenv.aliases import public
from leoenv.envs.multi_agent.vector import SatelliteVectorEnv
from leoenv.world import Scenario


@public("leoenv.agents")
class SatelliteVecEnv(VecEnv):
    """`leoenv.envs.SatelliteVectorEnv` as a ``VecEnv``, for any algorithm with discrete actions.

    It takes the same arguments. Each satellite's info has the network's measures. An attribute or
    a method is that of the satellite's game, and ``action_masks`` gives the satellite's own.
    """

    def __init__(self, scenario: FilePath | Scenario = "paper", **arguments: Any) -> None:
        self.vector = vector = SatelliteVectorEnv(scenario, **arguments)
        self._satellites = vector.games[0].n_satellites
        spaces = vector.single_observation_space, vector.single_action_space
        super().__init__(vector.num_envs, *spaces)

    def reset(self) -> np.ndarray:
        if any(options != self._options[0] for options in self._options):
            raise InputError("all satellites share an episode; give them the same reset options")
        observations, _ = self.vector.reset(seed=self._seeds[0], options=self._options[0])
        self._reset_seeds()
        self._reset_options()
        return observations

    def step_async(self, actions: np.ndarray) -> None:
        self._actions = actions

    def step_wait(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, list[dict[str, Any]]]:
        observations, rewards, _, over, arrays = self.vector.step(self._actions)
        measures = arrays.get("final_info", arrays)
        infos: list[dict[str, Any]] = []
        for row in range(0, self.num_envs, self._satellites):
            info = {key: each[row].item() for key, each in measures.items() if each.ndim == 1}
            info["TimeLimit.truncated"] = bool(over[row])
            infos += [info.copy() for _ in range(self._satellites)]
        for info, last in zip(infos, arrays.get("final_obs", ()), strict=False):
            info["terminal_observation"] = last
        return observations, rewards.astype(np.float32), over, infos

    def close(self) -> None:
        self.vector.close()

    def get_images(self) -> Sequence[np.ndarray]:
        return self.vector.render()

    def get_attr(self, attr_name: str, indices: Any = None) -> list[Any]:
        return [getattr(game, attr_name) for game in self._games(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: Any = None) -> None:
        for game in self._games(indices):
            setattr(game, attr_name, value)

    def env_method(
        self, method_name: str, *arguments: Any, indices: Any = None, **keywords: Any
    ) -> list[Any]:
        """Call a method once on each game that has one of these satellites."""
        if method_name == "action_masks":
            return list(self.vector.action_masks()[list(self._get_indices(indices))])
        games = self._games(indices)
        results = {
            game: getattr(game, method_name)(*arguments, **keywords)
            for game in dict.fromkeys(games)
        }
        return [results[game] for game in games]

    def env_is_wrapped(self, wrapper_class: type, indices: Any = None) -> list[bool]:
        return [False for _ in self._get_indices(indices)]

    def _games(self, indices: Any) -> list[Any]:
        return [self.vector.games[row // self._satellites] for row in self._get_indices(indices)]
