"""The game in PettingZoo's parallel interface. Only this module needs PettingZoo."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium import spaces
from pettingzoo import ParallelEnv

import dujo
from dujo.arrays import scalar
from leoenv.envs.common.base import Info
from leoenv.envs.multi_agent.game import SatelliteGame
from leoenv.envs.multi_agent.handshake import ACTIONS
from leoenv.envs.multi_agent.observations import observation_space


class SatelliteParallelEnv(ParallelEnv):
    """What `parallel_env` makes. The agent ``satellite_i`` has row i of the game.

    Attributes:
        game: the `SatelliteGame`, which has the ``problem``, ``plan``, ``episode`` and ``oracle``.
    """

    metadata = SatelliteGame.metadata | {"name": "leo_satellites_v0", "is_parallelizable": True}

    def __init__(self, game: SatelliteGame) -> None:
        self.game, self.render_mode, self.state_space = game, game.render_mode, game.state_space
        self.possible_agents = [f"satellite_{number}" for number in range(game.n_satellites)]
        self.agents: list[str] = []
        self.observation_spaces = {agent: observation_space() for agent in self.possible_agents}
        self.action_spaces = {agent: spaces.Discrete(ACTIONS) for agent in self.possible_agents}

    def observation_space(self, agent: str) -> spaces.Space:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> spaces.Space:
        return self.action_spaces[agent]

    def reset(
        self, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[dict[str, np.ndarray], dict[str, Info]]:
        """Start an episode. ``options`` may pin one of ``time``, ``episode`` and ``problem``."""
        if seed is not None:
            scalar("seed", seed, whole=True)
        # PettingZoo's API test passes the key "options". Any other unknown key is still an error.
        pinned = {key: value for key, value in (options or {}).items() if key != "options"}
        observations, info = self.game.reset(
            seed=seed if seed is None else int(seed), options=pinned
        )
        self.agents = self.possible_agents.copy()
        return self._by_agent(observations), self._infos(info)

    def step(self, actions: Mapping[str, Any]) -> tuple[dict, dict, dict, dict, dict]:
        """Take one action for each agent."""
        self.game._require_running()
        observations, rewards, _, truncated, info = self.game.step(self._in_order(actions))
        if truncated:
            self.agents = []
        return (
            self._by_agent(observations),
            self._by_agent(rewards.tolist()),
            dict.fromkeys(self.possible_agents, False),
            dict.fromkeys(self.possible_agents, truncated),
            self._infos(info),
        )

    def expert_action(self, plan: dujo.Plan | None = None) -> dict[str, int]:
        """Actions that follow a plan, by default the oracle's, as far as the handshake allows."""
        return self._by_agent(self.game.expert_action(plan).tolist())

    def state(self) -> np.ndarray:
        """For a central critic: every satellite's own columns, and the share of steps taken."""
        return self.game.state()

    def render(self) -> Any:
        """A world map of the last step's plan."""
        return self.game.render()

    def _by_agent(self, rows: Any) -> dict[str, Any]:
        return dict(zip(self.possible_agents, rows, strict=True))

    def _infos(self, info: Info) -> dict[str, Info]:
        masks = self.game.action_masks().astype(np.int8)
        return self._by_agent([info | {"action_mask": mask} for mask in masks])

    def _in_order(self, actions: Mapping[str, Any]) -> list[int]:
        if not isinstance(actions, Mapping):
            raise dujo.InputError(
                f"the actions are a {type(actions).__name__}; give a dict by agent, or use "
                "leoenv.envs.SatelliteVectorEnv for arrays"
            )
        if unknown := [agent for agent in actions if agent not in self.action_spaces]:
            raise dujo.InputError(
                f"there is no agent {unknown[0]!r}; they are satellite_0 to {self.agents[-1]}"
            )
        if missing := [agent for agent in self.agents if agent not in actions]:
            raise dujo.InputError(f"{missing[0]} has no action; give 0 to keep its links")
        return [_whole(agent, actions[agent]) for agent in self.agents]


def _whole(agent: str, action: Any) -> int:
    """An action as Python's or NumPy's integer, or as an array or a tensor of no dimensions."""
    number = action.item() if getattr(action, "shape", None) == () else action
    if type(number) is not int or not 0 <= number < ACTIONS:
        raise dujo.InputError(
            f"the action of {agent} is {action!r:.40}; give an integer from 0 to {ACTIONS - 1}"
        )
    return number
