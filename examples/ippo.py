"""Independent PPO from scratch: every satellite runs one policy, and learns from its own reward.

python examples/ippo.py [--episodes N] [--opening-rounds N] [--seed N] [--out FILE]
leoenv simulate --method ippo --checkpoint ippo.safetensors
"""

import argparse
from collections.abc import Iterator
from dataclasses import asdict, dataclass, fields

import torch
from torch import Tensor, nn

from leoenv.agents import SatellitePolicy
from leoenv.envs import SatelliteVectorEnv


@dataclass(frozen=True)
class Config:
    scenario: str = "small"
    opening_rounds: int = 0
    switch_charge: float = 0.0  # a small one stops offers that gain their maker nothing
    episodes: int = 300  # in all; the learning rate and the entropy bonus fall to zero over them
    games: int = 1  # episodes per update
    minibatches: int = 8
    learning_rate: float = 0.004
    discount: float = 0.95
    gae_lambda: float = 0.6
    clip: float = 0.2
    entropy_bonus: float = 0.003
    reward_scale: float = 0.2
    seed: int = 0
    out: str = "ippo.safetensors"


def train(config: Config, policy: SatellitePolicy) -> Iterator[float]:
    """Update the policy again and again. Yields the throughput in the episodes of each update."""
    envs = SatelliteVectorEnv(
        config.scenario,
        games=config.games,
        opening_rounds=config.opening_rounds,
        switch_charge=config.switch_charge,
    )
    size = envs.single_observation_space.shape[0]
    critic = nn.Sequential(
        nn.Linear(size, 64), nn.ReLU(), nn.Linear(64, 64), nn.ReLU(), nn.Linear(64, 1)
    )
    optimizer = torch.optim.Adam([*policy.parameters(), *critic.parameters()], fused=True)
    observation, _ = envs.reset(seed=config.seed * config.games)
    updates = config.episodes // config.games
    for update in range(updates):
        # One episode of each game, with a row for each satellite.
        rollout, gbps, over = [], [], False
        while not over:
            seen = torch.from_numpy(observation)
            with torch.no_grad():
                log_chances = policy(seen).log_softmax(-1)
            action = torch.multinomial(log_chances.exp(), 1)
            observation, reward, _, truncated, info = envs.step(action[:, 0].numpy())
            scaled = torch.tensor(config.reward_scale * reward, dtype=torch.float32)
            rollout.append((seen, action, log_chances.gather(1, action)[:, 0], scaled))
            over = truncated.all()
            if info["offset_s"][0] > 0:
                gbps.append(info["throughput_gbps"].mean())
        seen, action, old_log_chance, reward = map(torch.stack, zip(*rollout, strict=True))

        with torch.no_grad():
            value = critic(torch.cat([seen, torch.from_numpy(info["final_obs"])[None]]))[..., 0]
        advantage = reward + config.discount * value[1:] - value[:-1]
        for step in reversed(range(len(advantage) - 1)):
            advantage[step] += config.discount * config.gae_lambda * advantage[step + 1]
        target = advantage + value[:-1]
        advantage = (advantage - advantage.mean()) / (advantage.std() + 1e-8)

        left = 1 - update / updates
        optimizer.param_groups[0]["lr"] = left * config.learning_rate
        batch = [each.flatten(0, 1) for each in (seen, action, old_log_chance, advantage, target)]
        for rows in torch.randperm(len(batch[0])).chunk(config.minibatches):
            loss = ppo_loss(config, left, policy, critic, *(each[rows] for each in batch))
            optimizer.zero_grad()
            loss.backward()
            optimizer.step()
        yield sum(gbps) / len(gbps)


def ppo_loss(
    config: Config, left: float, policy: nn.Module, critic: nn.Module, *batch: Tensor
) -> Tensor:
    seen, action, old_log_chance, advantage, target = batch
    log_chances = policy(seen).log_softmax(-1)
    ratio = (log_chances.gather(1, action)[:, 0] - old_log_chance).exp()
    clipped = ratio.clamp(1 - config.clip, 1 + config.clip)
    gain = torch.minimum(ratio * advantage, clipped * advantage).mean()
    entropy = -(log_chances.exp() * log_chances).sum(-1).mean()
    error = (critic(seen)[:, 0] - target).square().mean()
    return error - gain - left * config.entropy_bonus * entropy


def make_policy(config: Config) -> SatellitePolicy:
    torch.set_num_threads(1)
    torch.manual_seed(config.seed)
    return SatellitePolicy(opening_rounds=config.opening_rounds)


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    for field in fields(Config):
        flag = f"--{field.name.replace('_', '-')}"
        parser.add_argument(flag, type=type(field.default), default=field.default)
    config = Config(**vars(parser.parse_args(arguments)))
    policy = make_policy(config)
    for update, gbps in enumerate(train(config, policy)):
        if update % 20 == 0:
            print(f"episode {update * config.games}: {gbps:.1f} Gbps", flush=True)
    policy.save(config.out, training={k: v for k, v in asdict(config).items() if k != "out"})
    print(f"saved {config.out}")


if __name__ == "__main__":
    main()
