"""What the benchmarks over time share: real scenarios, verified runs, and the paper's methods."""

import json
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import dujo
import leoenv
from benchmarks.common import shared_file
from leoenv.temporal import Step
from leoenv.train.benchmark.summary import mean_interval

PAPER_METHODS = ("grid", "mrate", "sate", "rand", "dujo", "drl")
STEPS = 37
ACQUISITION_S = 30


def real_scenario(
    shared: Path, name: str = "paper", elements: str = "starlink", **changes: Any
) -> leoenv.Scenario:
    """A scenario with a real catalogue and real gateways; by default the shell block."""
    return leoenv.load_scenario(
        name,
        elements=shared_file(shared, f"data/elements/{elements}_2025-07-27.tle"),
        gateways=shared_file(shared, "data/ground/satnogs_2024-01.csv"),
        **changes,
    )


def verified(steps: Iterable[Step]) -> list[Step]:
    """The steps, once the verifier has passed what each one carried."""
    kept = list(steps)
    for step in kept:
        dujo.verify(step.problem, step.plan)
    return kept


def with_interval(values: Iterable[float], digits: int = 1) -> str:
    """A mean and, given several values, the half-width of its 95% interval."""
    values = list(values)
    mean, half_width = mean_interval(values)
    return f"{mean:.{digits}f}" + (f" ± {half_width:.{digits}f}" if len(values) > 1 else "")


def kept_in(folder: Path | None, name: str, measure: Callable[[], Any]) -> Any:
    """A measurement, or its result from an earlier run that was given the same folder."""
    if folder is None:
        return measure()
    file = folder / f"{name}.json"
    if not file.exists():
        folder.mkdir(parents=True, exist_ok=True)
        file.write_text(json.dumps(measure()))
    return json.loads(file.read_text())
