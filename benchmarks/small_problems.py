"""Seeded problems small enough to solve exactly, for the benchmarks and the tests."""

from dataclasses import replace
from itertools import combinations

import numpy as np

from dujo import Problem


def arbitrary(seed: int, satellites: int = 8) -> Problem:
    """Any valid problem: unequal terminals in any order, parallel links, zeros, uneven rates."""
    rng = np.random.default_rng(seed)
    carrier = rng.permutation(np.arange(satellites).repeat(rng.integers(1, 4, satellites)))
    pairs = np.array([p for p in combinations(range(len(carrier)), 2) if np.ptp(carrier[list(p)])])
    links = rng.permuted(rng.permutation(pairs)[: rng.integers(2, 4) * satellites], axis=1)
    serving = rng.permutation(satellites) < max(1, satellites // 3)
    flows = np.argwhere(serving[:, None] & ~serving & (rng.random((satellites, satellites)) < 0.7))
    return Problem(
        terminal_satellite=carrier,
        links=links,
        rate_gbps=rng.uniform(0.2, 4, len(links)) * (rng.random(len(links)) < 0.95),
        supply_gbps=serving * rng.uniform(1, 8, satellites),
        demand_gbps=~serving * rng.exponential(1.5, satellites) * (rng.random(satellites) < 0.9),
        flows=rng.permutation(flows),
    )


def geometric(seed: int, satellites: int = 12) -> Problem:
    """Satellites on a patch of sky, with two or three terminals that see 60 degrees aside."""
    rng = np.random.default_rng(seed)
    each = rng.integers(2, 4)
    side_km = 900 * satellites**0.5
    position_km = np.column_stack([rng.uniform(0, side_km, (satellites, 2)), [6900] * satellites])
    carrier = np.arange(satellites).repeat(each)
    angle = rng.normal(0, 0.6, satellites)[carrier] + np.arange(len(carrier)) * 2 * np.pi / each
    direction = np.column_stack([np.cos(angle), np.sin(angle), 0 * angle])
    offset_km = position_km[None] - position_km[:, None]
    range_km = np.linalg.norm(offset_km, axis=2)
    between = np.ix_(carrier, carrier)
    sees = np.einsum("nmx,nx->nm", offset_km[between], direction) > range_km[between] / 2
    links = np.argwhere(np.triu(sees & sees.T & (range_km[between] < 2000)))
    serving = np.arange(satellites) < max(2, satellites // 5)
    nearest = range_km[:, serving].argsort(axis=1)[:, :2]
    return Problem(
        terminal_satellite=carrier,
        links=links,
        rate_gbps=5 * np.exp(-range_km[tuple(carrier[links].T)] / 1250),
        supply_gbps=serving * 20.0,
        demand_gbps=~serving * rng.poisson(4, satellites) * rng.choice([0.1, 0.3]),
        flows=np.array([(s, d) for d in np.flatnonzero(~serving) for s in nearest[d]]),
        position_km=position_km,
        terminal_direction=direction,
    )


def two_terminals(seed: int) -> Problem:
    """Five to seven satellites with at most two terminals, in a shape that the seed chooses.

    The shapes mix rings, lines and random links; parallel links; supply that binds, sits beside
    demand or has no flows; few or all flows allowed; and values that are round, uneven or spread
    over twelve decades.
    """
    rng = np.random.default_rng(seed)
    satellites = rng.integers(5, 8)
    each = np.where(rng.random(satellites) < rng.choice([0, 0.25]), 1, 2)
    carrier = np.arange(satellites).repeat(each)
    last = np.cumsum(each) - 1
    ring = np.column_stack([last, (last + 1) % len(carrier)])[: rng.choice([0, -1, satellites])]
    pairs = [p for p in combinations(range(len(carrier)), 2) if np.ptp(carrier[list(p)])]
    chords = rng.permutation(pairs)[: rng.integers(0 if len(ring) else 4, 2 * satellites)]
    links = np.unique(np.sort(np.concatenate([ring, chords]), axis=1), axis=0)
    order = rng.permutation(len(carrier))  # terminals in any order
    scale, kind = 10.0 ** rng.choice([0, 0, -7, 5]), rng.integers(4)

    def values(count: int, typical: float) -> np.ndarray:
        kinds = (
            rng.poisson(10 * typical, count) / 10,
            rng.exponential(typical, count),
            rng.uniform(0.5, 1.5, count) * typical,
            10 ** rng.uniform(-9, 3, count),
        )
        return scale * kinds[kind] * (rng.random(count) < 0.95)

    serving = rng.permutation(satellites) < rng.integers(1, 4)
    demanding = ~serving | (rng.random(satellites) < rng.choice([0, 0.7]))
    allowed = serving[:, None] & demanding & ~np.eye(satellites, dtype=bool)
    return Problem(
        terminal_satellite=carrier[np.argsort(order)],
        links=rng.permuted(order[links], axis=1),
        rate_gbps=values(len(links), 2),
        supply_gbps=serving * values(satellites, rng.choice([0.7, 3, 20])),
        demand_gbps=demanding * values(satellites, rng.choice([0.4, 1, 4])),
        flows=np.argwhere(allowed & (rng.random(allowed.shape) < rng.choice([0.5, 1]))),
    )


def pair_traffic(seed: int) -> Problem:
    """A problem of the other generators with a demand for each of a few random flows.

    One in three has the same traffic both ways; supply and demand bind in half of them.
    """
    rng = np.random.default_rng(seed)
    base = (arbitrary(seed, 5), geometric(seed, 5), two_terminals(seed))[rng.integers(3)]
    count, scale_gbps = base.n_satellites, base.rate_gbps.mean() if base.n_links else 1.0
    matrix = rng.exponential(scale_gbps * rng.choice([0.2, 1, 5]), (count, count))
    matrix *= (rng.random(matrix.shape) < 6 / count**2) & ~np.eye(count, dtype=bool)
    cuts = rng.uniform(0.2, 1.5, (2, count)) if rng.random() < 0.5 else np.ones((2, count))
    if seed % 3 == 0:
        matrix, cuts = np.triu(matrix) + np.triu(matrix).T, cuts[[0, 0]]
    return replace(
        base,
        supply_gbps=cuts[0] * matrix.sum(axis=1),
        demand_gbps=cuts[1] * matrix.sum(axis=0),
        flows=np.argwhere(matrix),
        flow_demand_gbps=matrix[matrix > 0],
    )
