"""The ``leoenv`` command.

So that ``--help`` answers at once, this package imports the rest of the project only inside the
commands.
"""

import os
from typing import Annotated

import typer

from leoenv.cli import comparisons, exchange, maps, plans, sources, suites, training
from leoenv.cli.command import as_command
from leoenv.cli.flags import LineupFlags, MethodFlags, method_table
from leoenv.version import __version__

__all__ = ["app", "main"]

app = typer.Typer(
    name="leoenv",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)

for _function in (
    comparisons.demo,
    sources.fetch,
    sources.snapshot,
    plans.solve,
    plans.verify,
    plans.simulate,
    training.dataset,
    training.train,
    comparisons.benchmark,
    comparisons.reproduce,
    maps.plot,
    exchange.import_,
    exchange.export,
):
    _plans = any(kind in (MethodFlags, LineupFlags) for kind in _function.__annotations__.values())
    _name = _function.__name__.removesuffix("_")
    app.command(_name, epilog=method_table() if _plans else None)(as_command(_function))

_suite = typer.Typer(
    no_args_is_help=True,
    rich_markup_mode=None,
    help="List, verify and export the frozen test problems, and record better plans and bounds."
    "\n\n`leoenv benchmark --suite NAME` scores methods on them. Each command takes --json.",
)
for _command in (suites.list_, suites.verify, suites.export, suites.record, suites.merge):
    _suite.command(_command.__name__.removesuffix("_"))(as_command(_command))
app.add_typer(_suite, name="suite")


def _show_version(asked: bool) -> None:
    if asked:
        typer.echo(f"leoenv {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Plan, learn and compare laser links and routes for LEO constellations.

    Start with `leoenv demo`. The exit status is 0, or 1 for a plan that fails the verifier, or 2
    for bad input.
    """


def main() -> None:
    """Run the command line."""
    # Torch's threads spin while they wait for each other, which all but stops it on a busy machine.
    os.environ.setdefault("OMP_WAIT_POLICY", "PASSIVE")
    app(prog_name="leoenv")
