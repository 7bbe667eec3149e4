"""Policy gradient on the environment's reward.

Two rollouts leave one state with opposite noise on the scores, and meet the same traffic. For a
link's score at step t, the gradient's estimate is its noise times the discounted difference of the
two rollouts' later rewards. A link changes little far away, so it is credited only with the
traffic received near its ends, which removes most of the variance that a large network brings.
"""

from statistics import fmean

import numpy as np
import torch
from scipy.sparse import coo_array

import dujo
from leoenv.agents.gnn_temporal.features import link_graph
from leoenv.agents.gnn_temporal.policy import TemporalPolicy, match_scores
from leoenv.train.temporal.config import TemporalConfig
from leoenv.train.temporal.rollouts import Rollout
from leoenv.train.trainer.fitting import Metrics

_HOPELESS_SCORE = -6.0  # noise cannot lift such a link, so it would add variance alone


def update(
    policy: TemporalPolicy,
    optimizer: torch.optim.Optimizer,
    rollouts: list[Rollout],
    config: TemporalConfig,
    step: int,
) -> Metrics:
    """Make one update from a pair of rollouts in each episode."""
    optimizer.zero_grad()
    rewards = []
    for rollout in rollouts:
        for _ in range(int(torch.randint(config.episodes.steps, ()))):
            rollout = rollout.holding(policy.choose(rollout.situation.horizon))
        rewards.append(_add_gradient(policy, rollout, config))
    torch.nn.utils.clip_grad_norm_(policy.parameters(), 1.0)
    optimizer.step()
    return {"reward_gbps": fmean(rewards)}


def _add_gradient(policy: TemporalPolicy, start: Rollout, config: TemporalConfig) -> float:
    """Play a pair of rollouts, add to the gradient, and return their mean reward."""
    settings, pair, played, rewards = config.reward, [start, start], [], []
    for _ in range(settings.steps):
        problem = pair[0].situation.problem
        horizons = [each.situation.horizon for each in pair]
        scores = [policy(link_graph(horizon))[0].cpu() for horizon in horizons]
        noise = torch.randn(problem.n_links) * (torch.maximum(*scores) > _HOPELESS_SCORE)
        links = [
            match_scores(horizon, (score.detach() + sign * settings.noise * noise).numpy())
            for horizon, score, sign in zip(horizons, scores, (1, -1), strict=True)
        ]
        more, less = (each.received_gbps(held) for each, held in zip(pair, links, strict=True))
        played.append((problem, noise * (scores[0] + scores[1]), more - less))
        rewards.append((more + less).sum() / 2)
        first = pair[0].holding(links[0])
        pair = [first, pair[1].holding(links[1], first.situation.problem)]

    later_gbps = np.zeros(start.situation.problem.n_satellites)
    scale_gbps = (start.situation.horizon.typical_gbps or 1.0) * len(later_gbps)
    for problem, weighted_scores, difference_gbps in reversed(played):
        later_gbps = difference_gbps + settings.discount * later_gbps
        credit = torch.from_numpy(_near_links(problem, later_gbps) / scale_gbps).float()
        (-(credit * weighted_scores).sum()).backward()
    return fmean(rewards)


def _near_links(problem: dujo.Problem, values: np.ndarray) -> np.ndarray:
    """(E,) the sum of (I,) values around each link; a neighbour of only one end counts half."""
    shape = problem.n_satellites, problem.n_satellites
    neighbours = coo_array((np.ones(problem.n_arcs), problem.arcs.T), shape)
    around = values + neighbours @ values
    return around[problem.terminal_satellite[problem.links]].mean(1)
