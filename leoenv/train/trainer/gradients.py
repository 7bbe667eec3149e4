"""Noticing weights that training leaves as they are."""

import logging
from collections.abc import Iterator
from typing import Any

from torch import nn

from leoenv.agents import ChainNetwork, DiveNetwork, GraphEncoder, PolicyNetwork, PriceNetwork

logger = logging.getLogger(__name__)

_PATIENCE = 50  # updates; the layers before one that starts at zero get no gradient at first
_MOST_NAMED = 6


class GradientWatch:
    """Warns once of the weights that no update has had a gradient for. Frozen ones do not count."""

    def __init__(self, network: nn.Module) -> None:
        self._network, self._updates = network, 0
        self._waiting = {name: p for name, p in network.named_parameters() if p.requires_grad}

    def before_update(self, *_: Any) -> None:
        """The optimizer's hook."""
        self._updates += 1
        self._waiting = {
            name: p for name, p in self._waiting.items() if p.grad is None or not p.grad.any()
        }
        if self._updates == _PATIENCE:
            self.report()

    def report(self) -> None:
        """Warn now, unless that has been done."""
        waiting = {id(weight) for weight in self._waiting.values()}
        expected = {id(weight) for weight in _unused_by_design(self._network, waiting)}
        names = [name for name, weight in self._waiting.items() if id(weight) not in expected]
        if names and self._updates:
            logger.warning(
                "these weights have received no gradient in %d updates, so they do not train: %s. "
                "Look for a layer that is unused, detached, or was first run under "
                "torch.inference_mode; or freeze them with requires_grad_(False)",
                self._updates,
                ", ".join(names[:_MOST_NAMED] + (["..."] if len(names) > _MOST_NAMED else [])),
            )
        self._waiting = {}


def _unused_by_design(network: nn.Module, waiting: set[int]) -> Iterator[nn.Parameter]:
    """Of our own networks: the heads that an objective leaves out, and the rounds' loose ends."""
    for module in network.modules():
        heads: list[nn.Module] = []
        if isinstance(module, PriceNetwork):
            heads = [module.decision, module.multiplier]
        elif isinstance(module, PolicyNetwork):
            heads = [module.critic]
        for head in heads:
            if waiting >= {id(weight) for weight in head.parameters()}:
                yield from head.parameters()
        if isinstance(module, DiveNetwork):  # with the objective rents, nothing reads the last bids
            last = module.rounds[-1].named_parameters()
            yield from (p for name, p in last if name.startswith(("bid", "keep.", "to_links.")))
        if isinstance(module, GraphEncoder | ChainNetwork):
            rounds: Any = module.rounds
            yield from (p for name, p in rounds[0].named_parameters() if name == "carry")
            yield from (p for name, p in rounds[-1].named_parameters() if name.startswith("gates."))
