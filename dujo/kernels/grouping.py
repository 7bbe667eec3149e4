"""Indices sorted by whole-number keys, in linear time."""

from typing import NamedTuple

import numpy as np

from dujo.kernels import lean_kernel


class Groups(NamedTuple):
    """Items by key: those of key ``k`` are ``members[first[k]:first[k + 1]]``, in rising order."""

    first: np.ndarray
    members: np.ndarray


def group(keys: np.ndarray, n_keys: int) -> Groups:
    """Group the indices of ``keys``, which are from 0 to ``n_keys - 1``, by key."""
    keys = np.ascontiguousarray(keys, np.int64)
    if not keys.flags.writeable:  # a second kind of array would compile a second kernel
        keys = keys.copy()
    first, members = np.zeros(n_keys + 2, np.int64), np.empty(len(keys), np.int64)
    if not _counting_sort(keys, first, members):
        raise ValueError(f"a key is not from 0 to {n_keys - 1}")
    return Groups(first[:-1], members)


def pair_order(major: np.ndarray, minor: np.ndarray, n_keys: int) -> np.ndarray:
    """The indices that sort pairs of keys by ``major``, then by ``minor``, then by index."""
    by_minor = group(minor, n_keys).members
    return by_minor.take(group(major.take(by_minor), n_keys).members)


@lean_kernel
def _counting_sort(keys: np.ndarray, first: np.ndarray, members: np.ndarray) -> bool:
    """Fill ``members`` (n,) and ``first`` (keys + 2,), which is zero; False for a bad key."""
    for key in keys:
        if not 0 <= key < len(first) - 2:
            return False
        first[key + 2] += 1
    for place in range(2, len(first)):
        first[place] += first[place - 1]
    for item in range(len(keys)):
        place = keys[item] + 1
        members[first[place]] = item
        first[place] += 1
    return True
