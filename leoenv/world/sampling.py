"""A few of many, as the head of a random permutation."""

import numpy as np

from dujo.kernels import lean_kernel


def sample(rng: np.random.Generator, size: int, count: int | None) -> np.ndarray:
    """Up to ``count`` indices in order; at one seed, a larger sample holds a smaller one.

    For a new generator, this is ``sort(rng.permutation(size)[:count])`` in a quarter of the time.
    """
    items = np.arange(size, dtype=np.int32)
    last, first = size - 1, size if count is None else max(count, 1)
    while last >= first:  # later swaps would only reorder the sample
        words = rng.bit_generator.random_raw(3 * last // 4 + 8).view(np.uint32)
        last = _shuffle(items, last, first, (1 << last.bit_length()) - 1, words)
    return np.sort(items[:count])


@lean_kernel
def _shuffle(items: np.ndarray, last: int, first: int, mask: int, words: np.ndarray) -> int:
    """Fisher and Yates's swaps, from place ``last`` down to ``first`` or until the words run out.

    A word's bits under the mask name a place, and are refused if it is past ``last``. Whatever is
    swapped out to ``last`` is not kept. Returns the next place to fill.
    """
    for word in words:
        if last <= mask >> 1:
            mask >>= 1
        if last < first:
            break
        place = word & mask
        items[np.uint64(place if place < last else last)] = items[np.uint64(last)]
        last -= place <= last
    return last
