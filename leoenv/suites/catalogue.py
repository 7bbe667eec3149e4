"""The suites by name, and their problems, which are checked as they are loaded."""

import hashlib
from functools import lru_cache
from pathlib import Path
from typing import Any

from dujo import InputError, Problem
from dujo.files import check_format, read_arrays
from leoenv.inputs.configs import Table, validate
from leoenv.inputs.text import parse_json, read_bytes, read_text
from leoenv.suites.episode import FrozenEpisode
from leoenv.suites.frozen import PAIR_FORMAT, StoredDraw

SUITES = ("small-v1", "snapshot-v1", "large-v1", "temporal-v1", "pairs-v1")
PROBLEMS = Path(__file__).with_name("problems")


class Origin(Table):
    """The draw that was frozen: ``load_scenario(scenario, ...).episode(seed, time=time)``."""

    scenario: str
    satellites: int
    overrides: dict[str, Any]
    seed: int
    time: str


class Instance(Table):
    """One problem of a suite: a snapshot, or an episode of several steps.

    Attributes:
        suite, name: together its ``id``.
        description: what it is, in a line.
        satellites, terminals: its size; terminals are per satellite.
        steps, interval_s, acquisition_s: the arguments of `leoenv.temporal.simulate`.
        optimum_gbps: the optimum, where the method ``milp`` closes its gap. That is a proof by
            HiGHS's branch and bound, in floating point and with no certificate.
        checksum: SHA-256 of the problems and forecasts as they are built.
        file_checksum: SHA-256 of the file that they are built from.
        origin: what the generator was asked for.
        pair_traffic: whether its flows have demands of their own.
    """

    suite: str
    name: str
    description: str
    satellites: int
    terminals: int
    steps: int
    interval_s: int
    acquisition_s: int
    optimum_gbps: float | None
    checksum: str
    file_checksum: str
    origin: Origin
    pair_traffic: bool = False

    @property
    def id(self) -> str:
        return f"{self.suite}/{self.name}"

    @property
    def over_time(self) -> bool:
        return self.steps > 1

    @property
    def scored_steps(self) -> range:
        """The steps whose mean is the throughput. An episode's first has its links for free."""
        return range(self.over_time, self.steps)

    def problem(self) -> Problem:
        """The snapshot, or an episode's first."""
        return self.episode().problem()

    def episode(self) -> FrozenEpisode:
        """What `leoenv.temporal.simulate` takes: ``problem``, ``forecast`` and ``link_rates``."""
        path = PROBLEMS / f"{self.id}.npz"
        if hashlib.sha256(read_bytes(path)).hexdigest() != self.file_checksum:
            raise InputError(
                f"{path} fails its checksum, so it is not the problem {self.id}; "
                "install leoenv again"
            )
        return _built(path, self.checksum, self.acquisition_s)


class _Suite(Table):
    format: int
    problems: tuple[Instance, ...]


def load_suite(name: str) -> tuple[Instance, ...]:
    """The problems of one of `SUITES`. Each is read and checked when it is first used."""
    if name not in SUITES:
        raise InputError(f"there is no suite {name!r}; choose one of {', '.join(SUITES)}")
    path = PROBLEMS / f"{name}.json"
    content = parse_json(read_text(path), path)
    version = content.get("format") if isinstance(content, dict) else None
    check_format(path, version, "suite", newest=PAIR_FORMAT)
    return validate(_Suite, content, path).problems


def load_instance(name: str) -> Instance:
    """One problem by its id, such as ``snapshot-v1/shell-a``."""
    suite, _, own = name.partition("/")
    instances = {each.name: each for each in load_suite(suite)}
    if own not in instances:
        raise InputError(
            f"{name!r} names no problem; write {suite}/ and then one of {', '.join(instances)}"
        )
    return instances[own]


def select(names: str) -> list[Instance]:
    """The problems of a list such as ``small-v1,snapshot-v1/shell-a``, or of ``all``."""
    chosen: list[Instance] = []
    for name in SUITES if names == "all" else map(str.strip, str(names).split(",")):
        chosen += [load_instance(name)] if "/" in name else load_suite(name)
    return list({each.id: each for each in chosen}.values())


@lru_cache(maxsize=2)
def _built(path: Path, checksum: str, acquisition_s: int) -> FrozenEpisode:
    episode = FrozenEpisode(StoredDraw.from_arrays(read_arrays(path)))
    if episode.checksum(acquisition_s) != checksum:
        raise InputError(
            f"the problem built from {path} fails its checksum; install leoenv again, and if that "
            "does not help, report it with your versions of Python and numpy"
        )
    return episode
