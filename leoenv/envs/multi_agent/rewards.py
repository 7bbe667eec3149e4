"""Each satellite's reward for a step."""

from collections.abc import Callable
from typing import Any

import numpy as np

import dujo
from dujo.arrays import numbers
from dujo.routing.flows import plan_paths
from leoenv.envs.common.rewards import find_score
from leoenv.temporal import Situation, Step

Reward = Callable[[dujo.Problem, dujo.Plan], Any]  # one number for all, or one for each satellite


def local_gbps(problem: dujo.Problem, plan: dujo.Plan) -> np.ndarray:
    """(I,) the throughput, with each flow shared equally among the satellites on its path."""
    paths, rate_gbps = plan_paths(problem, plan)
    share_gbps, count = rate_gbps / (paths.hops + 1), problem.n_satellites
    reached = np.bincount(problem.arcs[paths.arcs, 1], share_gbps.repeat(paths.hops), count)
    return reached + np.bincount(problem.flows[paths.flow, 0], share_gbps, count)


def find_reward(reward: str | Reward) -> Reward:
    """The reward of that name, or the caller's own function."""
    if callable(reward):
        return reward
    if not isinstance(reward, str) or reward not in ("local", "team", "throughput", "served_share"):
        raise dujo.InputError(
            f"unknown reward {reward!r}; give local, team, served_share or a function of "
            "(problem, plan)"
        )
    if reward == "local":
        return local_gbps
    return find_score("throughput" if reward == "team" else reward)


def charged_rewards(score: Any, before: Situation, step: Step) -> np.ndarray:
    """(I,) a reward function's result, less the charge for new links.

    A reward that all share bears the whole charge. Otherwise a link's two ends bear half each.
    """
    problem, charge = step.problem, before.switch_charge
    if np.ndim(score) == 0:
        shared = numbers("the reward", [score], (1,), signed=True) - charge * step.new_links
        return shared.repeat(problem.n_satellites)
    rewards = numbers("the rewards", score, (problem.n_satellites,), signed=True)
    if not (charge and step.new_links):
        return rewards
    new = np.setdiff1d(problem.find_links(step.plan.links), before.held_links)
    ends = problem.terminal_satellite[problem.links[new]].ravel()
    return rewards - charge / 2 * np.bincount(ends, minlength=len(rewards))
