"""No false bound: those of chains or rents, against the optima of seeded small problems."""

import logging
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

import dujo
from benchmarks import common
from benchmarks.small_problems import arbitrary, geometric, pair_traffic, two_terminals
from dujo.chains.graph import covers, graph_of
from dujo.dive.bound import rent_certificate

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


def rent_bounds_gbps(problem: dujo.Problem, seed: int) -> Iterator[float]:
    """The bounds of `dive`, of nearby and of random rents, and of random prices on the arcs.

    Every certificate passes the verifier.
    """
    rng, count = np.random.default_rng(seed), problem.n_terminals
    plan = dujo.solve(problem, "dive", iterations=20, seed=seed)
    scale_gbps = problem.rate_gbps.max(initial=0) * rng.choice([0.02, 0.3])
    rents = [(rng.exponential(1, count) * scale_gbps, np.exp(rng.normal(0, 2, count)))]
    if plan.certificate.kind == "rents":
        found = (plan.certificate.multipliers[name] for name in ("rent_gbps", "send_weight"))
        rents.append(tuple(each * rng.uniform(0.9, 1.1, count) for each in found))
    prices = rng.exponential(0.2, problem.n_arcs) * (rng.random(problem.n_arcs) < 0.6)
    proofs = [rent_certificate(problem, *each) for each in rents] + [dujo.certify(problem, prices)]
    for certificate in (plan.certificate, *proofs):
        dujo.verify(problem, replace(plan, upper_bound_gbps=None).with_certificate(certificate))
        yield certificate.bound_gbps


def main() -> None:
    parser = common.parser(__doc__)
    parser.add_argument("relaxation", nargs="?", choices=("chains", "rents"), default="chains")
    parser.add_argument("--problems", type=int, default=2000)
    logging.disable(logging.WARNING)  # of each fallback
    arguments = parser.parse_args()
    count, rents = arguments.problems, arguments.relaxation == "rents"
    make, bounds_of = (pair_traffic, rent_bounds_gbps) if rents else (problem_of, bounds_gbps)
    false_bounds, unproven, tried, ratios = 0, 0, 0, []
    for seed in range(count):
        problem = make(seed)
        exact = dujo.solve(problem, "milp")
        optimum_gbps, bounds = common.throughput(problem, exact), list(bounds_of(problem, seed))
        false_bounds += sum(bound < optimum_gbps * (1 - ROUNDING) for bound in bounds)
        unproven, tried = unproven + (exact.gap > 1e-4), tried + len(bounds)
        if optimum_gbps and (rents or covers(problem)):
            ratios.append(np.array([bounds[0], dujo.upper_bound(problem)]) / optimum_gbps)
    common.print_table(
        ("bound over the optimum", arguments.relaxation, "the paper's, with no prices"),
        [(f"{q:.0%} quantile", *np.quantile(ratios, q, axis=0)) for q in (0, 0.5, 0.9)],
    )
    common.report(f"optima left unproven, of {count}", unproven, at_most=0)
    common.report(f"bounds under the optimum, of {tried}", false_bounds, at_most=0)


if __name__ == "__main__":
    main()
