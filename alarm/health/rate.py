"""Samples that come faster or slower than the filters were designed for.

A sample's lag is its arrival time less its place in the stream. Delays only add to it, so the least
lag of a short interval is steady unless the rate is wrong, when it creeps the same way every time.
"""

import math
from collections import deque
from itertools import pairwise
from statistics import median

from alarm.health import Problem

INTERVAL_S = 0.15
GROSS_ERROR, GROSS_INTERVALS = 0.08, 4  # each of these must be out
SLIGHT_ERROR, SLIGHT_INTERVALS = 0.03, 30  # most of these must be
SILENT_GAP_S = 0.05


class RateCheck:
    def __init__(self, rate_hz: float, batch_s: float) -> None:
        self._rate_hz = rate_hz
        self._interval_s = max(INTERVAL_S, 4 * batch_s)  # of signal
        self._signal_s = self._interval_began_s = 0.0
        self._least = (math.inf, 0.0)  # this interval's least lag, and where in the stream
        self._lags: deque[tuple[float, float]] = deque(maxlen=SLIGHT_INTERVALS + 1)
        self._slopes: list[float] = []
        self.silent_gaps = 0  # lines lost without a trace: the lag steps up once, and stays

    @property
    def measured_hz(self) -> float:
        return self._rate_hz / max(1 + median(self._slopes), 1e-3) if self._slopes else 0.0

    def update(self, samples: int, arrived_s: float) -> None:
        """`samples` includes those known to be lost."""
        self._signal_s += samples / self._rate_hz
        self._least = min(self._least, (arrived_s - self._signal_s, self._signal_s))
        if self._signal_s - self._interval_began_s < self._interval_s:
            return
        self._lags.append(self._least)
        self._least, self._interval_began_s = (math.inf, 0.0), self._signal_s
        # Where the least lag falls in its interval is chance, so a short span must not magnify jitter.
        self._slopes = [
            (lag_s - last_lag_s) / max(at_s - last_at_s, self._interval_s)
            for (last_lag_s, last_at_s), (lag_s, at_s) in pairwise(self._lags)
        ]
        if len(self._lags) >= 4:
            first, second, third, fourth = (self._lags[place][0] for place in range(-4, 0))
            steady = max(abs(second - first), abs(fourth - third)) < SILENT_GAP_S / 4
            self.silent_gaps += steady and third - second > SILENT_GAP_S

    def problem(self) -> Problem | None:
        latest = self._slopes[-GROSS_INTERVALS:]
        if len(latest) == GROSS_INTERVALS and (min(latest) > GROSS_ERROR or max(latest) < -GROSS_ERROR):
            slope = median(latest)
        elif len(self._slopes) == SLIGHT_INTERVALS and abs(median(self._slopes)) > SLIGHT_ERROR:
            slope = median(self._slopes)
        else:
            return None
        found_hz = self._rate_hz / max(1 + slope, 1e-3)
        return Problem(
            "sample_rate", f"samples come at about {found_hz:.0f} Hz, but rate_hz is {self._rate_hz:g}"
        )
