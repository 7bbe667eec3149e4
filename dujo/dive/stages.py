"""One problem's way through the stages of a dive, within a budget."""

import math
import time
from collections.abc import Iterator
from typing import Any

import numpy as np

from dujo.bounds.lagrangian import arc_certificate
from dujo.dive.bound import descended_certificate
from dujo.dive.descent import Descent
from dujo.dive.effort import (
    GUIDED_PASSES_PER_ITERATION,
    PASSES_PER_ITERATION,
    PASSES_PER_SEARCH_ROUND,
    Costs,
    Effort,
    smallness,
)
from dujo.dive.graph import LinkGraph
from dujo.dive.guidance import Guide, GuidedDive
from dujo.dive.rounding import Dive, Pace
from dujo.dive.router import Router
from dujo.dive.schedule import Schedule
from dujo.dive.search import ROUND_MOVES, LinkSearch
from dujo.dive.traffic import traffic_of
from dujo.errors import InputError
from dujo.options import Options
from dujo.plan import Plan, revised
from dujo.problem import Problem, flow_limit_gbps, is_wired
from dujo.routing.conversion import completed, extended_matching, paths_by
from dujo.routing.flows import path_flows
from dujo.routing.rates import allocate, arc_capacity
from dujo.threads import both

MAX_TABLE_CELLS = 10**9  # satellites x those with traffic; the search takes 4 bytes for each

_EXACT_PATHS = 1000  # up to so many, the linear program for the rates costs little
_UNUSED_WEIGHT = 0.012  # per terminal, spread over all links beside their use, when moves are drawn
_FIRST_PENALTY, _LAST_PENALTY = 0.15, 0.8
_LEAST_ROUNDS = 3
_FULL_DESCENT = 12  # passes. A shorter descent sees only each terminal's fastest links
_DIVE_CANDIDATES = 8  # after a longer one: the most used links of each terminal


