"""`DiveNetwork`'s forward pass on arrays, for when no gradient is wanted.

Its layers are so small that torch spends more time between them than in them, and it runs after
every routing pass.
"""

from typing import Any

import numpy as np
import torch
from torch import nn

from dujo.dive.guidance import LOG_USE, Correction, PassFeatures
from dujo.kernels import lean_kernel
from leoenv.agents.gnn_dive.network import IDLE_BID, MOST_BID, DiveNetwork, DiveRound
from leoenv.agents.graph_encoder.fusing import can_fuse, is_stock, is_stock_linear
from leoenv.agents.graph_encoder.simd import add, maximum, put, sixteen, total

_WIDTH = 16  # of a link's state. A terminal's is a multiple of it


def fits(network: Any) -> bool:
    """Whether `corrections` does just what calling this network would."""
    if torch.is_grad_enabled() or not is_stock(network, DiveNetwork):
        return False
    linear = [network.embed_terminal, network.embed_link, network.read]
    for step in network.rounds:
        if not (is_stock(step, DiveRound) and is_stock(step.update, nn.Sequential)):
            return False
        if len(step.update) != 3 or not is_stock(step.update[1], nn.ReLU):
            return False
        linear += [step.to_siblings, step.update[0], step.update[2], step.to_links, step.keep]
    return (
        all(map(is_stock_linear, linear))
        and can_fuse(network.first_bid, *(layer.weight for layer in linear))
        and network.embed_link.out_features == _WIDTH
        and not any(layer.out_features % _WIDTH for layer in linear if layer is not network.read)
    )


def corrections(network: Any, features: PassFeatures) -> Correction:
    """The network's result for a pass."""
    ends, satellite = (
        features.link_terminals.astype(np.uint32, order="C"),
        features.terminal_satellite,
    )
    terminals = _linear(network.embed_terminal, features.terminals)
    links = np.maximum(_linear(network.embed_link, features.links), 0)
    bids = (features.links * _array(network.first_bid)).sum(axis=1) - np.float32(IDLE_BID)
    received = np.empty((len(terminals), 2 * _WIDTH + 1), np.float32)
    together = np.empty((satellite.max() + 1, _WIDTH), np.float32)
    totals = np.empty(len(terminals), np.float32)

    def compete() -> None:
        received[:], totals[:] = 0, 1
        weights = np.exp(bids.clip(-MOST_BID, MOST_BID, out=bids))
        _aggregate(ends, weights, links.ravel(), totals, received.ravel())

    for step in network.rounds:
        compete()
        received[:, -1], together[:] = np.log(totals) / 2, 0
        sent = _linear(step.to_siblings, terminals)
        _share(satellite.astype(np.uint32), sent.ravel(), together.ravel(), received.ravel())
        hidden = _linear(step.update[0], terminals, received)
        terminals += _linear(step.update[2], np.maximum(hidden, 0, out=hidden))
        links, sent = _linear(step.keep, links), _linear(step.to_links, terminals)
        _bid(ends, sent.ravel(), _array(step.bid), links.ravel(), bids)
    compete()
    log_totals = np.log(totals)
    log_use = bids - (log_totals.take(ends[0]) + log_totals.take(ends[1])) / 2
    rent = np.einsum("ij,j->i", terminals, _array(network.read.weight)[0])
    if network.read.bias is not None:
        rent += _array(network.read.bias)
    return Correction(rent, log_use - features.links[:, LOG_USE])


def _array(tensor: torch.Tensor) -> np.ndarray:
    return tensor.detach().numpy()


def _linear(layer: Any, *parts: np.ndarray) -> np.ndarray:
    """A linear layer's result for these tables, set side by side."""
    weight, first = _array(layer.weight).T.copy(), 0
    if sum(part.shape[1] for part in parts) != len(weight):
        raise ValueError(f"a layer of the network reads {len(weight)} columns, and gets others")
    sums = np.empty((len(parts[0]), weight.shape[1]), np.float32)
    sums[:] = 0 if layer.bias is None else _array(layer.bias)
    for part in parts:
        _add_product(part, weight[first:].ravel(), sums.ravel(), weight.shape[1])
        first += part.shape[1]
    return sums


@lean_kernel
def _add_product(table: np.ndarray, weight: np.ndarray, sums: np.ndarray, width: int) -> None:
    """``sums += table @ weight``, for six rows at once, so that no sum waits for itself."""
    count, depth = table.shape
    for first in range(count // 6):
        row = 6 * first
        for column in range(0, width, _WIDTH):
            place = row * width + column
            a = b = c = d = e = f = sixteen(weight, 0) * 0.0
            for k in range(depth):
                own = sixteen(weight, k * width + column)
                a, b = a + own * table[row, k], b + own * table[row + 1, k]
                c, d = c + own * table[row + 2, k], d + own * table[row + 3, k]
                e, f = e + own * table[row + 4, k], f + own * table[row + 5, k]
            add(sums, place, a)
            add(sums, place + width, b)
            add(sums, place + 2 * width, c)
            add(sums, place + 3 * width, d)
            add(sums, place + 4 * width, e)
            add(sums, place + 5 * width, f)
    for row in range(count // 6 * 6, count):
        for column in range(0, width, _WIDTH):
            for k in range(depth):
                add(sums, row * width + column, sixteen(weight, k * width + column) * table[row, k])


@lean_kernel
def _aggregate(
    ends: np.ndarray,
    weights: np.ndarray,
    links: np.ndarray,
    totals: np.ndarray,
    received: np.ndarray,
) -> None:
    """Add up each terminal's bids, and then its links' states by their use."""
    for link in range(len(weights)):
        totals[ends[0, link]] += weights[link]
        totals[ends[1, link]] += weights[link]
    for link in range(len(weights)):
        one, other = ends[0, link], ends[1, link]
        sent = sixteen(links, _WIDTH * link) * (
            weights[link] / np.sqrt(totals[one] * totals[other])
        )
        add(received, (2 * _WIDTH + 1) * one, sent)
        add(received, (2 * _WIDTH + 1) * other, sent)


@lean_kernel
def _share(
    satellite: np.ndarray, sent: np.ndarray, together: np.ndarray, received: np.ndarray
) -> None:
    """Give each terminal the sum of what its satellite's terminals send."""
    for terminal in range(len(satellite)):
        add(together, _WIDTH * satellite[terminal], sixteen(sent, _WIDTH * terminal))
    for terminal in range(len(satellite)):
        place = (2 * _WIDTH + 1) * terminal + _WIDTH
        put(received, place, sixteen(together, _WIDTH * satellite[terminal]))


@lean_kernel
def _bid(
    ends: np.ndarray, sent: np.ndarray, weight: np.ndarray, links: np.ndarray, bids: np.ndarray
) -> None:
    """Add its ends' messages to each link's state, cut that at zero, and move its bid."""
    for link in range(len(bids)):
        state = sixteen(sent, _WIDTH * ends[0, link]) + sixteen(sent, _WIDTH * ends[1, link])
        state = maximum(state + sixteen(links, _WIDTH * link), sixteen(weight, 0) * 0.0)
        put(links, _WIDTH * link, state)
        bids[link] += total(state * sixteen(weight, 0))
