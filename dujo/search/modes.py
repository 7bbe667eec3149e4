"""Whether a search takes *plain* moves, or *guided* ones, which begin where capacity is short."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

import numpy as np

from dujo.search.over_time.state import has_degree_two

LARGE_SATELLITES = 300  # from so many on, a problem takes guided moves, region by region

_PLAIN: ContextVar[bool] = ContextVar("plain_moves", default=False)


@contextmanager
def plain_moves() -> Iterator[None]:
    """Take no guided moves inside this block. The environments' seeded episodes have none."""
    token = _PLAIN.set(True)
    try:
        yield
    finally:
        _PLAIN.reset(token)


def is_guided(n_satellites: int) -> bool:
    """Whether `refine` takes guided moves."""
    return n_satellites >= LARGE_SATELLITES and not _PLAIN.get()


def is_guided_ahead(n_satellites: int, terminal_satellite: np.ndarray) -> bool:
    """Whether `refine_ahead` does."""
    return is_guided(n_satellites) and not has_degree_two(terminal_satellite)
