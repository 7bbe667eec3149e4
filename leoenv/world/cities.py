"""The built-in people, gateways and sites: GeoNames' cities, from a copy that never changes.

Seeds pick gateways by their place in this list, so another edition would change every episode.
``cities-NOTICE.txt`` has the copy's origin, licence and layout.
"""

from functools import cache
from pathlib import Path

import numpy as np

from dujo.files import check_format, read_arrays
from leoenv.inputs import Population

_FILE = Path(__file__).with_name("cities.npz")
_STEPS_PER_DEGREE = 1e5


@cache
def city_population() -> Population:
    """The cities of 15,000 people or more, scaled so that each country has its whole population.

    The cities alone hold about half of the world's people.
    """
    cities = read_arrays(_FILE)
    check_format(_FILE, cities.get("format"), "cities")
    people, country = cities["people"].astype(float), cities["country"]
    return Population(
        latitude_deg=cities["latitude"] / _STEPS_PER_DEGREE,
        longitude_deg=cities["longitude"] / _STEPS_PER_DEGREE,
        people=people * (cities["country_people"] / np.bincount(country, people))[country],
        cell_deg=0.0,
    )


@cache
def city_positions_deg() -> np.ndarray:
    """Latitude and longitude (n, 2) of every city: the pool of gateways and sites."""
    cities = city_population()
    return np.column_stack([cities.latitude_deg, cities.longitude_deg])
