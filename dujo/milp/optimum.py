"""The search for the optimum, in which HiGHS's answers are checked before they are believed."""

import contextlib
import math
import time
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from dujo import highs
from dujo.baselines import mrate
from dujo.bounds.lagrangian import upper_bound
from dujo.bounds.linking import tighten_bound
from dujo.errors import InputError
from dujo.milp.program import Program
from dujo.options import Options
from dujo.plan import Plan
from dujo.problem import Problem
from dujo.search.refinement import refine

MAX_FLOW_ARCS = 200_000
TIME_LIMIT_S = 60.0

_CLOSED_GAP = 1e-6
_MARGIN = 1e-7  # of the ceiling; added to each of HiGHS's bounds, for its tolerances
_WIDE_SHARE = 1e-3  # a program with a smaller value needs a second opinion
_MOVES_PER_LINK, _MOST_MOVES = 20, 20_000
# Ways to run HiGHS that go wrong on different programs, in the order that they are tried.
_SETTINGS: tuple[dict[str, Any], ...] = (
    {"mip_feasibility_tolerance": 1e-8},
    {"mip_feasibility_tolerance": 1e-9, "presolve": "off"},
    {"mip_feasibility_tolerance": 1e-8, "presolve": "off", "random_seed": 1},
)


class Interrupted(KeyboardInterrupt):
    """Ctrl-C during `milp`. Its ``plan`` is the best so far, with the best bound so far."""

    def __init__(self, plan: Plan) -> None:
        super().__init__(plan)
        self.plan = plan


def milp(problem: Problem, options: Options) -> Plan:
    """The optimum with one path per flow or, at the time limit, the best plan and bound found.

    Ctrl-C raises `Interrupted`, so that a plan cut short is never taken for a result.
    """
    if problem.n_flows * problem.n_arcs > MAX_FLOW_ARCS:
        raise InputError(
            f"'milp' takes problems of up to {MAX_FLOW_ARCS:,} flows x arcs, and this one has "
            f"{problem.n_flows:,} x {problem.n_arcs:,}; use fewer satellites, or refinement"
        )
    search = _Search(problem, options)
    with search.ended_by_ctrl_c():
        search.run()
    if search.interrupted:
        raise Interrupted(search.result())
    return search.result()


class _Search:
    """The best plan so far, the bound that duality proves, and those that HiGHS claims."""

    def __init__(self, problem: Problem, options: Options) -> None:
        self.problem, self.progress = problem, options.progress
        self.limit_s = TIME_LIMIT_S if options.time_limit_s is None else options.time_limit_s
        self.plan = replace(mrate(problem, options), method="milp")
        self.proven_gbps = upper_bound(problem)
        self.claimed_gbps: list[float] = []
        self.deadline, self.interrupted = math.inf, False

    @contextlib.contextmanager
    def ended_by_ctrl_c(self) -> Iterator[None]:
        """Ctrl-C leaves the block, and ends the search as the time limit would."""
        try:
            yield
        except KeyboardInterrupt:
            self.deadline, self.interrupted = -math.inf, True

    def result(self) -> Plan:
        bound_gbps = min([self.proven_gbps, *self._unrefuted(self.claimed_gbps)])
        # Rounding can leave a proven bound a last digit under a plan that meets it.
        return replace(self.plan, upper_bound_gbps=max(bound_gbps, self.plan.throughput_gbps))

    def run(self) -> None:
        """Solve at the scale of the bound, and again for as long as the bound falls far."""
        if not self.limit_s or self.plan.throughput_gbps >= self.proven_gbps:
            return
        # A good plan that owes nothing to HiGHS, to hold its bounds against.
        moves = min(_MOVES_PER_LINK * self.problem.n_links, _MOST_MOVES)
        self._offer(refine(self.problem, self.result(), moves=moves, keep_on_interrupt=False))
        self.deadline = time.monotonic() + self.limit_s
        ceiling_gbps = self.proven_gbps
        while self.plan.throughput_gbps < ceiling_gbps * (1 - _MARGIN) and self._left_s():
            bound_gbps = self._checked_bound(ceiling_gbps)
            if bound_gbps is None:
                if self._left_s():
                    self.proven_gbps = tighten_bound(self.problem)
                return
            self.claimed_gbps.append(bound_gbps)
            closed = self.plan.throughput_gbps >= bound_gbps * (1 - _CLOSED_GAP)
            if closed or bound_gbps > ceiling_gbps / 2:
                return
            ceiling_gbps = bound_gbps

    def _checked_bound(self, ceiling_gbps: float) -> float | None:
        """The highest bound of enough runs that no plan refutes; None without enough of them."""
        program = Program(self.problem, ceiling_gbps)
        if not program.arguments:
            return program.left_out_gbps
        needed = 2 if program.least_share < _WIDE_SHARE else 1
        claims: list[float] = []
        for settings in _SETTINGS:
            with contextlib.suppress(highs.HighsError):
                share = self._solve(program, settings, self._left_s() / (needed - len(claims)))
                # A plan that carries anything can carry the least value of the program.
                share = 0.0 if abs(share) < program.least_share / 2 else share + _MARGIN
                claims.append(share * ceiling_gbps + program.left_out_gbps)
            claims = self._unrefuted(claims)
            if len(claims) == needed or not self._left_s():
                break
        return max(claims) if len(claims) == needed else None

    def _solve(self, program: Program, settings: dict[str, Any], seconds: float) -> float:
        """HiGHS's bound, as a share of the ceiling. Its plan is kept if it is the best."""
        model = highs.maximisation(
            *program.arguments, time_limit=seconds, mip_rel_gap=_MARGIN, mip_abs_gap=0.0, **settings
        )
        with self.ended_by_ctrl_c():
            highs.run_watched(model, self._report)
        if (solution := highs.solution(model)) is None:
            return math.inf
        self._offer(program.plan(solution))
        return model.getInfo().mip_dual_bound

    def _offer(self, plan: Plan) -> None:
        if plan.throughput_gbps > self.plan.throughput_gbps:
            self.plan = plan

    def _unrefuted(self, bounds_gbps: list[float]) -> list[float]:
        """The bounds that the best plan does not refute."""
        return [gbps for gbps in bounds_gbps if gbps >= self.plan.throughput_gbps * (1 - 1e-12)]

    def _left_s(self) -> float:
        return max(self.deadline - time.monotonic(), 0.0)

    def _report(self) -> None:
        if self.progress:
            self.progress(1 - min(self._left_s() / self.limit_s, 1.0))
