"""What sites want to send to each other: by a gravity model, or by a user's matrix."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy.spatial.distance import pdist

from dujo import InputError
from leoenv.inputs import Population, Sites, Traffic, read_sites, read_traffic
from leoenv.inputs.traffic.entries import MAX_PAIRS
from leoenv.world import sites as site_lists
from leoenv.world.cities import city_population
from leoenv.world.earth import EARTH_RADIUS_KM, unit_vectors
from leoenv.world.settings import Settings

MAX_GRAVITY_SITES = 5000  # the model weighs every pair

_TOTAL_GBPS, _VARIATION = 900.0, 0.2  # of the gravity model
_FEWEST_PAIRS, _PAIRS_PER_SITE = 1200, 5
_NEAREST_KM = 100.0  # sites that are nearer attract each other no more


class PairDemand:
    """A scenario's sites and the traffic between them, from which episodes draw their pairs.

    Attributes:
        sites: those in use.
        variation: the standard deviation of the logarithm of a pair's traffic over time.
    """

    def __init__(self, settings: Settings, population: Population | None) -> None:
        self._settings = pairs = settings.pairs
        self.sites, self._matrix = _sites_and_matrix(settings, population)
        usual_variation = _VARIATION if self._matrix is None else 0.0
        self.variation = usual_variation if pairs.variation is None else pairs.variation
        if self._matrix is None:
            self._check_gravity(str(settings.sites.file or "sites"))

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key != "_sampler"}

    def draw(self, rng: np.random.Generator) -> Traffic:
        """An episode's pairs, in both directions, with their mean traffic."""
        chosen, share = self._sampler.draw(rng)
        total_gbps = self._settings.total_gbps
        if self._matrix is not None:
            pairs, demand_gbps = self._matrix.pairs, self._matrix.demand_gbps
            if len(chosen) < len(pairs) or total_gbps is not None:
                demand_gbps = share * (demand_gbps.sum() if total_gbps is None else total_gbps)
            return Traffic(pairs[chosen], demand_gbps)
        pairs = _pairs_at(chosen, len(self.sites))
        each_way_gbps = share * (_TOTAL_GBPS if total_gbps is None else total_gbps) / 2
        excess = self._settings.imbalance * rng.choice([-1.0, 1.0], len(pairs))
        demand_gbps = np.concatenate([each_way_gbps * (1 + excess), each_way_gbps * (1 - excess)])
        pairs = np.vstack([pairs, pairs[:, ::-1]])
        order = np.lexsort(pairs.T[::-1])
        order = order[demand_gbps[order] > 0]
        return Traffic(pairs[order], demand_gbps[order])

    @cached_property
    def _sampler(self) -> "_Sampler":
        count = self._settings.count
        if self._matrix is not None:
            weights = self._matrix.demand_gbps
        else:
            weights = _gravity(self.sites, self._settings.distance_exponent)
            count = count or max(_FEWEST_PAIRS, _PAIRS_PER_SITE * len(self.sites))
        return _Sampler(weights, count if isinstance(count, int) else None)

    def _check_gravity(self, source: str) -> None:
        count, weights = len(self.sites), self.sites.weights
        if (count if weights is None else np.count_nonzero(weights)) < 2:
            raise InputError(f"{source}: traffic needs two sites with a weight above 0; add some")
        if count > MAX_GRAVITY_SITES:
            raise InputError(
                f"{source}: {count:,} sites are past the gravity model's limit of "
                f"{MAX_GRAVITY_SITES:,}; set sites.count to keep those with the most weight"
            )
        if self._settings.count == "all" and count * (count - 1) > MAX_PAIRS:
            raise InputError(
                f"{source}: {count:,} sites make more than the limit of {MAX_PAIRS:,} pairs; "
                "set pairs.count to a number, or lower sites.count"
            )


def _sites_and_matrix(
    settings: Settings, population: Population | None
) -> tuple[Sites, Traffic | None]:
    file, count, pairs = settings.sites.file, settings.sites.count, settings.pairs
    if file is None:
        if pairs.file:
            raise InputError(
                f"{pairs.file}: traffic needs the sites that it names; give them with --sites, "
                "or as sites.file"
            )
        sites = site_lists.built_in_sites(count, settings.sites.spacing_km)
        return site_lists.weighed_by_people(sites, population or city_population()), None

    sites, matrix = read_sites(file), None
    if population is not None:
        if sites.weights is not None:
            raise InputError(
                f"{file} has weights, and {settings.traffic.population} would give the sites "
                "others; leave out the population file, or that column"
            )
        sites = site_lists.weighed_by_people(sites, population)
    if pairs.file:
        matrix = read_traffic(
            pairs.file, sites.names, sites.ids, both_ways=pairs.both_ways, ordered=sites.ordered
        )
    if not isinstance(count, int) or count >= len(sites):
        return sites, matrix
    kept = site_lists.heaviest(sites, count)
    if matrix is not None:
        among = np.isin(matrix.pairs, kept).all(axis=1)
        matrix = Traffic(kept.searchsorted(matrix.pairs[among]), matrix.demand_gbps[among])
        if not among.any():
            raise InputError(f"{pairs.file} has no traffic among sites.count = {count} sites")
    return site_lists.take(sites, kept), matrix


def _gravity(sites: Sites, distance_exponent: float) -> np.ndarray:
    """weight x weight / distance ** exponent for each pair i < j, in the order of `pdist`."""
    count = len(sites)
    weights = np.ones(count) if sites.weights is None else sites.weights / sites.weights.max()
    attraction = np.concatenate([weights[i] * weights[i + 1 :] for i in range(count)])
    if distance_exponent:
        chord = np.minimum(pdist(unit_vectors(*sites.positions_deg.T)), 2)
        distance_km = np.maximum(2 * EARTH_RADIUS_KM * np.arcsin(chord / 2), _NEAREST_KM)
        attraction *= distance_km**-distance_exponent
    return attraction


def _pairs_at(places: np.ndarray, count: int) -> np.ndarray:
    """The pairs i < j of ``count`` sites at these places in the order of `pdist`."""
    site = np.arange(count)
    starts = site * (2 * count - site - 1) // 2
    first = starts.searchsorted(places, side="right") - 1
    return np.column_stack([first, places - starts[first] + first + 1])


class _Sampler:
    """Draws about ``count`` items with shares that sum to one, each item's mean share its own.

    Items too heavy to leave to chance are always taken. The others' weight is cut into equal
    strata, and each stratum gives all of it to one of its items, drawn by weight.
    """

    def __init__(self, weights: np.ndarray, count: int | None) -> None:
        share = weights / weights.sum()
        certain, self._strata = share > 0, 0
        if count is not None and count < certain.sum():
            certain[:] = False
            while (left := count - certain.sum()) > 1:
                heavy = ~certain & (share * left > share.sum(where=~certain) * (1 + 1e-9))
                if not heavy.any():
                    break
                certain |= heavy
            self._strata = max(1, int(left))
        self._certain = np.flatnonzero(certain)
        self._certain_share = share[certain]
        self._cumulative = np.where(certain, 0, share).cumsum() if self._strata else np.zeros(1)

    def draw(self, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """The items in rising order, and their shares."""
        rest = self._cumulative[-1]
        width = rest / max(1, self._strata)
        points = (np.arange(self._strata) + rng.random(self._strata)) * width
        drawn = self._cumulative.searchsorted(np.minimum(points, np.nextafter(rest, 0)), "right")
        items, each = np.unique(np.concatenate([self._certain, drawn]), return_inverse=True)
        return items, np.bincount(each, np.append(self._certain_share, np.full(len(drawn), width)))
