"""The tasks of each kind of experiment. Every row starts with its value of the axis."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, replace
from datetime import timedelta

import numpy as np

from leoenv.benchmark.experiments.experiment import Experiment, Preset, Value
from leoenv.benchmark.measuring import Drawn, measure, unseen_snapshots
from leoenv.methods.method import Method, warm_up
from leoenv.runs.sweep import Part, Task
from leoenv.runs.tables import Row
from leoenv.temporal import replay, simulate, summarise
from leoenv.world import Scenario

CONVERT_EVERY = 10


@dataclass(frozen=True)
class _Snapshot:
    """Methods on one snapshot."""

    point: Row
    case: Drawn
    methods: Sequence[Method]
    kind: str

    def __call__(self) -> Part:
        problem = self.case.problem()
        rows = []
        for method in self.methods:
            plan, figures = measure(method, problem)
            history = None if method.refines else plan.history
            start = self.point | {"snapshot": self.case.name, "method": method.label}
            if self.kind == "convergence" and history is not None and len(history.dual_gbps):
                rows += [
                    start
                    | {
                        "iteration": int(k) + 1,
                        "dual_gbps": float(history.dual_gbps[k]),
                        "throughput_gbps": float(history.throughput_gbps[k]),
                    }
                    for k in np.flatnonzero(~np.isnan(history.throughput_gbps))
                ]
            elif self.kind == "convergence":
                rows.append(start | {"throughput_gbps": figures["throughput_gbps"]})
            elif self.kind == "timing":
                rows.append(start | {"step": "total", "seconds": figures["seconds"]})
                if method.declaration.timed_by_step and history is not None:
                    for step, seconds in history.seconds.items():
                        times = 1 if step.startswith("convert") else len(history.dual_gbps)
                        rows.append(start | {"step": step, "seconds": seconds / times})
            else:
                rows.append(start | figures)
        return Part(rows)


@dataclass(frozen=True)
class _OverTime:
    """One method planned once over an episode, and carried out at each acquisition time."""

    case: Drawn
    method: Method
    acquisitions_s: Sequence[float]
    steps: int
    interval_s: float

    def __call__(self) -> Part:
        episode, planner = self.case.episode(), self.method.over_time()
        warm_up(self.method, episode.problem())
        timing = {"interval_s": self.interval_s, "acquisition_s": self.acquisitions_s[0]}
        steps = list(simulate(episode, planner, steps=self.steps, **timing))
        rows = []
        for acquisition_s in self.acquisitions_s:
            figures = asdict(summarise(replay(steps, acquisition_s=acquisition_s)))
            figures["seconds"] = figures.pop("planning_s")
            start = {"acquisition_s": acquisition_s, "snapshot": self.case.name}
            rows.append(start | {"method": self.method.label} | figures)
        return Part(rows)


def make_tasks(
    experiment: Experiment,
    preset: Preset,
    scenarios: dict[Value, Scenario],
    methods: Sequence[Method],
    seed: int,
) -> Iterator[Task]:
    """An experiment's tasks, given the scenario at each value of its axis."""
    if experiment.kind == "acquisition":
        scenario = scenarios[preset.values[0]]
        for case in unseen_snapshots(scenario, preset.snapshots, seed=seed, time=scenario.time):
            yield from _tasks_over_time(case, methods, preset, experiment.interval_s)
        return
    for value, scenario in scenarios.items():
        time, varied = scenario.time, methods
        if experiment.axis.name == "offset_min":
            time += timedelta(minutes=float(value))
        if experiment.kind == "convergence":
            varied = [_traced(method, float(value)) for method in methods]
        for case in unseen_snapshots(scenario, preset.snapshots, seed=seed, time=time):
            yield _Snapshot({experiment.axis.name: value}, case, varied, experiment.kind)


def _traced(method: Method, step_decay: float) -> Method:
    options = replace(method.options, step_decay=step_decay, convert_every=CONVERT_EVERY)
    return replace(method, options=options)


def _tasks_over_time(
    case: Drawn, methods: Sequence[Method], preset: Preset, interval_s: float
) -> Iterator[Task]:
    times_s = [float(value) for value in dict.fromkeys(preset.values)]
    for method in methods:
        # Only a planner that knows the acquisition time has to plan again for each.
        for group in [[each] for each in times_s] if method.looks_ahead else [times_s]:
            yield _OverTime(case, method, group, preset.steps, interval_s)
