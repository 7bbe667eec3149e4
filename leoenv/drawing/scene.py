"""A problem and a plan as points and lines in longitude and latitude."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from dujo import InputError, Plan, Problem, arc_load_gbps
from dujo.routing.rates import arc_capacity
from leoenv.drawing import style
from leoenv.world.earth import ground_points_deg

_POINTS_PER_LINE = 13
_FEW_SITES = 40  # are drawn on top. More would hide how their satellites are served
_TOLERANCE = 1e-6


@dataclass(frozen=True)
class Scene:
    """What a map shows. Coordinates are (longitude, latitude) in degrees."""

    points: dict[style.Symbol, np.ndarray]  # (n, 2) each, from bottom to top
    lines: np.ndarray  # (L, K, 2), least loaded first; they may run past the map's sides
    load: np.ndarray  # (L,) the busier direction's share of its capacity
    title: str

    @property
    def mark_scale(self) -> float:
        """A factor on sizes and widths: one at 1,000 satellites, and less in a crowd."""
        satellites = sum(
            len(at) for symbol, at in self.points.items() if symbol not in style.GROUND
        )
        return min(1.6, (1000 / max(satellites, 1)) ** 0.3)

    @property
    def line_colours(self) -> np.ndarray:
        """(L, 4) RGBA from 0 to 1."""
        return style.LINK_LOAD(np.where(self.load > 0, self.load, np.nan))

    @property
    def line_widths(self) -> np.ndarray:
        """(L,) relative widths."""
        return np.where(self.load > 0, 1.4 + 1.6 * self.load, 1.0)


def build_scene(problem: Problem, plan: Plan | None, gateways_deg: ArrayLike | None) -> Scene:
    """The scene of a plan, or of the bare problem."""
    if problem.position_km is None:
        raise InputError(
            "this problem has no position_km, so it cannot be drawn on a map; "
            "add the satellites' Earth-fixed positions, or take a snapshot of a scenario"
        )
    demand_gbps = problem.total_demand_gbps
    if plan is None:
        title = f"{problem.n_satellites:,} satellites, {demand_gbps:,.1f} Gbps of demand"
        plan = Plan("", np.empty((0, 2), dtype=int), (), 0.0)
    else:
        title = f"{plan.method}: {plan.throughput_gbps:,.1f} of {demand_gbps:,.1f} Gbps served"

    links = problem.find_links(plan.links)
    if (links < 0).any():
        raise InputError("the plan has a link that the problem lacks; draw it with its own problem")
    capacity_gbps = arc_capacity(problem, links)[::2]
    linked = np.flatnonzero(capacity_gbps)
    load = arc_load_gbps(problem, plan).reshape(-1, 2).max(axis=1)[linked] / capacity_gbps[linked]
    lines, link = _ground_tracks(problem.position_km[problem.arcs[2 * linked]])
    order = np.argsort(load[link], kind="stable")

    places = _longitude_latitude(problem.position_km)
    if problem.flow_demand_gbps is None:
        roles, ground, symbols = _roles(problem, plan), style.GATEWAY, [*style.SYMBOLS]
    else:
        roles = _pair_roles(problem, problem.flow_demand_gbps, plan)
        ground, symbols = style.SITE, [*style.PAIR_SYMBOLS]
    points = {symbol: places[chosen] for symbol, chosen in roles.items()}
    if gateways_deg is not None:
        latitude, longitude = np.reshape(gateways_deg, (-1, 2)).T
        points[ground] = np.column_stack([(longitude + 180) % 360 - 180, latitude])
        if ground is style.SITE and len(latitude) <= _FEW_SITES:
            symbols.sort(key=lambda symbol: symbol is ground)
    stacked = {symbol: points[symbol] for symbol in symbols if symbol in points}
    return Scene(stacked, lines[order], load[link][order], title)


def _roles(problem: Problem, plan: Plan) -> dict[style.Symbol, np.ndarray]:
    received_gbps = np.zeros(problem.n_satellites)
    for flow in plan.flows:
        received_gbps[flow.path[-1]] += flow.rate_gbps
    serving = problem.supply_gbps > 0
    demanding = (problem.demand_gbps > 0) & ~serving
    some = received_gbps > _TOLERANCE * problem.demand_gbps
    whole = received_gbps >= (1 - _TOLERANCE) * problem.demand_gbps
    return {
        style.SERVING: serving,
        style.SERVED: demanding & whole,
        style.PARTLY_SERVED: demanding & some & ~whole,
        style.UNSERVED: demanding & ~some,
        style.RELAY: ~serving & ~demanding,
    }


def _pair_roles(
    problem: Problem, flow_demand_gbps: np.ndarray, plan: Plan
) -> dict[style.Symbol, np.ndarray]:
    """By the share that is served of all the traffic from and to each satellite."""
    count = problem.n_satellites
    wanted_gbps = np.bincount(problem.flows.ravel(), flow_demand_gbps.repeat(2), count)
    served_gbps = np.zeros(count)
    for flow in plan.flows:
        served_gbps[[flow.path[0], flow.path[-1]]] += flow.rate_gbps
    wanting = wanted_gbps > 0
    little, most = 3 * served_gbps < wanted_gbps, 3 * served_gbps > 2 * wanted_gbps
    return {
        style.MOSTLY_SERVED: wanting & most,
        style.HALF_SERVED: wanting & ~little & ~most,
        style.LITTLE_SERVED: wanting & little,
        style.RELAY: ~wanting,
    }


def _longitude_latitude(position_km: np.ndarray) -> np.ndarray:
    return np.stack(ground_points_deg(position_km)[::-1], axis=-1)


def _ground_tracks(ends_km: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The great circles below links (L, 2, 3), and the link that each belongs to.

    One that crosses the date line comes twice, running off each side of the map.
    """
    along = np.linspace(0, 1, _POINTS_PER_LINE)[:, None]
    lines = _longitude_latitude((1 - along) * ends_km[:, :1] + along * ends_km[:, 1:])
    lines[..., 0] = np.unwrap(lines[..., 0], period=360)
    crossing = np.flatnonzero(np.abs(lines[:, -1, 0]) > 180)
    copies = lines[crossing]
    copies[..., 0] -= 360 * np.sign(copies[:, -1:, 0])
    return np.concatenate([lines, copies]), np.concatenate([np.arange(len(lines)), crossing])
