"""A real Dask scheduler and two worker processes on 127.0.0.1, one of them killed midway."""

import contextlib
import subprocess
import sys

import psutil
import pytest

import leoenv
from leoenv.benchmark.comparison import run_benchmark
from leoenv.benchmark.measuring import unseen_snapshots
from leoenv.methods.method import make_method
from leoenv.train import SnapshotDataset, build_dataset
from leoenv.train.predictor.config import PredictorConfig
from leoenv.train.trainer.config import load_config

distributed = pytest.importorskip("distributed")


class Killer(distributed.SchedulerPlugin):
    """Kills a worker once some task is done and while that worker holds others."""

    def __init__(self, scheduler, process):
        self.scheduler, self.process, self.lost_tasks = scheduler, process, 0

    def transition(self, key, start, finish, *args, **kwargs):
        for worker in self.scheduler.workers.values():
            if finish == "memory" and worker.name == "victim" and not self.lost_tasks:
                self.lost_tasks = len(worker.processing)
                if self.lost_tasks:
                    self.process.kill()


@contextlib.contextmanager
def worker(cluster, name, folder):
    command = [sys.executable, "-m", "distributed.cli.dask_worker", cluster.scheduler_address]
    command += ["--name", name, "--nthreads", "1", "--no-nanny", "--local-directory", str(folder)]
    command += ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    with subprocess.Popen(command) as process:
        try:
            yield process
        finally:
            process.kill()


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    with (
        distributed.LocalCluster(
            n_workers=0,
            host="127.0.0.1",
            scheduler_port=0,
            dashboard_address="127.0.0.1:0",
            scheduler_kwargs={"dashboard": False},
        ) as cluster,
        worker(cluster, "survivor", tmp_path_factory.mktemp("survivor")),
    ):
        yield cluster


@pytest.fixture
def killer(cluster, tmp_path):
    with worker(cluster, "victim", tmp_path) as victim:
        cluster.wait_for_workers(2, timeout=120)
        for process in (psutil.Process(), psutil.Process(victim.pid)):
            listening = [c.laddr.ip for c in process.net_connections() if c.status == "LISTEN"]
            assert set(listening) == {"127.0.0.1"}
        plugin = Killer(cluster.scheduler, victim)
        cluster.scheduler.add_plugin(plugin, name="killer")
        yield plugin
        cluster.scheduler.remove_plugin("killer")


def test_a_dataset_equals_the_local_one(cluster, killer, tmp_path):
    sizes = {"train": 12, "shard_size": 1, "iterations": 10, "labels": ["multipliers", "usage"]}
    overrides = {f"dataset.{key}": value for key, value in sizes.items()}
    config = load_config(PredictorConfig, "demo", overrides=overrides, flags={"name": "small"})
    local = SnapshotDataset(build_dataset(config, tmp_path / "local", workers=1))
    address = cluster.scheduler_address
    remote = SnapshotDataset(build_dataset(config, tmp_path / "remote", scheduler=address))
    assert killer.lost_tasks
    assert len(remote) == 12
    for ours, theirs in ((local.example(i), remote.example(i)) for i in range(12)):
        assert ours.problem == theirs.problem
        for name in sizes["labels"]:
            assert ours.labels[name].any()
            assert ours.labels[name].tolist() == theirs.labels[name].tolist()


def test_a_benchmark_equals_the_local_one(cluster, killer, tmp_path):
    methods = [make_method("dujo", iterations=20), make_method("rand+refine", refine_moves=500)]
    cases = unseen_snapshots(leoenv.load_scenario("small"), 12)
    local = run_benchmark(methods, cases, tmp_path / "local", workers=1)
    remote = run_benchmark(methods, cases, tmp_path / "remote", scheduler=cluster.scheduler_address)
    assert killer.lost_tasks
    assert len(remote) == 24
    assert all(row["throughput_gbps"] > 0 for row in remote)
    untimed = [
        [{key: value for key, value in row.items() if "seconds" not in key} for row in rows]
        for rows in (local, remote)
    ]
    assert untimed[0] == untimed[1]
