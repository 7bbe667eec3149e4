"""An experiment's config, and the scenario at each point of its axis."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from dujo.files import check_format
from leoenv.inputs.configs import Table, read_toml, validate
from leoenv.methods.lineup import STANDARD
from leoenv.world import Scenario, load_scenario

Value = int | float | str
Panel = Literal[
    "throughput_gbps", "seconds", "served_share", "retention", "new_links", "usable_share"
]

# Axes that are no setting of the scenario, and the kind of experiment that reads each.
OWN_AXES = {"offset_min": "snapshots", "step_decay": "convergence", "acquisition_s": "acquisition"}
_SAME_SET_UP = {"name", "elements", "gateways", "time"}  # flags that only give it other data
_PANELS_OVER_TIME = {"retention", "new_links", "usable_share"}


class Axis(Table):
    """What varies. Each value times ``factor`` goes to the scenario's ``setting``."""

    name: Annotated[str, Field(pattern=r"^[a-z][a-z0-9_]*$")]
    label: str
    setting: str | None = None
    factor: float | None = None
    log: bool = False


class Point(Table):
    """A value of the axis that stands for other changes than the axis's own setting."""

    scenario: str | None = None
    settings: dict[str, Any] = Field(default_factory=dict)
    generated: bool = False


class Preset(Table):
    """How much of the experiment to run."""

    values: tuple[Value, ...] = Field(min_length=1)
    snapshots: int = Field(default=1, ge=1)
    satellites: int | None = None
    steps: int = Field(default=37, ge=2)


class Published(Table):
    """The paper's throughput by method at one value of the axis; with none, its mean over all."""

    value: Value | None = None
    throughput_gbps: dict[str, Annotated[float, Field(ge=0)]]


class Experiment(Table):
    """A file of ``configs/experiments``."""

    format: Literal[1]
    title: str
    kind: Literal["snapshots", "convergence", "timing", "acquisition"] = "snapshots"
    scenario: str = "paper"
    settings: dict[str, Any] = Field(default_factory=dict)
    methods: tuple[str, ...] = Field(default=STANDARD, min_length=1)
    panels: tuple[Panel, ...] = Field(default=("throughput_gbps", "served_share"), min_length=1)
    interval_s: float = Field(default=10.0, gt=0)
    axis: Axis
    points: dict[str, Point] = Field(default_factory=dict)
    quick: Preset
    full: Preset
    published: tuple[Published, ...] = ()

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        axis = self.axis
        for name, kind in OWN_AXES.items():
            needs_axis = self.kind == kind != "snapshots"
            if (axis.name == name and self.kind != kind) or (needs_axis and axis.name != name):
                raise ValueError(f"axis.name {name!r} and kind {kind!r} go together; give both")
        for value in (*self.quick.values, *self.full.values):
            if str(value) not in self.points and not (axis.setting or axis.name in OWN_AXES):
                raise ValueError(
                    f"the value {value!r} changes nothing; add axis.setting or a point"
                )
            if isinstance(value, str) and (axis.factor or axis.log or axis.name in OWN_AXES):
                raise ValueError(f"the value {value!r} is no number, and this axis needs numbers")
        for each in self.published:
            if each.value not in (None, *self.quick.values, *self.full.values):
                raise ValueError(f"the published value {each.value!r} is in neither preset")
        absent = {"served_share"} if self.kind == "acquisition" else _PANELS_OVER_TIME
        if wrong := absent & set(self.panels):
            raise ValueError(f"kind {self.kind!r} has no panel {min(wrong)!r}; set other panels")
        return self

    def comparable(self, preset: Preset, flags: Mapping[str, Any]) -> tuple[Published, ...]:
        """The published results; or none, if the preset or the flags change the set-up itself."""
        changed = flags.keys() - _SAME_SET_UP or flags.get("name", self.scenario) != self.scenario
        return () if changed or preset.satellites != self.full.satellites else self.published

    def scenario_at(
        self, value: Value, preset: Preset, flags: Mapping[str, Any], elements: Mapping[str, Path]
    ) -> Scenario:
        """The scenario at a value of the axis.

        The user's scenario flags win over the file's settings, and the axis wins over both.
        ``elements`` holds element files by point; a generated point takes no others.
        """
        point, given = self.points.get(str(value), Point()), dict(flags)
        name = point.scenario or given.get("name") or self.scenario
        given.pop("name", None)
        if point.generated:
            given.pop("elements", None)
        if str(value) in elements:
            given["elements"] = elements[str(value)]
        size = (
            {"constellation.satellites": given.pop("satellites")} if "satellites" in given else {}
        )
        overrides = {
            **({"constellation.satellites": preset.satellites} if preset.satellites else {}),
            **self.settings,
            **given.pop("overrides", {}),
            **size,
            **point.settings,
        }
        if self.axis.setting and str(value) not in self.points:
            factor = self.axis.factor
            overrides[self.axis.setting] = value if factor is None else float(value) * factor
        return load_scenario(name, overrides=overrides, **given)


def read_experiment(path: Path) -> Experiment:
    """Read and check an experiment's file."""
    data = read_toml(path)
    check_format(path, data.get("format"), "experiment")
    return validate(Experiment, data, path)