class Stages:
    """A descent, and the steps that each stage may take.

    Attributes:
        passes: the whole budget.
    """

    router: Router

    def __init__(
        self, problem: Problem, options: Options, schedule: Schedule, *, guided: bool = False
    ) -> None:
        self.problem, self.options, self.schedule = problem, options, schedule
        self._guided, self._wired = guided, is_wired(problem)
        traffic = traffic_of(problem, options.delay_price)
        n_ends = max(np.count_nonzero(np.bincount(end)) for end in (traffic.source, traffic.target))
        if n_ends * problem.n_satellites > MAX_TABLE_CELLS:
            raise InputError(
                f"dive takes up to {MAX_TABLE_CELLS:,} satellites x satellites with traffic, and "
                f"this problem has {problem.n_satellites:,} x {n_ends:,}"
            )
        self.descent = Descent(problem, traffic, options.seed, options.delay_price)
        small = smallness(self.descent)
        each = GUIDED_PASSES_PER_ITERATION if guided else PASSES_PER_ITERATION * small**0.25
        self.passes = max(each * options.iterations, 1.0)
        rounds = small**0.4 * self.passes / PASSES_PER_SEARCH_ROUND
        if rounds * ROUND_MOVES < problem.n_terminals:  # too few moves to tell
            rounds = 0
        self._search_rounds = None if options.fills_time else rounds
        self._most_passes = math.inf if options.fills_time else self.passes
        self._pass_s = Costs.of(self.descent, self.effort).pass_s
        self._fit_time()
        self._weight = np.zeros(problem.n_links)

    @property
    def effort(self) -> Effort:
        return Effort.of(self.passes, guided=self._guided, wired=self._wired)

    def search_for(self, rounds: float) -> None:
        """Give the search so many rounds, and the other stages no more than suits them."""
        self._search_rounds = rounds
        self._most_passes = min(self._most_passes, max(rounds, 1) * PASSES_PER_SEARCH_ROUND)
        self.passes = min(self.passes, self._most_passes)

    def cold_plan(self) -> Plan:
        """The whole way with no guide."""
        graph, use = self.descend(self.descent)
        relaxed = self.descent.fork()
        if self._wired:
            return self.proven_plan(self.descent.links, relaxed)
        if graph is not self.descent.fastest:
            kept = graph.most_used(use, _DIVE_CANDIDATES)
            graph, use = self.descent.graph_of(graph.links[kept]), use[kept]
        dive = Dive(self.descent, graph, use, Pace.cold(self.effort.dive))
        return self.proven_plan(self.round(dive), relaxed)

    def guided_plan(self, guide: Guide) -> Plan:
        """The whole way, with the first passes of the descent and of the dive corrected."""
        dive = GuidedDive(self.descent)
        for _ in self._steps("guided_descent", 0.05):
            dive.correct(guide(dive.observe(None)))
        relaxed = self.descent.fork()
        for spent in self._steps("guided_dive", 0.2):
            dive.correct(guide(dive.observe(spent)))
        return self.finish_guided(dive, relaxed)

    def finish_guided(self, dive: GuidedDive, relaxed: Descent) -> Plan:
        """The rest of the way, by the solver's own rules."""
        self._weight = self._weight.copy()  # which a copy of these stages shares
        if self.effort.descent:
            self.descend(relaxed, warm=True)
        self._weight[dive.graph.links] = np.maximum(self._weight[dive.graph.links], dive.use)
        dive.pace = Pace.guided(self.effort.dive)
        return self.proven_plan(self.round(dive), relaxed)

    def descend(
        self, descent: Descent, *, warm: bool = False, share: float = 1.0
    ) -> tuple[LinkGraph, np.ndarray]:
        """Move the rents, and return the graph that they were moved on, and its links' use."""
        passes = share * self.effort.descent
        graph = descent.graph if passes >= _FULL_DESCENT else descent.fastest
        use = descent.descend(graph, self._steps("descent", 0.08, share), passes, warm=warm)
        self._weight[graph.links] = use
        return graph, use

    def round(self, dive: Dive) -> np.ndarray:
        """The indices of the links at which a dive ends."""
        dive.run(self._steps("dive", 0.2))
        return dive.graph.links[dive.matching()]

    def proven_plan(self, links: np.ndarray, relaxed: Descent) -> Plan:
        """`improve`, with the certificate of a descent, which is worked out beside the routing."""
        if self.options.delay_price:  # the rents of a bound on throughput know nothing of delay
            weight = self._weight.copy()
            relaxed = Descent(self.problem, traffic_of(self.problem), self.options.seed)
            self.descend(relaxed)
            self._weight = weight
        certificate, routed = both(
            lambda: descended_certificate(relaxed), lambda: self.route(links)
        )
        plan = self.improve(*routed, certificate.bound_gbps).with_certificate(certificate)
        if self._wired:  # the router's multipliers are then those of the whole problem
            plan = plan.with_certificate(arc_certificate(self.problem, self.router.prices()))
        return plan

    def route(self, links: np.ndarray) -> tuple[Plan, float]:
        """The plan over these links, and the seconds that it took."""
        began, usable = time.monotonic(), np.zeros(self.problem.n_links, bool)
        usable[self.descent.links] = True
        self.router = Router(self.descent, links[usable[links]])
        return self._routed_plan(), time.monotonic() - began

    def improve(self, best: Plan, routing_s: float, goal_gbps: float) -> Plan:
        """The better of the routed plan, and the one that the search leads to.

        With a delay price, throughput alone cannot tell which is better, and the later one is kept.
        """
        problem, descent, schedule = self.problem, self.descent, self.schedule
        goal_gbps = min(goal_gbps, float(flow_limit_gbps(problem).sum())) * (1 - 1e-7)
        rounds = self._search_rounds
        if rounds is None:
            rounds = math.inf if self.effort.rest else 0
        search = None
        if rounds >= 1 and not self._wired:
            self._weight[descent.links] += _UNUSED_WEIGHT * problem.n_terminals / len(descent.links)
            search = LinkSearch(self.router, self._weight)
        # With few flows the router's objective is a poor guide, so the plan is worked out often.
        n_legs = 1 if len(descent.traffic.flow) > _EXACT_PATHS else 8
        if search:
            n_legs = int(min(n_legs, rounds))
        elif n_legs == 1 or self._guided:
            return best
        for legs_left in range(n_legs, 0, -1):
            seconds = schedule.left_s / legs_left - routing_s
            if best.throughput_gbps >= goal_gbps or seconds <= 0:
                break
            if search:
                steps = schedule.stage(rounds / n_legs, seconds, 0.9 / legs_left)
                search.run(steps, schedule.late)
            plan = self._routed_plan()
            if plan.throughput_gbps > best.throughput_gbps or self.options.delay_price:
                best = plan
        return best

    def _fit_time(self) -> None:
        """Count the time limit in passes, less the certificate's."""
        if self.options.time_limit_s is not None:
            by_clock = self.options.time_limit_s / self._pass_s
            by_clock = max(by_clock - Costs.of(self.descent, self.effort).certificate, 1.0)
            self.passes = min(self._most_passes, by_clock)

    def _steps(self, stage: str, progress: float, share: float = 1.0) -> Iterator[float]:
        """A stage's steps, which it times. With time to fill and no search, the clock rules."""
        effort, left_s = self.effort, min(self.schedule.left_s, 1e9)
        costs, steps = Costs.of(self.descent, effort), share * getattr(effort, stage)
        seconds = share * left_s * costs.share(effort, stage, left_s / self._pass_s)
        if self.options.fills_time and not effort.rest and stage == "dive":
            steps *= 2
        began, count = time.monotonic(), 0
        for spent in self.schedule.stage(max(round(steps), 1), seconds, progress):
            yield spent
            count += 1
        self._pass_s = max((time.monotonic() - began) / (count * getattr(costs, stage)), 5e-4)
        self._fit_time()

    def _routed_plan(self) -> Plan:
        """The plan over the router's links, with its loads made to fit."""
        problem, schedule, router = self.problem, self.schedule, self.router
        rounds = self.effort.routing * (2 if self.options.fills_time else 1)
        # The first rounds gain so much that they are worth being late for.
        least_s = _LEAST_ROUNDS * Costs.of(self.descent, self.effort).routing * self._pass_s
        steps = schedule.stage(rounds, max(0.7 * schedule.left_s, least_s), 0.03)
        router.route(steps, _FIRST_PENALTY, _LAST_PENALTY)
        steps = schedule.stage(3 * rounds, max(0.5 * schedule.left_s, least_s / 6), 0.01)
        router.settle(steps, _LAST_PENALTY)
        (paths, rate_gbps), links = router.result(), extended_matching(problem, router.links)
        if len(paths.flow) <= _EXACT_PATHS:
            if not self.options.delay_price:  # the router seeks no path of many hundreds of hops
                paths = completed(paths, paths_by(problem, arc_capacity(problem, links), "hops"))
            return revised(allocate(problem, "dive", links, paths), routing="congestion")
        flows: Any = path_flows(problem, paths, rate_gbps)
        total_gbps = math.fsum(rate_gbps.tolist())
        return Plan("dive", problem.links[links], flows, total_gbps, routing="congestion")
