"""Observations and infos in the forms that other libraries take."""

from typing import Any

import gymnasium
import numpy as np
from gymnasium import spaces

from dujo import InputError
from leoenv.aliases import public
from leoenv.envs.common.observations import Observation, pad


@public("leoenv.envs")
class GraphObservation(gymnasium.ObservationWrapper, gymnasium.utils.RecordConstructorArgs):
    """Observe a graph of satellites and arcs, with no padding.

    An edge's features are its row of ``arcs``, followed by its row of ``arc_state`` if there is
    one. An action may be padded, or have just one entry for each edge.
    """

    def __init__(self, env: gymnasium.Env) -> None:
        gymnasium.utils.RecordConstructorArgs.__init__(self)
        gymnasium.ObservationWrapper.__init__(self, env)
        padded: Any = env.observation_space
        if "arcs" not in padded.spaces:
            raise InputError(
                "GraphObservation needs an environment with arcs; for LeoTemporal-v1, "
                "observed_horizon drops the padding"
            )
        if env.action_space.shape != padded["mask"].shape:
            raise InputError(
                "GraphObservation needs an action for each arc; for chain multipliers, "
                "leoenv.agents.to_terminal_data(env.unwrapped.problem) gives the graph"
            )
        self._edge_keys = [key for key in ("arcs", "arc_state") if key in padded.spaces]
        self._max_arcs = padded["mask"].shape[0]
        self._n_arcs: int | None = None
        self.observation_space = spaces.Graph(
            _row_space([padded["nodes"]]), _row_space([padded[key] for key in self._edge_keys])
        )

    def observation(self, observation: Observation) -> spaces.GraphInstance:
        self._n_arcs = n_arcs = int(observation["mask"].sum())
        edges = np.hstack([observation[key][:n_arcs] for key in self._edge_keys])
        edge_links = observation["arc_index"][:, :n_arcs].T.copy()
        core: Any = self.unwrapped
        nodes = observation["nodes"][: core.problem.n_satellites]
        return spaces.GraphInstance(nodes, edges, edge_links)

    def step(self, action: np.ndarray) -> Any:
        if np.shape(action) == (self._n_arcs,):
            action = pad(np.asarray(action), self._max_arcs, dtype=np.float64)
        return super().step(action)


@public("leoenv.envs")
class NumpyInfo(gymnasium.Wrapper, gymnasium.utils.RecordConstructorArgs):
    """Give the numbers in ``info`` as NumPy scalars, the only kind that TorchRL registers.

    TorchRL sets them beside the observation, so a key that both have gets the prefix ``info_``.
    """

    def __init__(self, env: gymnasium.Env) -> None:
        gymnasium.utils.RecordConstructorArgs.__init__(self)
        gymnasium.Wrapper.__init__(self, env)

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> Any:
        observation, info = self.env.reset(seed=seed, options=options)
        return observation, self._convert(info)

    def step(self, action: np.ndarray) -> Any:
        *transition, info = self.env.step(action)
        return *transition, self._convert(info)

    def _convert(self, info: dict[str, Any]) -> dict[str, Any]:
        observed = getattr(self.observation_space, "spaces", {})
        named = {f"info_{key}" if key in observed else key: value for key, value in info.items()}
        return {k: np.array(v)[()] if isinstance(v, int | float) else v for k, v in named.items()}


def _row_space(boxes: list[spaces.Box]) -> spaces.Box:
    """The space of one row of these boxes, set side by side."""
    return spaces.Box(
        np.concatenate([box.low[0] for box in boxes]),
        np.concatenate([box.high[0] for box in boxes]),
    )
