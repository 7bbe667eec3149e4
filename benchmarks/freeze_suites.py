"""How the suites' problems were made: python -m benchmarks.freeze_suites FOLDER [SUITE ...]

The package holds what this wrote, and those files are never written again: a change of any
library may change a draw. A new suite gets a new name.
"""

import hashlib
import json
import logging
import math
import sys
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np

import dujo
import leoenv
from dujo.files import FORMAT
from leoenv.suites.catalogue import Instance, Origin
from leoenv.suites.compact import narrowest
from leoenv.suites.episode import FrozenEpisode
from leoenv.suites.frozen import FIELD_SCALE, PAIR_FORMAT, StoredDraw
from leoenv.world.earth import EARTH_RADIUS_KM
from leoenv.world.optics import link_rate_gbps
from leoenv.world.settings import Settings

START = datetime(2025, 7, 24, tzinfo=UTC)  # six days after the test split ends
INTERVAL_S, KEY_S, REACH_S = 10, 120, 300
DIRECTION_SCALE = 127
KNOTS = 256


@dataclass(frozen=True)
class Recipe:
    """A problem to draw. The seed also sets the time: so many hours after `START`."""

    name: str
    description: str
    scenario: str
    satellites: int
    seed: int
    overrides: dict[str, Any] = field(default_factory=dict)
    steps: int = 1
    acquisition_s: int = 0
    exact: bool = False

    @property
    def origin(self) -> Origin:
        time = (START + timedelta(hours=self.seed)).isoformat()
        asked = ("scenario", "satellites", "overrides", "seed")
        return Origin(time=time, **{name: getattr(self, name) for name in asked})


def load(even_gbps: float = 0.4, terminals: int = 2) -> dict[str, Any]:
    return {"traffic.even_gbps": even_gbps, "terminals.count": terminals}


def people(active_share: float, terminals: int = 2) -> dict[str, Any]:
    traffic = {"traffic.model": "population", "traffic.active_share": active_share}
    return traffic | {"terminals.count": terminals}


def slow(aperture_m2: float, least_gbps: float = 0.1) -> dict[str, Any]:
    """Links whose rates differ widely and bind. Without that, random links beat the fastest."""
    return {"optics.aperture_m2": aperture_m2, "links.min_rate_gbps": least_gbps}


def pairs(total_gbps: float, terminals: int, sites: int = 250) -> dict[str, Any]:
    traffic = {"traffic.model": "pairs", "pairs.total_gbps": total_gbps, "sites.count": sites}
    return traffic | {"terminals.count": terminals, "sites.min_elevation_deg": 10}


