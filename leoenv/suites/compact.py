"""Plans and certificates as a few arrays, each in the narrowest type that loses nothing."""

import math
from collections.abc import Mapping, Sequence
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

import dujo
from dujo.arrays import indices, numbers
from dujo.certificate import MULTIPLIERS

Arrays = Mapping[str, np.ndarray]

_INDEX_LIMIT = 2**31


def pack_plans(plans: Sequence[dujo.Plan]) -> Arrays:
    """The links and flows of some plans, one after another."""
    flows = [flow for plan in plans for flow in plan.flows]
    links = [np.sort(plan.links, axis=1) for plan in plans]
    one, other = np.concatenate([each[np.argsort(each[:, 0])] for each in links]).T
    return {
        "link_counts": narrowest([len(plan.links) for plan in plans]),
        "link_rises": narrowest(np.diff(one, prepend=0)),
        "link_spans": narrowest(other - one),
        "flow_counts": narrowest([len(plan.flows) for plan in plans]),
        "path_lengths": narrowest([len(flow.path) for flow in flows]),
        "paths": narrowest([satellite for flow in flows for satellite in flow.path]),
        "rate_gbps": narrowest([flow.rate_gbps for flow in flows]),
    }


def unpack_plans(arrays: Arrays, method: str) -> list[dujo.Plan]:
    """The plans that `pack_plans` was given, with their links in ascending order."""
    rises = numbers("link_rises", arrays["link_rises"], (None,), signed=True)
    one = indices("link_rises", rises.cumsum(), (None,), _INDEX_LIMIT)
    other = one + indices("link_spans", arrays["link_spans"], (len(one),), _INDEX_LIMIT)
    satellites = indices("paths", arrays["paths"], (None,), _INDEX_LIMIT).tolist()
    paths = [tuple(satellites[each]) for each in _pieces(arrays, "path_lengths", len(satellites))]
    rate_gbps = numbers("rate_gbps", arrays["rate_gbps"], (len(paths),)).tolist()
    return [
        dujo.Plan(
            method,
            np.column_stack([one[links], other[links]]),
            tuple(map(dujo.Flow, paths[flows], rate_gbps[flows])),
            math.fsum(rate_gbps[flows]),
        )
        for links, flows in zip(
            _pieces(arrays, "link_counts", len(one)),
            _pieces(arrays, "flow_counts", len(paths)),
            strict=True,
        )
    ]


def pack_certificates(certificates: Sequence[dujo.Certificate]) -> Arrays:
    """The multipliers of some certificates, one after another."""
    lists = [each.multipliers[name] for each in certificates for name in MULTIPLIERS[each.kind]]
    return {
        "kinds": np.array([each.kind for each in certificates]),
        "bound_gbps": np.array([each.bound_gbps for each in certificates]),
        "load_step_gbps": np.array([each.load_step_gbps or 0.0 for each in certificates]),
        "lengths": narrowest([len(each) for each in lists]),
        "multipliers": narrowest(np.concatenate(lists)),
    }


def unpack_certificates(arrays: Arrays) -> list[dujo.Certificate]:
    """The certificates that `pack_certificates` was given."""
    multipliers, kinds = arrays["multipliers"], arrays["kinds"].tolist()
    lists = [multipliers[each] for each in _pieces(arrays, "lengths", len(multipliers))]
    columns = (numbers(n, arrays[n], (len(kinds),)) for n in ("bound_gbps", "load_step_gbps"))
    return [
        dujo.Certificate(
            kind,
            float(bound_gbps),
            {name: lists.pop(0) for name in MULTIPLIERS[kind]},
            float(step_gbps) or None,
        )
        for kind, bound_gbps, step_gbps in zip(kinds, *columns, strict=True)
    ]


def narrowest(values: ArrayLike) -> np.ndarray:
    """The same numbers, in the first type that holds them all exactly."""
    array = np.asarray(values)
    with np.errstate(all="ignore"):
        for kind in ("i1", "<i2", "<f2", "<i4", "<f4"):
            if np.array_equal(narrow := array.astype(kind), array):
                return narrow
    return array


def _pieces(arrays: Arrays, name: str, total: int) -> list[slice]:
    lengths = indices(name, arrays[name], (None,), total + 1)
    if lengths.sum() != total:
        raise dujo.InputError(f"'{name}' adds up to {lengths.sum()}, and not to {total}")
    return [slice(start, end) for start, end in pairwise([0, *lengths.cumsum().tolist()])]
