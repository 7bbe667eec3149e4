"""Methods on graphs in which any terminal reaches any neighbour, as shares of a refined plan."""

import itertools
import logging
from statistics import fmean

import numpy as np

import dujo
from benchmarks import common
from leoenv.train import make_method

METHODS = ("gnn", "gnn-chains", "drl", "dujo", "mrate")
# Satellites, terminals per satellite, and whether all links have one rate.
KINDS = ((40, 2, True), (40, 2, False), (200, 2, True), (200, 2, False), (100, 3, False))


def any_terminal(seed: int, count: int, terminals: int, equal: bool) -> dujo.Problem:
    """A random graph with no geometry, of a kind that no training draws. A tenth of it serves."""
    random = np.random.default_rng(seed)
    pairs = np.column_stack(np.triu_indices(count, 1))
    pairs = pairs[random.random(len(pairs)) < 10 / count]
    options = np.array(list(itertools.product(range(terminals), repeat=2)))
    rate_gbps = np.full(len(pairs), 2.0) if equal else random.uniform(1, 4, len(pairs))
    serving = np.arange(count) < count // 10
    sources = [random.permutation(serving.sum())[:5] for _ in range(count)]
    return dujo.Problem(
        np.arange(count).repeat(terminals),
        (terminals * pairs[:, None] + options).reshape(-1, 2),
        rate_gbps.repeat(len(options)),
        10.0 * serving,
        0.2 * terminals * ~serving,
        [(source, target) for target in np.flatnonzero(~serving) for source in sources[target]],
    )


def shares(problem: dujo.Problem) -> list[float]:
    moves = 500 * problem.n_satellites
    refined_gbps = common.throughput(problem, make_method("mrate", refine_moves=moves)(problem))
    return [common.throughput(problem, make_method(m)(problem)) / refined_gbps for m in METHODS]


def main() -> None:
    parser = common.parser(__doc__)
    parser.add_argument("--graphs", type=int, default=10, help="of each kind")
    arguments = parser.parse_args()
    logging.disable(logging.WARNING)  # dujo warns of every one of them
    rows = {}
    for count, terminals, equal in KINDS:
        each = [shares(any_terminal(s, count, terminals, equal)) for s in range(arguments.graphs)]
        name = f"{count} satellites, {terminals} terminals, {'equal' if equal else 'mixed'} rates"
        rows[name] = [fmean(column) for column in zip(*each, strict=True)]
    if (case := arguments.shared / "cases/any-terminal.npz").is_file():
        rows[case.name] = shares(dujo.Problem.load(case))
    common.print_table(("graphs", *METHODS), ((name, *row) for name, row in rows.items()))
    for name, row in rows.items():
        common.report(f"gnn on {name}", row[0], at_least=0.7)


if __name__ == "__main__":
    main()
