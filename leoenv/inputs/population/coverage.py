"""Kernels that sum the people inside circles on the globe. All angles are in radians.

`circles` is (n, 3): latitude, longitude and angular radius. Places are sorted into bands of
latitude: band b is `centres[b]` +- `half` and holds places `starts[b]` to `starts[b + 1]`, in the
order of their longitudes in [-pi, pi). A span across the date line is met again a turn away.
"""

import math

import numpy as np

from dujo.kernels import inlined, kernel

_TURNS = (-2 * math.pi, 0.0, 2 * math.pi)
_STRIPS_PER_RADIUS = 16


@kernel
def sum_points(
    circles: np.ndarray,
    half: float,
    centres: np.ndarray,
    starts: np.ndarray,
    longitudes: np.ndarray,
    people: np.ndarray,
    latitudes: np.ndarray,
) -> np.ndarray:
    """People at the points inside each circle, by the haversine of their distance."""
    sums = np.zeros(len(circles))
    for c in range(len(circles)):
        latitude, longitude, radius = circles[c]
        reach = math.pi  # in longitude: all the way round if the circle holds a pole
        if abs(latitude) + radius < math.pi / 2:
            reach = math.asin(min(1.0, math.sin(radius) / math.cos(latitude))) + 1e-9
        limit, cosine = math.sin(radius / 2) ** 2, math.cos(latitude)
        for band in _bands_met(centres, half, latitude, radius):
            row = longitudes[starts[band] : starts[band + 1]]
            for turn in _TURNS:
                west, east = longitude + turn - reach, longitude + turn + reach
                for k in range(np.searchsorted(row, west), np.searchsorted(row, east)):
                    p = starts[band] + k
                    north_south = math.sin((latitudes[p] - latitude) / 2) ** 2
                    east_west = math.sin((row[k] - longitude) / 2) ** 2
                    if north_south + cosine * math.cos(latitudes[p]) * east_west <= limit:
                        sums[c] += people[p]
    return sums


@kernel
def sum_cells(
    circles: np.ndarray,
    half: float,
    centres: np.ndarray,
    starts: np.ndarray,
    longitudes: np.ndarray,
    people: np.ndarray,
    people_before: np.ndarray,
) -> np.ndarray:
    """People in the parts of cells inside each circle.

    Each band is cut into strips that are thin against the circle, however large the cells are.
    At latitude y the circle spans +-w of longitude, where
    cos w = (cos radius - sin y sin latitude) / (cos y cos latitude).
    """
    sums = np.zeros(len(circles))
    for c in range(len(circles)):
        latitude, longitude, radius = circles[c]
        # Round a pole, w falls from pi to 0 within a thin ring, which needs thinner strips.
        fineness = _STRIPS_PER_RADIUS * (8 if abs(latitude) + radius > math.pi / 2 else 1)
        for band in _bands_met(centres, half, latitude, radius):
            bottom = max(centres[band] - half, -math.pi / 2)
            top = min(centres[band] + half, math.pi / 2)
            south, north = max(bottom, latitude - radius), min(top, latitude + radius)
            if north <= south:
                continue
            first, last = starts[band], starts[band + 1]
            row, counts, before = longitudes[first:last], people[first:last], people_before[first:]
            strips = math.ceil((north - south) / radius * fineness)
            height = (north - south) / strips
            # A strip's share of the band's area is this times the cosine of its latitude.
            share = 2 * math.sin(height / 2) / (math.sin(top) - math.sin(bottom))
            for strip in range(strips):
                y = south + (strip + 0.5) * height
                cos_w = math.cos(radius) - math.sin(y) * math.sin(latitude)
                w = math.acos(min(1.0, max(-1.0, cos_w / (math.cos(y) * math.cos(latitude)))))
                for turn in _TURNS:
                    if abs(longitude + turn) - w < math.pi + half:
                        east = _people_west_of(longitude + turn + w, half, row, counts, before)
                        west = _people_west_of(longitude + turn - w, half, row, counts, before)
                        sums[c] += share * math.cos(y) * max(0.0, east - west)
    return sums


@kernel
def _bands_met(centres: np.ndarray, half: float, latitude: float, radius: float) -> range:
    reach = radius + half + 1e-9
    return range(
        np.searchsorted(centres, latitude - reach), np.searchsorted(centres, latitude + reach)
    )


@inlined
def _people_west_of(
    x: float, half: float, longitudes: np.ndarray, people: np.ndarray, people_before: np.ndarray
) -> float:
    """The running total at longitude x of one band, which rises evenly across each cell."""
    k = np.searchsorted(longitudes, x - half)
    total = people_before[k]
    while k < len(longitudes) and longitudes[k] - half < x:
        total += people[k] * (x - longitudes[k] + half) / (2 * half)
        k += 1
    return total
