"""A suite's problems and plans as ordinary files, for ``leoenv verify`` and outside solvers."""

from pathlib import Path

import dujo
from dujo.files import FilePath
from leoenv.suites.catalogue import Instance
from leoenv.suites.records import best_bound, best_plan


def export(instance: Instance, folder: FilePath, *, overwrite: bool = False) -> list[Path]:
    """Write ``problem.npz`` and ``plan.json``, the best known with its certificate.

    An episode gives ``problem-000.npz``, ``plan-000.json`` and so on, as ``leoenv simulate`` does.
    """
    plans = best_plan(instance).plans()
    for step, proof in zip(instance.scored_steps, best_bound(instance).certificates(), strict=True):
        plans[step] = plans[step].with_certificate(proof)
    contents: dict[Path, dujo.Problem | dujo.Plan] = {}
    for step, problem in enumerate(instance.episode().problems()):
        contents[_path(instance, folder, "problem.npz", step)] = problem
        contents[_path(instance, folder, "plan.json", step)] = plans[step]
    for path, content in contents.items():
        if path.exists() and not overwrite and not _holds(path, content):
            raise dujo.InputError(
                f"{path} holds something else; choose another folder, or replace it with "
                "--overwrite"
            )
    for path, content in contents.items():
        content.save(path)
    return list(contents)


def read_plans(instance: Instance, path: FilePath) -> list[dujo.Plan]:
    """The plan in a file, or each step's in a folder with the names that `export` writes."""
    if Path(path).is_dir():
        files = [_path(instance, path, "plan.json", step) for step in range(instance.steps)]
        return [dujo.Plan.load(file) for file in files]
    if instance.over_time:
        raise dujo.InputError(
            f"{instance.id} has {instance.steps} steps, and {path} is no folder; name one that "
            "holds plan-000.json and so on"
        )
    return [dujo.Plan.load(path)]


def _path(instance: Instance, folder: FilePath, name: str, step: int) -> Path:
    return Path(folder, name.replace(".", f"-{step:03d}.") if instance.over_time else name)


def _holds(path: Path, content: dujo.Problem | dujo.Plan) -> bool:
    try:
        return type(content).load(path) == content
    except dujo.InputError:
        return False
