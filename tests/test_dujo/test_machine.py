import os
import sys

import pytest

from dujo import InputError, machine, threads
from leoenv.runs.executor import default_workers, open_executor


@pytest.fixture
def container(tmp_path, monkeypatch):
    """A machine of 128 cores and 400 GB, with these files for its control groups."""
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(128), raising=False)
    monkeypatch.setattr(os, "sysconf", {"SC_PHYS_PAGES": 10**8, "SC_PAGE_SIZE": 4000}.get, False)
    monkeypatch.setattr(machine, "_OWN_GROUPS", tmp_path / "own")
    monkeypatch.setattr(machine, "_GROUPS", tmp_path)
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)

    def enter(files):
        for name, text in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{text}\n")
        machine._quota_cores.cache_clear()

    yield enter
    machine._quota_cores.cache_clear()


V1 = {"own": "4:memory:/docker/a\n2:cpu,cpuacct:/docker/a", "cpu/cpu.cfs_period_us": 100_000}
JOB = {"own": "0::/job/step", "job/step/cpu.max": "max 100000", "job/step/memory.max": "max"}


@pytest.mark.parametrize(
    ("files", "n_threads", "n_workers"),
    [
        ({}, 128, 128),
        ({"own": "0::/", "cpu.max": "max 100000", "memory.max": "max"}, 128, 128),
        ({"own": "0::/", "cpu.max": "250000 100000"}, 3, 3),
        ({"own": "0::/", "cpu.max": "10000 100000"}, 1, 1),
        ({"own": "0::/", "memory.max": 2**31}, 128, 4),
        ({"own": "0::/", "memory.max": 2**28}, 128, 1),
        (JOB | {"job/cpu.max": "800000 100000", "job/memory.max": 2**31}, 8, 4),
        (V1 | {"cpu/cpu.cfs_quota_us": -1, "memory/memory.limit_in_bytes": 2**63 - 1}, 128, 128),
        (V1 | {"cpu/cpu.cfs_quota_us": 600_000, "memory/memory.limit_in_bytes": 2**31}, 6, 4),
    ],
)
def test_the_defaults_follow_the_limits(container, files, n_threads, n_workers):
    container(files)
    assert threads.thread_count() == n_threads
    assert default_workers() == min(n_workers, 61 if sys.platform == "win32" else 128)


def test_windows_allows_61_workers(container, monkeypatch):
    container({})
    with monkeypatch.context() as patch:
        patch.setattr(sys, "platform", "win32")
        assert default_workers() == 61
        with pytest.raises(InputError, match=r"'workers' is 62.*61"):
            open_executor(62)
