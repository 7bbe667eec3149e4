"""From the names of experiments to their tables and figures."""

import glob
import logging
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from dujo import InputError
from dujo.files import FilePath
from leoenv.benchmark.charts import looks_of
from leoenv.benchmark.experiments.experiment import Experiment, Published, read_experiment
from leoenv.benchmark.experiments.figures import PUBLISHED, draw
from leoenv.benchmark.experiments.tasks import make_tasks
from leoenv.benchmark.summary import group
from leoenv.drawing import save_figure
from leoenv.inputs.configs import config_names, config_path, validate
from leoenv.methods.lineup import Lineup
from leoenv.methods.method import Method
from leoenv.runs.folder import RECORD_NAME, open_run, read_record
from leoenv.runs.sweep import SWEEP_OUTPUTS, Task, run_sweep
from leoenv.runs.tables import Row, write_csv

_ENDINGS = (".csv", "-means.csv", ".png", ".pdf")

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class _Prepared:
    name: str
    experiment: Experiment
    methods: list[Method]
    tasks: list[Task]
    config: dict[str, Any]
    inputs: list[Path]
    published: tuple[Published, ...]


def reproduce(
    experiments: Sequence[str],
    out: FilePath,
    *,
    preset: str = "quick",
    snapshots: int | None = None,
    lineup: Lineup | None = None,
    flags: Mapping[str, Any] | None = None,
    elements: Mapping[str, Path] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    overwrite: bool = False,
) -> dict[str, list[Row]]:
    """Run or resume experiments, and return each one's means by name.

    Args:
        experiments: names in ``configs/experiments``, or TOML files; if none, all built-in ones.
        out: gets ``NAME.csv``, ``NAME-means.csv``, ``NAME.png`` and ``NAME.pdf`` for each.
            The means have ``published_gbps`` where the paper has a result for the same set-up.
        preset: ``quick`` or ``full``.
        snapshots: at each point, in place of the preset's number.
        lineup: changes to the methods, and the seed.
        flags: keywords of `leoenv.load_scenario`, with the scenario as ``name``.
        elements: element files by the name of a point, such as ``{"OneWeb": path}``.
        workers, scheduler: as in `train.open_executor`.
        overwrite: start again even if ``out`` holds a finished or a different run.
    """
    lineup, elements = lineup or Lineup(), elements or {}
    paths = [config_path("experiments", e) for e in experiments or config_names("experiments")]
    chosen = {path.stem: read_experiment(path) for path in paths}
    if len(chosen) < len(set(paths)):
        raise InputError("two experiments have the same name; rename one of the files")
    if not overwrite:
        for name in set(experiments or chosen) & set(config_names("experiments")):
            chosen[name] = _as_begun(name, chosen[name], Path(out))
    points = {point for experiment in chosen.values() for point in experiment.points}
    for point in elements.keys() - points:
        known = f"choose among {', '.join(sorted(points))}" if points else "they have none"
        raise InputError(f"the experiments have no point {point!r} to give elements to; {known}")
    prepared = [
        _prepare(name, experiment, preset, snapshots, lineup, flags or {}, elements)
        for name, experiment in chosen.items()
    ]
    lineup.refuse_unused(method for each in prepared for method in each.methods)
    # Runs over time are the longest tasks; started last, they would leave workers idle.
    prepared.sort(key=lambda each: each.experiment.kind != "acquisition")
    if not overwrite:
        _keep_recorded_captions(prepared, Path(out))
    with open_run(
        out,
        {"seed": lineup.seed, "experiments": {each.name: each.config for each in prepared}},
        outputs=[*SWEEP_OUTPUTS, *(glob.escape(name) + end for name in chosen for end in _ENDINGS)],
        inputs=dict.fromkeys(file for each in prepared for file in each.inputs),
        overwrite=overwrite,
    ) as run:
        tasks = [task for each in prepared for task in each.tasks]
        parts = iter(
            run_sweep(tasks, run.directory, "reproduce", workers=workers, scheduler=scheduler)
        )
        results = {
            each.name: _write(each, [row for _ in each.tasks for row in next(parts)], run.directory)
            for each in prepared
        }
        run.finish()
        return results


