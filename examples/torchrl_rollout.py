"""Play a TorchRL policy over time, and keep the steps and their infos in a replay buffer.

python examples/torchrl_rollout.py [STEPS]
"""

import sys

import gymnasium
import torch
from tensordict import TensorDict
from tensordict.nn import TensorDictModule
from torchrl.data import LazyTensorStorage, ReplayBuffer
from torchrl.envs import GymWrapper

from leoenv.envs import NumpyInfo


def keep_fast_links(rate_gbps: torch.Tensor, link_state: torch.Tensor) -> torch.Tensor:
    """Score each link by its mean forecast rate, with a bonus if it is held."""
    return (rate_gbps.mean(-1) / 20).tanh() / 2 + link_state[..., 0] / 2


def main(steps: int | str = 37) -> TensorDict:
    """Return one episode, as the buffer holds it."""
    env = GymWrapper(NumpyInfo(gymnasium.make("leoenv:LeoTemporalSmall-v1", steps=int(steps))))
    env = env.auto_register_info_dict()
    env.set_seed(0)
    policy = TensorDictModule(keep_fast_links, ["rate_gbps", "link_state"], ["action"])
    buffer = ReplayBuffer(storage=LazyTensorStorage(int(steps)))
    buffer.extend(env.rollout(int(steps), policy))
    after = buffer[:]["next"]
    print(f"{after['throughput_gbps'].mean():.1f} Gbps, {after['new_links'].sum()} new links")
    return buffer[:]


if __name__ == "__main__":
    main(*sys.argv[1:])
