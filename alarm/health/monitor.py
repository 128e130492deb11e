"""All the checks that can make one live sensor blind, and its recovery."""

import math
from collections.abc import Sequence

from alarm.health import Problem
from alarm.health.axes import AxisCheck
from alarm.health.flow import FlowCheck
from alarm.health.rate import RateCheck

RECOVERY_S = 1.0  # without a problem; longer than any check takes, so a fault does not flicker
VETTING_S = 0.7  # of the clock: samples that come too fast fill the first second of signal sooner


class Monitor:
    def __init__(self, axes: AxisCheck, flow: FlowCheck, rate: RateCheck) -> None:
        self.flow, self.rate = flow, rate
        self._axes = axes
        self._troubled_s = 0.0
        self._first_arrival_s = math.inf
        self.vetted = False  # every check has had time to speak
        self.fault: Problem | None = None

    def take(self, rows_gal: Sequence[Sequence[float]], lost: int, arrived_s: float) -> None:
        self._first_arrival_s = min(self._first_arrival_s, arrived_s)
        self.flow.arrived(arrived_s)
        self.rate.update(len(rows_gal) + lost, arrived_s)
        for gal in rows_gal:
            self._axes.update(gal)

    def assess(self, now_s: float) -> Problem | None:
        """The fault in force. It keeps its first name until it clears, unless an error explains it later."""
        self.vetted = now_s - self._first_arrival_s >= VETTING_S
        problem = self.flow.problem(now_s) or self._axes.problem() or self.rate.problem()
        if problem:
            self._troubled_s = now_s
            if self.fault is None or (self.fault.kind == "no_samples" and problem is self.flow.cause(now_s)):
                self.fault = problem
        elif now_s - self._troubled_s >= RECOVERY_S:
            self.fault = None
        return self.fault
