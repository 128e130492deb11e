"""Follows a sensor's own sample clock on the host's, so that it can be read just as samples appear."""

from collections import deque

_MARK_EVERY_S, _MARKS = 1.0, 120  # two minutes: long against a late read, short against a change of heat
_FIRST_MEASURE_S = 4.0  # one period's doubt is then 0.2 % at 125 Hz
# The forecast always creeps earlier, since only a read that comes too early shows where the samples are.
_LEAST_CREEP, _FIRST_CREEP = 0.0005, 0.01  # as shares of the time that passes
_STEP_BACK_S = 0.0002  # about what a sleep overshoots by
_MAX_EARLY_READS = 2  # in a row; after that the chip has stopped


class ChipClock:
    def __init__(self, rate_hz: float, now_s: float) -> None:
        self.measured_hz: float | None = None
        self._period_s = 1 / rate_hz
        self._creep = _FIRST_CREEP
        self._next_s = now_s + self._period_s  # when the first unread sample should appear
        self._samples = self._early_reads = 0
        self._marks: deque[tuple[float, int]] = deque(maxlen=_MARKS)  # when, and how many samples by then

    def due_s(self, samples: int) -> float:
        """When that many unread samples will be waiting."""
        return self._next_s + (samples - 1) * self._period_s

    def expected(self, now_s: float) -> int:
        """How many samples the sensor has taken since the last that was read."""
        return int((now_s - self._next_s) / self._period_s + 1.25)  # a read on the dot is not one short

    def was_just_early(self, asked_s: float) -> bool:
        """Take a read that found nothing. If the forecast had only crept ahead, it is put back."""
        is_creep = self._early_reads < _MAX_EARLY_READS and 0 <= asked_s - self._next_s < self._period_s / 4
        if is_creep:
            self._next_s, self._early_reads = asked_s + _STEP_BACK_S, self._early_reads + 1
        return is_creep

    def count(self, samples: int, asked_s: float, answered_s: float) -> None:
        """There were this many new samples, lost ones included, at some moment between the two times."""
        self._samples, self._early_reads = self._samples + samples, 0
        next_s = self._next_s + samples * self._period_s * (1 - self._creep)
        self._next_s = min(max(next_s, asked_s + _STEP_BACK_S), answered_s + self._period_s)
        if not self._marks or self._next_s - self._marks[-1][0] >= _MARK_EVERY_S:
            self._measure()

    def _measure(self) -> None:
        self._marks.append((self._next_s, self._samples))
        first_s, first_samples = self._marks[0]
        if (span_s := self._next_s - first_s) >= _FIRST_MEASURE_S:
            self.measured_hz = (self._samples - first_samples) / span_s
            self._period_s = 1 / self.measured_hz
            self._creep = _LEAST_CREEP + self._period_s / span_s
