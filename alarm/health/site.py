"""Warnings from a sensor that still sees: gravity has moved, or noise is too near a threshold."""

import math
from collections import deque
from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from alarm.health import GRAVITY_GAL, Problem
from alarm.rules import LABELS

TILT_DEGREES = 2.0
TILT_SECONDS = 3
NOISE_SECONDS = 60  # longer than a train takes to pass
# Hours of noise take RI about 0.8 above its quietest second, and the others to twice theirs.
RI_MARGIN, AMPLITUDE_MARGIN = 1.0, 4.0


def noise_limit(index: str, threshold: float) -> float:
    """The most that an index may reach in a quiet second, with this threshold."""
    return threshold - RI_MARGIN if index.startswith("ri") else threshold / AMPLITUDE_MARGIN


class SiteCheck:
    """Is given the wave one second at a time."""

    def __init__(self, thresholds: Mapping[str, float], has_gravity: bool) -> None:
        # SI and Sva are held for minutes after any shaking, so they say nothing of the present.
        self._thresholds = {index: level for index, level in thresholds.items() if index not in ("si", "sva")}
        self._has_gravity = has_gravity
        self._peaks: deque[Mapping[str, float]] = deque(maxlen=NOISE_SECONDS)
        self._noises_gal: deque[float] = deque(maxlen=NOISE_SECONDS)
        self._shifts_gal: deque[float] = deque(maxlen=TILT_SECONDS)
        self._first_gravity_gal: Sequence[float] | None = None
        self.gravity_gal = (0.0, 0.0, 0.0)

    @property
    def noise_gal(self) -> float:
        return sorted(self._noises_gal)[len(self._noises_gal) // 2] if self._noises_gal else 0.0

    def update(self, gal: NDArray[np.float64], peaks: Mapping[str, float]) -> None:
        self.gravity_gal = tuple(gal.mean(axis=0).tolist())
        self._first_gravity_gal = self._first_gravity_gal or self.gravity_gal
        self._shifts_gal.append(math.dist(self.gravity_gal, self._first_gravity_gal))
        self._noises_gal.append(float(gal.std(axis=0).max()))
        self._peaks.append(peaks)

    def problems(self, shaking: bool) -> list[Problem]:
        if shaking:  # start afresh afterwards, with a verdict only on a whole window
            self._peaks.clear()
            self._shifts_gal.clear()
        found = []
        if self._has_gravity and len(self._shifts_gal) == TILT_SECONDS:
            degrees = math.degrees(min(self._shifts_gal) / GRAVITY_GAL)
            if degrees > TILT_DEGREES:
                text = f"gravity has moved by {min(self._shifts_gal):.0f} Gal; check the mounting"
                found.append(Problem("tilt", text))
        if len(self._peaks) >= max(3, len(self._noises_gal)):
            for index, threshold in self._thresholds.items():
                quietest = min(peaks[index] for peaks in self._peaks)
                if quietest > noise_limit(index, threshold):
                    text = f"noise keeps {LABELS[index]} at {quietest:.1f}, too near {threshold:g}"
                    return [*found, Problem("noise", text)]
        return found
