"""The look that all charts share, and the benchmark's chart."""

import zlib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import to_hex
from matplotlib.figure import Figure

from leoenv.methods.declaration import Look
from leoenv.methods.method import REFINED, Method
from leoenv.runs.tables import Row

Looks = Mapping[str, Look]

_VARIANT_MARKER = "P"


def looks_of(methods: Iterable[Method]) -> Looks:
    """Each method's look, by label. A variant keeps its method's colour, with another marker."""
    return {method.label: _look(method) for method in methods}


def _look(method: Method) -> Look:
    name, look = method.declaration.name, method.declaration.look
    colour = look.colour or to_hex(colormaps["Dark2"](zlib.crc32(name.encode()) % 8))
    if method.refines and look.refined:
        name, look = name + REFINED, look.refined
        colour = look.colour or colour
    return replace(look, colour=colour) if method.label == name else Look(colour, _VARIANT_MARKER)


def style(look: Look) -> dict[str, Any]:
    """A look as keywords of ``Axes.plot``."""
    return {
        "color": look.colour,
        "marker": look.marker,
        "markerfacecolor": "white" if look.dashed else look.colour,
        "markersize": 8 if look.marker == "*" or look.wide else 5,
        "linestyle": "--" if look.dashed else "-",
        "linewidth": 2.8 if look.wide else 1.3,
    }


def bar_style(look: Look) -> dict[str, Any]:
    """The same for bars, as keywords of ``Axes.bar``. A variant is hatched."""
    return {
        "color": look.colour,
        "hatch": "////" if look.marker == _VARIANT_MARKER else None,
        "edgecolor": "white",
        "linewidth": 0,
        "error_kw": {"linewidth": 0.8},
    }


def as_text(label: object) -> str:
    """A name as matplotlib shows it letter for letter, never as a formula."""
    return str(label).replace("$", r"\$")


def new_figure(panels: int, *, height_in: float = 3.4) -> tuple[Figure, list[Axes]]:
    """A row of panels, each as wide as a journal's column."""
    figure = Figure(figsize=(max(4.2 * panels, 5.6), height_in), layout="constrained", dpi=200)
    axes = list(figure.subplots(1, panels, squeeze=False, gridspec_kw={"wspace": 0.06})[0])
    for panel in axes:
        panel.spines[["top", "right"]].set_visible(False)
        panel.grid(color="0.9", linewidth=0.6)
        panel.set_axisbelow(True)
        panel.tick_params(labelsize=9)
    return figure, axes


def training_chart(curve: Sequence[Row]) -> Figure:
    """A chain predictor's bound and plans on its validation snapshots, as it trained."""
    figure, (axes,) = new_figure(1)
    steps, bounds, plans = (
        [float(row[column]) for row in curve]
        for column in ("step", "bound_gbps", "throughput_gbps")
    )
    axes.plot(steps, bounds, "o-", color="#b85c00", label="its bound")
    axes.fill_between(steps, plans, bounds, color="0.93", label="where the best plan must lie")
    axes.plot(steps, plans, "s-", color="#1f6bb0", label="its plan")
    axes.set(xlabel="Training step", ylabel="Gbps, on validation snapshots", ylim=(0, None))
    axes.legend(frameon=False, loc="lower right")
    return figure


def benchmark_chart(summary: Sequence[Row], looks: Looks) -> Figure:
    """Mean throughput by method, and the time that it took, on the same rows."""
    rows = sorted(summary, key=lambda row: row["throughput_gbps"])
    figure, (bars, times) = new_figure(2, height_in=1.0 + 0.3 * len(rows))
    for place, row in enumerate(rows):
        look = bar_style(looks[row["method"]])
        mean, half_width = row["throughput_gbps"], row["throughput_ci_gbps"]
        bars.barh(place, mean, xerr=half_width, **look)
        end = (mean + (half_width or 0), place)
        bars.annotate(f"{mean:.1f}", end, (3, 0), textcoords="offset points", va="center", size=8)
        times.plot(row["seconds"], place, "o", color=look["color"])
    bars.set_yticks(range(len(rows)), [as_text(row["method"]) for row in rows])
    bars.set_xlabel("Throughput (Gbps), mean and 95% interval")
    bars.grid(False, axis="y")
    bars.margins(x=0.12, y=0.02)
    bars.set_xlim(left=0)
    times.set(xscale="log", xlabel="Time for a plan (s)", ylim=bars.get_ylim())
    times.set_yticks(range(len(rows)), [""] * len(rows))
    return figure
