"""From multipliers of any relaxation to the certificate of a bound."""

from numpy.typing import ArrayLike

from dujo.bounds.lagrangian import arc_certificate
from dujo.certificate import Certificate
from dujo.chains.method import chain_certificate
from dujo.chains.relaxation import ChainMultipliers
from dujo.dive.bound import RentMultipliers, least_certificate
from dujo.problem import Problem
from dujo.threads import use_threads


def certify(
    problem: Problem,
    multipliers: ChainMultipliers | RentMultipliers | ArrayLike | None = None,
    *,
    threads: int | None = None,
) -> Certificate:
    """The least bound that these multipliers, or none at all, prove; for `Plan.with_certificate`.

    They are `ChainMultipliers`, `RentMultipliers`, or (A,) prices of the paper's relaxation as
    `upper_bound` takes. ``threads`` is as in `Options`.
    """
    with use_threads(threads):
        if isinstance(multipliers, ChainMultipliers):
            return chain_certificate(problem, multipliers)
        if isinstance(multipliers, RentMultipliers):
            return least_certificate(problem, multipliers)
        return arc_certificate(problem, multipliers)
