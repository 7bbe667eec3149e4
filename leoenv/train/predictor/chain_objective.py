"""The chain bound as a function that torch can differentiate. It needs no labels."""

from typing import Any

import torch
from torch import Tensor

import dujo
from dujo.chains.graph import graph_of
from dujo.problem import refuse_pair_traffic

_STEPS_FINER = 2  # than the descent's: a table is cheap beside a network, and rounding misleads


def chain_bound(problem: dujo.Problem, rent_gbps: Tensor, value: Tensor) -> Tensor:
    """The bound in Gbps that (N,) rents and (I,) values prove. Minimise it; none may be negative.

    Its gradient is minus the supergradient of `dujo.relax_chains`. `dujo.certify` proves a bound
    about half a percent lower from the same multipliers, with finer steps of load.
    """
    refuse_pair_traffic(problem, "chain_bound")
    return _ChainBound.apply(rent_gbps, value, problem)


class _ChainBound(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, rent_gbps: Tensor, value: Tensor, problem: dujo.Problem) -> Tensor:
        arrays = (tensor.detach().cpu().double().numpy() for tensor in (rent_gbps, value))
        step_gbps = graph_of(problem).coarse_gbps / _STEPS_FINER
        found = dujo.relax_chains(problem, dujo.ChainMultipliers(*arrays), load_step_gbps=step_gbps)
        ctx.save_for_backward(
            rent_gbps.new_tensor(found.excess_uses), value.new_tensor(found.excess_gbps)
        )
        return rent_gbps.new_tensor(found.bound_gbps)

    @staticmethod
    def backward(ctx: Any, gradient: Tensor) -> tuple[Tensor, Tensor, None]:
        excess_uses, excess_gbps = ctx.saved_tensors
        return -gradient * excess_uses, -gradient * excess_gbps, None
