"""The paper's DRL baseline: the plain policy gradient, REINFORCE with a baseline."""

from collections.abc import Sequence

import gymnasium
import numpy as np
import torch
from torch.distributions import Normal

from leoenv.agents.drl.policy import PolicyNetwork
from leoenv.agents.observations import observation_to_data
from leoenv.train.drl.config import PolicyConfig
from leoenv.train.drl.rollouts import MAX_GRADIENT_NORM, advantages


def update(
    network: PolicyNetwork,
    optimizer: torch.optim.Optimizer,
    envs: Sequence[gymnasium.Env],
    config: PolicyConfig,
) -> dict[str, float]:
    """One step along the mean of advantage times the gradient of the action's log-probability.

    All actions on a snapshot share one pass through the network. They come in mirrored pairs
    around the mean, so that the harm which noise of either sign does cancels out.
    """
    optimizer.zero_grad()
    earned = []
    for env in envs:
        mean, _ = network(observation_to_data(env.reset()[0]))
        gaussian = Normal(mean, network.log_std.exp(), validate_args=False)
        drawn = gaussian.sample((config.rollout.actions // 2,))
        actions = torch.cat([drawn, 2 * mean.detach() - drawn])
        rewards = np.array([_reward(env, action) for action in actions.cpu().numpy()])
        weights = torch.from_numpy(advantages(rewards)).to(mean)
        loss = -(weights * gaussian.log_prob(actions).sum(1)).mean()
        (loss / len(envs)).backward()
        earned.append(rewards)
    torch.nn.utils.clip_grad_norm_(network.parameters(), MAX_GRADIENT_NORM)
    optimizer.step()
    return {"reward_gbps": float(np.mean(earned))}


def _reward(env: gymnasium.Env, action: np.ndarray) -> float:
    padded = np.zeros_like(env.reset()[0]["mask"])
    padded[: len(action)] = action
    return float(env.step(padded)[1])
