"""Draw the learning curve of a DRL run: validation throughput against training time."""

import argparse
import csv
from pathlib import Path

from matplotlib.figure import Figure

from leoenv.drawing import save_figure
from leoenv.train.benchmark.charts import new_figure

Curve = dict[str, list[float]]


def read_curve(run: Path) -> Curve:
    """The columns of a run's ``curve.csv`` that every row has."""
    rows = list(csv.DictReader((run / "curve.csv").read_text(encoding="utf-8-sig").splitlines()))
    return {key: [float(row[key]) for row in rows] for key in ("step", "seconds", "over_mrate")}


def chart(lines: dict[str, tuple[list[float], list[float]]], x_label: str) -> Figure:
    """Named lines of throughput over MRate's."""
    figure, (axes,) = new_figure(1)
    for label, (x, y) in lines.items():
        axes.plot(x, y, marker="o", markersize=3, label=label)
    axes.axhline(1, color="0.4", linestyle="--", linewidth=1, label="MRate")
    axes.set(xlabel=x_label, ylabel="Validation throughput / MRate's")
    axes.legend(frameon=False)
    return figure


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("run", type=Path, help="the folder that `leoenv train` wrote")
    parser.add_argument("--picture", type=Path, default=Path("docs/images/drl.png"))
    arguments = parser.parse_args()
    curve = read_curve(arguments.run)
    minutes = [seconds / 60 for seconds in curve["seconds"]]
    figure = chart({"drl": (minutes, curve["over_mrate"])}, "Training time (minutes)")
    save_figure(figure, arguments.picture, dpi=120)


if __name__ == "__main__":
    main()
