"""Training the predictor, or a network of your own, with any of the objectives."""

import functools
import logging
from collections.abc import Callable
from pathlib import Path

import numpy as np
import torch
from torch import nn

import dujo
from dujo.files import FilePath
from leoenv.agents import Predictor, PriceNetwork, Scores, to_data
from leoenv.agents.gnn.candidates import Candidates
from leoenv.agents.gnn.predictor import by_arc, convert_edges, interpret, score
from leoenv.runs.folder import RECORD_NAME, read_record, refuse_finished
from leoenv.train.predictor.chain_training import train_chain_predictor
from leoenv.train.predictor.config import CHAINS, DIVE, RENTS, PredictorConfig
from leoenv.train.predictor.dataset import build_dataset
from leoenv.train.predictor.dive_training import train_rent_predictor
from leoenv.train.predictor.labels import relabel
from leoenv.train.predictor.objectives import OBJECTIVES, SMOOTHING
from leoenv.train.predictor.shards import Example, SnapshotDataset
from leoenv.train.predictor.updates import descend, shuffled
from leoenv.train.trainer.fitting import Metrics, fit, seeded, torch_device
from leoenv.train.trainer.mix import Mix, derive_seed
from leoenv.train.trainer.optimizer import Muon
from leoenv.train.trainer.validation import Validation

logger = logging.getLogger(__name__)


def train_predictor(
    config: PredictorConfig,
    out: FilePath,
    *,
    dataset: FilePath | None = None,
    network: nn.Module | None = None,
    device: str = "cpu",
    workers: int | None = None,
    scheduler: str | None = None,
    overwrite: bool = False,
) -> Path:
    """Train, or resume training, and return the path of the best checkpoint.

    Args:
        config: from `train.load_config`.
        out: the run's folder; it gets checkpoints, the curve and TensorBoard logs.
        dataset: a folder that `build_dataset` wrote. By default one is built in ``out/dataset``;
            but the objectives ``chains``, ``rents`` and ``dive`` draw new snapshots for each step.
        network: any module from an `agents.to_data` graph to one score for each arc, or to
            `agents.Scores`. By default an `agents.PriceNetwork` of the config's size. With the
            objective ``chains``, any module that `agents.ChainPredictor` takes; with ``rents`` or
            ``dive``, any that `agents.RentPredictor` takes.
        device: a torch device, or ``auto``.
        workers, scheduler: where a dataset is built, as in `train.open_executor`.
        overwrite: start again even if ``out`` holds a finished or a different run.
    """
    target = torch_device(device)
    if not overwrite:
        refuse_finished(out)  # before a dataset is labelled for nothing
    _warn_of_unused_settings(config, network)
    if CHAINS in config.objective:
        return train_chain_predictor(config, out, dataset, network, target, overwrite=overwrite)
    if config.objective.keys() & {RENTS, DIVE}:
        if dataset is not None:
            raise dujo.InputError("a rent predictor learns from its own passes; give no dataset")
        return train_rent_predictor(config, out, network, target, overwrite=overwrite)
    config = _config_to_resume(config, out, overwrite)
    if dataset is None:
        dataset = Path(out, "dataset")
        build_dataset(
            config, dataset, workers=workers, scheduler=scheduler, overwrite=overwrite, reuse=True
        )
    examples = SnapshotDataset(dataset)
    if missing := config.needed_labels.difference(examples.labels):
        raise dujo.InputError(
            f"{dataset} has no {min(missing)!r} labels, which the objective needs; build it with "
            "this objective, or add them to dataset.labels"
        )
    mix = Mix(config.scenarios)
    built_from = read_record(Path(dataset, RECORD_NAME)).get("config", {})
    if built_from and not mix.record().items() <= built_from.items():
        logger.warning(
            "%s was built from other scenarios than this run validates on; "
            "to validate on the dataset's, repeat its scenario flags or --problems",
            dataset,
        )
    validation = Validation(config, mix)
    if network is None:
        with seeded(config.seed):
            network = PriceNetwork(config.model)
    model = network.to(target)
    decides = "decision" in config.objective
    predictor = Predictor(model, decides=decides, candidates=config.candidates if decides else None)
    optimizer = Muon(model.parameters(), config.training.learning_rate)

    def take_step(step: int) -> Metrics:
        example = examples.example(shuffled(len(examples), config.seed, step))
        if not example.problem.n_arcs:
            return {}
        example, scores, own_plan = _forward(
            model, example, config.candidates, doubling=not mix.folders
        )
        if decides and config.relabel and step >= config.relabel.first_step:
            example = relabel(example, own_plan(), config.relabel, derive_seed(config.seed, step))
        losses = {name: OBJECTIVES[name].loss(scores, example) for name in config.objective}
        total = torch.stack([config.objective[name] * loss for name, loss in losses.items()]).sum()
        descend(model, optimizer, total, step)
        return {f"{name}_loss": loss.item() for name, loss in losses.items()}

    def validate() -> Metrics:
        bounds = [dujo.lagrangian_bound(p, predictor.multipliers(p)) for p in validation.problems]
        return validation.score(predictor.plan) | {"bound_gbps": float(np.mean(bounds))}

    return fit(
        model,
        optimizer,
        take_step,
        validate,
        config,
        mix,
        out,
        inputs=examples.files,
        overwrite=overwrite,
    )


def _forward(
    network: nn.Module, example: Example, candidates: int | None, *, doubling: bool
) -> tuple[Example, Scores, Callable[[], dujo.Plan]]:
    """The example as the network sees it, the scores of its arcs, and a way to get their plan."""
    problem = example.problem
    if candidates is None:
        scores = score(network, to_data(problem))
        convert = functools.partial(dujo.convert, problem, doubling=doubling)
        return example, scores, lambda: convert(interpret(problem, scores).prices)
    kept = Candidates.of(problem, candidates)
    edges, arcs = score(network, kept.to_data()), kept.arcs
    seen = Example(kept.problem, {name: label[arcs] for name, label in example.labels.items()})
    return seen, by_arc(kept, edges), lambda: convert_edges(kept, edges)


def _warn_of_unused_settings(config: PredictorConfig, network: nn.Module | None) -> None:
    """One config serves several objectives and networks, so this is no error."""
    on_terminals = bool(config.objective.keys() & {CHAINS, RENTS, DIVE})
    sizes = config.model.model_dump(exclude_defaults=True)
    if network is None:
        sizes = {
            key: sizes[key] for key in ("feed_width", "arc_width") if on_terminals and key in sizes
        }
    unused = [f"model.{key}" for key in sizes]
    if config.candidates and on_terminals:
        unused.append("candidates")
    if config.relabel and "decision" not in config.objective:
        unused.append("relabel")
    if config.smoothing != SMOOTHING and RENTS not in config.objective:
        unused.append("smoothing")
    if unused:
        logger.warning("with this objective and network, nothing reads %s", ", ".join(unused))


def _config_to_resume(config: PredictorConfig, out: FilePath, overwrite: bool) -> PredictorConfig:
    """A run that began without ``candidates`` goes on so, even if its config has gained it."""
    begun = read_record(Path(out, RECORD_NAME)).get("config")
    if overwrite or not begun or "candidates" in begun or config.candidates is None:
        return config
    logger.warning("%s began without 'candidates', so it goes on with all links", out)
    return config.model_copy(update={"candidates": None})
