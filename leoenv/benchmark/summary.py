"""Means, confidence intervals and paired comparisons of methods."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from scipy.special import stdtrit

from leoenv.runs.tables import Row

CONFIDENCE = 0.95


def mean_interval(values: Iterable[float]) -> tuple[float, float]:
    """The mean and the half width of its 95% t interval, which is NaN for a single value."""
    sample = np.fromiter(values, float)
    if len(sample) < 2:
        return float(sample.mean()), float("nan")
    quantile = stdtrit(len(sample) - 1, (1 + CONFIDENCE) / 2)
    return float(sample.mean()), float(quantile * sample.std(ddof=1) / np.sqrt(len(sample)))


def group(rows: Iterable[Row], column: str) -> dict[Any, list[Row]]:
    """Rows by their value in a column, in order of first appearance."""
    groups: dict[Any, list[Row]] = {}
    for row in rows:
        groups.setdefault(row[column], []).append(row)
    return groups


def summarise(rows: Sequence[Row], baseline: str = "dujo") -> list[Row]:
    """One row per method, from one row per snapshot and method.

    Each method is compared with ``baseline`` (the first method, if that one is absent) snapshot
    by snapshot, so that what the snapshots have in common cancels out. ``ratio`` is the ratio of
    the means, with the delta method's interval. A metric that does not exist is None.

    Another run would draw other snapshots and seeds, so ``tie`` says that the difference is within
    its interval. ``blind_tie`` also allows for how far blind search moved when it was repeated.
    """
    methods = group(rows, "method")
    baseline = baseline if baseline in methods else next(iter(methods))
    reference = {row["snapshot"]: row["throughput_gbps"] for row in methods[baseline]}
    summary = []
    for method, own in methods.items():
        ours = np.array([row["throughput_gbps"] for row in own])
        theirs = np.array([reference[row["snapshot"]] for row in own])
        ratio = ratio_ci = np.nan
        if theirs.mean() > 0:
            ratio = ours.mean() / theirs.mean()
            ratio_ci = mean_interval(ours - ratio * theirs)[1] / theirs.mean()
        metrics = {
            "throughput_gbps": ours.mean(),
            "throughput_ci_gbps": mean_interval(ours)[1],
            "served_share": np.mean([row["served_share"] for row in own]),
            "seconds": np.mean([row["seconds"] for row in own]),
            "difference_gbps": (ours - theirs).mean(),
            "difference_ci_gbps": mean_interval(ours - theirs)[1],
            "ratio": ratio,
            "ratio_ci": ratio_ci,
            "proven_gap": _mean(own, "proven_gap"),
        }
        ties = {"tie": None if method == baseline else _is_tie(ours - theirs)}
        if any("blind_gbps" in row for row in rows):
            metrics |= {name: _mean(own, name) for name in ("blind_gbps", "blind_seconds")}
            blind = np.array([row.get("blind_gbps") for row in own], float)
            drift = np.nan_to_num(_mean(own, "blind_repeat_gbps") - blind.mean())
            ties["blind_tie"] = _is_tie(ours - blind, abs(drift))
        summary.append(
            {"method": method, "snapshots": len(own), "baseline": baseline}
            | {name: None if np.isnan(value) else float(value) for name, value in metrics.items()}
            | ties
        )
    return summary


def summary_table(summary: Sequence[Row], *, wide: bool = False) -> list[list[str]]:
    """A summary as text cells for people: a header, then the methods from best to worst.

    Unless it may be ``wide``, the word "tie" takes the place of a cell's last number.
    """

    def against(row: Row) -> str:
        is_bare = row["method"] == row["baseline"] or (row.get("tie") and not wide)
        text = _with_interval(row["ratio"], None if is_bare else row["ratio_ci"], digits=2)
        return f"{text}, tie" if row.get("tie") else text

    def blind(row: Row) -> str:
        if row.get("blind_tie"):
            return f"{row['blind_gbps']:.1f}, tie" if wide else f"{row['blind_gbps']:.0f}, tie"
        return f"{row['blind_gbps']:.1f}"

    header = ["Method", "Throughput, Gbps", "Served", f"Against {summary[0]['baseline']}", "Time"]
    optional = {
        "proven_gap": ("Proven gap", lambda row: f"{row['proven_gap']:.1%}"),
        "blind_gbps": ("Blind search", blind),
    }
    shown = [key for key in optional if any(row.get(key) is not None for row in summary)]
    return [header + [optional[key][0] for key in shown]] + [
        [
            row["method"],
            _with_interval(row["throughput_gbps"], row["throughput_ci_gbps"], digits=1),
            f"{row['served_share']:.1%}",
            against(row),
            duration(row["seconds"]),
            *("" if row[key] is None else optional[key][1](row) for key in shown),
        ]
        for row in sorted(summary, key=lambda row: -row["throughput_gbps"])
    ]


def duration(seconds: float) -> str:
    """A time for people."""
    return f"{seconds:.2f} s" if seconds >= 1 else f"{seconds * 1e3:.1f} ms"


def _is_tie(differences: np.ndarray, allowance: float = 0.0) -> bool | None:
    """Whether their mean is within its interval and the allowance; None if it has no interval."""
    mean, half_width = mean_interval(differences)
    return None if np.isnan(half_width) else bool(abs(mean) <= half_width + allowance)


def _mean(rows: Sequence[Row], column: str) -> float:
    """NaN unless every row has the column."""
    return float(np.array([row.get(column) for row in rows], float).mean())


def _with_interval(mean: float | None, half_width: float | None, *, digits: int) -> str:
    if mean is None:
        return "-"
    return f"{mean:.{digits}f}" + ("" if half_width is None else f" ± {half_width:.{digits}f}")
