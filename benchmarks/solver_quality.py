"""Throughput of every solver method on the reference problems, against the reference figures."""

from statistics import mean

import dujo
import leoenv
from benchmarks import common
from benchmarks.common import THE_FIVE, report

HEURISTICS = ("grid", "mrate", "sate")
REFINE_SECONDS = (1, 20)


def measure(problem: dujo.Problem) -> dict[str, float]:
    plans = {method: dujo.solve(problem, method) for method in (*HEURISTICS, "dujo", "dujo-avg")}
    for seconds in REFINE_SECONDS:
        plans[f"refine {seconds}"] = dujo.refine(problem, plans["mrate"], seconds=seconds)
    found = {name: common.throughput(problem, plan) for name, plan in plans.items()}
    return found | {"bound": plans["dujo-avg"].upper_bound_gbps}


def main() -> None:
    shared = common.parser(__doc__).parse_args().shared
    problems = common.reference_problems(shared)
    found = {name: measure(problem) for name, (problem, _) in problems.items()}
    known = {name: row for name, (_, row) in problems.items()}
    common.print_table(
        ("problem", *found["shell-a"], "reference dujo", "best known"),
        ((n, *found[n].values(), known[n]["dujo"], known[n]["best_known"]) for n in found),
    )
    two = [name for name in found if name != "four-terminals"]
    worst = max(abs(found[n][m] / known[n][m] - 1) for n in two for m in HEURISTICS)
    report("heuristics' largest deviation from the reference", worst, at_most=0.01)
    reference = mean(known[name]["dujo"] for name in THE_FIVE)
    plain, averaged = (mean(found[n][m] for n in THE_FIVE) for m in ("dujo", "dujo-avg"))
    report("dujo / reference dujo, the five", plain / reference, at_least=0.92, at_most=1.08)
    report("dujo-avg / reference dujo, the five", averaged / reference, at_least=1.12)
    for seconds, target in zip(REFINE_SECONDS, (0.95, 1.0), strict=True):
        share = mean(found[n][f"refine {seconds}"] / known[n]["best_known"] for n in two)
        report(f"mrate refined {seconds} s / best known, two terminals", share, at_least=target)
    four = found["four-terminals"]
    gain = four["refine 20"] / max(four[method] for method in HEURISTICS)
    report("four-terminals refined 20 s / best heuristic", gain, at_least=1.15)

    refined = {}
    for count in (2, 3, 4):
        problem = leoenv.load_scenario(
            "paper",
            elements=common.shared_file(shared, "data/elements/starlink_2025-07-27.tle"),
            gateways=common.shared_file(shared, "data/ground/satnogs_2024-01.csv"),
            overrides={"terminals.count": count},
        ).snapshot(seed=0)
        plan = dujo.refine(problem, dujo.solve(problem, "mrate"), seconds=5)
        refined[count] = common.throughput(problem, plan)
    common.print_table(("terminals", "refined 5 s, Gbps"), refined.items())
    for count in (3, 4):
        rise = refined[count] / refined[count - 1]
        report(f"{count} / {count - 1} terminals", rise, at_least=1.001)


if __name__ == "__main__":
    main()
