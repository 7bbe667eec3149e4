"""The map's backdrop: where people live, which also outlines the continents."""

from functools import lru_cache

import numpy as np
from scipy.ndimage import gaussian_filter

from leoenv.drawing.style import PEOPLE
from leoenv.inputs import Population
from leoenv.world.cities import city_population

_CELL_DEG = 0.25
_DECADES = 4.0


@lru_cache(maxsize=4)
def backdrop(population: Population | None) -> np.ndarray:
    """An RGB image of the whole world, north up, shaded by the logarithm of its people."""
    places = city_population() if population is None else population
    people, _, _ = np.histogram2d(
        -places.latitude_deg,
        (places.longitude_deg + 180) % 360,
        bins=(round(180 / _CELL_DEG), round(360 / _CELL_DEG)),
        range=((-90, 90), (0, 360)),
        weights=places.people,
    )
    # Blur enough to join a coarse grid's cell centres, or to spread a city over its region.
    blur_deg = 0.6 * max(places.cell_deg, _CELL_DEG) if places.cell_deg else 0.45
    people = gaussian_filter(people, blur_deg / _CELL_DEG, mode=("nearest", "wrap"))
    shade = np.log10(1 + 10**_DECADES * people / max(people.max(), 1e-9)) / _DECADES
    return PEOPLE(shade, bytes=True)[..., :3]
