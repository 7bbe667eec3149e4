"""Time and memory by step, from 500 satellites to the whole Starlink catalogue."""

import multiprocessing
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import dujo
import leoenv
from benchmarks import common
from benchmarks.small_problems import geometric

SIZES = (500, 1000, 2000, 4000, "all")
REFINE_SECONDS = 10


def peak_mb() -> float:
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6


def measure(elements: Path, gateways: Path, size: int | str) -> dict[str, object]:
    """Run in a new process, so that the peak of memory is this size's own."""
    tiny = geometric(0, 40)
    dujo.refine(tiny, dujo.solve(tiny, iterations=1), moves=1)  # loads the kernels
    steps, times = {}, [time.perf_counter()]

    def lap(step: str) -> None:
        times.append(time.perf_counter())
        steps[step] = f"{times[-1] - times[-2]:.2f} s, {peak_mb():.0f} MB"

    scenario = leoenv.load_scenario(
        "starlink", elements=elements, gateways=gateways, satellites=size
    )
    lap("read")
    problem = scenario.snapshot(seed=0)
    lap("snapshot")
    first = dujo.solve(problem, "mrate")
    lap("mrate")
    plan = dujo.refine(problem, first, seconds=REFINE_SECONDS)
    lap("refine")
    dujo.verify(problem, plan)
    lap("verify")
    totals = {"seconds": times[-1] - times[0], "peak MB": peak_mb()}
    dujo.solve(problem, iterations=10)
    lap("then 10 DuJo iterations and a bound")
    found = {"mrate Gbps": common.throughput(problem, first), "refined Gbps": plan.throughput_gbps}
    return {"satellites": problem.n_satellites, "links": problem.n_links} | found | totals | steps


def main() -> None:
    shared = common.parser(__doc__).parse_args().shared
    elements = common.shared_file(shared, "data/elements/starlink_2026-04-27.tle")
    gateways = common.shared_file(shared, "data/ground/satnogs_2024-01.csv")
    with ProcessPoolExecutor(
        1, multiprocessing.get_context("spawn"), max_tasks_per_child=1
    ) as pool:
        rows = [pool.submit(measure, elements, gateways, size).result() for size in SIZES]
    common.print_table(list(rows[0]), (list(row.values()) for row in rows))
    whole = rows[-1]
    common.report("refined / mrate", whole["refined Gbps"] / whole["mrate Gbps"], at_least=1.5)
    common.report("seconds from the file to a verified plan", whole["seconds"], at_most=60)
    common.report("peak MB", whole["peak MB"], at_most=2000)


if __name__ == "__main__":
    main()
