"""Real graphs import and solve as they should, and a long run exports in bounded memory."""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import networkx as nx
import numpy as np

import dujo
import leoenv
from benchmarks.common import parser, print_table, report, shared_file, throughput
from leoenv.exchange import from_networkx, import_graph, to_networkx
from leoenv.methods.simulation import run_simulation, step_files
from leoenv.train import make_method

GRAPHS = {
    "sndlib_abilene.json": {"rate_gbps": 50, "unit": "Mbps"},
    "sndlib_germany50.json": {"rate_gbps": 80, "unit": "Gbps"},
    "teal_b4.json": {"unit": "Mbps", "demand_gbps": 1},
    "topology_zoo_garr.graphml": {"rate_gbps": 1, "demand_gbps": 0.1},
}
PEAK = """
import sys, leoenv.exchange
leoenv.exchange.export(sys.argv[1], format=sys.argv[2], out=sys.argv[3], overwrite=True)
print(open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
"""


def one_source(problem: dujo.Problem, source: str, gbps: float) -> tuple[float, float]:
    """What ``milp`` carries from a source to all others, and NetworkX's maximum flow."""
    graph, network = to_networkx(problem), nx.DiGraph()
    for a, b, rate_gbps in graph.to_directed().edges(data="rate_gbps"):
        network.add_edge(
            a, b, capacity=rate_gbps + network.get_edge_data(a, b, {}).get("capacity", 0)
        )
    targets = [node for node in graph if node != source]
    network.add_edges_from(((node, "sink") for node in targets), capacity=gbps)
    single = from_networkx(graph, traffic={source: dict.fromkeys(targets, gbps)})
    plan = dujo.solve(single, "milp", time_limit_s=30)
    return throughput(single, plan), nx.maximum_flow_value(network, source, "sink")


def graphs(shared: Path) -> None:
    rows, errors = [], []
    for name, options in GRAPHS.items():
        problem = import_graph(shared_file(shared, f"data/graphs/{name}"), **options)
        plan = dujo.solve(problem, "auto")
        # Each target wants a whole part of a link, so that single paths can fill the links.
        gbps = float(np.median(problem.rate_gbps)) / 2
        exact, most = one_source(problem, problem.node_names[1], gbps)
        errors.append(abs(exact / most - 1))
        same = from_networkx(to_networkx(problem)) == problem
        sizes = problem.n_satellites, problem.n_links, problem.n_flows
        rows.append(
            [name, *sizes, same, throughput(problem, plan), plan.upper_bound_gbps, exact, most]
        )
    header = "graph", "nodes", "links", "flows", "round trip", "auto", "bound"
    print_table([*header, "one source: milp", "maximum flow"], rows)
    report("largest share between milp and the maximum flow", max(errors), at_most=1e-6)


def memory(interval_s: float) -> None:
    """Peak resident memory, on Linux, of each export in a process of its own."""
    with tempfile.TemporaryDirectory() as scratch:
        day, hour = Path(scratch, "day"), Path(scratch, "hour")
        timing = {
            "steps": round(86_400 / interval_s),
            "interval_s": interval_s,
            "acquisition_s": 30,
        }
        run_simulation(leoenv.load_scenario("small"), make_method("mrate"), day, **timing)
        hour.mkdir()
        for file in (day / "run.json", *np.ravel(step_files(day)[: timing["steps"] // 24])):
            shutil.copy(file, hour)
        for format in ("csv", "graphml", "czml", "hypatia"):
            out = Path(scratch, format)
            commands = ([sys.executable, "-c", PEAK, run, format, out] for run in (hour, day))
            short, long = (int(subprocess.check_output(each)) / 1024 for each in commands)
            written = sum(file.stat().st_size for file in (out, *out.glob("**/*"))) / 2**20
            name = f"{format}, {timing['steps']} steps in {written:.0f} MiB: peak of {long:.0f} MiB"
            report(f"{name}, over that of an hour", long / short, at_most=1.1)


def main() -> None:
    flags = parser(__doc__)
    flags.add_argument("part", choices=["graphs", "memory"])
    flags.add_argument("--interval", type=float, default=10.0, help="seconds between the steps")
    arguments = flags.parse_args()
    if arguments.part == "graphs":
        graphs(arguments.shared)
    else:
        memory(arguments.interval)


if __name__ == "__main__":
    main()
