"""The teachers: DuJo's averaged multipliers, and the arcs that refined plans use."""

import numpy as np

import dujo
from leoenv.train.predictor.config import DatasetSettings, RelabelSettings
from leoenv.train.predictor.shards import Example

_IDLE_GBPS = 1e-9


def label(problem: dujo.Problem, settings: DatasetSettings, seed: int) -> Example:
    """The problem with the labels that the settings name."""
    labels = {}
    if "multipliers" in settings.labels:
        count = settings.iterations
        plan = dujo.solve(problem, "dujo-avg", iterations=count, convert_every=count)
        labels["multipliers"] = np.asarray(plan.prices, np.float32)
    if "usage" in settings.labels:
        start = dujo.solve(problem, "mrate")
        seeds = range(seed, seed + settings.plans)
        used = [_used_arcs(problem, start, settings.moves_per_satellite, each) for each in seeds]
        labels["usage"] = np.mean(used, axis=0, dtype=np.float32)
    return Example(problem, labels)


def relabel(example: Example, plan: dujo.Plan, settings: RelabelSettings, seed: int) -> Example:
    """The example with the usage of a short refinement of the network's own plan.

    A problem has many good plans, and their average is none. This label is the good plan next to
    what the network already says, so the network learns to commit to one.
    """
    problem = example.problem
    used = _used_arcs(problem, plan, settings.moves_per_satellite, seed)
    return Example(problem, {**example.labels, "usage": used.astype(np.float32)})


def _used_arcs(
    problem: dujo.Problem, start: dujo.Plan, moves_per_satellite: float, seed: int
) -> np.ndarray:
    moves = round(moves_per_satellite * problem.n_satellites)
    plan = dujo.refine(problem, start, moves=moves, seed=seed, keep_on_interrupt=False)
    return dujo.arc_load_gbps(problem, plan) > _IDLE_GBPS
