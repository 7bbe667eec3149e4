"""What happened at one snapshot of a run, and the means of a whole run."""

from collections.abc import Iterable
from dataclasses import dataclass
from statistics import fmean

import dujo


@dataclass(frozen=True)
class Step:
    """One snapshot of a run.

    Attributes:
        offset_s: its time from the start.
        problem: the snapshot.
        intended: the method's plan, as if every link were acquired.
        plan: what was carried. It lists every held link, and its flows use acquired ones only.
        new_links: held links that were not held a step before; none at the first snapshot.
        usable_links: held links that are acquired.
        planning_s: the wall time that the method took, where it was measured.
    """

    offset_s: float
    problem: dujo.Problem
    intended: dujo.Plan
    plan: dujo.Plan
    new_links: int
    usable_links: int
    planning_s: float = 0.0

    def figures(self) -> dict[str, float]:
        """The step's metrics by name. Unlike ``planning_s``, they are the same in every run."""
        return {
            "offset_s": self.offset_s,
            "throughput_gbps": self.plan.throughput_gbps,
            "intended_gbps": self.intended.throughput_gbps,
            "retention": _share(self.plan.throughput_gbps, self.intended.throughput_gbps),
            "held_links": len(self.plan.links),
            "new_links": self.new_links,
            "usable_share": _share(self.usable_links, len(self.plan.links)),
        }


@dataclass(frozen=True)
class Summary:
    """Means over the steps of a run.

    Attributes:
        throughput_gbps: what was carried over acquired links.
        intended_gbps: what the same plans would carry with no acquisition time.
        retention: the ratio of those two means.
        new_links: links set up per step.
        usable_share: the share of held links that are acquired.
        planning_s: the method's wall time per step.
    """

    throughput_gbps: float
    intended_gbps: float
    retention: float
    new_links: float
    usable_share: float
    planning_s: float


def summarise(steps: Iterable[Step]) -> Summary:
    """A run's means. The first snapshot, whose links start acquired, counts only if it is alone."""
    rows = [{**step.figures(), "planning_s": step.planning_s} for step in steps]
    if not rows:
        raise dujo.InputError("there are no steps to summarise; keep `simulate`'s in a list")
    rows = [row for row in rows if row["offset_s"] > 0] or rows
    means = {name: fmean(row[name] for row in rows) for name in Summary.__annotations__}
    means["retention"] = _share(means["throughput_gbps"], means["intended_gbps"])
    return Summary(**means)


def _share(part: float, whole: float) -> float:
    """Of nothing, nothing is lost."""
    return part / whole if whole else 1.0
