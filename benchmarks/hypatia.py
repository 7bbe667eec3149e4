"""Hypatia's own Python tools read an export, and give the delays of our paths.

They are not among the project's dependencies. Put them in a folder of their own:

    pip install --target /tmp/hypatia satgenpy==0.4.0
    python -m benchmarks.hypatia --tools /tmp/hypatia --elements starlink.tle
"""

import sys
import tempfile
from collections import defaultdict
from pathlib import Path

import numpy as np

import dujo
import leoenv
from benchmarks.common import fleet_parser, report
from dujo.routing.statistics import LIGHT_KM_PER_MS
from leoenv.exchange import export
from leoenv.methods.simulation import run_simulation, step_files
from leoenv.train import make_method


def check(satgen, run: Path, folder: Path, sampled: int) -> None:
    """Follow the forwarding between every two stations, as Hypatia's analyses do."""
    import exputil

    facts = export(run, format="hypatia", out=folder)
    tles = satgen.read_tles(folder / "tles.txt")
    satellites, count = tles["satellites"], len(tles["satellites"])
    stations = satgen.read_ground_stations_extended(folder / "ground_stations.txt")
    isls = set(satgen.read_isls(folder / "isls.txt", count))
    satgen.read_gsl_interfaces_info(folder / "gsl_interfaces_info.txt", count, len(stations))
    description = exputil.PropertiesConfig(folder / "description.txt")
    limits_m = [
        float(description.get_property_or_fail(f"max_{k}_length_m")) for k in ("gsl", "isl")
    ]
    states = folder / f"dynamic_state_{facts['interval_ms']}ms_for_{facts['duration_s']}s"
    state, errors_ms, kept_gbps, total_gbps = {}, [], 0.0, 0.0
    for step, (problem_path, plan_path) in enumerate(step_files(run)):
        problem, plan = dujo.Problem.load(problem_path), dujo.Plan.load(plan_path)
        time_ns = step * facts["interval_ms"] * 10**6
        for line in (states / f"fstate_{time_ns}.txt").read_text().splitlines():
            node, target, hop, *_ = map(int, line.split(","))
            state[node, target] = hop
        routes = defaultdict(list)
        for source in range(count, count + len(stations)):
            for target in range(count, count + len(stations)):
                if source != target and (path := satgen.get_path(source, target, state)):
                    routes[tuple(path[1:-1])].append(path)
        kept = [flow for flow in plan.flows if flow.path in routes]
        kept_gbps += sum(flow.rate_gbps for flow in kept)
        total_gbps += plan.throughput_gbps
        world = tles["epoch"], time_ns, satellites, stations, isls, *limits_m
        for flow in kept[:: max(1, len(kept) // sampled)]:
            # This raises at a hop that is not listed or is too long, also to and from the ground.
            satgen.compute_path_length_without_graph(routes[flow.path][0], *world)
            theirs_km = satgen.compute_path_length_without_graph(flow.path, *world) / 1000
            ours_km = np.linalg.norm(np.diff(problem.position_km[list(flow.path)], axis=0), axis=1)
            errors_ms.append(abs(theirs_km - ours_km.sum()) / LIGHT_KM_PER_MS)
    print(
        f"{run.name}: {count} satellites, {len(stations)} stations, {facts['steps']} steps; "
        f"Hypatia follows the paths of {kept_gbps / total_gbps:.1%} of the throughput (the export "
        f"says {facts['kept_share']:.1%}); the orbits drift {1000 * facts['drift_km']:.0f} m"
    )
    report(f"largest error of {len(errors_ms)} paths' delays, ms", max(errors_ms), at_most=0.01)


def main() -> None:
    parser = fleet_parser(__doc__)
    parser.add_argument("--tools", type=Path, help="the folder that satgenpy was installed in")
    parser.add_argument("--steps", type=int, default=5)
    parser.add_argument("--interval", type=float, default=60.0, help="seconds")
    parser.add_argument("--paths", type=int, default=200, help="about how many to measure per step")
    arguments = parser.parse_args()
    sys.path.append(str(arguments.tools))
    try:
        import satgen
        from astropy.utils import iers
    except ImportError as error:
        raise SystemExit(f"{error}. {__doc__}") from None
    iers.conf.auto_download = False
    timing = {"steps": arguments.steps, "interval_s": arguments.interval, "acquisition_s": 30.0}
    with tempfile.TemporaryDirectory() as scratch:
        for name, method, files in (
            ("paper", make_method("mrate"), {"gateways": arguments.gateways}),
            ("cities", make_method("hold", iterations=30), {}),
        ):
            scenario = leoenv.load_scenario(
                name, elements=arguments.elements, satellites=1000, **files
            )
            run_simulation(scenario, method, Path(scratch, name), **timing)
            check(satgen, Path(scratch, name), Path(scratch, f"{name}-hypatia"), arguments.paths)


if __name__ == "__main__":
    main()
