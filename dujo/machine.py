"""The cores and the memory that this process may use, inside a container or a batch job too."""

import math
import os
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path, PurePosixPath

_OWN_GROUPS = Path("/proc/self/cgroup")
_GROUPS = Path("/sys/fs/cgroup")


def free_cores() -> int:
    """The cores that it may run on, as taskset or SLURM limit them, within its CPU quota."""
    affinity = getattr(os, "sched_getaffinity", None)
    cores = len(affinity(0)) if affinity else os.cpu_count() or 1
    return math.ceil(min(cores, _quota_cores()))


def memory_bytes() -> float:
    """The least of its memory limits and the machine's memory; infinite if none is known."""
    limits = [math.inf]
    for group in _control_groups("memory"):
        for name in ("memory.max", "memory.limit_in_bytes"):
            limits += _numbers(group / name)
    with suppress(AttributeError, OSError, ValueError):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    return min(limit for limit in limits if limit > 0)


@cache
def _quota_cores() -> float:
    quotas = [math.inf]
    for group in _control_groups("cpu"):
        names = "cpu.max", "cpu.cfs_quota_us", "cpu.cfs_period_us"
        match [number for name in names for number in _numbers(group / name)]:
            case [quota, period] if quota and period:
                quotas.append(quota / period)
    return min(quotas)


def _control_groups(controller: str) -> Iterator[Path]:
    """The folders of this process's cgroup and those above it, in version 2 and in version 1."""
    yield from (_GROUPS, _GROUPS / controller)
    for line in _read(_OWN_GROUPS).splitlines():
        controllers, _, path = line.partition(":")[2].partition(":")
        if not controllers or controller in controllers.split(","):
            own = PurePosixPath(path.lstrip("/"))
            yield from (_GROUPS / controllers / each for each in (own, *own.parents))


def _numbers(path: Path) -> list[int]:
    """The numbers in a file, without "max" and -1, which stand for no limit."""
    return [int(word) for word in _read(path).split() if word.isdecimal()]


def _read(path: Path) -> str:
    try:
        return path.read_text(errors="replace")
    except OSError:
        return ""
