"""The graph policy as Stable-Baselines3's on-policy algorithms take it."""

import math
import traceback
from abc import abstractmethod
from typing import Any

from gymnasium import spaces
from pydantic import BaseModel
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.distributions import DiagGaussianDistribution
from stable_baselines3.common.off_policy_algorithm import OffPolicyAlgorithm
from stable_baselines3.common.policies import MultiInputActorCriticPolicy
from stable_baselines3.common.type_aliases import Schedule
from stable_baselines3.common.vec_env import VecNormalize
from torch import Tensor, nn
from torch.distributions import Normal

from dujo import InputError
from dujo.arrays import scalar
from leoenv.agents.drl.policy import NOISE, PolicyNetwork
from leoenv.agents.graph_encoder.encoder import EncoderSettings
from leoenv.agents.observations import observation_to_data
from leoenv.aliases import public

# Of the arguments of Stable-Baselines3's own policies: those that apply, and values that hold.
_HONOURED = ("optimizer_class", "optimizer_kwargs", "normalize_images")
_FIXED = {"ortho_init": False, "squash_output": False, "net_arch": None}


def normalised_keys(normaliser: VecNormalize | None) -> tuple[str, ...]:
    """The keys of the observation that a normaliser changes."""
    if normaliser is None or not normaliser.norm_obs:
        return ()
    return tuple(normaliser.norm_obs_keys or ())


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


def _builder() -> tuple[BaseAlgorithm | None, bool]:
    """The algorithm that is making a policy, if one is, and whether a saved one is being loaded.

    Stable-Baselines3 neither checks a policy's class nor tells the policy who makes it.
    """
    algorithm, loading = None, False
    for frame, _ in traceback.walk_stack(None):
        if frame.f_globals.get("__name__", "").startswith("stable_baselines3"):
            loading |= frame.f_code.co_name == "load"
            if frame.f_code.co_name == "_setup_model":
                algorithm = algorithm or frame.f_locals.get("self")
    return algorithm, loading


class PaddedPolicy(MultiInputActorCriticPolicy):
    """What policies over padded graphs share. A subclass adds its layers, then its optimizer."""

    _normalisable: tuple[str, ...] = ()  # the keys that hold no indices and no exact amounts

    def __init__(self, *arguments: Any, use_sde: bool = False, **options: Any) -> None:
        name, (algorithm, self._loading) = type(self).__name__, _builder()
        if isinstance(algorithm, OffPolicyAlgorithm):
            kind = type(algorithm).__name__
            raise InputError(
                f"{kind} needs a Q-function, and {name} has none; use it with PPO or A2C, or "
                f'give {kind} "MultiInputPolicy" and a small buffer_size'
            )
        if use_sde:
            raise InputError(f"{name} has no state-dependent exploration; leave use_sde off")
        # A saved model may hold such arguments, and was trained without their effect.
        unused = [k for k, v in options.items() if k not in _HONOURED and _FIXED.get(k, ...) != v]
        if unused and not self._loading:
            raise InputError(
                f"{name} builds its own layers and noise, so '{unused[0]}' would have no effect; "
                "leave it out, and give the network's settings and 'noise'"
            )
        self._normalised = normalised_keys(algorithm.get_vec_normalize_env() if algorithm else None)
        if refused := [key for key in self._normalised if key not in self._normalisable]:
            allowed = (
                f", or only {self._normalisable} as norm_obs_keys" if self._normalisable else ""
            )
            raise InputError(
                f"{name} reads indices or exact amounts from '{refused[0]}', so it must not be "
                f"normalised; give VecNormalize norm_obs=False{allowed}"
            )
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

    def _require_size(self, given: BaseModel | None, network: Any) -> None:
        if given is not None and given != network.settings and not self._loading:
            raise InputError(
                f"'network' has its own size ({network.settings}), and the policy was given "
                f"another ({given}); leave one of them out"
            )

    def _add_optimizer(self, lr_schedule: Schedule) -> None:
        options: dict[str, Any] = {"lr": lr_schedule(1), **self.optimizer_kwargs}
        self.optimizer = self.optimizer_class(self.parameters(), **options)

    def _get_constructor_parameters(self) -> dict[str, Any]:
        return super()._get_constructor_parameters() | {"network": self.network}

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
        network: a `PolicyNetwork` to train on, in place of a new one. It keeps its own noise,
            unless one is given.
        optimizer_class, optimizer_kwargs: as for Stable-Baselines3's own policies, whose other
            arguments are refused.
    """

    _normalisable = ("nodes", "arc_state")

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
        self._require_size(encoder, self.network)
        if noise is not NOISE:  # it was given
            scalar("noise", noise, least=1e-6)
            nn.init.constant_(self.network.log_std, math.log(noise))
        if self._normalised:
            self.network.normalised_keys = self._normalised
        self._add_optimizer(lr_schedule)

    @property
    def log_std(self) -> Tensor:  # type: ignore[override]
        """Stable-Baselines3 logs the noise from here."""
        return self.network.log_std

    def _read(self, observation: dict[str, Tensor]) -> tuple[MaskedGaussian, Tensor]:
        mean, values = self.network(observation_to_data(observation))
        return MaskedGaussian(mean, self.log_std, observation["mask"]), values.float()
