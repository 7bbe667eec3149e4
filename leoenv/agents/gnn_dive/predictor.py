"""The rent predictor: a network that corrects routing passes, as a function of problems."""

from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

import dujo
from dujo.arrays import scalar
from dujo.dive.bound import descended_multipliers
from dujo.dive.guidance import LEAST_RENT, Correction, GuidedDive, PassFeatures
from dujo.dive.method import dive
from dujo.dive.schedule import even_steps
from dujo.dive.stepping import guided_dive
from dujo.dive.traffic import can_carry
from dujo.files import FilePath
from dujo.plan import revised
from leoenv.agents.checkpoint import SHIPPED, load_checkpoint, restored
from leoenv.agents.gnn_dive import fused
from leoenv.agents.gnn_dive.network import DiveNetwork
from leoenv.agents.gnn_dive.pass_graph import pass_data
from leoenv.agents.inference import evaluating, graph_for
from leoenv.aliases import public

KIND, POLICY_KIND = "dive", "drl-dive"

_MOST_CORRECTED = 12  # passes of the descent. Further ones only average the rents
_MOST_LOG_RENT = 20.0


@public("leoenv.agents")
class RentPredictor:
    """Any network that corrects the rents on `to_pass_data`'s graph, as a function of problems.

    The network returns (N,) logarithms of factors on the rents. It may return a pair of those and
    (E,) logarithms of factors on the use of the links in ``link_index``. Zeros change nothing.
    """

    def __init__(self, network: nn.Module) -> None:
        self.network = network

    def plan(self, problem: dujo.Problem, **options: Any) -> dujo.Plan:
        """A plan with a certificate. Of `dujo.Options`, it reads those that ``dive`` does."""
        settings = dujo.Options(**options)
        with dujo.use_threads(settings.threads), evaluating(self.network):
            return revised(dive(problem, settings, self.correct), method="gnn-dive")

    def multipliers(self, problem: dujo.Problem, passes: int = 24) -> dujo.RentMultipliers:
        """The rents after so many passes of the descent, for `dujo.certify`."""
        scalar("passes", passes, least=1, whole=True)
        if not can_carry(problem):
            return dujo.RentMultipliers(np.zeros(problem.n_terminals))
        corrected = min((passes + 1) // 2 + 1, passes, _MOST_CORRECTED)
        descent, later = self._descended(problem, corrected).descent, passes - corrected
        descent.descend(descent.graph, even_steps(later), later, warm=True)
        return descended_multipliers(descent)[0]

    def tensors(self, problem: dujo.Problem, passes: int = 1) -> tuple[Tensor, Tensor]:
        """(N,) rents and send weights in float64 after so many passes, for `train.rent_bound`.

        Gradients reach the network through its correction of the last pass.
        """
        scalar("passes", passes, least=1, whole=True)
        guided = self._descended(problem, passes - 1)
        change = self.scores(guided.observe(None))[0].cpu().double()
        log_rent = (torch.tensor(guided.log_rent) + change).clamp(max=_MOST_LOG_RENT)
        # The least rent is taken off without a gradient, so that a rent at zero can still rise.
        rent = log_rent.exp() - log_rent.detach().exp().clamp(max=float(LEAST_RENT))
        weight = torch.tensor(guided.descent.rents.log_weight).double().exp()
        return guided.descent.unit_gbps * rent, weight

    def scores(self, features: PassFeatures) -> tuple[Tensor, Tensor]:
        """The network's corrections of a pass, checked, and with zeros for links that it omits."""
        found = self.network(graph_for(self.network, pass_data(features)))
        rent, use = found if isinstance(found, tuple) and len(found) == 2 else (found, None)
        rent = self._checked(rent, len(features.terminals), "terminal")
        n_links = len(features.links)
        return rent, rent.new_zeros(n_links) if use is None else self._checked(use, n_links, "link")

    def correct(self, features: PassFeatures) -> Correction:
        """`scores` as the solver takes them."""
        if fused.fits(self.network):
            found = fused.corrections(self.network, features)
            if all(np.isfinite(each.sum()) for each in found):
                return found
        return Correction(*(each.float().numpy(force=True) for each in self.scores(features)))

    def _descended(self, problem: dujo.Problem, passes: int) -> GuidedDive:
        guided = guided_dive(problem)
        with evaluating(self.network):
            for _ in range(passes):
                guided.correct(self.correct(guided.observe(None)))
        return guided

    def _checked(self, scores: Any, count: int, what: str) -> Tensor:
        name, shape = type(self.network).__name__, tuple(getattr(scores, "shape", ()))
        if not isinstance(scores, Tensor) or shape not in ((count,), (count, 1)):
            raise dujo.InputError(
                f"{name} returned shape {shape} for {count} {what}s; return a tensor with one "
                "number for each terminal, or a pair of that and one with a number for each link"
            )
        if not scores.detach().sum().isfinite():
            raise dujo.InputError(f"{name} returned a number that is not finite for some {what}")
        return scores.reshape(-1)


def load_rent_predictor(
    path: FilePath | None = None, *, network: nn.Module | None = None
) -> RentPredictor:
    """The rent predictor in a checkpoint of ``gnn-dive`` or ``drl-dive``; by default the shipped.

    A checkpoint of your own module needs a fresh instance of it as ``network``.
    """
    path = SHIPPED / "gnn-dive.safetensors" if path is None else path
    if (checkpoint := load_checkpoint(path)).kind != POLICY_KIND:
        checkpoint = load_checkpoint(path, KIND)
    return RentPredictor(restored(DiveNetwork, network, checkpoint, path))
