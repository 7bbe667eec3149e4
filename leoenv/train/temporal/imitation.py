"""Imitation of the search: first of its own runs, then of its corrections to the policy's links.

Many matchings are about as good, and a network that averages them gets none. A search that starts
from the policy's links keeps those that are good, so its answer is the one nearest the policy's.
"""

from statistics import fmean

import numpy as np
import torch
from torch import Tensor

from dujo.budget import Budget
from dujo.search.over_time.state import has_degree_two
from leoenv.agents.gnn_temporal.features import link_graph
from leoenv.agents.gnn_temporal.network import Bids
from leoenv.agents.gnn_temporal.policy import TemporalPolicy, match_scores
from leoenv.temporal.general_search import search_general
from leoenv.temporal.horizon import Horizon
from leoenv.temporal.over_time_search import FIRST_STEP_EFFORT, search_over_time
from leoenv.train.temporal.config import TemporalConfig
from leoenv.train.temporal.rollouts import Rollout
from leoenv.train.trainer.fitting import Metrics

_ROUTING_SLOWNESS = 10  # a move that routes flows costs at least so many two-terminal moves


def update(
    policy: TemporalPolicy,
    optimizer: torch.optim.Optimizer,
    rollouts: list[Rollout],
    config: TemporalConfig,
    step: int,
) -> Metrics:
    """Play the episodes side by side, and make one update at each of their steps."""
    copying, losses, kept = step < config.imitation.copy_steps, [], []
    for _ in range(config.episodes.steps):
        for place, rollout in enumerate(rollouts):
            horizon = rollout.situation.horizon
            scores, bids = policy(link_graph(horizon))
            own = match_scores(horizon, scores.detach().cpu().numpy())
            target = _teacher_links(
                horizon, np.flatnonzero(horizon.held) if copying else own, config
            )
            if len(horizon.links):
                loss = _cross_entropy(bids, target)
                optimizer.zero_grad()
                loss.backward()
                torch.nn.utils.clip_grad_norm_(policy.parameters(), 1.0)
                optimizer.step()
                losses.append(loss.item())
                kept.append(np.isin(target, own).sum() / max(len(target), 1))
            rollouts[place] = rollout.holding(target if copying else own)
    return {"loss": fmean(losses or [0]), "agreement": fmean(kept or [1])}


def _teacher_links(horizon: Horizon, start: np.ndarray, config: TemporalConfig) -> np.ndarray:
    """The links that the search finds from ``start``."""
    moves = config.imitation.moves_per_satellite * len(horizon.supply_gbps)
    if not horizon.held.any():
        moves *= FIRST_STEP_EFFORT
    seed = int(torch.randint(2**31, ()))
    if has_degree_two(horizon.terminal_satellite):
        return search_over_time(horizon, start, Budget(None, round(moves)), seed)
    return search_general(horizon, start, Budget(None, round(moves / _ROUTING_SLOWNESS)), seed)


def _cross_entropy(bids: Bids, links: np.ndarray) -> Tensor:
    """Minus the mean log-probability that a terminal gives to its target link, or to idling."""
    target = bids.links[torch.from_numpy(links)]
    return (bids.log_totals.sum() - 2 * target.sum()) / len(bids.log_totals)
