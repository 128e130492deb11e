"""JMA's classes: seismic intensity (震度階級) and long-period ground motion (長周期地震動階級)."""

import math
from bisect import bisect_right

_INTENSITY_EDGES = (0.5, 1.5, 2.5, 3.5, 4.5, 5.0, 5.5, 6.0, 6.5)
_INTENSITY_CLASSES = ("0", "1", "2", "3", "4", "5-", "5+", "6-", "6+", "7")
LONG_PERIOD_EDGES_KINE = (5.0, 15.0, 50.0, 100.0)


def reported_intensity(intensity: float) -> float:
    """As JMA publishes it: rounded to two decimals, and then the second dropped."""
    return math.floor(intensity * 100 + 0.5) // 10 / 10


def jma_class(intensity: float) -> str:
    return _INTENSITY_CLASSES[bisect_right(_INTENSITY_EDGES, reported_intensity(intensity))]


def long_period_class(sva_kine: float) -> int:
    return bisect_right(LONG_PERIOD_EDGES_KINE, sva_kine)
