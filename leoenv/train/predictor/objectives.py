"""The three training objectives. Each takes any network's scores for one example."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import torch
from torch import Tensor
from torch.nn.functional import binary_cross_entropy_with_logits

import dujo
from dujo.problem import refuse_pair_traffic
from leoenv.agents import Scores
from leoenv.train.predictor.shards import Example

_FREE_SCORE = 7.0


def dual_function(problem: dujo.Problem, multipliers: Tensor) -> Tensor:
    """The paper's dual function at (A,) multipliers, in Gbps. Its gradient is the supergradient.

    It is minus ``dujo.relax(...).value_gbps``, and is to be maximised.
    """
    refuse_pair_traffic(problem, "dual_function")
    return _DualFunction.apply(multipliers, problem)


class _DualFunction(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, multipliers: Tensor, problem: dujo.Problem) -> Tensor:
        relaxation = dujo.relax(problem, multipliers.detach().cpu().double().numpy())
        ctx.save_for_backward(multipliers.new_tensor(relaxation.supergradient))
        return multipliers.new_tensor(-relaxation.value_gbps)

    @staticmethod
    def backward(ctx: Any, gradient: Tensor) -> tuple[Tensor, None]:
        (supergradient,) = ctx.saved_tensors
        return gradient * supergradient, None


def oracle_loss(scores: Scores, example: Example) -> Tensor:
    """Logistic regression on DuJo's averaged multipliers, for each satellite."""
    return _cross_entropy(scores.multiplier_logits, example, "multipliers")


def dual_loss(scores: Scores, example: Example) -> Tensor:
    """The relaxation's value in units of the mean link rate, for each satellite. Needs no label.

    The supergradient goes straight to the scores, as in mirror ascent. Through the sigmoid it
    would vanish, and multipliers that once fell to zero would stay there. A charge on extreme
    scores takes the place of the projection.
    """
    problem, raw = example.problem, scores.multiplier
    multipliers = scores.multipliers.detach() + (raw - raw.detach())
    value = -dual_function(problem, multipliers) / (float(problem.rate_gbps.mean()) or 1.0)
    charge = (raw.abs() - _FREE_SCORE).relu().square().sum() / 2
    return (value + charge) / problem.n_satellites


def decision_loss(scores: Scores, example: Example) -> Tensor:
    """The cross-entropy of which arcs carry traffic in refined plans, for each satellite."""
    return _cross_entropy(scores.usage_logits, example, "usage")


def _cross_entropy(logits: Tensor, example: Example, label: str) -> Tensor:
    target = torch.tensor(example.labels[label]).to(logits).clamp(max=1)
    total = binary_cross_entropy_with_logits(logits, target, reduction="sum")
    return total / example.problem.n_satellites


class Objective(NamedTuple):
    """A loss, and the label that it needs, if any."""

    loss: Callable[[Scores, Example], Tensor]
    label: str | None


OBJECTIVES: Mapping[str, Objective] = {
    "oracle": Objective(oracle_loss, "multipliers"),
    "dual": Objective(dual_loss, None),
    "decision": Objective(decision_loss, "usage"),
}
