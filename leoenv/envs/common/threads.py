"""Environments keep to one thread, because several of them usually run side by side."""

import functools
from collections.abc import Callable
from typing import ParamSpec, TypeVar

from dujo.threads import chosen_threads, use_threads

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


def on_one_thread(method: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Solve on one thread, unless an enclosing `dujo.use_threads` has chosen a number."""

    @functools.wraps(method)
    def limited(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Result:
        if chosen_threads():
            return method(*args, **kwargs)
        with use_threads(1):
            return method(*args, **kwargs)

    return limited
