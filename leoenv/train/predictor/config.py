"""The predictor's config, which serves both `leoenv dataset` and `leoenv train`."""

from typing import Annotated, Any, Literal

from pydantic import Field, field_validator

from leoenv.agents.gnn.candidates import MAX_CANDIDATES
from leoenv.aliases import public
from leoenv.inputs.configs import Table
from leoenv.train.predictor.objectives import OBJECTIVES, SMOOTHING
from leoenv.train.trainer.config import TrainingConfig

CHAINS = "chains"  # the objective of the chain predictor
RENTS, DIVE = "rents", "dive"  # those of the rent predictor
_ALONE = (CHAINS, RENTS, DIVE)
MAX_SNAPSHOTS = 10_000_000


class DatasetSettings(Table):
    """How many snapshots each split has, and how they are labelled.

    Folders of problems give no more than it takes to hold each file once.
    """

    train: int = Field(default=128, ge=1, le=MAX_SNAPSHOTS)
    validation: int = Field(default=8, ge=0, le=MAX_SNAPSHOTS)
    test: int = Field(default=8, ge=0, le=MAX_SNAPSHOTS)
    shard_size: int = Field(default=8, ge=1, le=1024)
    labels: tuple[Literal["multipliers", "usage"], ...] = ()
    iterations: int = Field(default=500, ge=1)
    moves_per_satellite: float = Field(default=60, gt=0)
    plans: int = Field(default=1, ge=1)


class RelabelSettings(Table):
    """From which step the decision objective learns from the network's own refined plans."""

    first_step: int = Field(default=200, ge=0)
    moves_per_satellite: float = Field(default=3, gt=0)


@public("leoenv.train")
class PredictorConfig(TrainingConfig):
    """Scenarios, dataset, network, objective and budget of a predictor.

    ``objective`` is the name of one, or a table of names and weights for their sum. ``candidates``
    is as for `agents.Predictor`, and ``smoothing`` as for `rent_bound`.
    """

    _later_keys = ("candidates", "smoothing")

    kind: Literal["predictor"] = "predictor"
    objective: dict[str, Annotated[float, Field(gt=0)]] = Field({"decision": 1.0}, min_length=1)
    dataset: DatasetSettings = DatasetSettings()
    relabel: RelabelSettings | None = None
    candidates: int | None = Field(default=None, ge=1, le=MAX_CANDIDATES)
    smoothing: float = Field(default=SMOOTHING, ge=0, le=1)

    @field_validator("objective", mode="before")
    @classmethod
    def _by_weight(cls, objective: Any) -> Any:
        weights = {objective: 1.0} if isinstance(objective, str) else objective
        if not isinstance(weights, dict) or not weights.keys() <= {*OBJECTIVES, *_ALONE}:
            raise ValueError(
                f"name one of {', '.join([*OBJECTIVES, *_ALONE])}, or give a table of weights"
            )
        if len(weights) > 1 and (alone := weights.keys() & _ALONE):
            raise ValueError(f"{min(alone)} trains a network of its own, so give it alone")
        return weights

    @property
    def needed_labels(self) -> set[str]:
        """The labels that the objective reads."""
        known = self.objective.keys() & OBJECTIVES.keys()
        return {label for name in known if (label := OBJECTIVES[name].label)}
