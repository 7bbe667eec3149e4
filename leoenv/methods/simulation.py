"""A method over time, written to a run folder step by step."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import dujo
from dujo.files import FilePath
from leoenv.methods.conventions import envs_of_function
from leoenv.methods.method import Method, warm_up
from leoenv.methods.resuming import RESUMING_OUTPUTS, Resuming
from leoenv.methods.user_code import UserMethod
from leoenv.runs.folder import open_run
from leoenv.runs.ground import ground_record
from leoenv.runs.progress import progress
from leoenv.runs.tables import write_csv
from leoenv.temporal import Step, Summary, simulate, summarise
from leoenv.temporal.timers import check_timing
from leoenv.world import Episode, Scenario

_OUTPUTS = ("problem-[0-9]*.npz", "plan-[0-9]*.json", "steps.csv")


def run_simulation(
    scenario: Scenario,
    method: Method,
    out: FilePath,
    *,
    steps: int,
    interval_s: float,
    acquisition_s: float,
    overwrite: bool = False,
) -> Summary:
    """Write ``problem-000.npz``, ``plan-000.json`` and so on, and each step's metrics as CSV.

    The episode's seed is the method's. An unfinished run goes on from the step where it stopped.
    """
    seed = method.options.seed
    episode = scenario.episode(seed)
    timing = {"interval_s": interval_s, "acquisition_s": acquisition_s}
    check_timing(steps, **timing)
    ready = _ready(method, episode, timing)
    config = {
        "seed": seed,
        "scenario": scenario.settings.model_dump(mode="json"),
        "method": method.record(),
        "steps": steps,
        **timing,
        **ground_record(episode),
    }
    inputs = [*scenario.input_files, *method.input_files]
    outputs = (*_OUTPUTS, *RESUMING_OUTPUTS)
    with open_run(
        out, config, outputs=outputs, inputs=inputs, overwrite=overwrite, time=episode.time
    ) as run:
        planner, rows = Resuming(ready, run.directory), []

        def saved() -> Iterator[Step]:
            with progress(steps, f"simulating {method.label}") as advance:
                for number, step in enumerate(simulate(episode, planner, steps=steps, **timing)):
                    problem_path, plan_path = _paths(run.directory, number)
                    step.problem.save(problem_path)
                    step.plan.save(plan_path)
                    rows.append({"step": number} | step.figures())
                    planning_s = planner.keep(step)
                    advance()
                    yield replace(step, planning_s=planning_s)

        summary = summarise(saved())
        write_csv(run.directory / "steps.csv", rows)
        planner.discard()
        run.finish()
    return summary


def _ready(method: Method, episode: Episode, timing: dict[str, float]) -> Method:
    """The method, warmed up. A plain function that takes no problem is tried on observations."""
    try:
        warm_up(method, episode.problem())
        return method
    except dujo.InputError:
        user = method.user
        forms = envs_of_function(user.model, over_time=True) if user else {}
        if not (user and user.is_plain_function and any(forms.values())):
            raise

    def first_step(form: UserMethod) -> Step:
        return next(simulate(episode, replace(method, own=form).over_time(), steps=1, **timing))

    return replace(method, own=user.settled(first_step, over_time=True))


def step_files(directory: Path) -> list[tuple[Path, Path]]:
    """The problem's and the plan's file of each step in a simulation's folder."""
    steps: list[tuple[Path, Path]] = []
    while (paths := _paths(directory, len(steps)))[1].is_file():
        steps.append(paths)
    if not steps:
        raise dujo.InputError(f"there is no {paths[1]}; name a folder that `leoenv simulate` wrote")
    return steps


def _paths(directory: Path, number: int) -> tuple[Path, Path]:
    return directory / f"problem-{number:03d}.npz", directory / f"plan-{number:03d}.json"
