"""The flags that several commands take, each written once."""

import tomllib
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from leoenv.methods.registry import METHODS, taking, with_weights

if TYPE_CHECKING:
    from leoenv.methods.lineup import Lineup
    from leoenv.methods.method import Method
    from leoenv.world import Scenario

Seed = Annotated[int, Option(min=0, max=2**32 - 1, metavar="S", help="Seed of every random draw.")]
Overwrite = Annotated[
    bool, Option("--overwrite", help="Start again, replacing the run that is in the folder.")
]
Workers = Annotated[
    int | None,
    Option(
        min=1,
        metavar="N",
        help="Local processes; by default one per free core, as far as memory allows.",
    ),
]
Publish = Annotated[
    bool,
    Option("--publish", help="Write into the package itself, in a checkout of the project."),
]
Scheduler = Annotated[
    str | None, Option(metavar="ADDRESS", help="Run on this Dask scheduler's workers.")
]


def method_table() -> str:
    """The built-in methods with their descriptions, for the end of a command's help."""
    width = max(map(len, METHODS))
    lines = [
        f"  {name:{width}}  {each.description}{' (over time)' if each.over_time else ''}"
        for name, each in METHODS.items()
    ]
    return "\n".join(["\b", "Methods:", *lines])  # \b keeps the lines as they are


def out_folder(default: str) -> Any:
    """The ``--out`` of a command that writes a run folder."""
    return Option(metavar="DIR", help=f"Folder of the run.  [default: {default}]")


def file_option(text: str) -> Any:
    """A flag that names a file. Its reader checks it, and has the better message."""
    return Option(metavar="FILE", help=text, readable=False)


@dataclass(frozen=True)
class ScenarioFlags:
    """Which world the snapshots come from."""

    scenario: Annotated[
        str | None,
        Option(
            metavar="NAME|FILE",
            help="paper (the default), population, cities, cities-small, starlink, "
            "starlink-gen1, kuiper, telesat, walker, oneweb, small, tiny, published, "
            "published-starlink, published-walker, published-oneweb, or a TOML file.",
        ),
    ] = None
    elements: Annotated[Path | None, file_option("Real orbits: TLE or OMM.")] = None
    gateways: Annotated[
        Path | None, file_option("Gateway sites: CSV, JSON, GeoJSON, KML, KMZ or XML.")
    ] = None
    population: Annotated[Path | None, file_option("People: GeoTIFF, ASCII grid or CSV.")] = None
    sites: Annotated[
        Path | None,
        file_option("Sites with traffic between them; the scenario is then cities by default."),
    ] = None
    traffic: Annotated[
        Path | None, file_option("Traffic between --sites: a square table, a list or JSON.")
    ] = None
    satellites: Annotated[
        str | None, Option(metavar="N|all", help="How many satellites to take.")
    ] = None
    time: Annotated[
        str | None,
        Option(metavar="ISO-8601", help="UTC time; with --elements, by default the median epoch."),
    ] = None
    settings: Annotated[
        list[str] | None,
        Option(
            "--set",
            metavar="KEY=VALUE",
            help="Any other setting, such as terminals.count=4. Repeat it for several.",
        ),
    ] = None

    def arguments(self) -> dict[str, Any]:
        """The keywords of `leoenv.load_scenario` that were given, with the scenario as ``name``."""
        from dujo import InputError

        satellites: int | str | None = self.satellites
        if self.satellites not in (None, "all"):
            try:
                satellites = int(str(self.satellites))
            except ValueError:
                raise InputError(
                    f"--satellites is {self.satellites!r}; give a whole number, or all"
                ) from None
        values = {
            "name": self.scenario or ("cities" if self.sites or self.traffic else None),
            "elements": self.elements,
            "gateways": self.gateways,
            "population": self.population,
            "sites": self.sites,
            "traffic": self.traffic,
            "satellites": satellites,
            "time": self.time,
            "overrides": {k: _value(v) for k, v in pairs("--set", self.settings).items()} or None,
        }
        return {name: value for name, value in values.items() if value is not None}

    def load(self) -> "Scenario":
        """The scenario."""
        from leoenv.world import load_scenario

        arguments = self.arguments()
        return load_scenario(arguments.pop("name", "paper"), **arguments)


