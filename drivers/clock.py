"""The clocks that the loop can be handed."""

import time
from typing import Protocol


class Clock(Protocol):
    def now_s(self) -> float:
        """For intervals."""

    def time_s(self) -> float:
        """Unix time, for labels."""

    def reach(self, sample_s: float) -> None:
        """The loop has come to the sample of this time."""


class LiveClock:
    now_s = staticmethod(time.monotonic)
    time_s = staticmethod(time.time)

    def reach(self, sample_s: float) -> None:
        pass


class SampleClock:
    """For replay: time is that of the sample in hand, in seconds from the first."""

    def __init__(self, start_time_s: float = 0.0) -> None:
        self._start_time_s = start_time_s
        self._now_s = 0.0

    def now_s(self) -> float:
        return self._now_s

    def time_s(self) -> float:
        return self._start_time_s + self._now_s

    def reach(self, sample_s: float) -> None:
        self._now_s = sample_s
