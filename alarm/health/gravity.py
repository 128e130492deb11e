"""A sensor whose gain has changed. Gravity is the one input whose size is known, and it is always there."""

import math
from collections import deque
from collections.abc import Sequence

from alarm.health import GRAVITY_GAL, Problem

BLOCK_S = 0.25  # the wave is judged by its means over this long, in which a train's vibration cancels
CHANGE, RETURN = 0.12, 0.10  # shares of the first reading: beyond one is a fault, until back within the other
# Shaking moves the means too, but no ground accelerates one way by 0.12 g for so many blocks.
BLOCKS_AT_REST, BLOCKS_IN_MOTION = 8, 24
REST_RADIANS = 0.05  # at rest, the means all point the same way
STILL_BLOCKS, STILL_SPREAD_GAL = 3, 10.0  # the ground is still when this many agree this well

Vector = Sequence[float]


class GravityCheck:
    """`tolerance` is how far from 1 g the first reading may be."""

    def __init__(self, tolerance: float) -> None:
        self._tolerance = tolerance
        self._first_gal: float | None = None
        self._means: deque[Vector] = deque(maxlen=BLOCKS_IN_MOTION)
        self._way, self._blocks_out = 0, 0
        self._problem: Problem | None = None

    def update(self, mean_gal: Vector) -> None:
        """Take the next block's mean."""
        self._means.append(mean_gal)
        if self._first_gal is None:
            self._learn()
        way = self._way_out(mean_gal, CHANGE)
        self._way, self._blocks_out = way, abs(way) + (self._blocks_out if way == self._way else 0)
        if self._problem and self._has_returned():
            self._problem = None
        elif self._problem is None and self._blocks_out >= BLOCKS_AT_REST and self._has_changed():
            share = math.hypot(*mean_gal) / (self._first_gal or GRAVITY_GAL)
            text = f"gravity reads {share:.0%} of what it should, and so would an earthquake"
            self._problem = Problem("gain", f"{text}; check the sensor and its supply")

    def problem(self) -> Problem | None:
        return self._problem

    def interrupt(self) -> None:
        """The next block does not follow on from the last."""
        self._means.clear()

    def is_plausible(self) -> bool:
        """Shaking carries a wrong reading through the right one, so it takes stillness or a long mean."""
        long_gal = _mean(self._means) if len(self._means) == BLOCKS_IN_MOTION else None
        reading_gal = self._still_gal(STILL_BLOCKS) or long_gal
        return reading_gal is not None and not self._way_out(reading_gal, CHANGE)

    @property
    def missed_gal(self) -> float | None:
        """While there is a fault, the reading that gravity must return to."""
        return self._first_gal if self._problem else None

    def resume(self, missed_gal: float) -> None:
        """Carry on with the last run's fault, or a restart would make the wrong gain the usual one."""
        self._first_gal = missed_gal
        self._problem = Problem("gain", "gravity does not read as it did; if the sensor is new, calibrate it")

    def _learn(self) -> None:
        if (still_gal := self._still_gal(STILL_BLOCKS)) and not self._way_out(still_gal, self._tolerance):
            self._first_gal = math.hypot(*still_gal)

    def _has_returned(self) -> bool:
        """The ground must be still for longer than the crest of a slow wave is."""
        still_gal = self._still_gal(BLOCKS_AT_REST)
        return still_gal is not None and not self._way_out(still_gal, RETURN)

    def _still_gal(self, blocks: int) -> Vector | None:
        """The reading now, if the ground is still."""
        means = list(self._means)[-blocks:]
        agree = all(math.dist(mean, means[0]) <= STILL_SPREAD_GAL for mean in means)
        return _mean(means) if agree and len(means) == blocks else None

    def _way_out(self, gal: Vector, share: float) -> int:
        """1 if gravity is too large by that share, -1 if too small, and otherwise 0."""
        if self._first_gal is None:  # never yet at rest
            error, share = math.hypot(*gal) / GRAVITY_GAL - 1, self._tolerance
        else:
            error = math.hypot(*gal) / self._first_gal - 1
        return (error > share) - (error < -share)

    def _has_changed(self) -> bool:
        if self._blocks_out >= BLOCKS_IN_MOTION:  # strong horizontal shaking lengthens each mean, not theirs
            return self._way_out(_mean(self._means), CHANGE) == self._way
        directions = [_direction(mean) for mean in list(self._means)[-BLOCKS_AT_REST:]]
        return all(math.dist(each, directions[-1]) <= REST_RADIANS for each in directions)


def _mean(vectors: Sequence[Vector]) -> Vector:
    return [sum(axis) / len(vectors) for axis in zip(*vectors, strict=True)]


def _direction(gal: Vector) -> Vector:
    size_gal = math.hypot(*gal) or 1.0
    return [value / size_gal for value in gal]