# The small problems' seeds are among the first ten or so tried: ones on which the baselines differ
# and leave room, and for the first five, which `milp` solves in seconds.
# fmt: off
RECIPES = {
    "small-v1": [
        Recipe("four-terminals-16", "a sparse Walker delta with four terminals", "tiny", 16, 169,
               load(1.5, 4) | slow(0.12), exact=True),
        Recipe("walker-24", "a sparse Walker delta", "tiny", 24, 109, load(0.8) | slow(0.12),
               exact=True),
        Recipe("three-terminals-24", "the same with three terminals", "tiny", 24, 147,
               load(1.5, 3) | slow(0.12), exact=True),
        Recipe("walker-30", "a sparse Walker delta with slow links", "tiny", 30, 122,
               load(0.8) | slow(0.08), exact=True),
        Recipe("shell-40", "two planes of a Starlink-like shell", "paper", 40, 202,
               load(0.8) | slow(0.01, 0.2), exact=True),
        Recipe("walker-64", "a Walker delta at 1,200 km", "small", 64, 220, load(0.8) | slow(0.06)),
        Recipe("walker-100", "a Walker delta at 1,200 km", "small", 100, 232,
               load(0.8) | slow(0.05)),
        Recipe("population-100", "the same, loaded by the people below", "small", 100, 251,
               people(4e-7) | slow(0.05) | {"traffic.coverage_km": 1400}),
        Recipe("three-terminals-100", "the same with three terminals, evenly loaded", "small", 100,
               245, load(1.2, 3) | slow(0.04)),
        Recipe("four-terminals-100", "the same with four terminals", "small", 100, 240,
               load(1.5, 4) | slow(0.04)),
        Recipe("sample-200", "a random sample of nine Starlink-like shells", "starlink", 200, 270,
               load(0.8) | slow(0.01)),
        Recipe("shell-200", "a block of a Starlink-like shell", "paper", 200, 281,
               load(0.8) | slow(0.01, 0.2)),
    ],
    "snapshot-v1": [
        Recipe("shell-a", "the paper's block of a Starlink-like shell", "paper", 1000, 300),
        Recipe("shell-b", "another draw of the same", "paper", 1000, 301),
        Recipe("sample-a", "a random sample of nine Starlink-like shells", "starlink", 1000, 302),
        Recipe("sample-b", "another draw of the same", "starlink", 1000, 303),
        Recipe("oneweb", "a OneWeb-like Walker star", "oneweb", 648, 304),
        Recipe("walker", "a regular Walker delta", "walker", 1000, 305),
        Recipe("population-shell", "the block, with 0.01% of the people active", "paper", 1000,
               306, people(1e-4)),
        Recipe("population-sample", "a sample, with 0.001% of the people active", "starlink", 1000,
               307, people(1e-5)),
        Recipe("three-terminals", "a sample at twice the load, a tenth of its terminals out",
               "starlink", 1000, 308, load(0.8, 3) | {"terminals.out_of_service_share": 0.1}),
        Recipe("four-terminals", "the block at 2.5 times the load", "paper", 1000, 309,
               load(1.0, 4)),
    ],
    "large-v1": [
        Recipe("three-terminals-2500", "a sample of Starlink-like shells at twice the load",
               "starlink", 2500, 400, load(0.8, 3)),
        Recipe("population-5000", "a sample, with 0.001% of the people active", "starlink", 5000,
               401, people(1e-5)),
        Recipe("fleet-10000", "nine Starlink-like shells, grown to 10,000", "starlink", 10_000,
               402),
    ],
    "temporal-v1": [
        Recipe("three-terminals-300", "a block of a shell at twice the load", "paper", 300, 500,
               load(0.8, 3), steps=19, acquisition_s=20),
        Recipe("population-600", "a block, with 0.001% of the people active", "paper", 600, 501,
               people(1e-5), steps=19, acquisition_s=60),
        Recipe("shell-1000", "the paper's block of a Starlink-like shell", "paper", 1000, 502,
               steps=19, acquisition_s=30),
    ],
    "pairs-v1": [
        Recipe("walker-100", "40 cities on a Walker delta at 1,200 km", "small", 100, 600,
               pairs(150, 3, 40) | {"pairs.count": 200}),
        Recipe("walker-300", "100 cities on a denser one, with four terminals", "small", 300, 601,
               pairs(600, 4, 100) | {"pairs.count": 500}),
        Recipe("sample-1000", "250 cities on a sample of Starlink-like shells", "cities", 1000, 602,
               pairs(900, 3)),
        Recipe("shell-1000", "the same on a regular Walker delta, with four terminals", "walker",
               1000, 603, pairs(900, 4)),
        Recipe("one-way-1000", "a sample on which each pair sends in one direction only", "cities",
               1000, 604, pairs(900, 3) | {"pairs.imbalance": 1}),
        Recipe("uplinks-1000", "a sample with four terminals, 3 Gbps up and 5 down, and unequal "
               "traffic", "cities", 1000, 605, pairs(900, 4) | {"pairs.imbalance": 0.5,
               "sites.uplink_gbps": 3, "sites.downlink_gbps": 5}),
        Recipe("heavy-1400", "a whole Starlink-like shell with four terminals, at thrice the load",
               "paper", 1400, 606, pairs(2700, 4) | {"links.occlusion": True}),
        Recipe("sample-4000", "500 cities on a larger sample", "cities", 4000, 607,
               pairs(2400, 3, 500)),
    ],
}
# fmt: on


