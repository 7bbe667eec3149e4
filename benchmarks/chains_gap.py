"""The proven gap after a few minutes a problem, and what the rest of it is made of."""

import time
from dataclasses import replace
from statistics import mean

import dujo
from benchmarks import common
from leoenv.world.traffic import nearest_flows

MANY_SOURCES = 30


def measure(problem: dujo.Problem, iterations: int, moves: int) -> list[float]:
    """The bound, the plan, their processor time, and a plan for the same with many sources."""
    began = time.process_time()
    plan = dujo.refine(problem, dujo.solve(problem, "chains", iterations=iterations), moves=moves)
    seconds = time.process_time() - began
    assert dujo.bound_is_proven(problem, plan)
    # The bound lets any source serve any satellite, so this plan shows what that is worth.
    arrays = problem.position_km, problem.supply_gbps, problem.demand_gbps
    freer = replace(problem, flows=nearest_flows(*arrays, MANY_SOURCES))
    multipliers = dujo.ChainMultipliers(**plan.certificate.multipliers)
    other = dujo.refine(
        freer, dujo.convert_chains(freer, multipliers, rounds=40), moves=moves // 20
    )
    gbps = common.throughput(problem, plan), common.throughput(freer, other)
    return [plan.upper_bound_gbps, *gbps, seconds]


def main() -> None:
    parser = common.parser(__doc__)
    parser.add_argument("--iterations", type=int, default=3000)
    parser.add_argument("--moves", type=int, default=20_000_000)
    parser.add_argument("--problems", nargs="+", default=common.THE_FIVE)
    arguments = parser.parse_args()
    known, gaps, times = common.reference_problems(arguments.shared), [], []

    def row(name: str) -> list[object]:
        problem, figures = known[name]
        bound, gbps, freer, seconds = measure(problem, arguments.iterations, arguments.moves)
        gaps.append(1 - gbps / bound)
        times.append(seconds)
        return [
            name,
            bound,
            gbps,
            figures["latest_best"],
            gaps[-1],
            freer,
            1 - freer / bound,
            seconds,
        ]

    header = "problem", "bound", "plan", "best known", "gap", "30 sources", "its gap", "s"
    common.print_table(header, map(row, arguments.problems))
    common.report("mean proven gap", mean(gaps), at_most=0.10)
    common.report("longest time for bound and plan, s", max(times), at_most=300)


if __name__ == "__main__":
    main()
