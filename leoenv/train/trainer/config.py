"""What all training configs have in common, and their loading."""

from collections.abc import Mapping
from typing import Any, Literal, TypeVar

from pydantic import Field, field_validator, model_validator

from dujo import InputError
from dujo.files import FilePath
from leoenv.agents import EncoderSettings
from leoenv.inputs.configs import Table, apply_overrides, config_path, read_toml, validate


class ScenarioEntry(Table):
    """One scenario of the mix, with the arguments of `leoenv.load_scenario`.

    ``problems`` names a folder of problem files in its place, and takes only a ``weight``.
    """

    _later_keys = ("problems", "sites", "traffic")

    name: str = "paper"
    weight: int = Field(default=1, ge=1, le=1000)
    ignore_flags: tuple[Literal["satellites", "elements", "gateways", "population"], ...] = ()
    satellites: int | str | None = None
    elements: str | None = None
    gateways: str | None = None
    population: str | None = None
    sites: str | None = None
    traffic: str | None = None
    time: str | None = None
    overrides: dict[str, Any] = Field(default_factory=dict)
    problems: str | None = Field(default=None, min_length=1)

    @model_validator(mode="after")
    def _folder_stands_alone(self) -> "ScenarioEntry":
        if self.problems is not None:
            changed = self.model_dump(exclude_defaults=True, exclude={"problems", "weight"})
            if names := [*changed.pop("overrides", {}), *changed]:
                raise ValueError(f"{names[0]!r} cannot change a folder of problems; leave it out")
        return self


class FitSettings(Table):
    """The budget, which ends with the steps or the seconds, the optimizer and the validation."""

    _later_keys = ("weight_decay",)

    steps: int = Field(default=1000, ge=1)
    seconds: float | None = Field(default=None, gt=0)
    learning_rate: float = Field(default=3e-3, gt=0, le=1e30)
    validate_every: int = Field(default=100, ge=1)
    validation_snapshots: int = Field(default=8, ge=1)
    weight_decay: float = Field(default=0.0, ge=0, le=10)


class TrainingConfig(Table):
    """What every kind of training needs.

    ``scenarios``, or any entry of it, may be another config's name or file, to share its mix.
    """

    format: Literal[1] = 1
    kind: str
    seed: int = Field(default=0, ge=0)
    scenarios: tuple[ScenarioEntry, ...] = Field(default=(ScenarioEntry(),), min_length=1)
    model: EncoderSettings = EncoderSettings()
    training: FitSettings = FitSettings()

    @field_validator("scenarios", mode="before")
    @classmethod
    def _borrow_mixes(cls, value: Any) -> Any:
        return _borrowed(value)


def _borrowed(scenarios: Any, through: tuple[str, ...] = ()) -> Any:
    """The entries, with each other config's name or file replaced by that config's mix."""
    if isinstance(scenarios, str):
        if scenarios in through:
            raise ValueError(f"the mix of {scenarios!r} includes itself")
        entries = read_toml(config_path("training", scenarios)).get("scenarios", [{}])
        return _borrowed(entries, (*through, scenarios))
    if not isinstance(scenarios, list):
        return scenarios
    parts = (_borrowed(each, through) if isinstance(each, str) else [each] for each in scenarios)
    return [entry for part in parts for entry in part]


Config = TypeVar("Config", bound=TrainingConfig)


def config_kind(name_or_file: FilePath) -> str:
    """What a training config trains: ``predictor``, ``drl`` or ``temporal``."""
    path = config_path("training", str(name_or_file))
    kind = read_toml(path).get("kind", "predictor")
    if kind not in ("predictor", "drl", "temporal"):
        raise InputError(f'{path}: kind is {kind!r}; write "predictor", "drl" or "temporal"')
    return kind


def load_config(
    model: type[Config],
    name_or_file: FilePath,
    *,
    overrides: Mapping[str, Any] | None = None,
    flags: Mapping[str, Any] | None = None,
) -> Config:
    """Read and check a built-in training config or a TOML file.

    Args:
        model: the config's class.
        name_or_file: a name in ``configs/training``, or a path.
        overrides: settings by dotted key, such as ``{"training.steps": 200}``.
        flags: the scenario flags, as fields of `ScenarioEntry`; None means not given. A ``name``
            or ``problems`` replaces the whole mix. The others apply to each of its scenarios, but
            for their ``ignore_flags``.
    """
    path = config_path("training", str(name_or_file))
    config = validate(model, apply_overrides(read_toml(path), overrides or {}), path)
    given = {key: value for key, value in (flags or {}).items() if value is not None}
    if {"name", "problems"} <= given.keys():
        raise InputError("give a scenario or a folder of problems, not both")
    entries = (ScenarioEntry(),) if given.keys() & {"name", "problems"} else config.scenarios
    # Folders ignore the flags, unless no scenario is there to take them.
    mixed = any(entry.problems is None for entry in entries)
    scenarios = tuple(e if e.problems and mixed else _with_flags(e, given) for e in entries)
    return config.model_copy(update={"scenarios": scenarios})


def _with_flags(entry: ScenarioEntry, flags: Mapping[str, Any]) -> ScenarioEntry:
    flags = {key: value for key, value in flags.items() if key not in entry.ignore_flags}
    plain = {key: value if isinstance(value, int) else str(value) for key, value in flags.items()}
    overrides = {**entry.overrides, **flags.get("overrides", {})}
    fields = entry.model_dump() | plain | {"overrides": overrides}
    return validate(ScenarioEntry, fields, "the scenario flags")
