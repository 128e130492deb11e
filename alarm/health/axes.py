"""An axis that is stuck, railed or disconnected, and a sensor that is not upright."""

import math
from collections.abc import Sequence

from alarm.health import AXES, GRAVITY_GAL, Problem

RAILED_S = 0.5  # strong shaking clips too, but for a fraction of a cycle
STUCK_S = 0.7  # a live axis has noise; with half a count of it, this takes millennia to happen by chance
DISPLACED_S = 0.6  # strong shaking goes as far, but does not stay on one side so long
DISPLACED_GAL = 400.0  # from an upright sensor's reading. A floating input reads some 800 Gal away
GRAVITY_TOLERANCE = 0.15  # of an uncalibrated sensor, at the start
MAX_TILT_DEGREES = 20.0  # at the start. The horizontal indices then lose 6 %; offsets can pass for half of it
_FIRST_READING_S = 0.2  # a mean, since the gateway may start under a train
_IN_PLACE: Sequence[int] = (0, 0, 0)
_NO_TIME: Sequence[float] = (0.0, 0.0, 0.0)


class AxisCheck:
    def __init__(
        self,
        rate_hz: float,
        rails_gal: Sequence[Sequence[float]] | None,
        has_gravity: bool,
        batch_s: float = 0.0,
        gravity_tolerance: float = GRAVITY_TOLERANCE,
    ) -> None:
        self._gravity_tolerance = gravity_tolerance
        self._stuck_limit_s = STUCK_S - batch_s  # the last of those samples may wait that long to be sent
        self._dt_s = 1 / rate_hz
        self._low_gal, self._high_gal = rails_gal or ([-math.inf] * 3, [math.inf] * 3)
        self._has_gravity = has_gravity
        self._last_gal: Sequence[float] = (math.nan,) * 3
        self._ud_gal = 0.0  # what UD should read, up or down, once the sensor has been found upright
        self._is_askew = False
        self._first_gal: list[Sequence[float]] = []
        self._railed_s, self._stuck_s = _NO_TIME, [0.0] * 3
        self._displaced_s, self._side = _NO_TIME, _IN_PLACE

    def update(self, gal: Sequence[float]) -> None:
        (ns, ew, ud), last, low, high = gal, self._last_gal, self._low_gal, self._high_gal
        self._last_gal = gal
        # This runs on every sample, so the usual case is spelt out.
        if low[0] < ns < high[0] and low[1] < ew < high[1] and low[2] < ud < high[2]:
            self._railed_s = _NO_TIME
        else:
            self._railed_s = [
                0.0 if low[axis] < gal[axis] < high[axis] else self._railed_s[axis] + self._dt_s
                for axis in range(3)
            ]
        stuck_s, dt_s = self._stuck_s, self._dt_s
        stuck_s[0] = stuck_s[0] + dt_s if ns == last[0] else 0.0
        stuck_s[1] = stuck_s[1] + dt_s if ew == last[1] else 0.0
        stuck_s[2] = stuck_s[2] + dt_s if ud == last[2] else 0.0
        side = self._side_of(gal) if self._has_gravity else _IN_PLACE
        if side is not _IN_PLACE or self._side is not _IN_PLACE:
            self._displaced_s = [
                so_far_s + dt_s if now and now == before else 0.0
                for so_far_s, now, before in zip(self._displaced_s, side, self._side, strict=True)
            ]
            self._side = side

    def problem(self) -> Problem | None:
        for axis, name in enumerate(AXES):
            if self._railed_s[axis] >= RAILED_S:
                return Problem("railed_axis", f"{name} is at the end of its range; check its wire and supply")
            if self._stuck_s[axis] >= self._stuck_limit_s:
                return Problem("stuck_axis", f"{name} stays at {self._last_gal[axis]:.1f} Gal, with no noise")
        if max(self._displaced_s) < DISPLACED_S:
            return None
        if self._is_askew:
            return Problem("orientation", "UD is not vertical; level the sensor, or set axes or offset_gal")
        g = math.hypot(*self._last_gal) / GRAVITY_GAL
        causes = "an axis is disconnected, the sensor has turned, or preset, unit or gain is wrong"
        return Problem("disconnected_axis", f"gravity reads {g:.2f} g; {causes}")

    def _side_of(self, gal: Sequence[float]) -> Sequence[int]:
        """For each axis, 1 or -1 if it is far from what it should read, and otherwise 0."""
        if not self._ud_gal and not self._reads_gravity(gal):
            return (1, 1, 1)
        shifts_gal = gal[0], gal[1], gal[2] - (self._ud_gal or gal[2])
        if max(map(abs, shifts_gal)) <= DISPLACED_GAL:
            return _IN_PLACE
        return [(shift > DISPLACED_GAL) - (shift < -DISPLACED_GAL) for shift in shifts_gal]

    def _reads_gravity(self, gal: Sequence[float]) -> bool:
        """Whether the first readings are one g, and vertical. Upside down does no harm."""
        self._first_gal.append(gal)
        ns, ew, ud = (sum(values) / len(values) for values in zip(*self._first_gal, strict=True))
        is_one_g = abs(math.hypot(ns, ew, ud) / GRAVITY_GAL - 1) <= self._gravity_tolerance
        is_upright = math.degrees(math.atan2(math.hypot(ns, ew), abs(ud))) <= MAX_TILT_DEGREES
        self._is_askew = is_one_g and not is_upright
        if len(self._first_gal) * self._dt_s >= _FIRST_READING_S:
            self._ud_gal, self._first_gal = ud if is_one_g and is_upright else 0.0, []
        return is_one_g and is_upright
