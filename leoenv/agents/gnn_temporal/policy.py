"""The policy over time: one forward pass from a horizon to the links to hold."""

from collections.abc import Mapping
from typing import Any, Literal

import numpy as np
import torch
from pydantic import BaseModel
from torch import Tensor, nn

import dujo
from dujo.files import FilePath
from dujo.kernels.grouping import group
from dujo.kernels.matching import greedy_matching, matching_without_doubling
from dujo.problem import refuse_pair_traffic
from leoenv.agents.checkpoint import (
    SHIPPED,
    Checkpoint,
    load_checkpoint,
    restore_weights,
    save_checkpoint,
)
from leoenv.agents.gnn_temporal.features import LINK_FEATURE_SET, LinkGraph, link_graph
from leoenv.agents.gnn_temporal.network import Bids, LinkNetwork, LinkNetworkSettings
from leoenv.agents.inference import evaluating
from leoenv.aliases import public
from leoenv.envs.common.horizons import observed_horizon
from leoenv.inputs.configs import validate
from leoenv.temporal import Situation
from leoenv.temporal.horizon import Horizon
from leoenv.temporal.routing import route_links

KIND = "temporal"
LEAST_SCORE = -4.0  # of a new link: a probability of about 2% at each end


@public("leoenv.agents")
class TemporalPolicy(nn.Module):
    r"""A `Planner` for any number of satellites and terminals, and any acquisition time.

    A `LinkNetwork` gives (E,) bids :math:`b` for the links and (N,) log-totals :math:`z` for the
    terminals, so that each terminal has a distribution over its links and idling. A link's *score*
    is the mean of its log-probabilities at its two ends, :math:`u` and :math:`v`:

    .. math:: \text{score}_e = b_e - (z_u + z_v) / 2

    Links are matched greedily from the highest score down.
    """

    def __init__(self, settings: LinkNetworkSettings | None = None) -> None:
        super().__init__()
        self.settings = settings or LinkNetworkSettings()
        self.network = LinkNetwork(self.settings)

    def forward(self, graph: LinkGraph) -> tuple[Tensor, Bids]:
        """(E,) the links' scores, and the bids that they come from."""
        bids = self.network(graph)
        tail = torch.tensor(graph.tail, device=bids.links.device)
        return bids.links - bids.log_totals.index_select(0, tail).view(-1, 2).mean(1), bids

    def choose(self, horizon: Horizon) -> np.ndarray:
        """The indices of the links to hold."""
        with evaluating(self):
            scores = self(link_graph(horizon))[0]
        return match_scores(horizon, scores.cpu().double().numpy())

    def plan_step(self, situation: Situation) -> dujo.Plan:
        """The plan for one step of `leoenv.temporal.simulate`."""
        refuse_pair_traffic(situation.problem, "the policy over time (gnn-temporal)")
        return route_links(situation.problem, self.choose(situation.horizon), "gnn-temporal")

    def act(self, observation: Mapping[str, Any]) -> np.ndarray:
        """The action for an observation of ``LeoTemporal-v1``, or for a stack of them."""
        if isinstance(observation, Mapping) and np.ndim(observation.get("mask", 0)) == 2:
            return np.stack([self.act(each) for each in unstack(observation)])
        links = self.choose(observed_horizon(observation))
        action = np.full(len(observation["mask"]), -1, np.float32)
        action[links] = 1
        return action

    def save(self, path: FilePath) -> None:
        """Write a checkpoint that `load_temporal_policy` and the method ``gnn-temporal`` read."""
        shape = _Shape(model=self.settings, link_features=LINK_FEATURE_SET)
        save_checkpoint(path, Checkpoint(KIND, shape.model_dump(), self.state_dict()))


def match_scores(horizon: Horizon, scores: np.ndarray) -> np.ndarray:
    """The links that a greedy pass takes, less the new ones that both ends think unlikely.

    As in `dujo.match` without doubling, two satellites get a second link only at the end.
    """
    ends = horizon.links.ravel()
    first, place = group(ends, len(horizon.terminal_satellite))
    links = greedy_matching(first, place >> 1, ends[place ^ 1], scores.astype(float))
    pairs = np.sort(horizon.terminal_satellite[horizon.links]) @ [len(horizon.supply_gbps), 1]
    if len(np.unique(pairs[links])) < len(links):
        order, pair = np.argsort(-scores, kind="stable"), np.unique(pairs, return_inverse=True)[1]
        links = matching_without_doubling(order, horizon.links, pair, len(first) - 1)
    return links[horizon.held[links] | (scores[links] > LEAST_SCORE)]


def unstack(observations: Mapping[str, Any]) -> list[dict[str, Any]]:
    """The single observations of a vector environment's stack."""
    rows = range(len(observations["mask"]))
    return [{key: value[row] for key, value in observations.items()} for row in rows]


class _Shape(BaseModel):
    """The part of a checkpoint's config that the network is built from."""

    model: LinkNetworkSettings
    link_features: Literal[1]


def load_temporal_policy(path: FilePath | None = None) -> TemporalPolicy:
    """The policy over time in a checkpoint, or else the one shipped with the package."""
    path = SHIPPED / "gnn-temporal.safetensors" if path is None else path
    checkpoint = load_checkpoint(path, KIND)
    with torch.random.fork_rng(devices=[]):  # loading leaves the caller's random numbers alone
        policy = TemporalPolicy(validate(_Shape, checkpoint.config, path).model)
    restore_weights(policy, checkpoint, path)
    return policy.eval()
