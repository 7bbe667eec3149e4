"""A problem's best known plan, its best proven bound, and the gap between them."""

from dataclasses import dataclass

from leoenv.suites.catalogue import Instance
from leoenv.suites.records import Record, best_bound, best_plan
from leoenv.suites.scoring import share_of_best


@dataclass(frozen=True)
class BestKnown:
    """The best plan, and the least bound with what proves it: ``chains``, ``arcs`` or ``milp``."""

    plan: Record
    bound_gbps: float
    proof: str

    def gap(self, throughput_gbps: float) -> float:
        """The share of the bound that a throughput falls short of."""
        return 1 - share_of_best(throughput_gbps, self.bound_gbps)


def best_known(instance: Instance) -> BestKnown:
    """A certificate is preferred to an exact solve that proves no more."""
    plan, bound, optimum_gbps = best_plan(instance), best_bound(instance), instance.optimum_gbps
    if optimum_gbps and share_of_best(bound.gbps, optimum_gbps) > 1:
        return BestKnown(plan, optimum_gbps, "milp")
    return BestKnown(plan, bound.gbps, " and ".join(sorted(set(bound.arrays["kinds"].tolist()))))
