"""Datasets, training, benchmarks, reports and the ``leoenv`` command.

The names below load on first use, so that ``leoenv --help`` does not wait for torch.
"""

from leoenv.lazy import lazy_exports

__all__, __getattr__ = lazy_exports(
    __name__,
    {
        "Method": "planning.methods",
        "PolicyConfig": "drl.config",
        "PredictorConfig": "predictor.config",
        "SnapshotDataset": "predictor.shards",
        "build_dataset": "predictor.dataset",
        "dual_function": "predictor.objectives",
        "load_config": "learning.config",
        "make_method": "planning.methods",
        "open_executor": "running.executor",
        "problem_files": "comparing.measuring",
        "run_benchmark": "comparing.benchmark",
        "run_tasks": "running.executor",
        "train_policy": "drl.training",
        "train_predictor": "predictor.training",
        "unseen_snapshots": "comparing.measuring",
    },
)
