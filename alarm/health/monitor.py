"""All the checks that can make one live sensor blind, and its recovery."""

import math
from collections.abc import Sequence

from alarm.health import Problem
from alarm.health.axes import AxisCheck
from alarm.health.blocks import Blocks, mean, variance
from alarm.health.flow import FlowCheck
from alarm.health.gravity import BLOCK_S as GRAVITY_BLOCK_S
from alarm.health.gravity import GravityCheck
from alarm.health.noise import BLOCK_S as NOISE_BLOCK_S
from alarm.health.noise import NoiseCheck
from alarm.health.rate import RateCheck

RECOVERY_S = 1.0  # without a problem, so that a fault does not flicker
VANISHED_S = 1.0  # of a pause, beyond what the samples after it account for
VETTING_S = 0.7  # of the clock: samples that come too fast fill the first second of signal sooner


class Monitor:
    def __init__(
        self,
        axes: AxisCheck,
        flow: FlowCheck,
        rate: RateCheck,
        gravity: GravityCheck | None = None,
        noise: NoiseCheck | None = None,
    ) -> None:
        self.flow, self.rate, self.noise = flow, rate, noise
        self._axes, self.gravity = axes, gravity
        self._gravity_blocks = Blocks(rate.rate_hz, GRAVITY_BLOCK_S)
        self._noise_blocks = Blocks(rate.rate_hz, NOISE_BLOCK_S)
        self._unchecked_gal: list[Sequence[float]] = []
        self._troubled_s = 0.0
        self._was_displaced = False  # since the last recovery
        self._first_arrival_s = math.inf
        self.vetted = False  # every check has had time to speak
        self.fault: Problem | None = None

    def take(self, rows_gal: Sequence[Sequence[float]], lost: int, arrived_s: float) -> None:
        self._first_arrival_s = min(self._first_arrival_s, arrived_s)
        # After the whole process was frozen, a serial port's buffer can make it seem that nothing is missing.
        vanished_s = arrived_s - self.flow.arrived_s - (len(rows_gal) + lost) / self.rate.rate_hz
        if vanished_s > VANISHED_S and self.fault is None:
            self.flow.lost(vanished_s, arrived_s)
        self.flow.arrived(arrived_s)
        self.rate.update(len(rows_gal) + lost, arrived_s)
        self._unchecked_gal += rows_gal

    def _check_values(self) -> None:
        """Only `assess` asks for a verdict, and one pass costs far less than a little at each wake-up."""
        rows_gal, self._unchecked_gal = self._unchecked_gal, []
        for gal in rows_gal:
            self._axes.update(gal)
        # Plainer faults spoil the blocks too, and would then take longer to clear.
        if self.gravity and self._gravity_blocks.add(rows_gal):
            for block in self._gravity_blocks.drain():
                if not self._axes.problem():
                    self.gravity.update(list(map(mean, block)))
        if self.noise and self._noise_blocks.add(rows_gal):
            for block in self._noise_blocks.drain():
                if not self._axes.problem():
                    self.noise.update(list(map(variance, block)), self._noise_blocks.samples)

    def assess(self, now_s: float) -> Problem | None:
        """The fault in force. It keeps its first name until it clears, unless an error explains it later."""
        self._check_values()
        self.vetted |= now_s - self._first_arrival_s >= VETTING_S
        axis_problem = self._axes.problem()
        if self.gravity and axis_problem and axis_problem.kind == "disconnected_axis":
            self.gravity.interrupt()
            self._was_displaced = True
        problem = self.flow.problem(now_s) or axis_problem or self.rate.problem()
        for check in (self.gravity, self.noise):
            problem = problem or (check.problem() if check else None)
        if problem:
            self._troubled_s = now_s
            if self.fault is None or (self.fault.kind == "no_samples" and problem is self.flow.cause(now_s)):
                self.fault = problem
        elif now_s - self._troubled_s >= RECOVERY_S and not self._awaits_gravity():
            self.fault, self._was_displaced = None, False
        return self.fault

    def _awaits_gravity(self) -> bool:
        """Strong shaking can carry a displaced reading back to its place, for seconds on end."""
        return self._was_displaced and self.gravity is not None and not self.gravity.is_plausible()
