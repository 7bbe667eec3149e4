"""Rows set against the best known plans and bounds, ranked, and written as a Markdown page."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from statistics import fmean

from leoenv.aliases import public
from leoenv.benchmark.published import published_rows
from leoenv.benchmark.summary import duration, group, mean_interval
from leoenv.runs.tables import Row
from leoenv.suites import Instance, Record
from leoenv.suites.best_known import best_known
from leoenv.suites.scoring import share_of_best

Cells = list[list[str]]

_OWN, _PUBLISHED = "this run", "published"
_INTRODUCTION = """\
# Leaderboard

`leoenv benchmark --suite` made this page, and verified every plan behind it. Each number is a mean
over a suite's problems, and a problem that a method did not plan counts as zero.

| column | meaning |
| --- | --- |
| share of best | throughput over that of the best known plan |
| proven gap | how far the throughput is under the best proven bound, as a share of that bound |
| time | wall time for a problem or a whole episode, without compiling and loading weights |
| blind search | for a learned or a user's method, the share that a greedy decoder and refinement \
reach in its time, and the time that they took. Over time it is `lookahead`, and on pair traffic \
`dive` |
| tie | a difference within the noise between two runs, which a repeat of blind search measures |

Given too little time to start, blind search is plain `mrate`; over time, it overruns. With over
two terminals per satellite, `chains` and `gnn-chains` fall back on `dujo-avg` and `gnn`.
*Annealing* below is refinement.
"""
_PROOFS = """\
A bound by `chains`, `arcs` or `rents` has a certificate, which `leoenv suite verify` works out
again. One by `milp` is the optimum as HiGHS's branch and bound proves it: in floating point, with
no certificate.
"""


def against_best(instance: Instance, row: Row) -> Row:
    """The row with its share of the best known plan, and its gap to the best proven bound."""
    best = best_known(instance)
    share = share_of_best(row["throughput_gbps"], best.plan.gbps)
    row = row | {
        "best_known_gbps": best.plan.gbps,
        "share_of_best": share,
        "best_bound_gbps": best.bound_gbps,
        "proven_gap": best.gap(row["throughput_gbps"]),
        "record": share > 1,
    }
    if "blind_gbps" in row:
        row["blind_share_of_best"] = share_of_best(row["blind_gbps"], best.plan.gbps)
    return row


@public("leoenv.train")
@dataclass(frozen=True, kw_only=True, repr=False)
class Leaderboard:
    """What `run_suite` found. Printed, it is the ranking in Markdown.

    Attributes:
        instances: the problems.
        rows: one for each problem and method, with ``share_of_best`` and ``proven_gap``.
        records: the plans and bounds that beat the best known, and where they are kept.
        machine: what the times depend on.
        with_published: whether the ranking has the project's published rows too.
    """

    instances: Sequence[Instance]
    rows: list[Row]
    records: list[Record]
    machine: str
    with_published: bool = True

    @cached_property
    def summary(self) -> list[Row]:
        """One row for each suite and method of this run, the best first."""
        return [row for row in self._ranking if row["source"] == _OWN]

    @property
    def table(self) -> Cells:
        """The ranking as text cells: a header, and the methods of each suite from the best down."""
        return _cells(self._ranking)

    @property
    def page(self) -> str:
        """The whole page, with each problem's best known plan and bound."""
        parts = [_INTRODUCTION, _PROOFS]
        for suite, instances in self._suites.items():
            times = f"Times are from {self.machine}."
            if any(row["source"] == _PUBLISHED for row in self._of(suite)):
                times = (
                    "Times come from different machines, so compare them only within one source. "
                    f"This run: {self.machine}. Published: {published_rows(suite)[1]}."
                )
            if (noise := _ranking_noise(self._of(suite))) is not None:
                times += f" Methods within {noise:.1%} tie."
            parts += [f"## {suite}\n", _markdown(_cells(self._of(suite))), f"{times}\n"]
            parts.append(_markdown(_problem_cells(instances)))
        return "\n".join(parts)

    def __repr__(self) -> str:
        return _markdown(self.table)

    @cached_property
    def _suites(self) -> dict[str, list[Instance]]:
        names = dict.fromkeys(each.suite for each in self.instances)
        return {name: [each for each in self.instances if each.suite == name] for name in names}

    def _of(self, suite: str) -> list[Row]:
        return [row for row in self._ranking if row["suite"] == suite]

    @cached_property
    def _ranking(self) -> list[Row]:
        ranking = []
        for suite, instances in self._suites.items():
            named = {each.name: each for each in instances}
            theirs = published_rows(suite)[0] if self.with_published else []
            sources = {
                _OWN: [row for row in self.rows if row["suite"] == suite],
                _PUBLISHED: [
                    against_best(named[r["snapshot"]], r) for r in theirs if r["snapshot"] in named
                ],
            }
            means = [
                {"suite": suite, "method": method, "source": source} | _means(own, len(named))
                for source, rows in sources.items()
                for method, own in group(rows, "method").items()
            ]
            ranking += _with_ties(sorted(means, key=lambda row: -row["share_of_best"]))
        return ranking


