"""The whole job at a small size: a dataset, two trainings and a benchmark."""

import sys
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

from leoenv.train.benchmark.benchmark import BENCHMARK_OUTPUTS, complete
from leoenv.train.benchmark.measuring import unseen_snapshots
from leoenv.train.drl import PolicyConfig, train_policy
from leoenv.train.methods.lineup import Lineup
from leoenv.train.methods.method import make_method
from leoenv.train.predictor.dataset import DATASET_OUTPUTS
from leoenv.train.predictor.training import PredictorConfig, train_predictor
from leoenv.train.recipes import load_training
from leoenv.train.runtime.runs import RECORD_NAME, open_run, read_record
from leoenv.train.runtime.tables import Row
from leoenv.train.trainer.fitting import TRAINING_OUTPUTS
from leoenv.train.trainer.mix import Mix

_OUTPUTS = (
    *BENCHMARK_OUTPUTS,
    *(f"{name}/{files}" for name in ("gnn", "drl") for files in (RECORD_NAME, *TRAINING_OUTPUTS)),
    *(f"gnn/dataset/{files}" for files in (RECORD_NAME, *DATASET_OUTPUTS)),
)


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

    ``out`` is the benchmark's folder, with the trainings in ``gnn/`` and ``drl/``.
    """
    gnn: Any = load_training("demo", _without(flags, PolicyConfig, PredictorConfig), seed)
    drl: Any = load_training("drl-demo", _without(flags, PredictorConfig, PolicyConfig), seed)
    mix = Mix(gnn.scenarios)
    cases = unseen_snapshots(mix.scenario(0), snapshots, seed=seed)
    config = {
        "seed": seed,
        "snapshots": snapshots,
        "gnn": gnn.model_dump(mode="json"),
        "drl": drl.model_dump(mode="json"),
        **mix.record(),
    }
    with open_run(
        out, config, outputs=_OUTPUTS, inputs=mix.input_files, overwrite=overwrite
    ) as run:
        trainings: dict[str, tuple[str, Callable[[Path], Path]]] = {
            "gnn": (
                "Label a dataset and train a GNN",
                partial(train_predictor, gnn, workers=workers),
            ),
            "drl": ("Train the paper's DRL baseline", partial(train_policy, drl)),
        }
        methods = Lineup(seed=seed).methods()
        for number, (name, (heading, train)) in enumerate(trainings.items(), 1):
            print(f"{number}/3  {heading}", file=sys.stderr)
            if not read_record(out / name / RECORD_NAME).get("finished"):
                train(out / name)
            methods.append(make_method(name, label=f"{name} (this demo)", checkpoint=out / name))
        print("3/3  Compare all methods on unseen snapshots", file=sys.stderr)
        return complete(run, methods, cases, workers=workers)


def _without(flags: Mapping[str, Any], other: Any, own: Any) -> dict[str, Any]:
    """The flags, less the settings that only the other kind of training has."""
    foreign = other.model_fields.keys() - own.model_fields.keys()
    settings = flags.get("overrides", {}).items()
    return {**flags, "overrides": {k: v for k, v in settings if k.split(".")[0] not in foreign}}
