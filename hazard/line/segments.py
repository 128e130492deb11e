"""What holds on each 100 m of a route: an action, its reason, and for slow running perhaps a speed."""

from dataclasses import dataclass
from typing import Literal, Self

import numpy as np

from hazard.line.places import Flags, Indices

Action = Literal["clear", "slow", "inspect"]
Reason = Literal["shaking", "silent", "unobserved"]
# Both in the order in which one overrules another.
ACTIONS: tuple[Action, ...] = ("clear", "slow", "inspect")
REASONS: tuple[Reason, ...] = ("unobserved", "silent", "shaking")

MAX_SPEED_KMH = 400
_SPEEDS = MAX_SPEED_KMH + 1  # 0 stands for no stated speed, which is the least strict


def rank_of(action: Action, reason: Reason) -> int:
    """A higher rank overrules a lower."""
    return ACTIONS.index(action) * len(REASONS) + REASONS.index(reason)


def grade_of(rank: Indices | int, speed_kmh: Indices | int = 0) -> Indices:
    """Finer than a rank: it orders by action, then by slowness, then by reason. Clear keeps its rank."""
    action, reason = divmod(rank, len(REASONS))
    return (action * _SPEEDS + -speed_kmh % _SPEEDS) * len(REASONS) + reason  # type: ignore[return-value]


@dataclass(frozen=True, eq=False)
class Segments:
    """What holds from each of the route's samples to the next."""

    rank: Indices  # see `rank_of`
    silent: Indices  # the silent station that answers for it, or -1
    speed_kmh: Indices | int = 0  # of slow running, where one is stated

    @classmethod
    def graded(cls, grade: Indices, silent: Indices) -> Self:
        level, reason = divmod(grade, len(REASONS))
        return cls(level // _SPEEDS * len(REASONS) + reason, silent, -level % _SPEEDS)

    @property
    def action(self) -> Indices:
        return self.rank // len(REASONS)

    @property
    def grade(self) -> Indices:
        return grade_of(self.rank, self.speed_kmh)

    def speed_at(self, segment: int) -> int | None:
        return int(np.broadcast_to(self.speed_kmh, self.rank.shape)[segment]) or None

    def where(self, chosen: Flags, other: Self) -> Self:
        """These, with the chosen ones taken from `other`."""
        return self.graded(
            np.where(chosen, other.grade, self.grade), np.where(chosen, other.silent, self.silent)
        )

    def or_worse(self, other: Self) -> Self:
        return self.where(other.grade > self.grade, other)
