"""The graph policy as Stable-Baselines3's on-policy algorithms take it."""

import traceback
from abc import abstractmethod
from typing import Any

from gymnasium import spaces
from stable_baselines3.common.distributions import DiagGaussianDistribution
from stable_baselines3.common.off_policy_algorithm import OffPolicyAlgorithm
from stable_baselines3.common.policies import MultiInputActorCriticPolicy
from stable_baselines3.common.type_aliases import Schedule
from torch import Tensor
from torch.distributions import Normal

from dujo import InputError
from leoenv.agents.drl.policy import NOISE, PolicyNetwork
from leoenv.agents.graph_encoder.encoder import EncoderSettings
from leoenv.agents.observations import observation_to_data
from leoenv.aliases import public


class MaskedGaussian(DiagGaussianDistribution):
    """A Gaussian for each real arc. Padding acts 0, draws no random number and adds to no sum.

    ``mean`` (A,) lists the real arcs of all graphs, which ``mask`` (graphs, max_arcs) marks.
    """

    def __init__(self, mean: Tensor, log_std: Tensor, mask: Tensor) -> None:
        super().__init__(mask.shape[1])
        self.distribution = Normal(mean, log_std.exp())
        self._real = mask > 0

    def log_prob(self, actions: Tensor) -> Tensor:
        return self._pad(self.distribution.log_prob(actions[self._real])).sum(1)

    def entropy(self) -> Tensor:
        return self._pad(self.distribution.entropy()).sum(1)

    def sample(self) -> Tensor:
        return self._pad(self.distribution.rsample())

    def mode(self) -> Tensor:
        return self._pad(self.distribution.mean)

    def _pad(self, values: Tensor) -> Tensor:
        return values.new_zeros(self._real.shape).masked_scatter(self._real, values)


def _off_policy_builder() -> str | None:
    """The name of the off-policy algorithm that is making a policy, if one is.

    Stable-Baselines3 neither checks a policy's class nor tells the policy who makes it.
    """
    for frame, _ in traceback.walk_stack(None):
        if frame.f_code.co_name == "_setup_model":
            builder = frame.f_locals.get("self")
            return type(builder).__name__ if isinstance(builder, OffPolicyAlgorithm) else None
    return None


class PaddedPolicy(MultiInputActorCriticPolicy):
    """What policies over padded graphs share. A subclass adds its layers, then its optimizer."""

    def __init__(self, *arguments: Any, use_sde: bool = False, **options: Any) -> None:
        name = type(self).__name__
        if algorithm := _off_policy_builder():
            raise InputError(
                f"{algorithm} needs a Q-function, and {name} has none; use it with PPO or A2C, or "
                f'give {algorithm} "MultiInputPolicy" and a small buffer_size'
            )
        if use_sde:
            raise InputError(f"{name} has no state-dependent exploration; leave use_sde off")
        super().__init__(*arguments, **options)

    def forward(self, obs: Any, deterministic: bool = False) -> tuple[Tensor, Tensor, Tensor]:
        distribution, values = self._read(obs)
        actions = distribution.get_actions(deterministic)
        return actions, values, distribution.log_prob(actions)

    def evaluate_actions(self, obs: Any, actions: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        distribution, values = self._read(obs)
        return values, distribution.log_prob(actions), distribution.entropy()

    def get_distribution(self, obs: Any) -> MaskedGaussian:
        return self._read(obs)[0]

    def predict_values(self, obs: Any) -> Tensor:
        return self._read(obs)[1]

    @abstractmethod
    def _read(self, observation: dict[str, Tensor]) -> tuple[MaskedGaussian, Tensor]:
        """The distribution of actions, and each graph's expected return (graphs, 1)."""

    def _add_optimizer(self, lr_schedule: Schedule) -> None:
        options: dict[str, Any] = {"lr": lr_schedule(1), **self.optimizer_kwargs}
        self.optimizer = self.optimizer_class(self.parameters(), **options)

    def _build(self, lr_schedule: Schedule) -> None:
        """Leave out the parent's layers, whose sizes depend on the padding."""


@public("leoenv.agents")
class GraphPolicy(PaddedPolicy):
    """The policy for ``PPO(GraphPolicy, env)`` or ``A2C``, on any environment that takes prices.

    Its weights are all in ``network``, and fit any number of satellites and any ``max_arcs``.

    Give its arguments as ``policy_kwargs``.

    Args:
        encoder: the size of the encoder.
        noise: the standard deviation of each arc's action when training starts.
        network: a `PolicyNetwork` to train on, in place of a new one made from those two.
        optimizer_class, optimizer_kwargs: as for Stable-Baselines3's own policies.
    """

    def __init__(
        self,
        observation_space: spaces.Dict,
        action_space: spaces.Space,
        lr_schedule: Schedule,
        *,
        encoder: EncoderSettings | None = None,
        noise: float = NOISE,
        network: PolicyNetwork | None = None,
        use_sde: bool = False,
        **options: Any,
    ) -> None:
        super().__init__(observation_space, action_space, lr_schedule, use_sde=use_sde, **options)
        if "arcs" not in observation_space.spaces:
            raise InputError("GraphPolicy prices arcs; where actions are links, use LinkPolicy")
        if action_space.shape != observation_space["mask"].shape:
            raise InputError(
                "GraphPolicy prices arcs; where actions are chain multipliers, use "
                "MultiInputPolicy, or a network that leoenv.agents.ChainPredictor takes"
            )
        state = observation_space.spaces.get("arc_state")
        self.network = network or PolicyNetwork(
            encoder or EncoderSettings(),
            arc_state_columns=state.shape[1] if isinstance(state, spaces.Box) else 0,
            noise=noise,
        )
        self._add_optimizer(lr_schedule)

    @property
    def log_std(self) -> Tensor:  # type: ignore[override]
        """Stable-Baselines3 logs the noise from here."""
        return self.network.log_std

    def _read(self, observation: dict[str, Tensor]) -> tuple[MaskedGaussian, Tensor]:
        mean, values = self.network(observation_to_data(observation))
        return MaskedGaussian(mean, self.log_std, observation["mask"]), values

    def _get_constructor_parameters(self) -> dict[str, Any]:
        return super()._get_constructor_parameters() | {"network": self.network}
