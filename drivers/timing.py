"""The loop's own latency and jitter since the start, in fixed memory."""

import math
from collections import Counter

from drivers.source import Batch

_BINS_PER_DECADE = 50  # a percentile reads up to 5 % high
_FINEST_S = 1e-6


class Histogram:
    def __init__(self) -> None:
        self._counts: Counter[int] = Counter()
        self._worst_s = 0.0

    def add(self, seconds: float) -> None:
        self._counts[math.ceil(math.log10(max(seconds, _FINEST_S)) * _BINS_PER_DECADE)] += 1
        self._worst_s = max(self._worst_s, seconds)

    def percentiles(self) -> dict[str, float]:
        found = {"p50": 0.0, "p99": 0.0, "max": self._worst_s}
        counts = dict(self._counts)  # the sampling thread goes on adding
        total, below = sum(counts.values()), 0
        for place in sorted(counts):
            for name, share in (("p50", 0.5), ("p99", 0.99)):
                if below < share * total <= below + counts[place]:
                    found[name] = min(10 ** (place / _BINS_PER_DECADE), self._worst_s)
            below += counts[place]
        return found


class Timing:
    def __init__(self) -> None:
        self.latency = Histogram()
        self.jitter = Histogram()
        self._last_arrival_s: dict[str, float] = {}

    def sample(self, sensor: str, batch: Batch, rate_hz: float, decided_s: float) -> None:
        self.latency.add(decided_s - batch.arrived_s)
        if sensor in self._last_arrival_s and not batch.lost:
            self.jitter.add(abs(batch.arrived_s - self._last_arrival_s[sensor] - len(batch.gal) / rate_hz))
        self._last_arrival_s[sensor] = batch.arrived_s
