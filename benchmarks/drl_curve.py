"""Draw the learning curve of a DRL run: validation throughput against updates."""

import argparse
import csv
from pathlib import Path

from leoenv.benchmark.charts import new_figure
from leoenv.drawing import save_figure


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("run", type=Path, help="the folder that `leoenv train` wrote")
    parser.add_argument("--picture", type=Path, default=Path("docs/images/drl.png"))
    arguments = parser.parse_args()
    text = (arguments.run / "curve.csv").read_text(encoding="utf-8-sig")
    rows = list(csv.DictReader(text.splitlines()))
    steps = [int(row["step"]) for row in rows]
    figure, (axes,) = new_figure(1)
    axes.plot(steps, [float(row["over_mrate"]) for row in rows], "o-", markersize=3, label="drl")
    axes.axhline(1, color="0.4", linestyle="--", linewidth=1, label="MRate")
    axes.set(xlabel="Updates", ylabel="Validation throughput / MRate's")
    axes.legend(frameon=False)
    save_figure(figure, arguments.picture, dpi=120)


if __name__ == "__main__":
    main()
