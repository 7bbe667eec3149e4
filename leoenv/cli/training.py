"""Commands that learn: ``dataset`` and ``train``."""

from pathlib import Path
from typing import Annotated

from typer import Argument, BadParameter, Option

from leoenv.cli.command import Result
from leoenv.cli.flags import Overwrite, ScenarioFlags, Scheduler, Workers, out_folder

_Config = Annotated[
    str | None,
    Argument(
        help="A TOML file or a built-in config: default, chains, drl-default or temporal-default "
        "(minutes); gnn, gnn-chains, gnn-dive, drl, drl-dive or gnn-temporal (the shipped "
        "weights); demo, drl-demo, chains-demo, drl-ppo, temporal-reward.  [default: default]",
        metavar="[CONFIG]",
    ),
]
_ConfigFlag = Annotated[
    str | None, Option("--config", metavar="CONFIG", help="The same, as a flag.")
]
_Problems = Annotated[
    Path | None,
    Option(metavar="DIR", help="A folder of problem files, in place of scenarios.", readable=False),
]
_Seed = Annotated[int | None, Option(min=0, metavar="S", help="In place of the config's seed.")]


def dataset(
    flags: ScenarioFlags,
    config: _Config = None,
    config_flag: _ConfigFlag = None,
    problems: _Problems = None,
    seed: _Seed = None,
    out: Annotated[Path | None, out_folder("runs/dataset/CONFIG")] = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    overwrite: Overwrite = False,
) -> Result:
    """Label snapshots for the predictor to learn from.

    --set also takes the config's own keys, such as dataset.train=64.
    """
    from dujo import InputError
    from leoenv.train.predictor.dataset import build_dataset
    from leoenv.train.predictor.shards import SnapshotDataset
    from leoenv.train.predictor.training import PredictorConfig
    from leoenv.train.recipes import load_training
    from leoenv.world.scenario import SPLITS

    name = _config_name(config, config_flag)
    settings = load_training(name, flags.arguments() | {"problems": problems}, seed)
    if not isinstance(settings, PredictorConfig):
        raise InputError(f"{name} trains a policy, which needs no dataset; use `leoenv train`")
    out = out or Path("runs/dataset", Path(name).stem)
    build_dataset(settings, out, workers=workers, scheduler=scheduler, overwrite=overwrite)
    counts = {f"{split}_snapshots": len(SnapshotDataset(out, split)) for split in SPLITS}
    return Result({"dataset": out, **counts})


def train(
    flags: ScenarioFlags,
    config: _Config = None,
    config_flag: _ConfigFlag = None,
    problems: _Problems = None,
    seed: _Seed = None,
    dataset: Annotated[
        Path | None,
        Option(metavar="DIR", help="From `leoenv dataset`; by default one is made in the run."),
    ] = None,
    device: Annotated[str, Option(metavar="NAME", help="cpu, cuda, cuda:1, mps or auto.")] = "cpu",
    out: Annotated[Path | None, out_folder("runs/train/CONFIG")] = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    overwrite: Overwrite = False,
) -> Result:
    """Train a predictor of multipliers, the DRL policy or the policy over time, as the config says.

    --set also takes the config's own keys, such as training.steps=200. Give the run's folder to
    --checkpoint of solve, simulate or benchmark.
    """
    from dujo import InputError
    from leoenv.agents.checkpoint import load_checkpoint
    from leoenv.train.drl import PolicyConfig, train_policy
    from leoenv.train.predictor.training import PredictorConfig, train_predictor
    from leoenv.train.recipes import load_training
    from leoenv.train.temporal.training import train_temporal

    name = _config_name(config, config_flag)
    settings = load_training(name, flags.arguments() | {"problems": problems}, seed)
    out = out or Path("runs/train", Path(name).stem)
    if isinstance(settings, PredictorConfig):
        best = train_predictor(
            settings,
            out,
            dataset=dataset,
            device=device,
            workers=workers,
            scheduler=scheduler,
            overwrite=overwrite,
        )
    elif dataset:
        raise InputError(f"{name} trains a policy, which reads no dataset; drop --dataset")
    elif isinstance(settings, PolicyConfig):
        best = train_policy(settings, out, device=device, overwrite=overwrite)
    else:
        best = train_temporal(settings, out, device=device, overwrite=overwrite)
    metrics = load_checkpoint(best).progress
    return Result(
        {
            "checkpoint": best,
            "kind": settings.kind,
            "best_step": metrics["step"],
            "validation_gbps": metrics["throughput_gbps"],
            "over_mrate": metrics["over_mrate"],
            "validation_bound_gbps": metrics.get("bound_gbps"),
            "tensorboard": out / "tensorboard",
        }
    )


def _config_name(argument: str | None, flag: str | None) -> str:
    if argument and flag:
        raise BadParameter("give the config once, as an argument or with --config")
    return argument or flag or "default"