def _as_begun(name: str, experiment: Experiment, out: Path) -> Experiment:
    """A built-in experiment; or, if a run began it on the scenarios of release 0.1, as it was."""
    record = read_record(out / RECORD_NAME)
    with suppress(KeyError, TypeError):
        begun = record["config"]["experiments"][name]
        if begun["experiment"]["scenario"] in ("paper", "starlink") and not record["finished"]:
            logger.warning("%s began %s on an earlier set-up, so it goes on with that", out, name)
            presets = {
                key: begun["preset"] if list(own.values) == begun["preset"]["values"] else own
                for key, own in (("quick", experiment.quick), ("full", experiment.full))
            }
            return validate(Experiment, begun["experiment"] | presets, out / RECORD_NAME)
    return experiment


def _keep_recorded_captions(prepared: Sequence[_Prepared], out: Path) -> None:
    """A title or an axis's label decides no result, so a run that recorded others may resume."""
    recorded = read_record(out / RECORD_NAME).get("config", {}).get("experiments")
    for each in prepared:
        with suppress(KeyError, TypeError):
            then, now = recorded[each.name]["experiment"], each.config["experiment"]
            now["title"], now["axis"]["label"] = then["title"], then["axis"]["label"]


def _prepare(
    name: str,
    experiment: Experiment,
    preset_name: str,
    snapshots: int | None,
    lineup: Lineup,
    flags: Mapping[str, Any],
    elements: Mapping[str, Path],
) -> _Prepared:
    preset = {"quick": experiment.quick, "full": experiment.full}[preset_name]
    if snapshots is not None:
        preset = preset.model_copy(update={"snapshots": snapshots})
    methods = lineup.methods(experiment.methods)
    if experiment.kind != "acquisition":
        methods = [method for method in methods if not method.looks_ahead]
    if not methods:
        raise InputError(f"the experiment {name} needs a method that plans one snapshot")
    scenarios = {v: experiment.scenario_at(v, preset, flags, elements) for v in preset.values}
    config = {
        "experiment": experiment.model_dump(mode="json", exclude={"quick", "full", "published"}),
        "preset": preset.model_dump(mode="json"),
        "methods": [method.record() for method in methods],
        "scenarios": [each.settings.model_dump(mode="json") for each in scenarios.values()],
    }
    inputs = [file for scenario in scenarios.values() for file in scenario.input_files]
    inputs += [file for method in methods for file in method.input_files]
    tasks = list(make_tasks(experiment, preset, scenarios, methods, lineup.seed))
    published = experiment.comparable(preset, flags)
    return _Prepared(name, experiment, methods, tasks, config, inputs, published)


def _write(prepared: _Prepared, rows: list[Row], out: Path) -> list[Row]:
    axis = prepared.experiment.axis.name
    means = _means(rows, (axis, "method", "iteration", "step"))
    for row, each in product(means, prepared.published):
        if each.value in (None, row[axis]) and row["method"] in each.throughput_gbps:
            row[PUBLISHED] = each.throughput_gbps[row["method"]]
    write_csv(out / f"{prepared.name}.csv", rows)
    write_csv(out / f"{prepared.name}-means.csv", means)
    figure = draw(prepared.experiment, means, looks_of(prepared.methods))
    for suffix in ("png", "pdf"):
        save_figure(figure, out / f"{prepared.name}.{suffix}")
    return means


def _means(rows: Sequence[Row], keys: Sequence[str]) -> list[Row]:
    """Over the snapshots, each figure's mean and, as ``NAME_se``, its standard error."""
    keyed = ({**row, "key": tuple((k, row[k]) for k in keys if k in row)} for row in rows)
    means = []
    for key, own in group(keyed, "key").items():
        mean: Row = dict(key) | {"snapshots": len(own)}
        for name in (name for name in own[0] if name not in (*keys, "key", "snapshot")):
            values = [row[name] for row in own]
            if None not in values:
                mean[name] = float(np.mean(values))
                if len(own) > 1:
                    mean[f"{name}_se"] = float(np.std(values, ddof=1) / np.sqrt(len(own)))
        means.append(mean)
    return means
