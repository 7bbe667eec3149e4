"""The objective ``dive``: after each pass, predict where the passes will end.

The network guides a dive, and the solver goes on from its last correction. What the solver ends at
is the target of that correction. An earlier pass's target mixes the next pass's own result with
that pass's target, as a lambda-return does. So the network learns from the states that it leads
to, and what it learns agrees with the ties that it has already broken. Plans that the solver makes
by itself break them otherwise, and teach only an average that is no good plan.
"""

from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

import dujo
from dujo.dive.guidance import LEAST_RENT, LOG_USE, PassFeatures
from dujo.dive.schedule import even_steps
from dujo.dive.stepping import guided_dive
from leoenv.agents.gnn_dive.predictor import RentPredictor
from leoenv.agents.inference import evaluating

_DESCENT_ALONE = 0.2  # the share of the runs that have no dive
_LONG_DESCENT, _DESCENT, _DIVE = (5, 13), (1, 4), (2, 13)  # ranges of their passes
_LATER_DESCENT, _LATER_DIVE = 4, 12  # the solver's passes
_RENT_LAMBDA, _USE_LAMBDA = 0.5, 0.85
_LEAST_WEIGHT = 0.03  # added to a terminal's rent, by which its errors count


class PassExample(NamedTuple):
    """A pass; the (N,) correction that its rents need; the (E,) use to come; and (N,) weights."""

    features: PassFeatures
    rent: np.ndarray
    use: np.ndarray | None
    weight: np.ndarray


def pass_examples(predictor: RentPredictor, problem: dujo.Problem, seed: int) -> list[PassExample]:
    """Those of one run, whose length is random."""
    rng, dive = np.random.default_rng(seed), guided_dive(problem, seed)
    n_dive = 0 if rng.random() < _DESCENT_ALONE else int(rng.integers(*_DIVE))
    n_descent = int(rng.integers(*(_DESCENT if n_dive else _LONG_DESCENT)))
    passes, examples = [], []
    with evaluating(predictor.network):
        for spent in [*[None] * n_descent, *even_steps(n_dive)]:
            features = dive.observe(spent)
            dive.correct(predictor.correct(features))
            passes.append((features, dive.log_rent, dive.use))
    use: np.ndarray | None = None
    if n_dive:
        log_rent, use = dive.later_links(_LATER_DIVE)
    else:
        log_rent = dive.later_rents(_LATER_DESCENT)
    weight = np.exp(log_rent) - LEAST_RENT + _LEAST_WEIGHT
    for features, own_log_rent, own_use in reversed(passes):
        examples.append(PassExample(features, log_rent - own_log_rent, use, weight / weight.sum()))
        log_rent = own_log_rent + _RENT_LAMBDA * (log_rent - own_log_rent)
        use = None if use is None else own_use + _USE_LAMBDA * (use - own_use)
    return examples


def pass_loss(predictor: RentPredictor, example: PassExample) -> Tensor:
    """The squared error of the rents' logarithms, and the Poisson loss of the links' use."""
    features = example.features
    rent, use = predictor.scores(features)
    loss = rent.new_tensor(example.weight) @ (rent - rent.new_tensor(example.rent)).square()
    if example.use is None:
        return loss
    log_use = use + use.new_tensor(features.links[:, LOG_USE])
    errors = torch.nn.functional.poisson_nll_loss(
        log_use, use.new_tensor(example.use), reduction="none"
    )
    return loss + use.new_tensor(example.weight[features.link_terminals].sum(axis=0)) @ errors
