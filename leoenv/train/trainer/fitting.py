"""The loop of every kind of training: budget, validation, logs, resume."""

import contextlib
import logging
import time
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from operator import itemgetter
from pathlib import Path
from statistics import fmean

import torch
from torch import nn
from torch.utils.tensorboard import SummaryWriter

from dujo import InputError
from dujo.files import FilePath
from dujo.machine import free_cores
from leoenv.agents.checkpoint import Checkpoint, load_checkpoint, restore_weights, save_checkpoint
from leoenv.agents.inference import in_mode, limit_threads
from leoenv.runs.folder import open_run
from leoenv.runs.progress import progress
from leoenv.runs.tables import write_csv
from leoenv.train.trainer.config import FitSettings, TrainingConfig
from leoenv.train.trainer.gradients import GradientWatch
from leoenv.train.trainer.mix import Mix, derive_seed

logger = logging.getLogger(__name__)

Metrics = dict[str, float]

TRAINING_OUTPUTS = ("best.safetensors", "last.safetensors", "curve.csv", "tensorboard/events.*")
_WARM_UP_SHARE = 0.02
_DECAY_SHARE = 0.6


def fit(
    network: nn.Module,
    optimizer: torch.optim.Optimizer,
    take_step: Callable[[int], Metrics],
    score: Callable[[], Metrics],
    config: TrainingConfig,
    mix: Mix,
    out: FilePath,
    *,
    inputs: Iterable[FilePath] = (),
    overwrite: bool = False,
    criterion: Callable[[Metrics], float] = itemgetter("over_mrate"),
) -> Path:
    """Train until the budget ends, or resume doing so, and return the best checkpoint's path.

    Args:
        network: what the checkpoints hold.
        optimizer: its state is in the last checkpoint; its learning rate is set here.
        take_step: makes the update with the given number, from 0, and returns metrics to log.
            Torch is seeded for each step, so a resumed run repeats an unbroken one exactly.
        score: validation metrics.
        config: recorded in the run and in each checkpoint.
        mix: the config's scenarios, whose settings and files the run records.
        out: gets ``best.safetensors``, ``last.safetensors``, ``curve.csv`` and ``tensorboard/``.
        inputs: further files whose hashes the run records.
        overwrite: start again even if ``out`` holds a finished or a different run.
        criterion: of the validation metrics; the highest makes the best checkpoint.
    """
    settings, record = config.training, config.model_dump(mode="json")
    with open_run(
        out,
        record | mix.record(),
        outputs=TRAINING_OUTPUTS,
        inputs=[*inputs, *mix.input_files],
        overwrite=overwrite,
    ) as run:
        best, last = Path(out, "best.safetensors"), Path(out, "last.safetensors")
        curve = _resume(network, optimizer, last, config.kind) if last.exists() else []
        step, seconds = (int(curve[-1]["step"]), curve[-1]["seconds"]) if curve else (0, 0.0)

        def record_progress(metrics: Metrics) -> None:
            with in_mode(network, training=False), seeded(config.seed):
                row = {"step": step, "seconds": seconds, **score(), **metrics}
            is_best = all(criterion(row) >= criterion(earlier) for earlier in curve)
            curve.append(row)
            weights = network.state_dict(keep_vars=True)  # lazy ones cannot be detached
            checkpoint = Checkpoint(config.kind, record, weights, progress=row)
            if is_best:
                save_checkpoint(best, checkpoint)
            for name in row.keys() - {"step"}:
                board.add_scalar(name, row[name], step)
            board.flush()
            # The last checkpoint comes last: a run killed before it does all of this again.
            state = _optimizer_tensors(optimizer)
            save_checkpoint(last, replace(checkpoint, optimizer=state, progress={"curve": curve}))
            write_csv(Path(out, "curve.csv"), curve)

        watch = GradientWatch(network)
        with (
            limit_threads(free_cores()),  # torch's default ignores a container's quota
            in_mode(network, training=True),
            optimizer.register_step_pre_hook(watch.before_update),
            SummaryWriter(str(Path(out, "tensorboard")), purge_step=step + bool(curve)) as board,
            progress(100, f"training {config.kind}") as advance,
        ):
            if not curve:
                record_progress({})
            logged: dict[str, list[float]] = defaultdict(list)
            advance(100 * _spent(settings, step, seconds))
            while (spent := _spent(settings, step, seconds)) < 1:
                for group in optimizer.param_groups:
                    group["lr"] = settings.learning_rate * _rate_share(spent)
                    group["weight_decay"] = settings.weight_decay
                start = time.perf_counter()
                with seeded(config.seed, step):
                    for name, value in take_step(step).items():
                        logged[name].append(value)
                step, seconds = step + 1, seconds + time.perf_counter() - start
                advance(100 * (_spent(settings, step, seconds) - spent))
                if step % settings.validate_every == 0 or _spent(settings, step, seconds) == 1:
                    record_progress({name: fmean(values) for name, values in logged.items()})
                    logged.clear()
        watch.report()
        if all(criterion(row) < criterion(curve[0]) for row in curve[1:]):
            logger.warning(
                "training did not improve the validation score, so %s has the weights that it "
                "began with; %s has the trained ones",
                best,
                last,
            )
        run.finish()
        return best


@contextlib.contextmanager
def seeded(*numbers: int) -> Iterator[None]:
    """Seed torch inside the block, and give the caller its own CPU random numbers back after."""
    with torch.random.fork_rng(devices=[]):
        torch.manual_seed(derive_seed(*numbers))
        yield


def torch_device(name: str) -> torch.device:
    """The device of this name, if it works here; ``auto`` takes an accelerator if there is one."""
    if name == "auto":
        found = torch.accelerator.is_available() and torch.accelerator.current_accelerator()
        return found or torch.device("cpu")
    try:
        torch.zeros(1, device=name).cpu()
    except (RuntimeError, AssertionError, ImportError) as error:
        reason = str(error).splitlines()[0][:120]
        raise InputError(f"cannot train on device {name!r} ({reason}); try cpu or auto") from None
    return torch.device(name)


def _spent(settings: FitSettings, step: int, seconds: float) -> float:
    """The share of the budget that is gone."""
    return min(1.0, max(step / settings.steps, seconds / (settings.seconds or float("inf"))))


def _rate_share(spent: float) -> float:
    """The share of the full learning rate: a short rise, a plateau, then a line down to zero."""
    return min(0.1 + spent / _WARM_UP_SHARE, 1.0, (1 - spent) / _DECAY_SHARE)


def _optimizer_tensors(optimizer: torch.optim.Optimizer) -> dict[str, torch.Tensor]:
    return {
        f"{parameter}/{name}": torch.as_tensor(value)
        for parameter, state in optimizer.state_dict()["state"].items()
        for name, value in state.items()
    }


def _resume(
    network: nn.Module, optimizer: torch.optim.Optimizer, path: Path, kind: str
) -> list[Metrics]:
    """Load the last checkpoint into the network and the optimizer, and return its curve."""
    checkpoint = load_checkpoint(path, kind)
    if not checkpoint.progress.get("curve"):
        raise InputError(f"{path} holds no training state; start again with --overwrite")
    restore_weights(network, checkpoint, path)
    state: dict[int, dict[str, torch.Tensor]] = defaultdict(dict)
    for key, tensor in checkpoint.optimizer.items():
        parameter, _, name = key.partition("/")
        state[int(parameter)][name] = tensor
    optimizer.load_state_dict(optimizer.state_dict() | {"state": dict(state)})
    return checkpoint.progress["curve"]