def _ranking_noise(ranking: Sequence[Row]) -> float | None:
    """The noise of the longest blind search, which depends least on the clock."""
    measured = [row for row in ranking if row["noise"] is not None]
    return max(measured, key=lambda row: row["blind_seconds"])["noise"] if measured else None


def _with_ties(ranking: Sequence[Row]) -> list[Row]:
    """Each row with the best other method that is ahead of it by no more than the noise."""
    noise, tied = _ranking_noise(ranking), []
    for place, row in enumerate(ranking):
        near = (
            other["method"]
            for other in ranking[:place]
            if noise is not None
            and other["share_of_best"] - row["share_of_best"] <= noise
            and other["method"] != row["method"]
        )
        tied.append(row | {"tie_with": next(near, None)})
    return tied


def _means(rows: Sequence[Row], problems: int) -> Row:
    def total(column: str) -> float:
        return sum(row[column] for row in rows)

    blind, noise, blind_tie = "blind_gbps" in rows[0], None, None
    if len(rows) > 1 and all("blind_repeat_gbps" in row for row in rows):
        change, noise = mean_interval(
            (row["blind_repeat_gbps"] - row["blind_gbps"]) / row["best_known_gbps"] for row in rows
        )
        lead = (total("share_of_best") - total("blind_share_of_best")) / len(rows)
        blind_tie = abs(lead) <= abs(change) + noise
    return {
        "problems": problems,
        "planned": len(rows),
        "share_of_best": total("share_of_best") / problems,
        "proven_gap": (total("proven_gap") + problems - len(rows)) / problems,
        "seconds": fmean(row["seconds"] for row in rows),
        "blind_share_of_best": total("blind_share_of_best") / problems if blind else None,
        "blind_seconds": total("blind_seconds") / len(rows) if blind else None,
        "records": total("record"),
        "noise": noise,
        "blind_tie": blind_tie,
    }


def _cells(ranking: Sequence[Row]) -> Cells:
    columns = {
        "Suite": [row["suite"] for row in ranking],
        "Method": [row["method"] for row in ranking],
        "Share of best": [f"{row['share_of_best']:.1%}" for row in ranking],
        "Proven gap": [f"{row['proven_gap']:.1%}" for row in ranking],
        "Time": [duration(row["seconds"]) for row in ranking],
        "Blind search": [
            f"{row['blind_share_of_best']:.1%} in {duration(row['blind_seconds'])}"
            + (", tie" if row["blind_tie"] else "")
            if row["blind_seconds"]
            else ""
            for row in ranking
        ],
        "Tie with": [row["tie_with"] or "" for row in ranking],
        "Planned": [f"{r['planned']} of {r['problems']}" for r in ranking],
        "Records": [str(row["records"] or "") for row in ranking],
        "Source": [row["source"] for row in ranking],
    }
    for name, informative in {
        "Suite": len(set(columns["Suite"])) > 1,
        "Blind search": any(columns["Blind search"]),
        "Tie with": any(columns["Tie with"]),
        "Planned": any(row["planned"] < row["problems"] for row in ranking),
        "Records": any(columns["Records"]),
        "Source": _PUBLISHED in columns["Source"],
    }.items():
        if not informative:
            del columns[name]
    return [list(columns), *map(list, zip(*columns.values(), strict=True))]


def _problem_cells(instances: Sequence[Instance]) -> Cells:
    cells = [["Problem", "Best known, Gbps", "Bound, Gbps", "Bound by", "Gap", "The plan is from"]]
    for instance in instances:
        best = best_known(instance)
        effort = f"; {best.plan.search_s:.0f} s of search in all" if best.plan.search_s >= 1 else ""
        values = f"{best.plan.gbps:.3f}", f"{best.bound_gbps:.3f}", best.proof
        gap = f"{best.gap(best.plan.gbps):.1%}"
        cells.append([instance.name, *values, gap, best.plan.how + effort])
    return cells


def _markdown(cells: Cells) -> str:
    header, *body = ([_plain(cell) for cell in line] for line in cells)
    return "".join(f"| {' | '.join(line)} |\n" for line in (header, ["---"] * len(header), *body))


def _plain(text: str) -> str:
    """A user's name as text that stays in its cell, and is neither markup nor a link."""
    return re.sub(r"([\\|<>\[\]*`]|\b_)", r"\\\1", " ".join(text.split()))
