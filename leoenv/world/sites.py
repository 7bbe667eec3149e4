"""The sites of pair traffic and their weights: a user's own, or the built-in cities."""

from dataclasses import replace
from functools import lru_cache

import numpy as np
from scipy.spatial import cKDTree

from dujo import InputError
from leoenv.inputs import Population, Sites
from leoenv.world.cities import city_population, city_positions_deg
from leoenv.world.earth import EARTH_RADIUS_KM, unit_vectors

DEFAULT_COUNT = 250


def built_in_sites(count: int | str | None, spacing_km: float) -> Sites:
    """The largest cities, leaving out each that is within the spacing of a larger one."""
    chosen = _spaced_cities(spacing_km)
    if isinstance(count, int) and count > len(chosen):
        raise InputError(
            f"sites.count is {count:,}, but only {len(chosen):,} of the built-in cities are "
            f"{spacing_km:g} km apart; lower it or sites.spacing_km, or give your own sites"
        )
    if count != "all":
        chosen = chosen[: int(count or DEFAULT_COUNT)]
    unnamed = ("",) * len(chosen)
    return Sites(city_positions_deg()[chosen], unnamed, unnamed)


@lru_cache(maxsize=8)
def _spaced_cities(spacing_km: float) -> np.ndarray:
    cities = city_population()
    towards = unit_vectors(cities.latitude_deg, cities.longitude_deg)
    tree, chord = cKDTree(towards), 2 * np.sin(spacing_km / EARTH_RADIUS_KM / 2)
    covered, chosen = np.zeros(len(towards), dtype=bool), []
    for city in np.argsort(-cities.people, kind="stable").tolist():
        if not covered[city]:
            chosen.append(city)
            covered[tree.query_ball_point(towards[city], chord)] = True
    return np.array(chosen)


def weighed_by_people(sites: Sites, population: Population) -> Sites:
    """The sites, each with the people for whom it is the nearest as its weight."""
    homes = unit_vectors(population.latitude_deg, population.longitude_deg)
    _, nearest = cKDTree(unit_vectors(*sites.positions_deg.T)).query(homes)
    return replace(sites, weights=np.bincount(nearest, population.people, len(sites)))


def heaviest(sites: Sites, count: int) -> np.ndarray:
    """The places of the sites with the most weight, in the list's order; on a tie, the first."""
    if sites.weights is None:
        return np.arange(count)
    return np.sort(np.argsort(-sites.weights, kind="stable")[:count])


def take(sites: Sites, places: np.ndarray) -> Sites:
    return Sites(
        sites.positions_deg[places],
        tuple(sites.names[place] for place in places),
        tuple(sites.ids[place] for place in places),
        None if sites.weights is None else sites.weights[places],
        ordered=False,
    )
