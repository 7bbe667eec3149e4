"""The three objectives on any network's scores for one example, and the bounds as losses."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import torch
from torch import Tensor
from torch.nn.functional import binary_cross_entropy_with_logits

import dujo
from dujo.chains.graph import graph_of
from dujo.dive.bound import rent_gradient
from dujo.problem import refuse_pair_traffic
from leoenv.agents import Scores
from leoenv.train.predictor.shards import Example

SMOOTHING = 0.3

_FREE_SCORE = 7.0
_STEPS_FINER = 2  # than the descent's: a table is cheap beside a network, and rounding misleads


def dual_function(problem: dujo.Problem, multipliers: Tensor) -> Tensor:
    """The paper's dual function at (A,) multipliers, in Gbps. Its gradient is the supergradient.

    It is minus ``dujo.relax(...).value_gbps``, and is to be maximised.
    """
    refuse_pair_traffic(problem, "dual_function")
    found = dujo.relax(problem, multipliers.detach().cpu().double().numpy())
    return _WithGradients.apply(-found.value_gbps, [found.supergradient], multipliers)


def chain_bound(problem: dujo.Problem, rent_gbps: Tensor, value: Tensor) -> Tensor:
    """The bound in Gbps that (N,) rents and (I,) values prove. Minimise it; none may be negative.

    Its gradient is minus the supergradient of `dujo.relax_chains`. `dujo.certify` proves a bound
    about half a percent lower from the same multipliers, with finer steps of load.
    """
    refuse_pair_traffic(problem, "chain_bound")
    arrays = (tensor.detach().cpu().double().numpy() for tensor in (rent_gbps, value))
    step_gbps = graph_of(problem).coarse_gbps / _STEPS_FINER
    found = dujo.relax_chains(problem, dujo.ChainMultipliers(*arrays), load_step_gbps=step_gbps)
    gradients = -found.excess_uses, -found.excess_gbps
    return _WithGradients.apply(found.bound_gbps, gradients, rent_gbps, value)


def rent_bound(
    problem: dujo.Problem,
    rent_gbps: Tensor,
    send_weight: Tensor | None = None,
    *,
    smoothing: float = SMOOTHING,
) -> Tensor:
    """The bound in Gbps that (N,) `dujo.RentMultipliers` prove. Minimise it.

    It holds for any problem, with any number of terminals. Its gradient by a rent is 1 less the
    time that the flows ask of that terminal. With ``smoothing=0`` that is the exact subgradient,
    in which all flows crowd onto whichever paths are cheapest by a hair. Otherwise rents answer
    the load by a step of this size while the flows are routed, in an order that torch's generator
    draws. The value is exact either way.
    """
    given = [each for each in (rent_gbps, send_weight) if each is not None]
    multipliers = dujo.RentMultipliers(*(each.double().numpy(force=True) for each in given))
    seed = int(torch.randint(2**31, ())) if smoothing else 0
    bound_gbps, *gradients = rent_gradient(problem, multipliers, smoothing, seed)
    return _WithGradients.apply(bound_gbps, gradients[: len(given)], *given)


class _WithGradients(torch.autograd.Function):
    """A number that the solver has found, with its gradient by each of the inputs."""

    @staticmethod
    def forward(ctx: Any, result: float, gradients: Any, *inputs: Tensor) -> Tensor:
        ctx.save_for_backward(*map(Tensor.new_tensor, inputs, gradients))
        return inputs[0].new_tensor(result)

    @staticmethod
    def backward(ctx: Any, gradient: Tensor) -> tuple[Tensor | None, ...]:
        return None, None, *(gradient * each for each in ctx.saved_tensors)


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
