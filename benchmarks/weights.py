"""A folder of weights against another on the suites, and the predicted chain bound's slack."""

import csv
from pathlib import Path
from statistics import fmean

import dujo
from benchmarks import common
from leoenv import suites
from leoenv.agents.checkpoint import SHIPPED
from leoenv.methods.method import Method, make_method
from leoenv.temporal import simulate, summarise

METHODS = ("gnn", "gnn-chains", "drl")
SUITES = ("small-v1", "snapshot-v1", "large-v1", "temporal-v1")


def method_from(folder: Path, name: str) -> Method:
    return make_method(name, checkpoint=folder / f"{name}.safetensors")


def share_of_best(method: Method, instance: suites.Instance) -> float:
    """A method's throughput over that of the best known plan."""
    if instance.over_time:
        timing = instance.model_dump(include={"steps", "interval_s", "acquisition_s"})
        gbps = summarise(simulate(instance.episode(), method.over_time(), **timing)).throughput_gbps
    else:
        gbps = common.throughput(instance.problem(), method(instance.problem()))
    return gbps / suites.best_plan(instance).gbps


def slack(method: Method, converged: list[tuple[dujo.Problem, float]]) -> float:
    """How far the method's proven bound is above the converged one, in percent on average."""
    return 100 * fmean(method(p).upper_bound_gbps / gbps - 1 for p, gbps in converged)


def main() -> None:
    parser = common.parser(__doc__)
    parser.add_argument("earlier", type=Path, help="a folder of NAME.safetensors to compare with")
    parser.add_argument("--weights", type=Path, default=SHIPPED, help="by default the shipped")
    parser.add_argument("--methods", nargs="+", default=METHODS, choices=METHODS)
    arguments = parser.parse_args()
    folders = arguments.weights, arguments.earlier

    for name in arguments.methods:
        for suite in SUITES:
            # With over two terminals, gnn-chains is the shipped gnn, whatever its weights.
            cases = [i for i in suites.load_suite(suite) if name != "gnn-chains" or i.terminals < 3]
            methods = (method_from(folder, name) for folder in folders)
            new, old = (100 * fmean(share_of_best(each, i) for i in cases) for each in methods)
            common.report(f"{name} on {suite}, percent of best", new, at_least=old)
    if "gnn-chains" not in arguments.methods:
        return

    def report_slack(label: str, converged: list[tuple[dujo.Problem, float]]) -> None:
        new, old = (slack(method_from(folder, "gnn-chains"), converged) for folder in folders)
        common.report(f"bound, percent over {label} (earlier {old:.2f})", new, at_most=3)

    cases = [each for each in suites.load_suite("snapshot-v1") if each.terminals < 3]
    problems = [each.problem() for each in cases]
    report_slack(
        "that of chains", [(p, make_method("chains")(p).upper_bound_gbps) for p in problems]
    )
    report_slack("the best known", [(i.problem(), suites.best_bound(i).gbps) for i in cases])
    table = common.shared_file(arguments.shared, "problems/bounds.csv")
    references = [
        (dujo.Problem.load(table.with_name(f"{row['problem']}.npz")), float(row["chain_bound"]))
        for row in csv.DictReader(table.read_text().splitlines())
    ]
    report_slack("the reference problems'", references)


if __name__ == "__main__":
    main()
