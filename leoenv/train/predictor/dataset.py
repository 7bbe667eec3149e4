"""Building a dataset: snapshots of the config's scenarios, labelled by the solver, in shards."""

import logging
from dataclasses import dataclass
from pathlib import Path

from dujo.files import FilePath
from leoenv.runs.executor import open_executor, run_tasks
from leoenv.runs.folder import open_run
from leoenv.runs.progress import progress
from leoenv.train.predictor.config import MAX_SNAPSHOTS, DatasetSettings, PredictorConfig
from leoenv.train.predictor.labels import label
from leoenv.train.predictor.shards import (
    MANIFEST,
    Example,
    shard_path,
    write_manifest,
    write_shard,
)
from leoenv.train.trainer.mix import Mix, derive_seed
from leoenv.world import Episode
from leoenv.world.scenario import SPLITS
from leoenv.world.static_episode import StaticEpisode

DATASET_OUTPUTS = (MANIFEST, *(f"{split}-[0-9][0-9][0-9][0-9][0-9]*.npz" for split in SPLITS))

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class _Shard:
    """A task. Its result depends on nothing else, so on no worker and no order."""

    path: Path
    episodes: list[tuple[Episode | StaticEpisode, int]]  # each with the seed of its labels
    settings: DatasetSettings


def build_dataset(
    config: PredictorConfig,
    out: FilePath,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    overwrite: bool = False,
    reuse: bool = False,
) -> Path:
    """Build a dataset in ``out``, or finish one that was interrupted, and return its folder.

    Args:
        config: its scenarios, seed and dataset table. The labels that its objective needs are
            made as well as those that the table names.
        out: gets ``dataset.json`` and shards such as ``train-00000.npz``.
        workers, scheduler: as in `train.open_executor`.
        overwrite: start again even if ``out`` holds a finished or a different dataset.
        reuse: accept a finished dataset of the same settings, instead of refusing it.
    """
    labels = sorted(config.needed_labels.union(config.dataset.labels))
    settings = config.dataset.model_copy(update={"labels": tuple(labels)})
    mix = Mix(config.scenarios)
    record = config.model_dump(mode="json", include={"seed", "scenarios"}) | mix.record()
    record["dataset"] = settings.model_dump(mode="json")
    with open_run(
        out,
        record,
        outputs=DATASET_OUTPUTS,
        inputs=mix.input_files,
        overwrite=overwrite,
        reuse=reuse,
    ) as run:
        if run.finished:
            return run.directory
        counts = {split: mix.length(split, getattr(settings, split)) for split in SPLITS}
        if counts["train"] < (needed := mix.length("train", MAX_SNAPSHOTS)) < MAX_SNAPSHOTS:
            logger.warning(
                "dataset.train leaves training problems out; %d would take them all", needed
            )
        size = settings.shard_size
        missing = [
            (path, split, range(first, min(first + size, count)))
            for split, count in counts.items()
            for first in range(0, count, size)
            if not (path := shard_path(out, split, first // size)).exists()
        ]
        tasks = (
            _Shard(
                path,
                [(mix.draw(i, config.seed, split), derive_seed(config.seed, i)) for i in indices],
                settings,
            )
            for path, split, indices in missing
        )
        total = sum(counts.values())
        with open_executor(workers, scheduler) as executor, progress(total, "dataset") as advance:
            advance(total - sum(len(indices) for *_, indices in missing))
            for shard, examples in run_tasks(executor, _label_shard, tasks):
                write_shard(shard.path, examples)
                advance(len(examples))
        write_manifest(out, counts, size, labels)
        run.finish()
        return run.directory


def _label_shard(shard: _Shard) -> list[Example]:
    return [label(episode.problem(), shard.settings, seed) for episode, seed in shard.episodes]
