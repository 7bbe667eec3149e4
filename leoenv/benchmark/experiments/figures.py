"""An experiment's figure, from its means."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from leoenv.benchmark.charts import Looks, as_text, bar_style, new_figure, style
from leoenv.benchmark.experiments.experiment import Axis, Experiment
from leoenv.benchmark.summary import group
from leoenv.runs.tables import Row

PUBLISHED = "published_gbps"  # a column of the means

_PUBLISHED_MARK: dict[str, Any] = {"marker": "X", "markersize": 8, "mec": "black", "mew": 0.7}
_LABELS = {
    "throughput_gbps": "Throughput (Gbps)",
    "served_share": "Demand served",
    "seconds": "Time for a plan (s)",
    "retention": "Planned throughput retained",
    "new_links": "New links per step",
    "usable_share": "Held links that are usable",
}
_SHARES = ("served_share", "retention", "usable_share")
_STEPS = {"matching": "o", "routing": "s", "rates": "^", "update": "x"}
_DASHES = ("-", "--", ":", "-.")


def draw(experiment: Experiment, means: Sequence[Row], looks: Looks) -> Figure:
    """The figure, with one legend of the methods at its side."""
    special = {"convergence": _convergence, "timing": _timing}
    figure, methods = special.get(experiment.kind, _sweep)(experiment, means, looks)
    handles, labels = methods.get_legend_handles_labels()
    if any(PUBLISHED in row for row in means):
        handles.insert(0, Line2D([], [], color="0.7", linestyle="none", **_PUBLISHED_MARK))
        averaged = any(each.value is None for each in experiment.published)
        labels.insert(0, "published mean" if averaged else "published")
    if handles:
        figure.legend(handles[::-1], labels[::-1], loc="outside right center", frameon=False)
    count = max(row["snapshots"] for row in means)
    unit = "run" if experiment.kind == "acquisition" else "snapshot"
    bars = "" if experiment.kind == "convergence" else "; bars show the standard error"
    note = f"Mean of {count} {unit}s{bars}" if count > 1 else f"One {unit} at each point"
    figure.suptitle(as_text(experiment.title), x=0.01, ha="left", size=11, weight="bold")
    figure.supxlabel(note, x=0.01, ha="left", size=8, color="0.4")
    figure.set_figwidth(figure.get_figwidth() + 1.4)
    return figure


def _sweep(experiment: Experiment, means: Sequence[Row], looks: Looks) -> tuple[Figure, Axes]:
    figure, panels = new_figure(len(experiment.panels))
    for panel, column in zip(panels, experiment.panels, strict=True):
        _by_method(panel, experiment.axis, means, column, looks)
    return figure, panels[0]


def _by_method(panel: Axes, axis: Axis, means: Sequence[Row], column: str, looks: Looks) -> None:
    values, methods = list(group(means, axis.name)), group(means, "method")
    named = any(isinstance(value, str) for value in values)
    for number, (method, rows) in enumerate(methods.items()):
        label = as_text(method)
        if named:
            width = 0.84 / len(methods)
            x = np.array([values.index(row[axis.name]) for row in rows]) - 0.42
            x += (number + 0.5) * width
            y, errors = _column(rows, column)
            look = bar_style(looks[method])
            panel.bar(x, y, width, yerr=errors, label=label, **look)
        else:
            _line(panel, axis, rows, column, label=label, **style(looks[method]))
            x = np.array([row[axis.name] for row in rows])
        if column == "throughput_gbps" and any(PUBLISHED in row for row in rows):
            y, colour = [row.get(PUBLISHED, np.nan) for row in rows], looks[method].colour
            panel.plot(x, y, color=colour, linestyle="none", zorder=4, **_PUBLISHED_MARK)
    if named:
        panel.set_xticks(range(len(values)), [as_text(value) for value in values])
        panel.grid(False, axis="x")
    panel.set(xlabel=as_text(axis.label), ylabel=_LABELS[column])
    falls_steeply = axis.log and column == "served_share" and all(row[column] for row in means)
    if column == "seconds" or falls_steeply:
        panel.set_yscale("log")
    else:
        panel.set_ylim(bottom=0)
    if column in _SHARES:
        panel.yaxis.set_major_formatter(lambda share, _: f"{100 * share:g}%")


def _line(panel: Axes, axis: Axis, rows: Sequence[Row], column: str, **look: Any) -> None:
    x = [row[axis.name] for row in rows]
    y, errors = _column(rows, column)
    panel.plot(x, y, **look)
    if errors is not None:
        panel.errorbar(x, y, errors, fmt="none", ecolor=look["color"], elinewidth=0.7, alpha=0.7)
    if axis.log:
        panel.set_xscale("log")
        panel.set_xticks([], minor=True)
    panel.set_xticks(x, [value if isinstance(value, str) else f"{value:g}" for value in x])


def _column(rows: Sequence[Row], column: str) -> tuple[list[float], list[float] | None]:
    errors = [row[f"{column}_se"] for row in rows] if f"{column}_se" in rows[0] else None
    return [row[column] for row in rows], errors


def _timing(experiment: Experiment, means: Sequence[Row], looks: Looks) -> tuple[Figure, Axes]:
    steps, axis = group(means, "step"), experiment.axis
    parts = {"": "A DuJo iteration (s)", "convert_": "The conversion to a plan (s)"}
    parts = {prefix: label for prefix, label in parts.items() if prefix + "matching" in steps}
    figure, (*panels, totals) = new_figure(len(parts) + 1)
    for panel, (prefix, label) in zip(panels, parts.items(), strict=True):
        for (step, marker), dashes in zip(_STEPS.items(), _DASHES, strict=True):
            if rows := steps.get(prefix + step):
                look = style(looks[rows[0]["method"]]) | {"marker": marker, "linestyle": dashes}
                _line(panel, axis, rows, "seconds", label=step, **look)
        panel.set(xlabel=as_text(axis.label), ylabel=label, yscale="log")
        panel.legend(
            frameon=False,
            fontsize=8,
            ncols=4,
            loc="lower left",
            bbox_to_anchor=(0, 1),
            columnspacing=0.8,
            borderaxespad=0,
        )
    _by_method(totals, axis, steps["total"], "seconds", looks)
    return figure, totals


def _convergence(experiment: Experiment, means: Sequence[Row], looks: Looks) -> tuple[Figure, Axes]:
    """The dual value, then each dual method's throughput over the levels of the other methods."""
    traced = group((row for row in means if "iteration" in row), "method")
    levels = group((row for row in means if "iteration" not in row), "method")
    figure, (dual, *panels) = new_figure(1 + max(len(traced), 1))
    dual.set(xlabel="Iteration", ylabel="Dual value (Gbps)")
    for panel in panels:
        panel.set(xlabel="Iteration", ylabel=_LABELS["throughput_gbps"])
        panel.sharey(panels[0])
        for method, rows in levels.items():
            look = style(looks[method])
            look.update(markevery=[1], linewidth=0.9, clip_on=False)
            panel.axhline(rows[0]["throughput_gbps"], label=as_text(method), **look)
    for panel, (method, rows) in zip(panels, traced.items(), strict=False):
        panel.set_title(f"Converted: {as_text(method)}", size=10)
        _traces(panel, rows, "throughput_gbps", looks)
    if traced:
        dual.set_title("The iteration", size=10)
        _traces(dual, next(iter(traced.values())), "dual_gbps", looks)
        dual.legend(
            [rf"$\beta$ = {decay:g}" for decay in group(means, "step_decay")], frameon=False
        )
    panels[0].set_ylim(bottom=0)
    return figure, panels[0]


def _traces(panel: Axes, rows: Sequence[Row], column: str, looks: Looks) -> None:
    for number, own in enumerate(group(rows, "step_decay").values()):
        x, y = [row["iteration"] for row in own], [row[column] for row in own]
        colour, dashes = looks[own[0]["method"]].colour, _DASHES[number % len(_DASHES)]
        panel.plot(x, y, color=colour, linestyle=dashes, linewidth=1.7, zorder=3)
