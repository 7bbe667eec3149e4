"""Training a chain predictor on the bound itself, with no labels."""

from pathlib import Path

import numpy as np
import torch
from torch import nn

import dujo
from dujo.chains.graph import covers, graph_of
from dujo.files import FilePath
from leoenv.agents.gnn_chains.network import ChainNetwork
from leoenv.agents.gnn_chains.predictor import KIND, ChainPredictor
from leoenv.train.predictor.config import PredictorConfig
from leoenv.train.predictor.objectives import chain_bound
from leoenv.train.predictor.shards import SnapshotDataset
from leoenv.train.predictor.updates import descend, shuffled
from leoenv.train.trainer.fitting import Metrics, fit, seeded
from leoenv.train.trainer.mix import Mix
from leoenv.train.trainer.optimizer import Muon
from leoenv.train.trainer.validation import Validation
from leoenv.world.folder import ProblemFolder


def train_chain_predictor(
    config: PredictorConfig,
    out: FilePath,
    dataset: FilePath | None,
    network: nn.Module | None,
    device: torch.device,
    *,
    overwrite: bool,
) -> Path:
    """`train_predictor` for the objective ``chains``. The lowest validation bound is the best."""
    mix = Mix(config.scenarios)
    for entry, scenario in zip(config.scenarios, mix.sources, strict=True):
        if isinstance(scenario, ProblemFolder):
            scenario.require_chains("use the objective decision")
        elif not covers(scenario.snapshot()):
            raise dujo.InputError(
                "the objective chains needs at most two terminals per satellite, and the scenario "
                f"{entry.name} has {scenario.settings.terminals.count}; use the objective decision"
            )
    examples = None if dataset is None else SnapshotDataset(dataset)
    validation = Validation(config, mix)
    if network is None:
        with seeded(config.seed):
            network = ChainNetwork(config.model)
    model = network.to(device)
    predictor = ChainPredictor(model)
    optimizer = Muon(model.parameters(), config.training.learning_rate)

    def take_step(step: int) -> Metrics:
        if examples is None:
            problem = mix.draw(step, config.seed, "train").problem()
        else:
            problem = examples.example(shuffled(len(examples), config.seed, step)).problem
        if not graph_of(problem).most_gbps:
            return {}
        multipliers = predictor.tensors(problem)
        if not all(tensor.abs().max() < 1e12 for tensor in multipliers):
            raise dujo.InputError(f"training diverged at step {step}; lower training.learning_rate")
        loss = chain_bound(problem, *multipliers).log()  # so that problems of any size count alike
        descend(model, optimizer, loss, step)
        return {"chains_loss": loss.item()}

    def validate() -> Metrics:
        found = {problem: predictor.multipliers(problem) for problem in validation.problems}
        bounds = [dujo.relax_chains(each, found[each]).bound_gbps for each in validation.problems]
        metrics = validation.score(lambda problem: dujo.convert_chains(problem, found[problem]))
        return metrics | {"bound_gbps": float(np.mean(bounds))}

    return fit(
        model,
        optimizer,
        take_step,
        validate,
        config.model_copy(update={"kind": KIND}),
        mix,
        out,
        inputs=examples.files if examples else (),
        overwrite=overwrite,
        criterion=lambda metrics: -metrics["bound_gbps"],
    )
