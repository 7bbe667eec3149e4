"""Policy gradient in one file, as CleanRL writes them: plain torch and a vector environment.

python examples/cleanrl_style.py [--updates 150] [--problems FOLDER]
"""

from dataclasses import dataclass

import gymnasium
import numpy as np
import torch
import typer
from torch import nn


@dataclass
class Args:
    """Each update tries ``num_envs`` noisy actions on one new snapshot."""

    env_id: str = "leoenv:LeoSnapshotSmall-v0"
    problems: str | None = None
    seed: int = 0
    updates: int = 150
    num_envs: int = 8
    noise: float = 0.2
    learning_rate: float = 0.01


class Agent(nn.Module):
    """One small network for all arcs, which reads the arc and its two satellites."""

    def __init__(self) -> None:
        super().__init__()
        self.layers = nn.Sequential(nn.Linear(7 + 2 * 8, 32), nn.Tanh(), nn.Linear(32, 1))
        nn.init.zeros_(self.layers[-1].weight)

    def forward(self, observation: dict[str, np.ndarray]) -> torch.Tensor:
        """The mean action for one observation. Only ratios of prices count, so it is centred."""
        tail, head = observation["nodes"][:, :8][observation["arc_index"]]
        inputs = torch.from_numpy(np.hstack([observation["arcs"][:, :7], tail, head]))
        scores, mask = self.layers(inputs)[:, 0], torch.from_numpy(observation["mask"])
        return (scores - scores @ mask / mask.sum().clamp(min=1)).tanh() * mask


@torch.no_grad()
def evaluate(agent: Agent, env: gymnasium.Env) -> float:
    """The mean reward on the same 20 episodes."""
    return float(np.mean([env.step(agent(env.reset(seed=s)[0]).numpy())[1] for s in range(20)]))


def train(args: Args) -> tuple[float, float]:
    """Return the throughput on unseen snapshots, before and after."""
    torch.manual_seed(args.seed)
    seeds = np.random.default_rng(args.seed).integers(2**31, size=args.updates).tolist()
    unseen = gymnasium.make(args.env_id, problems=args.problems, split="test")
    shared = {"problems": args.problems, "max_arcs": unseen.unwrapped.max_arcs}
    envs = gymnasium.make_vec(args.env_id, args.num_envs, "sync", **shared)
    agent = Agent()
    optimizer = torch.optim.Adam(agent.parameters(), args.learning_rate)
    before = evaluate(agent, unseen)

    for seed in seeds:
        # Snapshots differ far more than actions do. So all environments get the same one, whose
        # mean reward is the baseline, and the noise comes in mirrored pairs.
        observations, _ = envs.reset(seed=[seed] * args.num_envs)
        observation = {key: value[0] for key, value in observations.items()}
        policy = torch.distributions.Normal(agent(observation), args.noise)
        drawn = policy.sample((args.num_envs // 2,))
        actions = torch.cat([drawn, 2 * policy.mean.detach() - drawn])
        rewards = torch.from_numpy(envs.step(actions.numpy())[1])

        advantages = (rewards - rewards.mean()) / (rewards.std() + 1e-6)
        loss = -(advantages * policy.log_prob(actions).sum(1)).mean()
        optimizer.zero_grad()
        loss.backward()
        optimizer.step()

    after = evaluate(agent, unseen)
    print(f"untrained: {before:.1f} Gbps, trained: {after:.1f} Gbps")
    return before, after


if __name__ == "__main__":
    command = typer.Typer(add_completion=False)
    command.command()(Args)
    if isinstance(args := command(standalone_mode=False), Args):
        train(args)
