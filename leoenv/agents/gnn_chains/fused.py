"""A `ChainRound`'s work on the edges, in two kernels, for when no gradient is wanted.

Arrays are flat. A terminal's row of ``projected`` has its query, key, code query, the messages
back and forth, and its capacity. Its row of ``sums`` has what `ChainRound` aggregates, in order.
"""

import numpy as np
import torch
from torch import Tensor

from dujo.kernels import lean_kernel
from leoenv.agents.graph_encoder.encoder import limit_bids
from leoenv.agents.graph_encoder.fusing import can_fuse, flat_arrays
from leoenv.agents.graph_encoder.simd import add, eight, maximum, minimum, put, total

_KEY, _CODE_QUERY, _BACK, _FORTH, _CAPACITY, _PROJECTED = 8, 16, 24, 40, 56, 72
_CHOSEN, _TOTAL, _INCOMING, _INCOMING_CODE, _WIDEST, _SUMS = 16, 24, 25, 41, 49, 65


def fits(projected: Tensor, codes: Tensor, limits: Tensor, bids: Tensor) -> bool:
    """Whether `exchange` may stand in for the tensor operations: its messages have 16 numbers."""
    if torch.is_grad_enabled() or not can_fuse(projected, codes, limits, bids):
        return False
    shapes = projected.shape[1:], codes.shape, limits.shape
    return shapes == ((_PROJECTED,), (len(bids), 8), (len(bids), 16))


def exchange(
    tail: Tensor, head: Tensor, projected: Tensor, codes: Tensor, limits: Tensor, bids: Tensor
) -> tuple[Tensor, Tensor]:
    """What each terminal receives, and the ``bids``, to which this round's are added in place."""
    ends = [array.view(np.uint32) for array in flat_arrays(tail, head)]
    _bid(*ends, *flat_arrays(projected, codes, bids))
    totals, sums = projected.new_ones(len(projected)), projected.new_zeros(len(projected), _SUMS)
    weights = limit_bids(bids).exp_()
    _aggregate(*ends, *flat_arrays(projected, codes, limits, weights, totals, sums))
    sums[:, _TOTAL] = totals.log() / 4
    return sums, bids


@lean_kernel
def _bid(
    tail: np.ndarray, head: np.ndarray, projected: np.ndarray, codes: np.ndarray, bids: np.ndarray
) -> None:
    for edge in range(len(bids)):
        own, far = _PROJECTED * tail[edge], _PROJECTED * head[edge]
        by_key = eight(projected, own) * eight(projected, far + _KEY) * 0.5
        bids[edge] += total(by_key + eight(projected, own + _CODE_QUERY) * eight(codes, 8 * edge))


@lean_kernel
def _aggregate(
    tail: np.ndarray,
    head: np.ndarray,
    projected: np.ndarray,
    codes: np.ndarray,
    limits: np.ndarray,
    weights: np.ndarray,
    totals: np.ndarray,
    sums: np.ndarray,
) -> None:
    for edge in range(len(weights)):
        totals[tail[edge]] += weights[edge]
    for edge in range(len(weights)):
        own, far, share = tail[edge], head[edge], weights[edge] / totals[tail[edge]]
        code = eight(codes, 8 * edge) * share
        add(sums, _SUMS * own + _CHOSEN, code)
        add(sums, _SUMS * far + _INCOMING_CODE, code * 0.5)
        for column in (0, 8):
            back = eight(projected, _PROJECTED * far + _BACK + column)
            add(sums, _SUMS * own + column, back * share)
            forth = eight(projected, _PROJECTED * own + _FORTH + column)
            add(sums, _SUMS * far + _INCOMING + column, forth * share * 0.5)
            capacity = eight(projected, _PROJECTED * far + _CAPACITY + column) + 0.5
            width = minimum(capacity, eight(limits, 16 * edge + column))
            place = _SUMS * own + _WIDEST + column
            put(sums, place, maximum(eight(sums, place), width))
