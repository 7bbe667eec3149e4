"""What the learned methods' benchmarks share: real scenarios, and resumable parallel parts."""

import argparse
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

import dujo
import leoenv
from benchmarks import common
from dujo.chains.graph import graph_of
from leoenv.agents.checkpoint import SHIPPED
from leoenv.train.benchmark.measuring import Case, unseen_snapshots
from leoenv.train.benchmark.summary import mean_interval
from leoenv.train.runtime.runs import open_run
from leoenv.train.runtime.sweep import SWEEP_OUTPUTS, Task, run_sweep
from leoenv.train.runtime.tables import Row
from leoenv.world import Scenario

STARLINK = "data/elements/starlink_2025-07-27.tle"
LATER = "data/elements/starlink_2026-04-27.tle"
GATEWAYS = "data/ground/satnogs_2024-01.csv"


def parser(description: str | None, name: str) -> argparse.ArgumentParser:
    result = common.parser(description)
    result.add_argument("--snapshots", type=int, default=30, help="unseen snapshots of a scenario")
    result.add_argument("--checkpoint", type=Path, default=SHIPPED / "gnn.safetensors")
    result.add_argument("--out", type=Path, default=Path("runs/benchmarks", name))
    result.add_argument("--workers", type=int, help="local processes; by default one a core")
    result.add_argument("--overwrite", action="store_true", help="measure finished parts again")
    return result


def real_scenario(shared: Path, name: str, elements: str = STARLINK, **changes: object) -> Scenario:
    """A built-in scenario on real orbits and SatNOGS gateways."""
    return leoenv.load_scenario(
        name,
        elements=common.shared_file(shared, elements),
        gateways=common.shared_file(shared, GATEWAYS),
        **changes,
    )


def unseen(arguments: argparse.Namespace) -> list[Case]:
    """Test snapshots on real orbits: half of the shell block, and half of random samples."""
    half = arguments.snapshots // 2
    return [
        case
        for name, seed in (("paper", 0), ("starlink", half))
        for case in unseen_snapshots(real_scenario(arguments.shared, name), half, seed=seed)
    ]


def even_multipliers(problem: dujo.Problem) -> dujo.ChainMultipliers:
    """The same rent and value everywhere: what needs no learning. Chosen on training snapshots."""
    rent_gbps = np.full(problem.n_terminals, 0.08 * graph_of(problem).unit_gbps)
    return dujo.ChainMultipliers(rent_gbps, np.where(problem.supply_gbps > 0, 0.0, 0.04))


def sweep(
    tasks: Sequence[Task], name: str, arguments: argparse.Namespace, *, learned: bool = True
) -> list[Row]:
    """The tasks' rows. Earlier results are kept; if ``learned``, only for the same weights."""
    run = open_run(
        arguments.out / name,
        {"tasks": len(tasks)},
        outputs=SWEEP_OUTPUTS,
        inputs=[arguments.checkpoint] if learned else [],
        overwrite=arguments.overwrite,
        reuse=True,
    )
    parts = run_sweep(tasks, run.directory, name, workers=arguments.workers)
    run.finish()
    return [row for part in parts for row in part]


def interval(values: Iterable[float]) -> str:
    """The mean with its 95% confidence interval."""
    return "{:.4g} ± {:.2g}".format(*mean_interval(values))
