"""A benchmark's report: one HTML file with everything inside it."""

import base64
import json
from collections.abc import Mapping, Sequence
from html import escape
from pathlib import Path
from typing import Any

from dujo.files import write_text
from leoenv.train.benchmark.summary import group, summary_table
from leoenv.train.runtime.tables import Row

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1c2430; background: #fff;
       max-width: 62rem; margin: 2rem auto; padding: 0 1rem; overflow-wrap: break-word; }
h2 { margin-top: 2rem; font-size: 1.2rem; }
img { width: 100%; }
.wide, pre { overflow-x: auto; }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; }
th, td { padding: .3rem .6rem; text-align: right; border-bottom: 1px solid #dde2e8; }
th { vertical-align: bottom; }
td { white-space: nowrap; }
th:first-child, td:first-child { text-align: left; }
pre { background: #f4f6f8; padding: 1rem; font-size: .8rem; }
summary { cursor: pointer; }
"""
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


def write_report(
    path: Path,
    rows: Sequence[Row],
    summary: Sequence[Row],
    pictures: Mapping[str, Path],
    record: Mapping[str, Any],
) -> None:
    """Write the report.

    Args:
        path: the HTML file.
        rows: one for each snapshot and method.
        summary: one for each method.
        pictures: PNG files by heading.
        record: the run's settings, inputs and versions.
    """
    snapshots = group(rows, "snapshot")
    sizes = " or ".join(f"{size:,}" for size in sorted({row["satellites"] for row in rows}))
    by_snapshot = [["Snapshot", "Demand", *group(rows, "method")]] + [
        [name, f"{own[0]['demand_gbps']:.1f}", *(f"{row['throughput_gbps']:.1f}" for row in own)]
        for name, own in snapshots.items()
    ]
    parts = [
        '<!doctype html><html lang="en"><head><meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
        f"<title>leoenv benchmark</title><style>{_STYLE}</style></head><body>",
        "<h1>leoenv benchmark</h1>",
        f"<p>Snapshots: {len(snapshots)}, of {sizes} satellites, the same for every method. "
        f"All {len(rows)} plans passed the verifier.</p>",
        _table(summary_table(summary)),
        "<p>Figures are means over the snapshots, ± half the 95% confidence interval. The ratio's "
        "interval is paired by snapshot. Times leave out compiling and loading weights.</p>",
        *(_picture(heading, file) for heading, file in pictures.items()),
        f"<h2>Throughput by snapshot, Gbps</h2>{_table(by_snapshot)}",
        "<h2>How this was run</h2><details><summary>Settings, inputs and versions</summary>",
        f"<pre>{escape(json.dumps(record, indent=2, ensure_ascii=False))}</pre></details>",
        "</body></html>",
    ]
    write_text(path, "\n".join(parts))


def _table(cells: Sequence[Sequence[str]]) -> str:
    lines = [
        "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in line)
        for tag, line in zip(["th"] + ["td"] * (len(cells) - 1), cells, strict=True)
    ]
    return '<div class="wide"><table><tr>' + "</tr>\n<tr>".join(lines) + "</tr></table></div>"


def _picture(heading: str, file: Path) -> str:
    source = "data:image/png;base64," + base64.b64encode(file.read_bytes()).decode()
    return f'<h2>{escape(heading)}</h2><img alt="{escape(heading)}" src="{source}">'
