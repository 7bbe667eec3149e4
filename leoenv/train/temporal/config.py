"""The settings of a run that trains the policy over time."""

from typing import Annotated, Literal

from pydantic import Field

from leoenv.agents.gnn_temporal.network import LinkNetworkSettings
from leoenv.aliases import public
from leoenv.inputs.configs import Table
from leoenv.train.trainer.config import TrainingConfig

_Seconds = Annotated[float, Field(ge=0, le=1e6)]


class EpisodeSettings(Table):
    """The episodes of one training step. They take the acquisition times in turn."""

    count: int = Field(default=6, ge=1, le=1024)
    steps: int = Field(default=20, ge=2, le=100_000)
    interval_s: float = Field(default=10.0, ge=0.001, le=1e6)
    acquisitions_s: tuple[_Seconds, ...] = Field(default=(30, 0, 30, 10, 30, 60, 20), min_length=1)


class ImitationSettings(Table):
    """The teacher is the search of `Lookahead`.

    Attributes:
        copy_steps: for so many training steps the teacher drives, and the policy copies it. Then
            the policy drives, and the teacher corrects the policy's own links.
        moves_per_satellite: the teacher's effort with two terminals; with more it gets a tenth.
    """

    copy_steps: int = Field(default=2, ge=0)
    moves_per_satellite: float = Field(default=20.0, gt=0, le=1e6)


class RewardSettings(Table):
    """Policy gradient from pairs of rollouts with opposite noise.

    Attributes:
        steps: the length of a rollout, which starts at a random step of an episode.
        noise: the standard deviation added to the scores.
        discount: the weight of each later step's reward.
    """

    steps: int = Field(default=8, ge=1, le=1000)
    noise: float = Field(default=0.5, ge=1e-6, le=100)
    discount: float = Field(default=0.9, gt=0, le=1)


@public("leoenv.train")
class TemporalConfig(TrainingConfig):
    """A training config with ``kind = "temporal"``.

    Attributes:
        objective: ``imitation`` of the search, or the true ``reward``.
        start: weights to go on from: a checkpoint, a run's folder, or ``shipped``. The network
            then has their size, whatever ``model`` says.
    """

    kind: Literal["temporal"] = "temporal"
    link_features: Literal[1] = 1
    objective: Literal["imitation", "reward"] = "imitation"
    start: str | None = None
    model: LinkNetworkSettings = LinkNetworkSettings()  # type: ignore[assignment]
    episodes: EpisodeSettings = EpisodeSettings()
    imitation: ImitationSettings = ImitationSettings()
    reward: RewardSettings = RewardSettings()
