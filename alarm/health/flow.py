"""Samples that stop coming, or go missing too often to bridge."""

import math
from collections import deque

from alarm.health import Problem

MAX_GAP_S = 0.3  # the longest that is bridged: one lost datagram of a Raspberry Shake, and a little
SILENCE_S = 0.4  # that gap, and one round of checks
FIRST_SAMPLE_S = 0.8  # after a start, so that a dead sensor is a fault before any relay can close
WINDOW_S = 1.0  # a fault is to be found within a second
MAX_LOST_S = 0.35  # in one window: one longest gap, but not two
MAX_GAPS = 8  # likewise: more are a failing link, not chance
# Errors that condemn the samples which do arrive.
CONCLUSIVE = ("sample_rate", "injected_input")


class FlowCheck:
    def __init__(self, loss_kind: str, batch_s: float, now_s: float) -> None:
        self._loss_kind = loss_kind
        self._patience_s = SILENCE_S + batch_s
        self._due_s = now_s + FIRST_SAMPLE_S + batch_s
        self.arrived_s = math.inf  # when the latest samples did
        self._gaps: deque[tuple[float, float]] = deque(maxlen=1000)  # when, and how long
        self._error: Problem | None = None
        self._error_s = now_s
        self._verdict: Problem | None = None
        self._verdict_until_s = now_s

    def arrived(self, now_s: float) -> None:
        self.arrived_s, self._due_s = now_s, now_s + self._patience_s

    def lost(self, duration_s: float, now_s: float) -> None:
        self._gaps.append((now_s, duration_s))

    def failed(self, error: Problem, now_s: float) -> None:
        """Most errors are no fault by themselves, but name the one that follows if samples are lost."""
        if error.kind in CONCLUSIVE:
            self._verdict, self._verdict_until_s = error, now_s + self._patience_s
        self._error, self._error_s = error, now_s

    def cause(self, now_s: float) -> Problem | None:
        return self._error if now_s - self._error_s <= WINDOW_S + self._patience_s else None

    def problem(self, now_s: float) -> Problem | None:
        if self._verdict and now_s <= self._verdict_until_s:
            return self._verdict
        if now_s > self._due_s:
            return self.cause(now_s) or Problem("no_samples", "no samples arrive")
        while self._gaps and self._gaps[0][0] < now_s - WINDOW_S:
            self._gaps.popleft()
        lengths_s = [duration_s for _, duration_s in self._gaps]
        if len(lengths_s) >= MAX_GAPS or sum(lengths_s) > MAX_LOST_S or max(lengths_s, default=0) > MAX_GAP_S:
            text = f"{sum(lengths_s):.2f} s of samples were lost, in {len(lengths_s)} gaps, within a second"
            return self.cause(now_s) or Problem(self._loss_kind, text)
        return None
