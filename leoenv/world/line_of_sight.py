"""Kernels that find the terminals which face each other, with the Earth out of the way.

With I satellites of T terminals, ``position_km`` is (I, 3), ``direction`` (I T, 3) and ``working``
(I T,). A line of sight must keep ``floor_km`` from the Earth's centre; 0 asks for nothing.
"""

import math

import numpy as np

from dujo.kernels import inlined, lean_kernel


@lean_kernel
def sweep(
    position_km: np.ndarray,
    direction: np.ndarray,
    working: np.ndarray,
    cos_field: float,
    floor_km: float,
    reach_km: float,
    order: np.ndarray,
    sorted_km: np.ndarray,
    start: int,
    near: np.ndarray,
    links: np.ndarray,
    range_km: np.ndarray,
) -> tuple[int, int]:
    """Fill ``links`` (2, n) and ``range_km`` (n,) with the pairs in sight and within reach.

    ``sorted_km`` (3, S) has the coordinates of the satellites ``order``, and its first row rises.
    Each satellite, from place ``start`` on, is tried with those after it. Returns the first place
    for whose links there was no room, and the number of links. ``near`` (S,) is scratch.
    """
    count, found, end = len(working) // len(position_km), 0, start
    for place in range(start, len(order)):
        a, b, c = sorted_km[0, place], sorted_km[1, place], sorted_km[2, place]
        while end < len(order) and sorted_km[0, end] <= a + reach_km:
            end += 1
        n_near, before = 0, found
        for later in range(np.uint32(place + 1), np.uint32(end)):  # with no branch to miss
            x, y, z = sorted_km[0, later] - a, sorted_km[1, later] - b, sorted_km[2, later] - c
            near[np.uint32(n_near)] = order[later]
            n_near += x * x + y * y + z * z <= reach_km * reach_km
        for k in range(n_near):
            low = order[place] if order[place] < near[k] else near[k]
            high = np.uint32(order[place] ^ near[k] ^ low)
            x, y, z, length_km = _sight_line(position_km, low, high, floor_km)
            least_km = cos_field * length_km
            if found + count * count > len(range_km):
                return place, before
            for one in range(np.uint32(low * count), np.uint32((low + 1) * count)):
                if working[one] & (_along(direction, one, x, y, z) > least_km):
                    for other in range(np.uint32(high * count), np.uint32((high + 1) * count)):
                        row = np.uint64(found)
                        links[0, row], links[1, row], range_km[row] = one, other, length_km
                        found += working[other] & (-_along(direction, other, x, y, z) > least_km)
    return len(order), found


@lean_kernel
def measure(
    position_km: np.ndarray,
    direction: np.ndarray,
    working: np.ndarray,
    cos_field: float,
    floor_km: float,
    links: np.ndarray,
    range_km: np.ndarray,
) -> None:
    """Fill ``range_km`` (n,) for terminal pairs (n, 2): NaN where they are not in sight."""
    count = np.uint32(len(working) // len(position_km))
    for k in range(len(links)):
        one, other = np.uint32(links[k, 0]), np.uint32(links[k, 1])
        x, y, z, length_km = _sight_line(position_km, one // count, other // count, floor_km)
        least_km = cos_field * length_km
        facing = working[one] & (_along(direction, one, x, y, z) > least_km)
        faced = working[other] & (-_along(direction, other, x, y, z) > least_km)
        range_km[k] = length_km if facing & faced else np.nan


@inlined
def _sight_line(
    position_km: np.ndarray, start: int, end: int, floor_km: float
) -> tuple[float, float, float, float]:
    """The way between two satellites, and its length, which is NaN if the Earth hides it."""
    a, b, c = position_km[start, 0], position_km[start, 1], position_km[start, 2]
    x, y, z = position_km[end, 0] - a, position_km[end, 1] - b, position_km[end, 2] - c
    square = x * x + z * z + y * y  # in the order that seeded episodes were rounded in
    if floor_km:
        share = -(a * x + b * y + c * z) / (square + 1e-12)
        share = 0.0 if share < 0 else 1.0 if share > 1 else share
        a, b, c = a + share * x, b + share * y, c + share * z
        if a * a + b * b + c * c < floor_km * floor_km:
            square = np.nan
    return x, y, z, math.sqrt(square)


@inlined
def _along(direction: np.ndarray, terminal: int, x: float, y: float, z: float) -> float:
    return direction[terminal, 0] * x + direction[terminal, 1] * y + direction[terminal, 2] * z
