"""How long a local search may run."""

from dataclasses import dataclass

from dujo.arrays import scalar
from dujo.errors import InputError


@dataclass(frozen=True)
class Budget:
    """Seconds, moves or both; the first to run out ends the search."""

    seconds: float | None
    moves: int | None

    def __post_init__(self) -> None:
        if self.seconds is None and self.moves is None:
            raise InputError("refinement needs a budget: give 'seconds', 'moves' or both")
        if self.seconds is not None:
            scalar("seconds", self.seconds)
        if self.moves is not None:
            scalar("moves", self.moves, whole=True)

    def spent(self, seconds: float, moves: int) -> float:
        """The share that is gone after so many seconds and moves."""
        uses = (seconds, self.seconds), (moves, self.moves)
        return max(
            used / limit if used < limit else 1.0 for used, limit in uses if limit is not None
        )

    def moves_at(self, moves_per_second: float) -> float:
        """How many moves the whole budget allows at this speed."""
        in_time = None if self.seconds is None else self.seconds * moves_per_second
        return min(limit for limit in (in_time, self.moves) if limit is not None)
