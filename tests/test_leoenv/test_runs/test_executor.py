import importlib
import math
import os
import socket
import subprocess
import sys
import time

import psutil
import pytest

from dujo import InputError
from leoenv.runs import executor
from leoenv.runs.executor import open_executor, run_tasks

PARENT = """
import os, time
from leoenv.runs.executor import open_executor
with open_executor(2) as pool:
    print(pool.submit(os.getpid).result(), flush=True)
    pool.submit(time.sleep, 600).result()
"""


def test_one_worker_runs_each_task_here_and_only_when_asked():
    seen = []
    with open_executor(1) as pool:
        next(run_tasks(pool, seen.append, range(5)))
    assert seen == [0]


def test_workers_have_one_thread_and_stop_at_once_on_an_error(monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", "7")
    with pytest.raises(ValueError, match="nonnegative"), open_executor(2) as pool:
        assert dict(run_tasks(pool, math.isqrt, [4, 9, 16])) == {4: 2, 9: 3, 16: 4}
        assert pool.submit(os.getenv, "OMP_NUM_THREADS").result() == "1"
        worker = pool.submit(os.getpid).result()
        pool.submit(time.sleep, 600)
        list(run_tasks(pool, math.isqrt, [-1]))
    assert not psutil.pid_exists(worker)
    assert os.environ["OMP_NUM_THREADS"] == "7"


def test_a_dead_worker_gets_a_message():
    with pytest.raises(InputError, match="a worker process died"), open_executor(2) as pool:
        list(run_tasks(pool, os._exit, [1]))


def test_workers_do_not_outlive_a_killed_parent():
    with subprocess.Popen([sys.executable, "-c", PARENT], stdout=subprocess.PIPE) as parent:
        try:
            worker = psutil.Process(int(parent.stdout.readline()))
        finally:
            parent.kill()
        parent.communicate(timeout=60)  # the pipe closes when the last child that shares it ends
    psutil.wait_procs([worker], timeout=1)
    assert not worker.is_running() or worker.status() == psutil.STATUS_ZOMBIE


def test_no_workers_is_an_error():
    with pytest.raises(InputError, match="'workers' is 0"):
        open_executor(0)


@pytest.fixture
def dead_address():
    """A port of our own on which nothing listens."""
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        yield f"tcp://127.0.0.1:{held.getsockname()[1]}"


def test_a_scheduler_without_dask_says_what_to_install(dead_address, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match=r"dask\[distributed\]"), open_executor(None, dead_address):
        pass


def test_a_scheduler_that_does_not_answer(dead_address, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(executor, "_CONNECT_TIMEOUT_S", 0.3)
    with pytest.raises(InputError, match="no Dask scheduler"), open_executor(None, dead_address):
        pass


SHARED_KERNEL = """
import os, pathlib, time
from dujo.kernels import kernel

@kernel
def double(x):
    return 2 * x

def compilations(folder):
    pathlib.Path(folder, str(os.getpid())).touch()
    while len(os.listdir(folder)) < 2:  # both workers ask at once
        time.sleep(0.01)
    assert double(2) == 4
    return len(double.stats.cache_misses)
"""


def test_of_two_workers_one_compiles_a_kernel_and_one_loads_it(tmp_path, monkeypatch):
    (tmp_path / "shared_kernel.py").write_text(SHARED_KERNEL)
    (arrivals := tmp_path / "arrivals").mkdir()
    monkeypatch.syspath_prepend(tmp_path)
    task = importlib.import_module("shared_kernel").compilations
    with open_executor(2) as pool:
        assert sorted(count for _, count in run_tasks(pool, task, [arrivals] * 2)) == [0, 1]
