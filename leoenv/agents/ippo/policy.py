"""The network that every satellite runs, and its checkpoint."""

from typing import Any, Literal

import numpy as np
import torch
from pydantic import BaseModel, Field
from torch import Tensor, nn

import dujo
from dujo.arrays import scalar
from dujo.files import FilePath
from leoenv.agents.checkpoint import (
    SHIPPED,
    Checkpoint,
    load_checkpoint,
    restore_weights,
    save_checkpoint,
)
from leoenv.agents.inference import evaluating, tensor_for
from leoenv.aliases import public
from leoenv.envs.multi_agent.handshake import FIRST_OFFER, MAX_OPENING_ROUNDS
from leoenv.envs.multi_agent.observations import CANDIDATE_COLUMNS, OWN_COLUMNS, split_observations
from leoenv.envs.multi_agent.planner import SatellitePlanner
from leoenv.inputs.configs import validate
from leoenv.temporal import Situation

KIND = "satellites"
_MAX_WIDTH = 4096
_MASKED = -1e4  # a logit of no probability that keeps an entropy finite


@public("leoenv.agents")
class SatellitePolicy(nn.Module):
    r"""One satellite's logits, from an MLP that all its candidates share. Also a `Planner`.

    With own columns :math:`o` (17,) and each candidate's :math:`c_k` (21,):

    .. math:: h_k = \mathrm{relu}(W \mathrm{relu}(A o + B c_k)), \qquad \text{offer}_k = v^T h_k

    The logits of refusing and accepting come from an MLP of :math:`\mathrm{relu}(A o)` and
    :math:`h_0`. Those of masked actions are -10,000.

    Args:
        width: of each hidden layer.
        opening_rounds: those of the game that it is trained in, and so of its plans.
    """

    def __init__(self, width: int = 32, opening_rounds: int = 0) -> None:
        super().__init__()
        scalar("width", width, least=1, most=_MAX_WIDTH, whole=True)
        scalar("opening_rounds", opening_rounds, most=MAX_OPENING_ROUNDS, whole=True)
        self.width, self.opening_rounds = width, opening_rounds
        self.own = nn.Linear(len(OWN_COLUMNS), width)
        self.candidate = nn.Linear(len(CANDIDATE_COLUMNS), width, bias=False)
        self.hidden = nn.Linear(width, width)
        self.offer = nn.Linear(width, 1)
        self.answer = nn.Sequential(
            nn.Linear(2 * width, width), nn.ReLU(), nn.Linear(width, FIRST_OFFER)
        )

    def forward(self, observations: Tensor) -> Tensor:
        """Logits (..., 10) from observations (..., 185)."""
        own, candidates = split_observations(observations)
        own = self.own(own)
        hidden = self.hidden((self.candidate(candidates) + own[..., None, :]).relu()).relu()
        answers = self.answer(torch.cat([own.relu(), hidden[..., 0, :]], dim=-1))
        offers = self.offer(hidden)[..., 0].masked_fill(candidates[..., 0] == 0, _MASKED)
        return torch.cat([answers, offers], dim=-1)

    def act(self, observations: np.ndarray) -> np.ndarray:
        """The likeliest action for an observation, or for each of a stack of them."""
        with evaluating(self):
            return self(tensor_for(self, torch.tensor(observations))).argmax(-1).cpu().numpy()

    def plan_step(self, situation: Situation) -> dujo.Plan:
        """The plan for one step of `leoenv.temporal.simulate`."""
        return SatellitePlanner(self.act, self.opening_rounds).plan_step(situation)

    def save(self, path: FilePath, training: dict[str, Any] | None = None) -> None:
        """Write a checkpoint for the method ``ippo``, with JSON values that tell its training."""
        shape = _Shape(width=self.width, opening_rounds=self.opening_rounds, observations=1)
        config = shape.model_dump() | {"training": training or {}}
        save_checkpoint(path, Checkpoint(KIND, config, self.state_dict()))


class _Shape(BaseModel):
    """The part of a checkpoint's config that the network is built from."""

    width: int = Field(ge=1, le=_MAX_WIDTH)
    opening_rounds: int = Field(ge=0, le=MAX_OPENING_ROUNDS)
    observations: Literal[1]  # a changed column needs a new number


def load_satellite_policy(path: FilePath | None = None) -> SatellitePolicy:
    """The satellites' policy in a checkpoint, or else the one shipped with the package."""
    path = SHIPPED / "ippo.safetensors" if path is None else path
    checkpoint = load_checkpoint(path, KIND)
    shape = validate(_Shape, checkpoint.config, path)
    with torch.random.fork_rng(devices=[]):  # loading leaves the caller's random numbers alone
        policy = SatellitePolicy(shape.width, shape.opening_rounds)
    restore_weights(policy, checkpoint, path)
    return policy.eval()
