"""Where tasks run: in this process, in local worker processes, or on a Dask cluster."""

import contextlib
import logging
import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent import futures
from functools import partial
from multiprocessing.connection import Connection, wait
from typing import Any, TypeVar

from dujo import InputError
from dujo.arrays import scalar
from dujo.kernels.turns import Turns, new_turns, take_turns
from dujo.machine import free_cores, memory_bytes

Task = TypeVar("Task")
Result = TypeVar("Result")

_THREAD_SETTINGS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
_MAX_TASKS_IN_FLIGHT = 2048
_CONNECT_TIMEOUT_S = 10
_WORKER_BYTES = 400e6  # roughly, with its libraries and kernels

logger = logging.getLogger(__name__)


def open_executor(
    workers: int | None = None, scheduler: str | None = None
) -> contextlib.AbstractContextManager[futures.Executor]:
    """An executor for a ``with`` block. Leaving the block by an exception stops its tasks.

    Args:
        workers: local processes of one thread each; by default one per free core, as far as
            memory allows. With 1, tasks run in this process.
        scheduler: the address of a running Dask scheduler, whose workers are used instead.
    """
    if scheduler is not None:
        return _dask_executor(scheduler)
    if workers is None:
        workers = default_workers()
    scalar("workers", workers, least=1, most=_max_workers(), whole=True)
    return _InlineExecutor() if workers == 1 else _process_executor(workers)


def default_workers() -> int:
    """One per free core, as far as the memory holds them beside this process."""
    return max(int(min(free_cores(), memory_bytes() / _WORKER_BYTES - 1, _max_workers())), 1)


def _max_workers() -> int:
    return 61 if sys.platform == "win32" else 1024  # Windows cannot wait on more processes


def run_tasks(
    executor: futures.Executor, function: Callable[[Task], Result], tasks: Iterable[Task]
) -> Iterator[tuple[Task, Result]]:
    """Yield each task with ``function(task)`` as it finishes, which is in no fixed order.

    The function and the tasks must be picklable. A cluster runs a lost worker's tasks again.
    """
    pending: dict[futures.Future[Result], Task] = {}

    def finished(timeout_s: float | None) -> Iterator[tuple[Task, Result]]:
        done, _ = futures.wait(pending, timeout_s, futures.FIRST_COMPLETED)
        # Results first, so that the caller saves them before another task's error is raised.
        for future in sorted(done, key=lambda each: each.cancelled() or bool(each.exception())):
            yield pending.pop(future), future.result()

    try:
        for task in tasks:
            # Bound here, because Dask would look inside a tuple or a list for tasks of its own.
            pending[executor.submit(partial(function, task))] = task
            yield from finished(0 if len(pending) < _MAX_TASKS_IN_FLIGHT else None)
        while pending:
            yield from finished(None)
    except futures.BrokenExecutor:
        raise InputError(
            "a worker process died, perhaps for lack of memory; run the same command with fewer "
            "workers to resume. A script that starts workers needs if __name__ == '__main__'"
        ) from None
    except futures.CancelledError:
        raise InputError(
            "the cluster dropped the tasks; check its scheduler, and run the same command to resume"
        ) from None


class _InlineExecutor(futures.Executor):
    def submit(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> futures.Future[Any]:
        future: futures.Future[Any] = futures.Future()
        try:
            future.set_result(fn(*args, **kwargs))
        except Exception as error:
            future.set_exception(error)
        return future


class _OneThreadPool(futures.ProcessPoolExecutor):
    """Workers start inside ``submit``, and libraries read their thread counts only on import."""

    def submit(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> futures.Future[Any]:
        before = {name: os.environ[name] for name in _THREAD_SETTINGS if name in os.environ}
        os.environ.update(dict.fromkeys(_THREAD_SETTINGS, "1"))
        try:
            return super().submit(fn, *args, **kwargs)
        finally:
            for name in _THREAD_SETTINGS:
                del os.environ[name]
            os.environ.update(before)


@contextlib.contextmanager
def _process_executor(workers: int) -> Iterator[futures.Executor]:
    # Spawned, because HiGHS and torch can hang in a forked child.
    context = multiprocessing.get_context("spawn")
    watched, lifeline = context.Pipe(duplex=False)
    shared = watched, new_turns(context)
    with watched, lifeline, _OneThreadPool(workers, context, _start_worker, shared) as pool:
        try:
            yield pool
        except BaseException:
            lifeline.close()
            raise


def _start_worker(watched: Connection, turns: Turns) -> None:
    """End this worker when the parent's end of the pipe closes, as it does even on kill -9."""

    def exit_with_parent() -> None:
        wait([watched])
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle
    threading.Thread(target=exit_with_parent, daemon=True).start()
    take_turns(turns)


@contextlib.contextmanager
def _dask_executor(scheduler: str) -> Iterator[futures.Executor]:
    try:
        from distributed import Client, KilledWorker
    except ImportError:
        raise InputError(
            "a scheduler needs Dask; install it with pip install 'dask[distributed]'"
        ) from None
    try:
        client = Client(scheduler, timeout=_CONNECT_TIMEOUT_S, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(
            f"no Dask scheduler answers at {scheduler!r} ({error}); give the address that "
            "the scheduler prints, such as tcp://HOST:8786"
        ) from None
    # Closing the client cancels what is left of its tasks, and leaves the cluster running.
    with contextlib.closing(client):
        if not client.nthreads():
            logger.warning("the scheduler at %s has no workers yet; waiting for some", scheduler)
        try:
            yield client.get_executor(pure=False)
        except KilledWorker:
            raise InputError(
                "one task died on several workers in turn, perhaps for lack of memory; "
                "see the workers' logs, and run the same command to resume"
            ) from None
