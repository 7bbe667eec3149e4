"""The policy over time as Stable-Baselines3's on-policy algorithms take it."""

import math
from typing import Any

import torch
from gymnasium import spaces
from stable_baselines3.common.type_aliases import Schedule
from torch import Tensor, nn

from dujo import InputError
from dujo.arrays import scalar
from leoenv.agents.drl.sb3 import MaskedGaussian, PaddedPolicy
from leoenv.agents.gnn_temporal.features import TERMINAL_FEATURES, LinkGraph, link_graph
from leoenv.agents.gnn_temporal.network import LinkNetworkSettings
from leoenv.agents.gnn_temporal.policy import TemporalPolicy, unstack
from leoenv.agents.inference import tensor_for
from leoenv.aliases import public
from leoenv.envs.common.horizons import observed_horizon

# Scores lie between about -30 and 0. As actions they stay above 0, so only their order counts:
# a policy that could drop all its links would soon learn to, and then learn nothing more.
_TOP_ACTION = 0.95
_ACTION_PER_SCORE = 0.03


@public("leoenv.agents")
class LinkPolicy(PaddedPolicy):
    """The policy for ``PPO(LinkPolicy, env)`` or ``A2C`` on ``LeoTemporal-v1``, at any size.

    ``network`` is a `TemporalPolicy`, which can be saved for the method ``gnn-temporal``.

    Give its arguments as ``policy_kwargs``.

    Args:
        settings: the size of the network.
        noise: the standard deviation of each link's action when training starts.
        network: a `TemporalPolicy` to train on, in place of a new one.
        optimizer_class, optimizer_kwargs: as for Stable-Baselines3's own policies, whose other
            arguments are refused.
    """

    def __init__(
        self,
        observation_space: spaces.Dict,
        action_space: spaces.Space,
        lr_schedule: Schedule,
        *,
        settings: LinkNetworkSettings | None = None,
        noise: float = 0.01,
        network: TemporalPolicy | None = None,
        **options: Any,
    ) -> None:
        super().__init__(observation_space, action_space, lr_schedule, **options)
        if "link_state" not in observation_space.spaces:
            raise InputError("LinkPolicy chooses links; where actions are prices, use GraphPolicy")
        scalar("noise", noise, least=1e-6)
        self.network = network or TemporalPolicy(settings)
        self._require_size(settings, self.network)
        self.log_std = nn.Parameter(torch.tensor(math.log(noise)))
        self.critic = nn.Sequential(nn.Linear(TERMINAL_FEATURES, 64), nn.Tanh(), nn.Linear(64, 1))
        self._add_optimizer(lr_schedule)

    def _read(self, observation: dict[str, Tensor]) -> tuple[MaskedGaussian, Tensor]:
        rows = unstack({key: value.cpu().numpy() for key, value in observation.items()})
        graphs = [link_graph(observed_horizon(row)) for row in rows]
        mean = _TOP_ACTION + _ACTION_PER_SCORE * self.network(LinkGraph.join(graphs))[0]
        terminals = torch.stack([torch.from_numpy(each.terminals) for each in graphs])
        values = self.critic(tensor_for(self.critic, terminals)).mean(1)
        return MaskedGaussian(mean, self.log_std, observation["mask"]), values.float()