def draw(recipe: Recipe) -> dict[str, np.ndarray]:
    """The generator's episode, as the arrays of a `StoredDraw`."""
    origin = recipe.origin
    scenario = leoenv.load_scenario(
        origin.scenario, satellites=origin.satellites, overrides=origin.overrides
    )
    episode, world = scenario.episode(origin.seed, time=origin.time), scenario.settings
    last_s = (recipe.steps - 1) * INTERVAL_S
    reach_s = last_s + REACH_S if last_s else 0
    keys = [episode.problem(KEY_S * key) for key in range(math.ceil(reach_s / KEY_S) + 1)]
    shape = len(keys), origin.satellites, world.terminals.count, 3

    def surplus_mbps(problems: list[dujo.Problem]) -> np.ndarray:
        gbps = [problem.supply_gbps - problem.demand_gbps for problem in problems]
        return 1e3 * np.reshape(gbps, (-1, origin.satellites)).T

    steps = [episode.problem(time_s) for time_s in range(0, last_s + 1, INTERVAL_S)]
    forecasts = [episode.forecast(time_s) for time_s in range(0, reach_s + 1, INTERVAL_S)]
    content = {
        "format": FORMAT,
        "position_km": [key.position_km for key in keys],
        "direction": DIRECTION_SCALE * np.reshape([k.terminal_direction for k in keys], shape),
        "working": episode._in_service.astype(int),
        "surplus_mbps": surplus_mbps(steps),
        "mean_surplus_mbps": surplus_mbps(forecasts if last_s else []),
        **rate_table(world),
        "field": FIELD_SCALE * math.cos(math.radians(world.terminals.field_of_regard_deg)) ** 2,
        "floor_km": world.links.occlusion * (EARTH_RADIUS_KM + world.links.grazing_altitude_km),
        "sources": world.traffic.sources,
        "key_s": KEY_S,
        "interval_s": INTERVAL_S,
        "memory_s": world.traffic.correlation_s,
    }
    if episode.traffic is not None:
        content |= pair_traffic(steps[0])
    return {name: narrowest(np.rint(values).copy(order="C")) for name, values in content.items()}


def pair_traffic(problem: dujo.Problem) -> dict[str, Any]:
    """What a `StoredPairDraw` has besides. An uplink that did not bind still does not."""
    count, flow_mbps = problem.n_satellites, np.rint(1e3 * problem.flow_demand_gbps)
    content = {
        "format": PAIR_FORMAT,
        "surplus_mbps": np.zeros((count, 1)),
        "sources": 0,
        "flow_steps": np.diff(problem.flows[flow_mbps > 0] @ [count, 1], prepend=0),
        "flow_mbps": flow_mbps[flow_mbps > 0],
    }
    for name, ends in zip(("supply", "demand"), problem.flows.T, strict=True):
        limit_gbps = getattr(problem, f"{name}_gbps")
        binds = limit_gbps < np.bincount(ends, problem.flow_demand_gbps, count)
        wanted_mbps = np.bincount(ends, flow_mbps, count)
        content[f"{name}_mbps"] = np.where(binds, 1e3 * limit_gbps, wanted_mbps)
    return content


def rate_table(world: Settings) -> dict[str, np.ndarray]:
    """Rates at ranges out to the last whole kilometre at which there is a link."""
    (jitter_urad,) = world.terminals.jitter_urad
    rate_gbps = link_rate_gbps(world.optics, np.arange(world.links.max_range_km + 1), jitter_urad)
    reach_km = np.flatnonzero(rate_gbps >= world.links.min_rate_gbps)[-1]
    knot_km = np.unique(np.rint(reach_km * np.linspace(0, 1, KNOTS) ** 2)).astype(int)
    return {"knot_km": knot_km, "knot_kbps": 1e6 * rate_gbps[knot_km]}


def freeze(suite: str, recipe: Recipe, folder: Path) -> Instance:
    """Write one problem's file, and describe it."""
    arrays, path = draw(recipe), folder / suite / f"{recipe.name}.npz"
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("xb") as file:
        np.savez_compressed(file, **arrays)
    episode, optimum_gbps = FrozenEpisode(StoredDraw.from_arrays(arrays)), None
    if recipe.exact:
        plan = dujo.solve(episode.problem(), "milp", time_limit_s=20)
        assert plan.gap < 1e-6, f"{recipe.name} is not solved"
        optimum_gbps = plan.throughput_gbps
    return Instance(
        suite=suite,
        name=recipe.name,
        description=recipe.description,
        satellites=recipe.satellites,
        terminals=arrays["working"].shape[1],
        steps=recipe.steps,
        interval_s=INTERVAL_S,
        acquisition_s=recipe.acquisition_s,
        optimum_gbps=optimum_gbps,
        checksum=episode.checksum(recipe.acquisition_s),
        file_checksum=hashlib.sha256(path.read_bytes()).hexdigest(),
        origin=recipe.origin,
        pair_traffic="flow_mbps" in arrays,
    )


def main(folder: str, *suites: str) -> None:
    logging.disable(logging.WARNING)
    for suite in suites or RECIPES:
        frozen = [freeze(suite, each, Path(folder)) for each in RECIPES[suite]]
        problems = [each.model_dump(exclude_defaults=True) for each in frozen]
        version = PAIR_FORMAT if any(each.pair_traffic for each in frozen) else FORMAT
        text = json.dumps({"format": version, "problems": problems}, indent=2)
        Path(folder, f"{suite}.json").write_text(text + "\n")


if __name__ == "__main__":
    main(*sys.argv[1:])
