"""Samples that come faster or slower than the filters were designed for.

A sample's lag is its arrival time less its place in the stream. Delays only add to it, so the least
lag of a short interval is steady unless the rate is wrong, when it creeps the same way every time.
"""

import math
from collections import deque
from itertools import pairwise
from statistics import median
from typing import NamedTuple

from alarm.health import Problem

INTERVAL_S = 0.12  # four of them find a gross error within a second
GROSS_ERROR, GROSS_INTERVALS = 0.08, 4  # each of these must be out; a Pi's delays do not do that
# Most of these must be, and the latest few as a whole. An ADXL355's own clock is good to 2.6 %.
SLIGHT_ERROR, SLIGHT_INTERVALS = 0.03, 30
_LATEST_INTERVALS = 8  # a second, so that the fault ends soon after its cause
SILENT_GAP_S = 0.05  # more than a USB serial port delays a line
LEAST_LOSS_SHARE = 0.12  # of an interval: more than a wrong rate that is no fault, and less than two samples


class _Lag(NamedTuple):
    seconds: float
    arrived_s: float


class RateCheck:
    def __init__(self, rate_hz: float, batch_s: float) -> None:
        self.rate_hz = rate_hz
        self._interval_s = max(INTERVAL_S, 4 * batch_s)
        self._signal_s = 0.0
        self._interval: int | None = None  # counted on the clock, so that slow samples are found as quickly
        self._least = _Lag(math.inf, 0.0)
        self._lags: deque[_Lag] = deque(maxlen=SLIGHT_INTERVALS + 1)
        self._slopes: deque[float] = deque(maxlen=SLIGHT_INTERVALS)
        self.silent_gaps = 0  # lines lost without a trace: the lag steps up once, and stays
        self.vanished_s = 0.0  # the sum of every rise that may be such a loss

    @property
    def measured_hz(self) -> float:
        return self.rate_hz * (1 - median(self._slopes)) if self._slopes else 0.0

    def update(self, samples: int, arrived_s: float) -> None:
        """`samples` includes those known to be lost."""
        interval = int(arrived_s // self._interval_s)
        if self._interval not in (None, interval):
            self._end_interval()
        self._interval = interval
        self._signal_s += samples / self.rate_hz
        if (lag_s := arrived_s - self._signal_s) < self._least.seconds:
            self._least = _Lag(lag_s, arrived_s)

    def interrupt(self) -> None:
        """Samples went elsewhere for a while, so the next lag does not follow on from the last."""
        self._lags.clear()
        self._slopes.clear()
        self._interval, self._least = None, _Lag(math.inf, 0.0)

    def problem(self) -> Problem | None:
        latest = list(self._slopes)[-GROSS_INTERVALS:]
        if len(latest) == GROSS_INTERVALS and (min(latest) > GROSS_ERROR or max(latest) < -GROSS_ERROR):
            slope = self._slope(self._lags[-GROSS_INTERVALS], self._lags[-1])
        elif len(self._slopes) == SLIGHT_INTERVALS and abs(slope := median(self._slopes)) > SLIGHT_ERROR:
            latest_share = self._slope(self._lags[-_LATEST_INTERVALS - 1], self._lags[-1]) / slope
            slope = self._slope(self._lags[0], self._lags[-1])  # the median moves by whole samples
            if latest_share < 0.5 or abs(slope) <= SLIGHT_ERROR:
                return None
        else:
            return None
        found_hz = self.rate_hz * (1 - slope)
        text = f"samples come at about {found_hz:.0f} Hz, but rate_hz is {self.rate_hz:g}"
        return Problem("sample_rate", text)

    def _end_interval(self) -> None:
        if self._lags:
            self._slopes.append(self._slope(self._lags[-1], self._least))
            if (rise_s := self._least.seconds - self._lags[-1].seconds) > LEAST_LOSS_SHARE * self._interval_s:
                self.vanished_s += rise_s
        self._lags.append(self._least)
        self._least = _Lag(math.inf, 0.0)
        if len(self._lags) >= 4:
            before, step, after = (b.seconds - a.seconds for a, b in pairwise(list(self._lags)[-4:]))
            self.silent_gaps += step > SILENT_GAP_S and max(abs(before), abs(after)) < SILENT_GAP_S / 4

    def _slope(self, earlier: _Lag, later: _Lag) -> float:
        # Where the least lag falls in its interval is chance, so a short span must not magnify jitter.
        return (later.seconds - earlier.seconds) / max(later.arrived_s - earlier.arrived_s, self._interval_s)