@dataclass(frozen=True)
class _Budget:
    iterations: Annotated[
        int | None,
        Option(metavar="K", help=f"Iterations of {taking('iterations')}; 500 by default."),
    ] = None
    time_limit: Annotated[
        float | None, Option(metavar="SECONDS", help=f"When {taking('time_limit_s')} stop.")
    ] = None
    refine: Annotated[
        float | None, Option(metavar="SECONDS", help="Improve plans by local search for so long.")
    ] = None
    refine_moves: Annotated[
        int | None,
        Option(metavar="N", help="Or for so many moves, which gives the same plan in every run."),
    ] = None
    threads: Annotated[
        int | None,
        Option(
            metavar="N",
            help="Threads for one solve; by default the free cores, and one in each worker.",
        ),
    ] = None


@dataclass(frozen=True)
class MethodFlags(_Budget):
    """One method."""

    method: Annotated[
        str,
        Option(
            metavar="M",
            help=f"{', '.join(METHODS)}, or your own package.module:callable.",
        ),
    ] = "dujo"
    checkpoint: Annotated[
        Path | None,
        Option(metavar="PATH", help=f"Weights, or a training run's folder, for {with_weights()}."),
    ] = None
    delay_price: Annotated[
        float,
        Option(
            metavar="SHARE",
            help=f"For {taking('delay_price')}: what each ms of detour takes from a flow's worth.",
        ),
    ] = 0.0

    def checkpoints(self) -> list[Path]:
        """The checkpoint's file, if one was given."""
        from leoenv.methods.method import find_checkpoint

        return [find_checkpoint(self.checkpoint)] if self.checkpoint else []

    def make(self, *, with_checkpoint: bool = True, **options: Any) -> "Method":
        """The method, with further fields of `dujo.Options`."""
        from leoenv.methods.method import make_method

        if self.iterations is not None:
            options["iterations"] = self.iterations
        return make_method(
            self.method,
            checkpoint=self.checkpoint if with_checkpoint else None,
            refine_s=self.refine,
            refine_moves=self.refine_moves,
            time_limit_s=self.time_limit,
            threads=self.threads,
            delay_price=self.delay_price,
            **options,
        )


@dataclass(frozen=True)
class LineupFlags(_Budget):
    """Several methods."""

    methods: Annotated[
        list[str] | None,
        Option(
            "--methods",
            "--method",
            metavar="M,M",
            help="Compare only these, such as mrate,dujo,gnn+refine,package.module:callable.",
        ),
    ] = None
    add: Annotated[
        list[str] | None, Option(metavar="M,M", help="Compare these beside the usual methods.")
    ] = None
    checkpoint: Annotated[
        list[Path] | None,
        Option(
            metavar="PATH",
            help=f"Weights, or a training run's folder, for {with_weights()}. It may be repeated.",
        ),
    ] = None

    def make(self, seed: int) -> "Lineup":
        """The choice of methods."""
        from leoenv.methods.lineup import Lineup

        return Lineup(
            names=_split(self.methods),
            extra=_split(self.add),
            checkpoints=self.checkpoint or (),
            refine_s=self.refine,
            refine_moves=self.refine_moves,
            iterations=self.iterations,
            time_limit_s=self.time_limit,
            seed=seed,
            threads=self.threads,
        )


def pairs(flag: str, texts: list[str] | None) -> dict[str, str]:
    """The ``KEY=VALUE`` arguments of a flag."""
    from dujo import InputError

    found = {}
    for text in texts or ():
        key, equals, value = (part.strip() for part in text.partition("="))
        if not (key and equals):
            raise InputError(f"{flag} {text!r} is not of the form KEY=VALUE")
        found[key] = value
    return found


def _value(text: str) -> Any:
    """A TOML value; what is none, such as a bare word, is text."""
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        return text


def _split(lists: list[str] | None) -> list[str]:
    return [name.strip() for names in lists or () for name in names.split(",")]
