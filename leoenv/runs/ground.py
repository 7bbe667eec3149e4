"""The gateways or sites, and the people, under a problem. Only its run record carries them."""

import logging
from pathlib import Path
from typing import Any

import dujo
from leoenv.inputs import read_population
from leoenv.runs.folder import RECORD_NAME, read_record
from leoenv.world import Episode

logger = logging.getLogger(__name__)


def ground_record(episode: Episode) -> dict[str, Any]:
    """What to add to the config of a run that writes an episode's problems."""
    people = episode.scenario.settings.traffic.population
    return {
        "gateways_deg": episode.gateways_deg.tolist(),
        "population": people and str(people.resolve()),
    }


def read_ground(problem_path: Path, problem: dujo.Problem) -> dict[str, Any]:
    """Keywords for `leoenv.drawing`, from the record of the run that wrote a problem, if any."""
    config = problem_record(problem_path, problem).get("config", {})
    ground = {"gateways_deg": config.get("gateways_deg")}
    if isinstance(people := config.get("population"), str):
        if Path(people).is_file():
            ground["population"] = read_population(people)
        else:
            logger.warning("%s is gone, so the map shows the built-in cities", people)
    return ground


def problem_record(path: Path, problem: dujo.Problem) -> dict[str, Any]:
    """The record of the snapshot or the finished run that wrote a problem; empty if none did."""
    beside = read_record(path.with_name(f"{path.name}.{RECORD_NAME}"))
    # A record outlives a problem that something else has replaced.
    if beside.get("config", {}).get("demand_gbps") == problem.total_demand_gbps:
        return beside
    run = read_record(path.with_name(RECORD_NAME))
    return run if path.name in run.get("files", ()) else {}
