"""Training the predictor, or a network of your own, with any of the objectives."""

import logging
from pathlib import Path

import numpy as np
import torch
from torch import nn

import dujo
from dujo.files import FilePath
from leoenv.agents import Predictor, PriceNetwork, to_data
from leoenv.agents.predictor import interpret, score
from leoenv.train.predictor.chain_training import train_chain_predictor
from leoenv.train.predictor.config import CHAINS, PredictorConfig
from leoenv.train.predictor.dataset import build_dataset
from leoenv.train.predictor.labels import relabel
from leoenv.train.predictor.objectives import OBJECTIVES
from leoenv.train.predictor.shards import SnapshotDataset
from leoenv.train.predictor.updates import descend, shuffled
from leoenv.train.runtime.runs import RECORD_NAME, read_record, refuse_finished
from leoenv.train.trainer.fitting import Figures, fit, seeded, torch_device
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
            but the objective ``chains`` needs no labels, and draws a new snapshot for each step.
        network: any module from an `agents.to_data` graph to one score for each arc, or to
            `agents.Scores`. By default an `agents.PriceNetwork` of the config's size. With the
            objective ``chains``, any module that `agents.ChainPredictor` takes.
        device: a torch device, or ``auto``.
        workers, scheduler: where a dataset is built, as in `train.open_executor`.
        overwrite: start again even if ``out`` holds a finished or a different run.
    """
    target = torch_device(device)
    if not overwrite:
        refuse_finished(out)  # before a dataset is labelled for nothing
    if CHAINS in config.objective:
        return train_chain_predictor(config, out, dataset, network, target, overwrite=overwrite)
    if dataset is None:
        dataset = Path(out, "dataset")
        build_dataset(
            config, dataset, workers=workers, scheduler=scheduler, overwrite=overwrite, reuse=True
        )
    examples = SnapshotDataset(dataset)
    for label in config.needed_labels.difference(examples.labels):
        raise dujo.InputError(
            f"{dataset} has no {label!r} labels, which the objective needs; build it with this "
            "objective, or add them to dataset.labels"
        )
    mix = Mix(config.scenarios)
    built_from = read_record(Path(dataset, RECORD_NAME)).get("config", {})
    if built_from and not mix.record().items() <= built_from.items():
        logger.warning(
            "%s was built from other scenarios than this run validates on; "
            "to validate on the dataset's, repeat its scenario flags",
            dataset,
        )
    validation = Validation(config, mix)
    if network is None:
        with seeded(config.seed):
            network = PriceNetwork(config.model)
    model = network.to(target)
    predictor = Predictor(model, decides="decision" in config.objective)
    optimizer = Muon(model.parameters(), config.training.learning_rate)

    def take_step(step: int) -> Figures:
        example = examples.example(shuffled(len(examples), config.seed, step))
        if not example.problem.n_arcs:
            return {}
        scores = score(model, to_data(example.problem))
        if predictor.decides and config.relabel and step >= config.relabel.first_step:
            prices = interpret(example.problem, scores).prices
            example = relabel(example, prices, config.relabel, derive_seed(config.seed, step))
        losses = {name: OBJECTIVES[name].loss(scores, example) for name in config.objective}
        total = torch.stack([config.objective[name] * loss for name, loss in losses.items()]).sum()
        descend(model, optimizer, total, step)
        return {f"{name}_loss": loss.item() for name, loss in losses.items()}

    def validate() -> Figures:
        predictions = {id(problem): predictor.predict(problem) for problem in validation.problems}
        bounds = [
            dujo.lagrangian_bound(p, predictions[id(p)].multipliers) for p in validation.problems
        ]
        figures = validation.score(lambda problem: predictions[id(problem)].prices)
        return figures | {"bound_gbps": float(np.mean(bounds))}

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
