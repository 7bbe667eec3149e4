"""Scores of a plan, from which each environment makes its reward."""

from collections.abc import Callable

import dujo

Score = Callable[[dujo.Problem, dujo.Plan], float]


def _throughput(problem: dujo.Problem, plan: dujo.Plan) -> float:
    return plan.throughput_gbps


def _served_share(problem: dujo.Problem, plan: dujo.Plan) -> float:
    demand_gbps = problem.total_demand_gbps
    return plan.throughput_gbps / demand_gbps if demand_gbps else 0.0


def _bound(problem: dujo.Problem, plan: dujo.Plan) -> float:
    """Minus the bound that the plan's prices prove, so that a tighter bound scores higher."""
    assert plan.prices is not None  # an environment makes every plan from prices
    return -dujo.lagrangian_bound(problem, plan.prices)


_SCORES: dict[str, Score] = {
    "throughput": _throughput,
    "served_share": _served_share,
    "bound": _bound,
}


def find_score(reward: str | Score) -> Score:
    """The score of that name, or the caller's own function."""
    if callable(reward):
        return reward
    if not isinstance(reward, str) or reward not in _SCORES:
        raise dujo.InputError(
            f"unknown reward {reward!r}; give {', '.join(_SCORES)} or a function of (problem, plan)"
        )
    return _SCORES[reward]
