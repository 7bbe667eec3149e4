"""A benchmark's report: one HTML file with everything inside it."""

import base64
import json
from collections.abc import Mapping, Sequence
from html import escape
from pathlib import Path
from typing import Any

from dujo.files import write_text
from leoenv.benchmark.summary import group, summary_table
from leoenv.methods.method import Method
from leoenv.runs.tables import Row

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1c2430; background: #fff;
       max-width: 62rem; margin: 2rem auto; padding: 0 1rem; overflow-wrap: break-word; }
h2 { margin-top: 2rem; font-size: 1.2rem; }
img { max-width: 100%; zoom: .6; }
dt { font-weight: 600; }
dd { margin: 0 0 .4rem 1rem; }
.wide { overflow-x: auto; }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; }
th, td { padding: .3rem .6rem; text-align: right; border-bottom: 1px solid #dde2e8; }
th { vertical-align: bottom; }
td { white-space: nowrap; }
th:first-child, td:first-child { text-align: left; }
pre { background: #f4f6f8; padding: 1rem; font-size: .8rem; white-space: pre-wrap; }
summary { cursor: pointer; }
@media (max-width: 50rem) {  /* each row of a table becomes a card */
  table, tbody { display: block; }
  tr { display: grid; grid-template-columns: repeat(3, 1fr); gap: .2rem .5rem; padding: .5rem 0;
       border-bottom: 1px solid #dde2e8; }
  tr:first-child, td:empty { display: none; }
  td { padding: 0; border: 0; text-align: left; white-space: normal; font-size: .9rem; }
  td:first-child { grid-column: 1 / -1; font-weight: 600; font-size: 1rem; }
  td + td::before { content: attr(data-column); display: block; color: #5a6675; font-size: .7rem; }
}
"""
_NOTES = {
    "Proven gap": "The proven gap is how far a plan is under the bound that its own method's "
    "certificate proves, as a share of that bound. No method can gain more than that.",
    "Blind search": "Blind search is the Gbps that a greedy decoder and then refinement carry, "
    "with no learning, in about the time that the learned method took. It proves no bound. On pair "
    "traffic it is dive with that time limit. A tie with it also allows for how far it moved in a "
    "second run, with another seed and a quarter less time.",
}
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


def write_report(
    path: Path,
    opening: str,
    methods: Sequence[Method],
    rows: Sequence[Row],
    summary: Sequence[Row],
    figures: Mapping[str, Path],
    record: Mapping[str, Any],
) -> None:
    """Write the report.

    Args:
        path: the HTML file.
        opening: its first paragraph, if any.
        methods: what was compared.
        rows: one for each snapshot and method.
        summary: one for each method.
        figures: PNG files by heading.
        record: the run's settings, inputs and versions.
    """
    snapshots = group(rows, "snapshot")
    sizes = " or ".join(f"{size:,}" for size in sorted({row["satellites"] for row in rows}))
    by_snapshot = [["Snapshot", "Demand", *group(rows, "method")]] + [
        [name, f"{own[0]['demand_gbps']:.1f}", *(f"{row['throughput_gbps']:.1f}" for row in own)]
        for name, own in snapshots.items()
    ]
    if len(by_snapshot) < len(by_snapshot[0]) - 1:  # the longer side runs down the page
        by_snapshot = [list(column) for column in zip(*by_snapshot, strict=True)]
    table = summary_table(summary, wide=True)
    parts = [
        '<!doctype html><html lang="en"><head><meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
        f"<title>leoenv benchmark</title><style>{_STYLE}</style></head><body>",
        "<h1>leoenv benchmark</h1>",
        f"<p><strong>{escape(opening)}</strong></p>" if opening else "",
        f"<p>Snapshots: {len(snapshots)}, of {sizes} satellites, the same for every method. "
        f"All {len(rows)} plans passed the verifier.</p>",
        _table(table),
        "<p>Values are means over the snapshots, ± half the 95% confidence interval. The ratio's "
        "interval is paired by snapshot. A difference within such an interval is called a tie. "
        "Times leave out compiling and loading weights.</p>",
        *(f"<p>{_NOTES[column]}</p>" for column in table[0] if column in _NOTES),
        *(_figure(heading, file) for heading, file in figures.items()),
        f"<h2>Throughput by snapshot, Gbps</h2>{_table(by_snapshot)}",
        f"<h2>The methods</h2><dl>{''.join(map(_description, methods))}</dl>",
        "<h2>How this was run</h2><details><summary>Settings, inputs and versions</summary>",
        f"<pre>{escape(json.dumps(record, indent=2, ensure_ascii=False))}</pre></details>",
        "</body></html>",
    ]
    write_text(path, "\n".join(parts))


def _table(cells: Sequence[Sequence[str]]) -> str:
    header, *body = ([escape(cell) for cell in line] for line in cells)
    lines = ["".join(f"<th>{name}</th>" for name in header)] + [
        "".join(map('<td data-column="{}">{}</td>'.format, header, line)) for line in body
    ]
    return '<div class="wide"><table><tr>' + "</tr>\n<tr>".join(lines) + "</tr></table></div>"


def _description(method: Method) -> str:
    text = method.declaration.description + (", then refinement" if method.refines else "")
    if method.declaration.weights and not method.user:
        text += " (weights from a training run)" if method.checkpoint else " (shipped weights)"
    return f"<dt>{escape(method.label)}</dt><dd>{escape(text)}</dd>"


def _figure(heading: str, file: Path) -> str:
    source = "data:image/png;base64," + base64.b64encode(file.read_bytes()).decode()
    return f'<h2>{escape(heading)}</h2><img alt="{escape(heading)}" src="{source}">'
