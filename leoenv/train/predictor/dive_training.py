"""Training a rent predictor: on the bound itself, or on where its own dives end."""

from collections.abc import Callable
from pathlib import Path
from statistics import fmean

import torch
from torch import nn

import dujo
from dujo.dive.traffic import can_carry
from dujo.files import FilePath
from leoenv.agents.gnn_dive.network import DiveNetwork
from leoenv.agents.gnn_dive.predictor import KIND, RentPredictor
from leoenv.train.predictor.config import RENTS, PredictorConfig
from leoenv.train.predictor.dive_examples import pass_examples, pass_loss
from leoenv.train.predictor.objectives import rent_bound
from leoenv.train.predictor.updates import descend
from leoenv.train.trainer.config import TrainingConfig
from leoenv.train.trainer.fitting import Metrics, fit, seeded
from leoenv.train.trainer.mix import Mix, derive_seed
from leoenv.train.trainer.optimizer import Muon
from leoenv.train.trainer.validation import Validation

_SNAPSHOTS = 6  # in a step of the objective dive, which makes an update for each of their passes
_MOST_PASSES = 6  # of the descent, in the objective rents and in validation


def train_rent_predictor(
    config: PredictorConfig,
    out: FilePath,
    network: nn.Module | None,
    device: torch.device,
    *,
    overwrite: bool,
) -> Path:
    """`train_predictor` for the objectives ``rents`` and ``dive``."""
    mix = Mix(config.scenarios, pair_traffic=True)
    if network is None:
        with seeded(config.seed):
            network = DiveNetwork(config.model)
    model = network.to(device)
    predictor = RentPredictor(model)
    optimizer = Muon(model.parameters(), config.training.learning_rate)

    def lower_bound(step: int) -> Metrics:
        if not can_carry(problem := mix.draw(step, config.seed, "train").problem()):
            return {}
        multipliers = predictor.tensors(problem, int(torch.randint(_MOST_PASSES, ())) + 1)
        loss = rent_bound(problem, *multipliers, smoothing=config.smoothing).log()
        descend(model, optimizer, loss, step)
        return {"rents_loss": loss.item()}

    def foresee_dives(step: int) -> Metrics:
        examples, losses = [], []
        for index in range(_SNAPSHOTS * step, _SNAPSHOTS * (step + 1)):
            if can_carry(problem := mix.draw(index, config.seed, "train").problem()):
                examples += pass_examples(predictor, problem, derive_seed(config.seed, index))
        for place in torch.randperm(len(examples)).tolist():
            descend(model, optimizer, loss := pass_loss(predictor, examples[place]), step)
            losses.append(loss.item())
        return {"dive_loss": fmean(losses)} if losses else {}

    on_bound = RENTS in config.objective
    return fit(
        model,
        optimizer,
        lower_bound if on_bound else foresee_dives,
        validator(predictor, config, mix),
        config.model_copy(update={"kind": KIND}),
        mix,
        out,
        overwrite=overwrite,
        criterion=lambda metrics: -metrics["bound_gbps"] if on_bound else metrics["over_mrate"],
    )


def validator(predictor: RentPredictor, config: TrainingConfig, mix: Mix) -> Callable[[], Metrics]:
    """What scores a predictor's plans and bounds on the validation snapshots."""
    validation = Validation(config, mix)

    def validate() -> Metrics:
        proofs = (
            dujo.certify(problem, predictor.multipliers(problem, _MOST_PASSES))
            for problem in validation.problems
        )
        bound_gbps = fmean(proof.bound_gbps for proof in proofs)
        return validation.score(predictor.plan) | {"bound_gbps": bound_gbps}

    return validate
