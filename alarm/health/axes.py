"""An axis that is stuck, railed or disconnected."""

import math
from collections.abc import Sequence

from alarm.health import AXES, GRAVITY_GAL, Problem

RAILED_S = 0.5  # strong shaking clips too, but for a fraction of a cycle
STUCK_S = 0.7  # a live axis has noise; with half a count of it, this takes millennia to happen by chance
DISPLACED_S = 0.6
DISPLACED_GAL = 500.0  # a floating input reads about 0.6 V: 800 Gal or more from where it was
GRAVITY_TOLERANCE = 0.15  # where a turned sensor still reads one g, a broken one does not
_LEVEL_MEMORY_S = 30.0


class AxisCheck:
    def __init__(
        self, rate_hz: float, rails_gal: Sequence[Sequence[float]] | None, has_gravity: bool
    ) -> None:
        self._dt_s = 1 / rate_hz
        self._low_gal, self._high_gal = rails_gal or ([-math.inf] * 3, [math.inf] * 3)
        self._has_gravity = has_gravity
        self._last_gal: Sequence[float] = (math.nan,) * 3
        self._level_gal: list[float] | None = None  # unknown until the sensor has once read one g
        self._railed_s, self._stuck_s = [0.0] * 3, [0.0] * 3
        self._displaced_s = 0.0

    def update(self, gal: Sequence[float]) -> None:
        for axis, value in enumerate(gal):
            railed = not self._low_gal[axis] < value < self._high_gal[axis]
            self._railed_s[axis] = self._railed_s[axis] + self._dt_s if railed else 0.0
            self._stuck_s[axis] = self._stuck_s[axis] + self._dt_s if value == self._last_gal[axis] else 0.0
        self._last_gal = gal
        if self._has_gravity:
            self._displaced_s = self._displaced_s + self._dt_s if self._is_displaced(gal) else 0.0

    def problem(self) -> Problem | None:
        for axis, name in enumerate(AXES):
            if self._railed_s[axis] >= RAILED_S:
                return Problem("railed_axis", f"{name} is at the end of its range; check its wire and supply")
            if self._stuck_s[axis] >= STUCK_S:
                return Problem("stuck_axis", f"{name} stays at {self._last_gal[axis]:.1f} Gal, with no noise")
        if self._displaced_s >= DISPLACED_S:
            g = math.hypot(*self._last_gal) / GRAVITY_GAL
            return Problem(
                "disconnected_axis",
                f"gravity reads {g:.2f} g; an axis is disconnected, or preset, unit or gain is wrong",
            )
        return None

    def _is_displaced(self, gal: Sequence[float]) -> bool:
        reads_one_g = abs(math.hypot(*gal) / GRAVITY_GAL - 1) <= GRAVITY_TOLERANCE
        level = self._level_gal
        if level is None:
            self._level_gal = list(gal) if reads_one_g else None
            return not reads_one_g
        if not reads_one_g and any(abs(gal[axis] - level[axis]) > DISPLACED_GAL for axis in range(3)):
            return True
        for axis in range(3):
            level[axis] += (gal[axis] - level[axis]) * self._dt_s / _LEVEL_MEMORY_S
        return False
