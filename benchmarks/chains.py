"""`chains` and `gnn-chains`: bounds, plans, warm starts and size. No figure here is a time."""

from argparse import Namespace
from collections.abc import Sequence
from functools import partial

import numpy as np

import dujo
from benchmarks import common, learning
from benchmarks.common import THE_FIVE, report
from leoenv import agents
from leoenv.agents.checkpoint import SHIPPED
from leoenv.train.benchmark.measuring import Case, Stored, unseen_snapshots
from leoenv.train.runtime.sweep import Part
from leoenv.train.runtime.tables import Row

CONVERGED_ITERATIONS = 1000  # after the default 500
BEST_MOVES = 1_000_000
STEPS = (10, 20, 40, 80, 160)
SIZES = {2000: 5, 4000: 3}  # satellites, and how many snapshots


def checked(problem: dujo.Problem, plan: dujo.Plan) -> dujo.Plan:
    dujo.verify(problem, plan)
    assert dujo.bound_is_proven(problem, plan)
    return plan


def descended(case: Case, large: bool) -> Part:
    """What needs no network: the default method, a longer descent, and the best plan found."""
    problem = case.problem()
    plan = checked(problem, dujo.solve(problem, "chains"))
    row = {"snapshot": case.name, "plan": plan.throughput_gbps, "bound": plan.upper_bound_gbps}
    row |= {"demand": problem.demand_gbps.sum(), "no_prices": dujo.upper_bound(problem)}
    if large:
        return Part([row | {"converged": plan.upper_bound_gbps}])
    start = dujo.ChainMultipliers(**plan.certificate.multipliers)
    longer = dujo.solve(problem, "chains", iterations=CONVERGED_ITERATIONS, warm_start=start)
    best = checked(problem, dujo.refine(problem, longer, moves=BEST_MOVES))
    row |= {"converged": best.upper_bound_gbps, "best": best.throughput_gbps}
    return Part([row | {"cold": [bound_after(problem, None, steps) for steps in STEPS]}])


def predicted(case: Case, large: bool, arguments: Namespace) -> Part:
    """One forward pass; its warm start; and the converter without a network."""
    problem = case.problem()
    found = agents.load_chain_predictor(arguments.checkpoint).multipliers(problem)
    plan = dujo.convert_chains(problem, found).with_certificate(dujo.certify(problem, found))
    row = {"gnn_plan": checked(problem, plan).throughput_gbps, "gnn_bound": plan.upper_bound_gbps}
    for name, multipliers in (
        ("zero", dujo.ChainMultipliers.zeros(problem)),
        ("even", learning.even_multipliers(problem)),
    ):
        row[f"{name}_plan"] = common.throughput(problem, dujo.convert_chains(problem, multipliers))
        row[f"{name}_bound"] = dujo.certify(problem, multipliers).bound_gbps
    warm = [] if large else [bound_after(problem, found, steps) for steps in STEPS]
    return Part([row | {"warm": warm}])


def bound_after(problem: dujo.Problem, start: dujo.ChainMultipliers | None, steps: int) -> float:
    return dujo.certify(problem, dujo.descend_chains(problem, start, iterations=steps)).bound_gbps


def steps_to(bounds: Sequence[float], goal: float) -> float:
    """The length of the run that reaches a bound, between those that were run; else infinity."""
    rising = np.minimum.accumulate(bounds)[::-1]
    return float(np.exp(np.interp(goal, rising, np.log(STEPS)[::-1], left=np.inf)))


def measure(name: str, cases: Sequence[Case], arguments: Namespace, large: bool) -> list[Row]:
    tasks = [partial(descended, case, large) for case in cases]
    rows = learning.sweep(tasks, name, arguments, learned=False)
    if arguments.no_network:
        return rows
    tasks = [partial(predicted, case, large, arguments) for case in cases]
    more = learning.sweep(tasks, f"{name}-network", arguments)
    return [row | other for row, other in zip(rows, more, strict=True)]


def ratios(rows: Sequence[Row], over: str, under: str) -> list[float]:
    return [row[over] / row[under] for row in rows]


def summarise(name: str, rows: Sequence[Row]) -> None:
    makers = {"chains": "", "gnn-chains": "gnn_", "even multipliers": "even_", "none": "zero_"}
    common.print_table(
        (name, "plan", "over best", "bound", "over converged"),
        [
            [maker]
            + [
                learning.interval(values)
                for figure, under in (("plan", "best"), ("bound", "converged"))
                for values in (
                    [row[prefix + figure] for row in rows],
                    ratios(rows, prefix + figure, under if under in rows[0] else figure),
                )
            ]
            for maker, prefix in makers.items()
        ],
    )
    for figure in ("demand", "no_prices", "converged", "best"):
        if figure in rows[0]:
            print(f"{figure}: {learning.interval(row[figure] for row in rows)}")
    bounds = ("bound", "gnn_bound", "converged")
    over = sum(row.get("best", 0) > row[bound] for row in rows for bound in bounds)
    report(f"{name}: bounds under the best plan", over, at_most=0)
    report(
        f"{name}: predicted bound", np.mean(ratios(rows, "gnn_bound", "converged")), at_most=1.03
    )
    if "best" not in rows[0]:
        return
    report(f"{name}: chains' plan over best", np.mean(ratios(rows, "plan", "best")), at_least=0.93)
    report(f"{name}: predicted plan", np.mean(ratios(rows, "gnn_plan", "best")), at_least=0.92)
    saved = [steps_to(row["cold"], row["gnn_bound"]) for row in rows]
    print(f"cold steps that reach the predicted bound: median {np.median(saved):.0f}")
    common.print_table(
        ("bound over converged, after steps", *STEPS),
        [
            (start, *np.mean([np.array(row[start]) / row["converged"] for row in rows], axis=0))
            for start in ("cold", "warm")
        ],
    )


def main() -> None:
    parser = learning.parser(__doc__, "chains")
    parser.set_defaults(checkpoint=SHIPPED / "gnn-chains.safetensors")
    parser.add_argument("--no-network", action="store_true", help="only store what needs none")
    arguments = parser.parse_args()
    known = common.reference_problems(arguments.shared)
    known = {name: pair for name, pair in known.items() if "chain_bound" in pair[1]}
    reference = measure("reference", [Stored(n, known[n][0]) for n in known], arguments, False)
    parts = {"unseen": measure("unseen", learning.unseen(arguments), arguments, False)}
    for size, count in SIZES.items():
        scenario = learning.real_scenario(
            arguments.shared, "starlink", learning.LATER, satellites=size
        )
        parts[f"{size}"] = measure(f"{size}", unseen_snapshots(scenario, count), arguments, True)
    if arguments.no_network:
        return
    for row in reference:
        figures = known[row["snapshot"]][1]
        row.update(
            chain_bound=figures["chain_bound"], ours=row["best"], best=figures["latest_best"]
        )
    columns = "snapshot", "chain_bound", "bound", "converged", "gnn_bound", "best", "ours"
    columns += "plan", "gnn_plan"
    common.print_table(columns, [[row[column] for column in columns] for row in reference])
    report(
        "largest bound over chain_bound",
        max(ratios(reference, "bound", "chain_bound")),
        at_most=1.01,
    )
    five = [row for row in reference if row["snapshot"] in THE_FIVE]
    for name, rows in {"reference": reference, "the five": five, **parts}.items():
        summarise(name, rows)


if __name__ == "__main__":
    main()
