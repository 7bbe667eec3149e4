"""The look that all charts share, and the benchmark's chart."""

import zlib
from collections.abc import Sequence
from typing import Any

from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import to_hex
from matplotlib.figure import Figure

from train.planning.methods import REFINED
from train.running.tables import Row

# One colour and one marker a method. The paper's methods have open markers; ours, filled ones.
_STYLES = {
    "grid": ("#7f7f7f", "s"),
    "rand": ("#b8a88a", "p"),
    "mrate": ("#56b4e9", "^"),
    "sate": ("#009e73", "v"),
    "drl": ("#cc79a7", "d"),
    "dujo": ("#0050a0", "o"),
    "dujo-avg": ("#6a3d9a", "o"),
    "gnn": ("#e69f00", "s"),
    "gnn+refine": ("#d1351b", "D"),
    "lookahead": ("#111111", "*"),
    "milp": ("#5c4000", "h"),
}
_PAPERS = ("grid", "rand", "mrate", "sate", "drl", "dujo")


def style(label: str) -> dict[str, Any]:
    """How a method is drawn, as keywords of ``Axes.plot``. A variant keeps its method's colour."""
    name = label.partition(" ")[0]
    known = _STYLES.get(name) or _STYLES.get(name.removesuffix(REFINED))
    own = to_hex(colormaps["Dark2"](zlib.crc32(name.removesuffix(REFINED).encode()) % 8))
    colour, marker = known or (own, "X")
    lies_under = label == "mrate"  # with two terminals it equals sate, which would hide it
    return {
        "color": colour,
        "marker": "P" if _is_variant(label) else marker,
        "markerfacecolor": "white" if label in _PAPERS else colour,
        "markersize": 8 if marker == "*" or lies_under else 5,
        "linestyle": "--" if label in _PAPERS else "-",
        "linewidth": 2.8 if lies_under else 1.3,
    }


def bar_style(label: str) -> dict[str, Any]:
    """The same for bars, as keywords of ``Axes.bar``. A variant is hatched."""
    return {
        "color": style(label)["color"],
        "hatch": "////" if _is_variant(label) else None,
        "edgecolor": "white",
        "linewidth": 0,
        "error_kw": {"linewidth": 0.8},
    }


def _is_variant(label: str) -> bool:
    return label not in _STYLES and (" " in label or label.endswith(REFINED))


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


def benchmark_chart(summary: Sequence[Row]) -> Figure:
    """Mean throughput by method, and the time that it took, on the same rows."""
    rows = sorted(summary, key=lambda row: row["throughput_gbps"])
    figure, (bars, times) = new_figure(2, height_in=1.0 + 0.3 * len(rows))
    for place, row in enumerate(rows):
        look = bar_style(row["method"])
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
