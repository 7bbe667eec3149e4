"""World maps of plans, as Matplotlib figures that need no pyplot and no display."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import PercentFormatter
from numpy.typing import ArrayLike

from dujo import InputError, Plan, Problem
from leoenv.drawing import style
from leoenv.drawing.backdrop import backdrop
from leoenv.drawing.scene import Scene, build_scene
from leoenv.inputs import Population

# The layout is fixed, in inches, so that an animation's frames line up.
_LEFT, _RIGHT, _ABOVE, _BELOW, _LEGEND = 0.55, 0.3, 0.38, 0.3, 0.62
_LEAST_LATITUDE_DEG = 65.0


def plan_map(
    problem: Problem,
    plan: Plan | None,
    *,
    gateways_deg: ArrayLike | None = None,
    population: Population | None = None,
    title: str | None = None,
) -> Figure:
    """A world map of a plan: people, gateways, satellites by role and links by load.

    With pair traffic it shows sites, and how much is served of each satellite's own traffic.

    Args:
        plan: None draws the problem alone.
        gateways_deg: latitude and longitude (n, 2) of gateways or sites, such as
            ``Episode.gateways_deg``.
        population: the backdrop; by default the built-in cities.
        title: by default the method and its throughput.
    """
    scene = build_scene(problem, plan, gateways_deg)
    titles = [scene.title if title is None else title]
    return map_figure([scene], titles, population, latitude_limit_deg([scene]))


def compare_maps(
    problem: Problem,
    plans: Sequence[Plan],
    *,
    gateways_deg: ArrayLike | None = None,
    population: Population | None = None,
    titles: Sequence[str] | None = None,
) -> Figure:
    """Plans for one problem side by side, two to a row, under one legend. See ``plan_map``."""
    if not plans or (titles is not None and len(titles) != len(plans)):
        raise InputError("give at least one plan to draw, and either no titles or one for each")
    scenes = [build_scene(problem, plan, gateways_deg) for plan in plans]
    titles = titles or [scene.title for scene in scenes]
    return map_figure(scenes, titles, population, latitude_limit_deg(scenes))


def latitude_limit_deg(scenes: Sequence[Scene]) -> float:
    """How far north and south a map must reach to hold the scenes."""
    places = [points for scene in scenes for points in scene.points.values()]
    places += [scene.lines.reshape(-1, 2) for scene in scenes]
    highest = np.abs(np.concatenate(places)[:, 1]).max(initial=0)
    return float(np.clip(5 * np.ceil(highest / 5 + 0.5), _LEAST_LATITUDE_DEG, 90))


def map_figure(
    scenes: Sequence[Scene], titles: Sequence[str], population: Population | None, limit_deg: float
) -> Figure:
    """One panel for each scene, above their legend."""
    columns = min(len(scenes), 2)
    rows = math.ceil(len(scenes) / columns)
    map_width = 10.0 if columns == 1 else 7.2
    map_height = map_width * limit_deg / 180
    panel_width, panel_height = _LEFT + map_width + _RIGHT, _BELOW + map_height + _ABOVE
    size = columns * panel_width, rows * panel_height + _LEGEND
    figure = Figure(figsize=size, facecolor="white")
    for number, (scene, title) in enumerate(zip(scenes, titles, strict=True)):
        row, column = divmod(number, columns)
        left = column * panel_width + _LEFT
        bottom = _LEGEND + (rows - 1 - row) * panel_height + _BELOW
        axes = _add_axes(figure, left, bottom, map_width, map_height)
        _draw_backdrop(axes, population, limit_deg)
        _draw_scene(axes, scene, map_width / 10)
        axes.set_title(title, loc="left", fontsize=11, color=style.INK, parse_math=False)
    _draw_legend(figure, list(scenes[0].points))
    return figure


def _add_axes(figure: Figure, left: float, bottom: float, width: float, height: float) -> Axes:
    across, up = figure.get_size_inches()
    axes = figure.add_axes((left / across, bottom / up, width / across, height / up))
    axes.tick_params(labelsize=8, length=2, color="#888888", labelcolor=style.INK)
    return axes


def _draw_backdrop(axes: Axes, population: Population | None, limit_deg: float) -> None:
    axes.imshow(backdrop(population), extent=(-180, 180, -90, 90), aspect="auto")
    longitudes, latitudes = range(-180, 181, 60), range(-60, 61, 30)
    axes.set_xticks(longitudes, [_degrees(value, "W", "E") for value in longitudes])
    axes.set_yticks(latitudes, [_degrees(value, "S", "N") for value in latitudes])
    axes.set(xlim=(-180, 180), ylim=(-limit_deg, limit_deg))
    axes.spines[:].set(color="#888888", linewidth=0.6)


def _degrees(value: int, negative: str, positive: str) -> str:
    side = "" if value % 180 == 0 else positive if value > 0 else negative
    return f"{abs(value)}°{side}"


def _draw_scene(axes: Axes, scene: Scene, zoom: float) -> None:
    scale = scene.mark_scale * math.sqrt(zoom)
    links = LineCollection(
        list(scene.lines),
        colors=scene.line_colours,
        linewidths=0.45 * scale * scene.line_widths,
        capstyle="round",
    )
    axes.add_collection(links, autolim=False)
    for symbol, points in scene.points.items():
        axes.add_line(_markers(symbol, points, scale))


def _markers(symbol: style.Symbol, points: np.ndarray, scale: float) -> Line2D:
    return Line2D(
        points[:, 0],
        points[:, 1],
        linestyle="none",
        marker=symbol.marker,
        markersize=2.9 * scale * symbol.size,
        markerfacecolor=symbol.fill,
        markeredgecolor=symbol.edge,
        markeredgewidth=0.5 * scale,
        label=symbol.label,
    )


def _draw_legend(figure: Figure, symbols: list[style.Symbol]) -> None:
    across, up = figure.get_size_inches()
    figure.legend(
        handles=[
            *(_markers(symbol, np.empty((0, 2)), 1.6) for symbol in reversed(symbols)),
            Line2D([], [], color=style.LINK_LOAD(np.nan), linewidth=1, label="idle link"),
            Patch(color=style.PEOPLE(0.7), label="people"),
        ],
        loc="center left",
        bbox_to_anchor=((_LEFT - 0.1) / across, 0.55 * _LEGEND / up),
        ncols=4,
        frameon=False,
        fontsize=9,
        handlelength=1.3,
        labelcolor=style.INK,
    )
    bar = _add_axes(figure, across - _RIGHT - 2.8, 0.45 * _LEGEND, 2.8, 0.09)
    scale = ScalarMappable(Normalize(0, 1), style.LINK_LOAD)
    figure.colorbar(scale, cax=bar, orientation="horizontal", format=PercentFormatter(1))
    bar.spines[:].set_visible(False)
    bar.set_title("link load, as a share of its rate", fontsize=9, color=style.INK, pad=4)
