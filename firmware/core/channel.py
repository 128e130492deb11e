"""One sensor's part of the loop: bridge its gaps, check its health, and watch its indices."""

from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from alarm.health import Problem
from alarm.health.axes import AxisCheck
from alarm.health.flow import MAX_GAP_S, FlowCheck
from alarm.health.gravity import GravityCheck
from alarm.health.monitor import Monitor
from alarm.health.noise import NoiseCheck
from alarm.health.rate import SILENT_GAP_S, RateCheck
from alarm.rules import Rule
from drivers.self_test import SelfTest
from drivers.source import Batch, Source, Traits
from dsp.watch import LIMIT_GAL, Watch
from firmware.core.trace import SHORT_GAP_SAMPLES, Trace
from firmware.core.vibration import LastingVibration

EXCUSE_BURST, EXCUSE_EVERY_S = 2, 2.0
_NOT_A_NUMBER = Problem("not_a_number", "the sensor sends values that are not numbers, or beyond 100 g")


class Channel:
    def __init__(self, name: str, source: Source, rules: Sequence[Rule], now_s: float) -> None:
        self.name, self.source = name, source
        self._thresholds = [(rule.index, rule.threshold) for rule in rules]
        self.watch = Watch(source.rate_hz, self._thresholds)
        self._earlier_rejections: Counter[str] = Counter()  # of watches since replaced
        self.trace: Trace | None = None
        self.monitor: Monitor | None = None
        if traits := source.traits:
            self.trace = Trace(source.rate_hz)
            self.monitor = _monitor(source.rate_hz, traits, now_s)
        self.fault: Problem | None = None
        self.test: SelfTest | None = None  # while one runs; the samples then go to it
        self.called_back = False  # that test is to be broken off
        self.test_failure: Problem | None = None
        self.ready = False
        self.exceeded: frozenset[int] = frozenset()
        self.lost_samples = self.bridged_samples = 0
        self.gaps: Counter[str] = Counter()  # by cause
        self._exceeded_lately: frozenset[int] = frozenset()
        self._vibration = LastingVibration(source.rate_hz)
        self._unusable = 0  # samples dropped since the last good one
        self._arrived_s = self._excuses_spent_until_s = now_s

    @property
    def seeing(self) -> bool:
        vetted = self.monitor is None or self.monitor.vetted
        return self.ready and vetted and self.fault is None and self.test is None

    @property
    def gravity(self) -> GravityCheck | None:
        return self.monitor.gravity if self.monitor else None

    @property
    def rejections(self) -> dict[str, int]:
        return {reason: n + self._earlier_rejections[reason] for reason, n in self.watch.rejections.items()}

    def start_afresh(self) -> None:
        """Drop all that the filters hold. It sees again in a second, and judges that second too."""
        self._earlier_rejections.update(self.watch.rejections)
        self.watch, self.ready = Watch(self.source.rate_hz, self._thresholds), False

    def assess(self, now_s: float) -> None:
        self.fault = (self.monitor.assess(now_s) if self.monitor else None) or self.test_failure

    def end_test(self) -> None:
        """The wave goes on after a cut."""
        if self.test and self.monitor and self.trace:
            self.trace.skip(self.test.samples)
            self.monitor.rate.interrupt()
            self.watch.expect_gap()
        self.test = None

    def take(self, batch: Batch) -> Iterator[float]:
        """Run the batch through the guards, pausing with the sample's time whenever there is news."""
        gal = batch.gal
        if self.monitor and self.trace:
            gal = self._mended(batch, self.monitor, self.trace)
        while len(gal) and (position := self.watch.until_news(gal)) >= 0:
            gal = gal[position + 1 :]
            self.ready, self.exceeded = self.watch.ready, self.watch.exceeded
            self._exceeded_lately |= self.exceeded
            yield batch.arrived_s - len(gal) / self.source.rate_hz

    def failed(self, error: Problem, now_s: float) -> None:
        if self.monitor:
            self.monitor.flow.failed(error, now_s)

    def drain_exceeded(self) -> frozenset[int]:
        """The rules that it has seen exceeded since the last call."""
        lately, self._exceeded_lately = self._exceeded_lately, self.exceeded
        return lately if self.seeing else frozenset()

    def release(self) -> None:
        self.watch.release_peaks()
        self.exceeded = self._exceeded_lately = frozenset()

    def _excuse_gap(self, gap_s: float, now_s: float) -> None:
        """Tell the guards not to take the cut in the wave for shaking.

        That dulls them for a moment, so a run of gaps would hide an earthquake: past a few, none is told.
        """
        spent_until_s = max(self._excuses_spent_until_s, now_s)
        if spent_until_s - now_s <= (EXCUSE_BURST - 1) * EXCUSE_EVERY_S:
            self._excuses_spent_until_s = spent_until_s + EXCUSE_EVERY_S
            self.watch.expect_gap(gap_s)

    def _excuse_errors(self, samples: int, off_s: float) -> None:
        """A sample that is `off_s` out of step is wrong by about what the wave moves meanwhile."""
        self.watch.expect_errors(samples * off_s**2 * self._vibration.change_power(self.watch.change_power))

    def _mended(self, batch: Batch, monitor: Monitor, trace: Trace) -> NDArray[np.float64]:
        """The batch's usable samples, after a bridge over any that are missing."""
        gal, now_s = batch.gal, batch.arrived_s
        rows = gal.tolist()
        usable = [
            row
            for row in rows
            if abs(row[0]) < LIMIT_GAL and abs(row[1]) < LIMIT_GAL and abs(row[2]) < LIMIT_GAL
        ]
        self._unusable += batch.lost + len(rows) - len(usable)
        if len(usable) < len(rows):
            monitor.flow.failed(_NOT_A_NUMBER, now_s)
            gal = np.array(usable).reshape(-1, 3)
        if not usable:
            return gal
        if trace.samples >= self._vibration.due_sample:
            self._vibration.note(trace.samples, self.watch.change_power)
        lost, self._unusable = self._unusable, 0
        monitor.take(usable, lost, now_s)
        if lost and trace.samples:
            self.lost_samples += lost
            self._excuse_gap(lost / self.source.rate_hz, now_s)
            monitor.flow.lost(lost / self.source.rate_hz, now_s)
            if lost <= MAX_GAP_S * self.source.rate_hz:
                self.bridged_samples += lost
                cause = monitor.flow.cause(now_s)
                self.gaps[cause.kind if cause else "late"] += 1
                self._excuse_errors(min(lost, SHORT_GAP_SAMPLES), 1 / self.source.rate_hz)
                gal = np.concatenate([trace.bridge(lost, gal[0]), gal])
            else:
                trace.skip(lost)
        elif (pause_s := now_s - self._arrived_s - len(gal) / self.source.rate_hz) > SILENT_GAP_S:
            self._excuse_gap(pause_s, now_s)  # fewer came than it should have held: lines may have vanished
        if late_s := getattr(self.source, "late_s", 0.0):
            self._excuse_errors(1, min(late_s, 1 / self.source.rate_hz))
        self._arrived_s = now_s
        trace.add(gal, now_s)
        return gal


def _monitor(rate_hz: float, traits: Traits, now_s: float) -> Monitor:
    live_gal, dead_gal = traits.noise_gal, traits.dead_noise_gal
    return Monitor(
        AxisCheck(rate_hz, traits.rails_gal, traits.has_gravity, traits.batch_s, traits.gravity_tolerance),
        FlowCheck(traits.loss_kind, traits.batch_s, now_s),
        RateCheck(rate_hz, traits.batch_s),
        GravityCheck(traits.gravity_tolerance) if traits.has_gravity else None,
        # A dead axis with no noise at all repeats its value, which the axis check finds.
        NoiseCheck(live_gal, dead_gal) if live_gal and dead_gal else None,
    )
