"""Every method, the exact optimum and every bound, on seeded small problems."""

from collections import defaultdict
from statistics import mean

import dujo
from benchmarks import common
from benchmarks.small_problems import arbitrary, geometric

TOLERANCE_GBPS = 1e-6


def main() -> None:
    parser = common.parser(__doc__)
    parser.add_argument("--problems", type=int, default=200)
    shares, disorders, unproven = defaultdict(list), 0, 0
    for seed in range(parser.parse_args().problems):
        problem = geometric(seed, 10) if seed % 2 else arbitrary(seed, 8)
        methods = [m for m in dujo.METHODS if m != "grid" or problem.position_km is not None]
        plans = {method: dujo.solve(problem, method, time_limit_s=600) for method in methods}
        plans["mrate, 10,000 moves"] = dujo.refine(problem, plans["mrate"], moves=10_000)
        found = {name: common.throughput(problem, plan) for name, plan in plans.items()}
        bounds = {f"{m} bound": plans[m].upper_bound_gbps for m in ("dujo", "dujo-avg", "milp")}
        bounds["bound with no prices"] = dujo.upper_bound(problem)
        bounds["tightened bound"] = dujo.tighten_bound(problem, iterations=150)
        optimum = found["milp"]
        unproven += plans["milp"].gap > 1e-5
        disorders += sum(gbps > optimum + TOLERANCE_GBPS for gbps in found.values())
        disorders += sum(gbps < optimum - TOLERANCE_GBPS for gbps in bounds.values())
        for name, gbps in (found | bounds).items() if optimum else ():
            shares[name].append(gbps / optimum)
    common.print_table(
        ("over the optimum", "problems", "mean", "least", "most"),
        ((name, len(each), mean(each), min(each), max(each)) for name, each in shares.items()),
    )
    common.report("optima left unproven", unproven, at_most=0)
    common.report("plans above the optimum, and bounds below it", disorders, at_most=0)
    common.report("refinement / optimum", mean(shares["mrate, 10,000 moves"]), at_least=0.99)


if __name__ == "__main__":
    main()
