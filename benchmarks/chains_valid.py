"""No false bound: chain bounds against the exact optimum of seeded small problems."""

import logging
from collections.abc import Iterator

import numpy as np

import dujo
from benchmarks import common
from benchmarks.small_problems import arbitrary, geometric, two_terminals
from dujo.chains.graph import covers, graph_of

ROUNDING = 1e-9


def problem_of(seed: int) -> dujo.Problem:
    """Mostly what chains cover; one in ten is from the other generators, with up to 3 terminals."""
    others = {0: arbitrary, 10: geometric}
    return others[seed % 20](seed, 6) if seed % 20 in others else two_terminals(seed)


def bounds_gbps(problem: dujo.Problem, seed: int) -> Iterator[float]:
    """The bounds of descended, nearby and random multipliers, at several steps of load; or of the
    fallback. Every certificate passes the verifier."""
    if not covers(problem):
        plan = dujo.solve(problem, "chains", iterations=200)
        dujo.verify(problem, plan)
        yield plan.upper_bound_gbps
        return
    rng, graph = np.random.default_rng(seed), graph_of(problem)
    found = dujo.descend_chains(problem, iterations=200)
    sizes = problem.n_terminals, problem.n_satellites
    nearby = (a * rng.uniform(0.9, 1.1, len(a)) for a in (found.rent_gbps, found.value))
    sparse = [rng.exponential(0.5, size) * (rng.random(size) < 0.6) for size in sizes]
    for multipliers in (
        found,
        dujo.ChainMultipliers(*nearby),
        dujo.ChainMultipliers(graph.unit_gbps * sparse[0], sparse[1]),
    ):
        certificate = dujo.certify(problem, multipliers)
        dujo.verify(
            problem, dujo.convert_chains(problem, multipliers).with_certificate(certificate)
        )
        yield certificate.bound_gbps
        for step_gbps in (graph.fine_gbps, graph.coarse_gbps * rng.uniform(0.5, 20)):
            yield dujo.relax_chains(problem, multipliers, load_step_gbps=step_gbps).bound_gbps


def main() -> None:
    parser = common.parser(__doc__)
    parser.add_argument("--problems", type=int, default=2000)
    logging.disable(logging.WARNING)  # of each fallback
    count = parser.parse_args().problems
    false_bounds, unproven, tried, ratios = 0, 0, 0, []
    for seed in range(count):
        problem = problem_of(seed)
        exact = dujo.solve(problem, "milp")
        optimum_gbps, bounds = common.throughput(problem, exact), list(bounds_gbps(problem, seed))
        false_bounds += sum(bound < optimum_gbps * (1 - ROUNDING) for bound in bounds)
        unproven, tried = unproven + (exact.gap > 1e-4), tried + len(bounds)
        if optimum_gbps and covers(problem):
            ratios.append(np.array([bounds[0], dujo.upper_bound(problem)]) / optimum_gbps)
    common.print_table(
        ("bound over the optimum", "chains", "the paper's, with no prices"),
        [(f"{q:.0%} quantile", *np.quantile(ratios, q, axis=0)) for q in (0, 0.5, 0.9)],
    )
    common.report(f"optima left unproven, of {count}", unproven, at_most=0)
    common.report(f"bounds under the optimum, of {tried}", false_bounds, at_most=0)


if __name__ == "__main__":
    main()
