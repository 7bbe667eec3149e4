"""One run at a time in a folder."""

import logging
import os
import threading
import weakref
from pathlib import Path

import filelock

from dujo import InputError

LOCK_NAME = ".run.lock"

logger = logging.getLogger(__name__)


class Claim:
    """The operating system's lock on a folder.

    It ends with `release`, with the last reference to this object, or with the process.
    """

    def __init__(self, directory: Path) -> None:
        # A soft lock is a file that merely exists, and would outlive a killed run.
        lock = filelock.FileLock(directory / LOCK_NAME, thread_local=False, fallback_to_soft=False)
        try:
            lock.acquire(blocking=False)
        except filelock.Timeout:
            raise InputError(
                f"another run is using {directory}; let it end, or choose another folder"
            ) from None
        except (OSError, NotImplementedError) as error:
            # In a read-only folder there is nothing to protect: the first write fails by itself.
            if os.access(directory, os.W_OK):
                logger.warning("cannot lock %s (%s); start no other run there", directory, error)
        self.thread = threading.current_thread()
        self.release = weakref.finalize(self, lock.release)


_claims: weakref.WeakValueDictionary[Path, Claim] = weakref.WeakValueDictionary()


def claim(directory: Path) -> Claim:
    """Lock a folder, which is made if it is not there, or raise if another run has it.

    A thread takes over its own claim or an ended thread's: after an error, a traceback can keep
    that one alive for long.
    """
    directory.mkdir(parents=True, exist_ok=True)
    if earlier := _idle_claim(directory):
        earlier.release()
    _claims[directory.resolve()] = held = Claim(directory)
    return held


def refuse_claimed(directory: Path) -> None:
    """Raise if another thread or process has a run in the folder."""
    if (directory / LOCK_NAME).exists() and not _idle_claim(directory):
        Claim(directory).release()


def _idle_claim(directory: Path) -> Claim | None:
    """This process's claim on the folder, unless another thread may still be working under it."""
    held = _claims.get(directory.resolve())
    if held is None or not held.release.alive:
        return None
    return held if held.thread is threading.current_thread() or not held.thread.is_alive() else None
