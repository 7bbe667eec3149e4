"""The DRL policy: the predictor's graph encoder, with a Gaussian action for each arc."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import torch
from pydantic import BaseModel, Field
from torch import Tensor, nn
from torch_geometric.data import Data
from torch_geometric.nn import global_mean_pool

from dujo import InputError, Problem
from dujo.arrays import scalar
from dujo.files import FilePath
from dujo.problem import refuse_pair_traffic
from leoenv.agents.checkpoint import (
    SHIPPED,
    Checkpoint,
    load_checkpoint,
    restore_weights,
    save_checkpoint,
)
from leoenv.agents.graph_encoder.encoder import EncoderSettings, GraphEncoder
from leoenv.agents.graphs import to_data
from leoenv.agents.inference import evaluating, graph_for
from leoenv.agents.observations import observation_to_data
from leoenv.aliases import public
from leoenv.envs.common.actions import action_to_prices
from leoenv.inputs.configs import validate

NOISE = 0.4
# A plan hardly depends on the level of all prices, so nothing holds that level against drifting
# to where tanh is flat. It has its own head, which moves far more slowly than the differences do.
_CONTRAST_SCALE = 0.4
_LEVEL_SCALE = 0.005


@public("leoenv.agents")
class PolicyNetwork(nn.Module):
    r"""A policy for graphs of any size. Untrained, it gives all arcs nearly the same action.

    With :math:`e_a` the embedding of arc :math:`a` from `GraphEncoder`, and :math:`m` the mean
    embedding of its graph, the action :math:`x_a` and the expected return :math:`V` are as below.
    The noise :math:`\epsilon_a` is standard normal in training, and zero afterwards.

    .. math::

        y_a &= 0.4 w \cdot (e_a - m) + 0.005 (u \cdot m + b) \\
        x_a &= \tanh(y_a) + \sigma \epsilon_a \\
        V &= \text{MLP}(m)

    ================== ====================================
    tensor             shape, with A arcs in G graphs
    ================== ====================================
    ``data``           as for `GraphEncoder`
    ``data.arc_state`` (A, ``arc_state_columns``), if read
    :math:`e`          (A, ``arc_width``)
    :math:`m`          (G, ``arc_width``)
    result             mean actions (A,), and returns (G, 1)
    ================== ====================================

    Args:
        settings: the size of the encoder.
        arc_state_columns: how many columns of ``arc_state`` it reads; with 0 it ignores that key.
        noise: the standard deviation of each arc's action when training starts.
    """

    normalised_keys: tuple[str, ...] = ()  # that VecNormalize changed while `GraphPolicy` trained

    def __init__(
        self, settings: EncoderSettings, *, arc_state_columns: int = 0, noise: float = NOISE
    ) -> None:
        super().__init__()
        scalar("noise", noise, least=1e-6)
        self.settings, self.arc_state_columns = settings, arc_state_columns
        self.encoder = GraphEncoder(settings, extra_arc_features=arc_state_columns)
        width = self.encoder.width
        self.actor = nn.Linear(width, 1, bias=False)
        self.level = nn.Linear(width, 1)
        self.critic = nn.Sequential(nn.Linear(width, 32), nn.Tanh(), nn.Linear(32, 1))
        self.log_std = nn.Parameter(torch.tensor(math.log(noise)))
        nn.init.normal_(self.actor.weight, std=0.005)

    def forward(self, data: Data) -> tuple[Tensor, Tensor]:
        """Each arc's mean action (A,) in [-1, 1], and each graph's expected return (graphs, 1)."""
        data = graph_for(self, self._with_state(data))
        embeddings = self.encoder(data)
        tails = data.edge_index[0]
        graph = torch.zeros_like(tails) if data.batch is None else data.batch[tails]
        pooled = global_mean_pool(embeddings, graph, getattr(data, "num_graphs", 1))
        level = _LEVEL_SCALE * self.level(pooled) - _CONTRAST_SCALE * self.actor(pooled)
        mean = _CONTRAST_SCALE * self.actor(embeddings) + level.index_select(0, graph)
        return mean[:, 0].tanh(), self.critic(pooled)

    def prices(self, problem: Problem) -> np.ndarray:
        """(A,) the prices of the mean action, for `dujo.convert`."""
        refuse_pair_traffic(problem, "the DRL policy (drl)")
        self._refuse_normalised("prices()")
        return action_to_prices(self._mean(to_data(problem)), problem)

    def act(self, observation: Mapping[str, Any]) -> np.ndarray:
        """The mean action for an observation of any size, or for a stack of them."""
        mean = self._mean(observation_to_data(observation))
        real = torch.as_tensor(observation["mask"]).cpu().numpy() > 0
        action = np.zeros(real.shape, np.float32)
        action[real] = mean
        return action

    def save(self, path: FilePath) -> None:
        """Write a checkpoint that `load_policy` and the method ``drl`` read."""
        self._refuse_normalised("a checkpoint")
        shape = _Shape(model=self.settings, arc_state_columns=self.arc_state_columns)
        save_checkpoint(path, Checkpoint("drl", shape.model_dump(), self.state_dict()))

    def _refuse_normalised(self, what: str) -> None:
        if self.normalised_keys:
            raise InputError(
                f"this policy was trained on normalised {' and '.join(self.normalised_keys)}, and "
                f"{what} would lack the normaliser. Save the model and its VecNormalize, and score "
                "it with train.declare_model(model, name, normaliser=...)"
            )

    def _mean(self, data: Data) -> np.ndarray:
        with evaluating(self):
            return self(data)[0].cpu().double().numpy()

    def _with_state(self, data: Data) -> Data:
        """The graph with the columns of ``arc_state`` after those of ``edge_attr``."""
        if not self.arc_state_columns:
            return data
        found = data.arc_state.shape[1] if "arc_state" in data else 0
        if found != self.arc_state_columns:
            raise InputError(
                f"this policy reads {self.arc_state_columns} columns of 'arc_state' and got "
                f"{found}; call its act() on observations of the environment that it was trained in"
            )
        return data.clone().update({"edge_attr": torch.cat([data.edge_attr, data.arc_state], 1)})


class _Shape(BaseModel):
    """The part of a checkpoint's config that the network is built from."""

    model: EncoderSettings = EncoderSettings()
    arc_state_columns: int = Field(default=0, ge=0, le=1024)


def load_policy(path: FilePath | None = None) -> PolicyNetwork:
    """The policy in a checkpoint, or else the one shipped with the package."""
    path = SHIPPED / "drl.safetensors" if path is None else path
    checkpoint = load_checkpoint(path, "drl")
    shape = validate(_Shape, checkpoint.config, path)
    with torch.random.fork_rng(devices=[]):  # loading leaves the caller's random numbers alone
        network = PolicyNetwork(shape.model, arc_state_columns=shape.arc_state_columns)
    restore_weights(network, checkpoint, path)
    return network.eval()
