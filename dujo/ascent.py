"""The dual methods: the paper's DuJo, and DuJo with averaged multipliers."""

import logging
import time
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from dujo.bounds.lagrangian import arc_certificate
from dujo.bounds.relaxation import ascend, timed_relax
from dujo.certificate import Certificate
from dujo.options import Options
from dujo.plan import History, Plan
from dujo.problem import Problem, suits_dive
from dujo.routing.conversion import checked_prices, doubled_links, timed_convert
from dujo.stopwatch import Stopwatch

CONVERT_EVERY = 10
BOUND_EVERY = 50
# Iterate k weighs about k ** AVERAGING_POWER in the average, so the early ones soon fade.
AVERAGING_POWER = 2
# A plan draws a warning if so many of its links double another, and also this share of them.
_MANY_DOUBLED = 4, 0.3
_LARGE_GAP = 0.05

logger = logging.getLogger(__name__)


class _Ascent:
    """The paper's iteration, with a record of what it sees."""

    def __init__(self, problem: Problem, options: Options, method: str) -> None:
        self.problem, self.options, self.method = problem, options, method
        start = options.warm_start
        self.prices = np.zeros(problem.n_arcs) if start is None else checked_prices(problem, start)
        self._dual_gbps: list[float] = []
        self._throughput_gbps: list[float] = []
        self._watch = Stopwatch()

    def steps(self) -> Iterator[int]:
        """Take the steps, yielding how many are done."""
        options = self.options
        for done in range(options.iterations):
            relaxation = timed_relax(self.problem, self.prices, self._watch)
            with self._watch("update"):
                iteration = options.first_iteration + done
                self.prices = ascend(self.prices, relaxation.supergradient, iteration, options)
            self._dual_gbps.append(relaxation.value_gbps)
            self._throughput_gbps.append(np.nan)
            if options.progress:
                options.progress((done + 1) / options.iterations)
            yield done + 1

    def convert(self, prices: np.ndarray) -> Plan:
        plan = timed_convert(self.problem, prices, self.method, self._watch)
        if self._throughput_gbps:
            self._throughput_gbps[-1] = plan.throughput_gbps
        return plan

    def finish(self, plan: Plan, prices: np.ndarray, *earlier: Certificate) -> Plan:
        history = History(
            np.array(self._dual_gbps), np.array(self._throughput_gbps), self._watch.seconds
        )
        for certificate in (*earlier, arc_certificate(self.problem, prices)):
            plan = plan.with_certificate(certificate)
        self._warn_if_unsuited(plan)
        return replace(plan, prices=prices, history=history)

    def _warn_if_unsuited(self, plan: Plan) -> None:
        if (plan.gap or 0) > _LARGE_GAP and suits_dive(self.problem):
            logger.warning(
                "%s does badly with traffic between pairs and on wired networks, because one "
                "shortest path by price cannot balance the load; use the method auto",
                self.method,
            )
            return
        doubled = doubled_links(self.problem, self.problem.find_links(plan.links))
        if doubled >= max(_MANY_DOUBLED[0], _MANY_DOUBLED[1] * len(plan.links)):
            logger.warning(
                "%s joins many pairs of satellites twice, which leaves few terminals for relaying: "
                "the paper's matching gives all links of a pair one price. On such a graph, use "
                "auto, gnn, chains or refinement",
                self.method,
            )


def dujo(problem: Problem, options: Options) -> Plan:
    """The paper's method: supergradient steps, then the last multipliers converted."""
    ascent = _Ascent(problem, options, "dujo")
    for done in ascent.steps():
        if options.convert_every and done % options.convert_every == 0:
            ascent.convert(ascent.prices)
    return ascent.finish(ascent.convert(ascent.prices), ascent.prices)


def dujo_avg(problem: Problem, options: Options) -> Plan:
    """The same steps, converting a running average of the multipliers as it goes.

    The plan is the best one seen and its bound the least; its prices are the last average.
    """
    deadline = time.monotonic() + (np.inf if options.time_limit_s is None else options.time_limit_s)
    ascent = _Ascent(problem, options, "dujo-avg")
    average = ascent.prices
    best, proof, improved = ascent.convert(average), arc_certificate(problem, average), 0
    for done in ascent.steps():
        weight = (AVERAGING_POWER + 1) / (options.first_iteration + done - 1 + AVERAGING_POWER)
        average = (1 - weight) * average + weight * ascent.prices
        stale = options.patience is not None and done - improved >= options.patience
        last = done == options.iterations or time.monotonic() >= deadline
        if last or stale or done % (options.convert_every or CONVERT_EVERY) == 0:
            plan = ascent.convert(average)
            if plan.throughput_gbps > best.throughput_gbps:
                best, improved = plan, done
        if stale or done % BOUND_EVERY == 0:
            latest = arc_certificate(problem, average)
            if latest.bound_gbps < proof.bound_gbps:
                proof, improved = latest, done
        optimal = best.throughput_gbps >= proof.bound_gbps * (1 - 1e-9)
        if last or optimal or (stale and improved < done):
            break
    return ascent.finish(best, average, proof)
