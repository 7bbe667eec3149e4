"""Everything that a scenario file can say, with its default and its allowed range."""

from datetime import datetime
from itertools import pairwise
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    field_validator,
    model_validator,
)

from dujo.problem import MAX_SATELLITES
from leoenv.inputs.configs import Table
from leoenv.inputs.traffic.entries import MAX_PAIRS
from leoenv.world.clock import parse_time

MAX_TERMINALS = 32


def _count_or_all(value: Any) -> int | str:
    text = str(value).strip().lower()
    if text != "all" and not (text.isdecimal() and len(text) < 19):
        raise ValueError('must be a whole number, not negative, or "all"')
    return text if text == "all" else int(text)


def _counting(least: int, most: int | None = None) -> AfterValidator:
    def check(count: int | str | None) -> int | str | None:
        if isinstance(count, int) and not least <= count <= (most or count):
            limits = f"from {least} to {most:,}" if most else f"{least} or more"
            raise ValueError(f'must be {limits}, or "all"')
        return count

    return AfterValidator(check)


def _ordered(interval: tuple[float, float]) -> tuple[float, float]:
    if interval[0] > interval[1]:
        raise ValueError("must be [lowest, highest]")
    return interval


def _listed(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


CountOrAll = Annotated[int | Literal["all"], BeforeValidator(_count_or_all)]
Interval = Annotated[tuple[float, float], AfterValidator(_ordered)]
Hours = Annotated[float, Field(ge=-1e5, le=1e5)]
Window = Annotated[tuple[Hours, Hours], AfterValidator(_ordered)]
Jitter = Annotated[float, Field(ge=0, le=1e6)]
Elevation = Annotated[float, Field(ge=-90, le=90)]


class _Section(Table):
    @field_validator("*", mode="before")
    @classmethod
    def _switch_is_no_number(cls, value: Any, info: Any) -> Any:
        annotation = cls.model_fields[info.field_name].annotation
        if isinstance(value, bool) and annotation not in (bool, bool | None):
            raise ValueError("is not a switch; give a value instead of true or false")
        return value


class Shell(_Section):
    """A Walker pattern of circular orbits, with the irregularities of a flown one."""

    _later_keys = ("first_node_deg", "first_phase_deg")

    inclination_deg: float = Field(ge=0, le=180)
    altitude_km: float = Field(ge=160, le=40_000)
    planes: int = Field(ge=1, le=MAX_SATELLITES)
    slots: int = Field(ge=1, le=MAX_SATELLITES)
    pattern: Literal["delta", "star"] = "delta"
    phasing: int = Field(default=1, ge=0, le=MAX_SATELLITES)
    first_node_deg: float = Field(default=0.0, ge=-360, le=360)
    first_phase_deg: float = Field(default=0.0, ge=-360, le=360)
    vacant_share: float = Field(default=0.0, ge=0, le=0.9)
    spare_share: float = Field(default=0.0, ge=0, le=1)
    spare_lag_deg: float = Field(default=5.0, gt=0, lt=360)
    phase_scatter_deg: float = Field(default=0.0, ge=0, le=360)


class Constellation(_Section):
    """Where the orbits come from, and which of them fly."""

    shells: tuple[Shell, ...] = ()
    elements: Path | None = None
    satellites: Annotated[CountOrAll, _counting(1, MAX_SATELLITES)] = "all"
    selection: Literal["sample", "block", "tightest-block"] = "sample"
    shrink: bool = False
    name: str | None = None
    inclination_deg: Interval | None = None
    altitude_km: Interval | None = None
    max_age_days: float = Field(default=14.0, gt=0)

    @model_validator(mode="after")
    def _has_orbits(self) -> Self:
        if not self.shells and self.elements is None:
            raise ValueError('has no orbits; give shells or elements, or start from base = "paper"')
        if sum(shell.planes * shell.slots for shell in self.shells) > MAX_SATELLITES:
            raise ValueError(f"has more than {MAX_SATELLITES:,} slots; use fewer planes or slots")
        return self


class Terminals(_Section):
    """The laser terminals of a satellite. Lists hold one value for each terminal."""

    count: int = Field(default=2, ge=1, le=MAX_TERMINALS)
    azimuth_deg: Annotated[tuple[float, ...], BeforeValidator(_listed)] = ()
    elevation_deg: Annotated[tuple[Elevation, ...], BeforeValidator(_listed)] = (0.0,)
    field_of_regard_deg: float = Field(default=60.0, gt=0, le=180)
    jitter_urad: Annotated[tuple[Jitter, ...], BeforeValidator(_listed)] = (10.0,)
    jitter_spread: float = Field(default=0.0, ge=0, le=3)
    out_of_service_share: float = Field(default=0.0, ge=0, le=1)

    @model_validator(mode="after")
    def _one_value_each(self) -> Self:
        for key, other_length in (("azimuth_deg", 0), ("elevation_deg", 1), ("jitter_urad", 1)):
            length = len(getattr(self, key))
            if length not in (self.count, other_length):
                raise ValueError(
                    f"{key} has {length} values but count is {self.count}; give one per terminal"
                )
        return self


class Optics(_Section):
    """The beam and the receiver."""

    power_w: float = Field(default=20.0, gt=0, le=1e6)
    wavelength_um: float = Field(default=1.55, ge=0.01, le=1e4)
    beam_width_urad: float = Field(default=100.0, ge=0.01, le=1e6)
    aperture_m2: float = Field(default=0.01, gt=0, le=1e3)
    responsivity_a_per_w: float = Field(default=0.5, gt=0, le=1e3)
    noise_a: float = Field(default=3e-7, ge=1e-15, le=1)
    bandwidth_ghz: float = Field(default=1.0, gt=0, le=1e4)
    outage_probability: float = Field(default=1e-3, gt=0, lt=1)


class Links(_Section):
    """Which pairs of terminals that face each other are candidates."""

    max_range_km: float = Field(default=3000.0, gt=0, le=1e6)
    min_rate_gbps: float = Field(default=1.0, ge=0)
    occlusion: bool = True
    grazing_altitude_km: float = Field(default=80.0, ge=0, le=40_000)


class Gateways(_Section):
    """The ground stations through which traffic enters."""

    _later_keys = ("fixed", "distance")

    file: Path | None = None
    count: CountOrAll = 100
    fixed: bool = False
    range_km: float = Field(default=560.0, ge=0)
    distance: Literal["ground", "slant"] = "ground"
    capacity_gbps: float = Field(default=20.0, ge=0, le=1e6)


class Traffic(_Section):
    """The kind of traffic, and the users under each satellite where it comes from gateways."""

    _later_keys = ("poisson_in", "source_distance")

    model: Literal["even", "population", "pairs"] = "even"
    even_gbps: float = Field(default=0.4, ge=0, le=1e4)
    population: Path | None = None
    active_share: float = Field(default=1e-4, ge=0, le=1)
    coverage_km: float = Field(default=200.0, gt=0, le=10_000)
    user_gbps: float = Field(default=0.1, ge=1e-6, le=1e4)
    poisson_in: Literal["users", "people"] = "users"
    correlation_s: float = Field(default=300.0, ge=1e-3)
    sources: int = Field(default=5, ge=1, le=100)
    source_distance: Literal["straight", "path"] = "straight"


class GroundSites(_Section):
    """The ends of pair traffic, and how they reach the satellites."""

    file: Path | None = None
    count: Annotated[CountOrAll | None, _counting(2)] = None
    spacing_km: float = Field(default=250.0, ge=0, le=10_000)
    min_elevation_deg: float = Field(default=25.0, ge=0, lt=90)
    satellites: int = Field(default=3, ge=1, le=16)
    uplink_gbps: float = Field(default=20.0, gt=0, le=1e9)
    downlink_gbps: float = Field(default=20.0, gt=0, le=1e9)


class Pairs(_Section):
    """The traffic between sites. A default of None depends on whether there is a file."""

    file: Path | None = None
    both_ways: bool | None = None
    total_gbps: float | None = Field(default=None, gt=0, le=1e9)
    count: Annotated[CountOrAll | None, _counting(1, MAX_PAIRS // 2)] = None
    distance_exponent: float = Field(default=0.0, ge=0, le=10)
    imbalance: float = Field(default=0.0, ge=0, le=1)
    variation: float | None = Field(default=None, ge=0, le=3)


class Splits(_Section):
    """The hours, from the scenario's time, in which each split draws its times."""

    train_h: Window = (-60.0, -12.0)
    validation_h: Window = (-12.0, 0.0)
    test_h: Window = (0.0, 24.0)

    @model_validator(mode="after")
    def _disjoint(self) -> Self:
        windows = sorted([self.train_h, self.validation_h, self.test_h])
        if any(earlier[1] > later[0] for earlier, later in pairwise(windows)):
            raise ValueError("train_h, validation_h and test_h overlap; give separate windows")
        return self


class Settings(_Section):
    """A whole scenario file, once its ``base`` is merged in."""

    _later_keys = ("sites", "pairs")

    format: Literal[1] = 1
    description: str = ""
    time: Annotated[datetime, BeforeValidator(parse_time)] | None = None
    constellation: Constellation
    terminals: Terminals = Terminals()
    optics: Optics = Optics()
    links: Links = Links()
    gateways: Gateways = Gateways()
    traffic: Traffic = Traffic()
    sites: GroundSites = GroundSites()
    pairs: Pairs = Pairs()
    splits: Splits = Splits()
