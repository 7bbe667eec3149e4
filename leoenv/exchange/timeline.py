"""What is exported: the snapshots of a simulation or one plan, and the world that they are in."""

import logging
import re
from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime, timedelta
from functools import cached_property
from pathlib import Path

import numpy as np
from pydantic import ValidationError

import dujo
from dujo import InputError
from dujo.arrays import numbers
from leoenv.exchange.named import NamedProblem, as_texts, names_of
from leoenv.exchange.snapshots import Snapshot
from leoenv.methods.simulation import step_files
from leoenv.runs.folder import RECORD_NAME, read_record
from leoenv.runs.ground import problem_record
from leoenv.runs.progress import progress
from leoenv.temporal.timers import Timers, check_timing
from leoenv.world import Episode, Scenario
from leoenv.world.clock import parse_time
from leoenv.world.earth import to_earth_fixed
from leoenv.world.orbits import Orbits
from leoenv.world.settings import Settings
from leoenv.world.sharing import Pieces

_FILE_SETTINGS = (
    ("constellation", "elements"),
    ("gateways", "file"),
    ("traffic", "population"),
    ("sites", "file"),
    ("pairs", "file"),
)

logger = logging.getLogger(__name__)


class Timeline:
    """The files of a simulation, or a problem and its plan. Snapshots are read one at a time.

    Attributes:
        problem: the first snapshot's.
        steps: the number of snapshots; none for a problem without a plan.
        interval_s: how long each lasts. A plan on its own is given one second.
        time: that of the first snapshot, if a record tells it.
        stations_deg: latitude and longitude (n, 2) of the gateways or sites, likewise.
    """

    def __init__(self, source: Path, plan: Path | None, elements: Path | None) -> None:
        self.source, self.is_run, self._elements = source, source.is_dir(), elements
        if self.is_run and plan:
            raise InputError(f"{source} is a folder, which holds its own plans; name no other")
        self._files = step_files(source) if self.is_run else [(source, plan)] if plan else []
        self.steps = len(self._files)
        self.problem = NamedProblem.load(self._files[0][0] if self.is_run else source)
        record = (
            read_record(source / RECORD_NAME)
            if self.is_run
            else problem_record(source, self.problem)
        )
        self._config = config = record.get("config", {})
        self.interval_s, self._acquisition_s, self._skipped = 1.0, 0.0, 0
        if self.is_run and "interval_s" not in config:
            raise InputError(
                f"{source} has no {RECORD_NAME} of a simulation, which tells its times"
            )
        if "interval_s" in config:
            check_timing(config.get("steps"), config["interval_s"], config.get("acquisition_s"))
            self.interval_s, self._acquisition_s = (
                float(config["interval_s"]),
                config["acquisition_s"],
            )
        if self.is_run and self.steps < config["steps"]:
            logger.warning("%s has only %d of its %d steps", source, self.steps, config["steps"])
        if not self.is_run and "interval_s" in config:  # one step of a run
            self._skipped = int(re.sub("[^0-9]", "", source.stem) or 0)
            own = step_files(source.parent)[: self._skipped + 1]
            if plan and plan.exists() and own[-1][1].samefile(plan):
                self._files = own  # the steps before it tell which links are acquired
        began = record.get("time") or config.get("time")
        self._began = None if began is None else parse_time(began)
        self.time: datetime | None = self._began and self._began + timedelta(
            seconds=self._skipped * self.interval_s
        )
        self.stations_deg = numbers(
            "gateways_deg", config.get("gateways_deg") or np.empty((0, 2)), (None, 2), signed=True
        )

    @property
    def input_files(self) -> list[Path]:
        """What an export must not replace."""
        records = self.source / RECORD_NAME, Path(f"{self.source}.{RECORD_NAME}")
        files = [self.source, self._elements, *records, *(f for pair in self._files for f in pair)]
        return [file for file in files if file and file.is_file()]

    def __iter__(self) -> Iterator[Snapshot]:
        timers, first = Timers(self._acquisition_s), self.steps - len(self._files)
        with progress(len(self._files), "exporting") as advance:
            for number, (problem_path, plan_path) in enumerate(self._files, start=first):
                problem, offset_s = dujo.Problem.load(problem_path), number * self.interval_s
                if not np.array_equal(problem.terminal_satellite, self.problem.terminal_satellite):
                    raise InputError(f"{problem_path} has other satellites than the first step")
                try:
                    snapshot = Snapshot.of_plan(
                        problem, dujo.Plan.load(plan_path), offset_s, timers
                    )
                except dujo.VerificationError as error:
                    raise dujo.VerificationError(f"{plan_path}: {error}") from None
                held = problem.links[snapshot.links]
                timers = replace(timers, links=held, ready_at_s=snapshot.ready_at_s, started=True)
                if number >= 0:
                    yield snapshot
                advance()

    @cached_property
    def names(self) -> list[str]:
        """The satellites' names: the problem's own, or those of the catalogue."""
        if self._named_episode is None:
            return as_texts(names_of(self.problem))
        elements = self._named_episode.elements
        return as_texts(elements.name.tolist(), elements.catalogue_number.tolist())

    @cached_property
    def station_names(self) -> list[str]:
        sites = self._named_episode.scenario.sites if self._named_episode else None
        kind = "gateway" if self.problem.flow_demand_gbps is None else "site"
        given = sites.names if sites else [""] * len(self.stations_deg)
        return as_texts(name or f"{kind} {number}" for number, name in enumerate(given))

    def site_pieces(self, snapshot: Snapshot) -> Pieces | None:
        """How the pairs of sites make up a snapshot's flows; None if that is not known."""
        episode, problem = self._named_episode, snapshot.problem
        if episode is None or episode.traffic is None or problem.flow_demand_gbps is None:
            return None
        found = episode.pair_flows(snapshot.offset_s + self._skipped * self.interval_s)
        if np.array_equal(found.flows, problem.flows) and np.allclose(
            found.flow_demand_gbps, problem.flow_demand_gbps
        ):
            return found.pieces
        if not snapshot.offset_s:
            logger.warning(
                "the sites or traffic of %s have changed, so no pair is named", self.source
            )
        return None

    @cached_property
    def _named_episode(self) -> Episode | None:
        if "scenario" not in self._config:
            return None
        try:
            return self.episode
        except InputError as error:
            if self._elements:
                raise
            logger.warning("satellites are numbered, and not named: %s", error)
            return None

    @cached_property
    def episode(self) -> Episode:
        """The episode again, from the record's settings. It must have the problem's positions."""
        if "scenario" not in self._config or self.time is None:
            raise InputError(
                f"{self.source} has no orbits: only `leoenv snapshot` and `simulate` record them"
            )
        remedy = "give the orbits that it was made of with --elements"
        try:
            settings = Settings.model_validate(self._config["scenario"]).model_dump()
            for section, key in _FILE_SETTINGS:
                if path := settings.get(section, {}).get(key):
                    settings[section][key] = self._find(path)
            if self._elements:
                settings["constellation"]["elements"] = self._elements
            scenario = Scenario(Settings.model_validate(settings))
            episode = scenario.episode(self._config.get("seed", 0), time=self._began)
        except (InputError, ValidationError) as error:
            raise InputError(
                f"the scenario of {self.source} does not load ({error}); put its files back, or "
                + remedy
            ) from None
        unix_s, stored_km = self.time.timestamp(), self.problem.position_km
        position_km, _, flying = Orbits(episode.elements).states(unix_s)
        if (
            stored_km is None
            or len(flying) != len(stored_km)
            or (np.abs(to_earth_fixed(position_km, unix_s) - stored_km)[flying] > 0.01).any()
        ):
            raise InputError(f"the orbits do not give the positions in {self.source}; {remedy}")
        return episode

    def _find(self, path: Path) -> Path:
        """A recorded path is relative to where the run began, which is most often above it."""
        places = (folder / path for folder in (Path(), *self.source.resolve().parents))
        return next((place for place in places if place.is_file()), path)
