"""The whole check of a plan: that it is feasible, and that its certificate proves its bound."""

from weakref import WeakKeyDictionary

from dujo.certificate import Certificate, fingerprint
from dujo.errors import VerificationError
from dujo.plan import Plan
from dujo.problem import Problem
from dujo.verification.arc_bound import arc_bound_gbps
from dujo.verification.chain_bound import chain_bound_gbps
from dujo.verification.feasibility import check_feasible
from dujo.verification.rent_bound import rent_bound_gbps

TOLERANCE = 1e-9  # for sums taken in another order; relative, so that it holds at every scale

_BOUNDS = {"arcs": arc_bound_gbps, "chains": chain_bound_gbps, "rents": rent_bound_gbps}
_WORKED_OUT: WeakKeyDictionary[Certificate, tuple[bytes, float]] = WeakKeyDictionary()


def verify(problem: Problem, plan: Plan) -> None:
    """Raise `VerificationError`, naming the cause, unless the plan is feasible and true.

    The plan's throughput must be the sum of its rates, and not above its own upper bound. A limit
    may be passed by one part in a million, or by 1e-6 Gbps if that is more. A certificate must
    prove the plan's bound; `bound_is_proven` tells a proven bound from one that is only claimed.
    """
    check_feasible(problem, plan)
    bound_is_proven(problem, plan)


def bound_is_proven(problem: Problem, plan: Plan) -> bool | None:
    """True if the plan's certificate proves its bound, False if it has none, None with no bound.

    The bound is worked out again from the problem and the multipliers, and a certificate that
    does not give it raises `VerificationError`. One that was made in this program for another
    problem, such as a pruned copy, counts as none.
    """
    certificate, stated_gbps = plan.certificate, plan.upper_bound_gbps
    if stated_gbps is None:
        return None
    if certificate is None:
        return False
    mark = fingerprint(problem)
    if certificate.made_for not in (None, mark):
        return False
    if _WORKED_OUT.get(certificate, (None,))[0] != mark:
        _WORKED_OUT[certificate] = mark, _BOUNDS[certificate.kind](problem, certificate)
    proven_gbps = _WORKED_OUT[certificate][1]
    if not proven_gbps <= stated_gbps * (1 + TOLERANCE):
        raise VerificationError(
            f"certificate: it proves a bound of {proven_gbps:.12g} Gbps, "
            f"but the plan states {stated_gbps:.12g}"
        )
    return True
