"""The whole job at a small size: two trainings and a benchmark."""

import csv
import sys
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from leoenv.benchmark.charts import training_chart
from leoenv.benchmark.comparison import BENCHMARK_OUTPUTS, complete
from leoenv.benchmark.measuring import unseen_snapshots
from leoenv.benchmark.summary import duration
from leoenv.drawing import save_figure
from leoenv.methods.lineup import Lineup
from leoenv.methods.method import make_method
from leoenv.runs.folder import RECORD_NAME, open_run, read_record
from leoenv.runs.tables import Row
from leoenv.train.drl import PolicyConfig, train_policy
from leoenv.train.predictor.config import CHAINS
from leoenv.train.predictor.dataset import DATASET_OUTPUTS
from leoenv.train.predictor.training import PredictorConfig, train_predictor
from leoenv.train.recipes import load_training
from leoenv.train.trainer.fitting import TRAINING_OUTPUTS
from leoenv.train.trainer.mix import Mix

_OWN = " (this demo)"
_HEADINGS = {
    "gnn-chains": "Train a predictor of chain multipliers, on the bound that they prove",
    "gnn": "Label a dataset and train a predictor of arc prices",
    "drl": "Train the paper's DRL baseline",
}
_OUTPUTS = (
    *BENCHMARK_OUTPUTS,
    "training.png",
    *(f"{name}/{files}" for name in _HEADINGS for files in (RECORD_NAME, *TRAINING_OUTPUTS)),
    *(f"gnn/dataset/{files}" for files in (RECORD_NAME, *DATASET_OUTPUTS)),
)
_ARC_SETTINGS = {"objective", "dataset", "relabel", "candidates"}  # chains would ignore them


def run_demo(
    out: Path,
    flags: Mapping[str, Any],
    *,
    snapshots: int,
    seed: int,
    workers: int | None = None,
    overwrite: bool = False,
) -> list[Row]:
    """Run or resume the demo, and return the benchmark's rows.

    ``out`` is the benchmark's folder. Each training has a folder in it, named after its method.
    """
    begun = {} if overwrite else read_record(out / RECORD_NAME).get("config", {})
    predictor = _predictor(_without(flags, PolicyConfig, PredictorConfig), seed, begun)
    by_chains = CHAINS in predictor.objective
    name = "gnn-chains" if by_chains else "gnn"
    drl: Any = load_training("drl-demo", _without(flags, PredictorConfig, PolicyConfig), seed)
    mix = Mix(predictor.scenarios)
    cases = unseen_snapshots(mix.scenarios[0], snapshots, seed=seed)
    config = {
        "seed": seed,
        "snapshots": snapshots,
        name: predictor.model_dump(mode="json"),
        "drl": drl.model_dump(mode="json"),
        **mix.record(),
    }
    with open_run(
        out, config, outputs=_OUTPUTS, inputs=mix.input_files, overwrite=overwrite
    ) as run:
        trainings: dict[str, Callable[[Path], Path]] = {
            name: partial(train_predictor, predictor, workers=workers),
            "drl": partial(train_policy, drl),
        }
        methods = Lineup(seed=seed, extra=("chains", "gnn-chains") if by_chains else ()).methods()
        for number, (method, train) in enumerate(trainings.items(), 1):
            print(f"{number}/3  {_HEADINGS[method]}", file=sys.stderr)
            if not read_record(out / method / RECORD_NAME).get("finished"):
                train(out / method)
            methods.append(make_method(method, label=method + _OWN, checkpoint=out / method))
        figures = {}
        if curve := _chain_curve(out):
            save_figure(training_chart(curve), out / "training.png")
            figures["What this demo's predictor learnt"] = out / "training.png"
        print("3/3  Compare all methods on unseen snapshots", file=sys.stderr)
        return complete(
            run,
            methods,
            cases,
            workers=workers,
            with_blind=True,
            headline=partial(headline, out=out),
            more_figures=figures,
        )


def headline(summary: Sequence[Row], out: Path) -> str:
    """How the predictor that the demo in ``out`` trained did, in a few sentences."""
    own = next(row for row in summary if row["method"].endswith(_OWN))
    dujo = next(row for row in summary if row["method"] == "dujo")
    text = (
        f"The predictor trained here carries {own['throughput_gbps']:.1f} Gbps in "
        f"{duration(own['seconds'])}, against DuJo's {dujo['throughput_gbps']:.1f} in "
        f"{duration(dujo['seconds'])}."
    )
    if own["proven_gap"] is not None:
        text += f" Its own certificates prove a mean gap of {own['proven_gap']:.1%}."
    if own.get("blind_gbps") is not None:
        text += f" Blind search carries {own['blind_gbps']:.1f} in the same time"
        text += " (a tie), with no proof." if own.get("blind_tie") else ", with no proof."
    if curve := _chain_curve(out):
        bound, plan = (
            f"from {float(curve[0][key]):.0f} to {float(curve[-1][key]):.0f}"
            for key in ("bound_gbps", "throughput_gbps")
        )
        text += f" In training, its bound went {bound} Gbps, and its plan {plan}."
    return text


def _chain_curve(out: Path) -> list[Row]:
    """The chain predictor's validations; none if the demo trained the other predictor."""
    path = out / "gnn-chains" / "curve.csv"
    return list(csv.DictReader(path.read_text().splitlines())) if path.exists() else []


def _predictor(flags: Mapping[str, Any], seed: int, begun: Mapping[str, Any]) -> PredictorConfig:
    """The chain predictor's config, or else the arc predictor's.

    That one is for scenarios that chains do not cover, for settings that only it has, and for a
    run that began with it.
    """
    arcs: Any = load_training("demo", flags, seed)
    if isinstance(earlier := begun.get("gnn"), dict):
        return arcs if "candidates" in earlier else arcs.model_copy(update={"candidates": None})
    asked = {key.split(".")[0] for key in flags["overrides"]} & _ARC_SETTINGS
    covered = all(each.settings.terminals.count <= 2 for each in Mix(arcs.scenarios).scenarios)
    if CHAINS in arcs.objective or (covered and not asked):
        chains: Any = load_training("chains-demo", flags, seed)
        return chains
    return arcs


def _without(flags: Mapping[str, Any], other: Any, own: Any) -> dict[str, Any]:
    """The flags, less the settings that only the other kind of training has."""
    foreign = other.model_fields.keys() - own.model_fields.keys()
    settings = flags.get("overrides", {}).items()
    return {**flags, "overrides": {k: v for k, v in settings if k.split(".")[0] not in foreign}}
