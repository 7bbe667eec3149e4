"""A method over time with a checkpoint: the fastest links, with a bonus for those already held."""

import json
from pathlib import Path

from leoenv.train import Declaration, Look, Weights


def load(path: Path | None) -> float:
    """The checkpoint is a JSON file such as ``{"bonus_gbps": 3}``."""
    return json.loads(path.read_text())["bonus_gbps"] if path else 1.0


def plan(situation, method):
    import dujo  # here and not above, because `leoenv --help` reads a built-in method's file

    problem = situation.problem
    weights = problem.rate_gbps.copy()
    weights[situation.held_links] += method.model()
    return dujo.route(problem, dujo.match(problem, weights))


STEADY = Declaration(
    name="steady",
    description="the fastest links, with a bonus for those already held",
    plan=plan,
    over_time=True,
    weights=Weights(load),
    look=Look("#008080", "<"),
)
