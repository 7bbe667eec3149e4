"""Progress on standard error, which leaves standard output to results."""

import contextlib
import time
from collections.abc import Callable, Iterator

from rich.console import Console
from rich.markup import escape
from rich.progress import Progress, TimeElapsedColumn

_LOG_INTERVAL_S = 15


@contextlib.contextmanager
def progress(total: float, description: str) -> Iterator[Callable[..., None]]:
    """Give ``advance(amount=1)``, which moves a bar, or in a log writes a line now and then."""
    console = Console(stderr=True)
    columns = (*Progress.get_default_columns(), TimeElapsedColumn())
    with Progress(
        *columns, console=console, redirect_stdout=False, disable=console.is_jupyter
    ) as bar:
        task = bar.add_task(escape(description), total=total)
        logged = time.monotonic()

        def advance(amount: float = 1) -> None:
            nonlocal logged
            bar.advance(task, amount)
            if not console.is_interactive and time.monotonic() - logged > _LOG_INTERVAL_S:
                logged = time.monotonic()
                line = f"{description}: {bar.tasks[0].percentage:.0f}%"
                console.print(line, markup=False, highlight=False)

        yield advance


@contextlib.contextmanager
def showing(description: str) -> Iterator[Callable[[float], None]]:
    """A progress bar that is told the share done, as the solver's callbacks are."""
    with progress(1, description) as advance:
        shown = 0.0

        def show(share: float) -> None:
            nonlocal shown
            advance(share - shown)
            shown = share

        yield show
        show(1)
