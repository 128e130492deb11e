"""One sensor's part of the loop: check its health, and pass its samples to the two channels.

The channels keep real time. Each sample that is missing is passed on as missing, so what they felt before a
gap has died away after it, as the ground has.
"""

from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from alarm.health import Problem
from alarm.health.axes import AxisCheck
from alarm.health.flow import MAX_GAP_S, FlowCheck
from alarm.health.gaps import GapCheck
from alarm.health.gravity import GravityCheck
from alarm.health.monitor import VANISHED_S, Monitor
from alarm.health.noise import NoiseCheck
from alarm.health.rate import SILENT_GAP_S, RateCheck
from alarm.rules import Rule
from drivers.self_test import SelfTest
from drivers.source import Batch, Source, Traits
from drivers.trace import Trace
from dsp.indices import HOLD_S
from dsp.watch import LIMIT_GAL, Watch

LONGEST_GAP_S = 2 * HOLD_S  # after this the channels hold nothing from before
EARLY_RESTART_S = 2.0  # the early channel takes a second to learn its zero level, and must then last
_NOT_A_NUMBER = Problem("not_a_number", "the sensor sends values that are not numbers, or beyond 100 g")
_EARLY_FAILED = Problem("early_channel", "RI and the P wave have failed; the other indices still stop trains")


class Channel:
    def __init__(
        self, name: str, source: Source, rules: Sequence[Rule], now_s: float, signs: Sequence[float] = ()
    ) -> None:
        self.name, self.source = name, source
        self.watch = Watch(source.rate_hz, [(rule.index, rule.threshold) for rule in rules], signs)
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
        self.exceeded: frozenset[int] = frozenset()  # at its newest sample
        self.in_doubt = False  # it sees, but a crossing may have fallen in a gap
        self.lost_samples = self.bridged_samples = 0
        self.gaps: Counter[str] = Counter()  # by cause
        self._exceeded_lately: frozenset[int] = frozenset()
        self._gap_check = GapCheck()
        self._unusable = 0  # samples dropped since the last good one
        self._early_failed_until_s = now_s
        self._tested_samples, self._test_was_shaken = 0, False  # a self-test is a gap like any other

    @property
    def seeing(self) -> bool:
        vetted = self.monitor is None or self.monitor.vetted
        return self.ready and vetted and self.fault is None and self.test is None

    @property
    def gravity(self) -> GravityCheck | None:
        return self.monitor.gravity if self.monitor else None

    @property
    def rejections(self) -> dict[str, int]:
        return self.watch.rejections

    def assess(self, now_s: float) -> None:
        if self.watch.early_has_failed:
            self.watch.restart("early")
            self._note_news()
            self._early_failed_until_s = now_s + EARLY_RESTART_S
        early_failure = _EARLY_FAILED if now_s < self._early_failed_until_s else None
        problem = self.monitor.assess(now_s) if self.monitor else None
        self.fault = problem or self.test_failure or early_failure
        if self.monitor:
            lost_s = (self.lost_samples + self._tested_samples) / self.source.rate_hz
            lost_s += self.monitor.rate.vanished_s
            nearness, self._test_was_shaken = max(self.watch.nearness(), self._test_was_shaken), False
            self.in_doubt = self._gap_check.may_hide_a_crossing(nearness, lost_s, now_s) and self.seeing

    def end_test(self) -> None:
        """The wave goes on after a cut."""
        if self.test and self.monitor and self.trace:
            self.trace.skip(self.test.samples)
            self.monitor.rate.interrupt()
            self._tested_samples += self.test.samples
            self._test_was_shaken = self.test.was_shaken
            self.watch.expect_gap()
            self._pass_missing(self.test.samples)
        self.test = None

    def take(self, batch: Batch) -> Iterator[float]:
        """Run the batch through the channels, pausing with the sample's time at each vote to cast.

        That is at each change, and at the end of a batch in which a threshold stays exceeded.
        """
        gal = batch.gal
        if self.monitor and self.trace:
            gal = self._usable(batch, self.monitor, self.trace)
        while len(gal):
            position = self.watch.until_news(gal)
            gal = gal[position + 1 if position >= 0 else len(gal) :]
            if position >= 0:
                self._note_news()
            if position >= 0 or self.exceeded:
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

    def start_afresh(self) -> None:
        """For programs written against an earlier release."""
        self.watch.restart("basic", "early")
        self._note_news()

    def _note_news(self) -> None:
        self.ready, self.exceeded = self.watch.ready, self.watch.exceeded
        self._exceeded_lately |= self.exceeded

    def _usable(self, batch: Batch, monitor: Monitor, trace: Trace) -> NDArray[np.float64]:
        """The batch's usable samples, once those missing before them have been passed on."""
        gal, now_s, rate_hz = batch.gal, batch.arrived_s, self.source.rate_hz
        rows = gal.tolist()
        usable = [row for row in rows if all(abs(value) < LIMIT_GAL for value in row)]
        self._unusable += batch.lost + len(rows) - len(usable)
        if len(usable) < len(rows):
            monitor.flow.failed(_NOT_A_NUMBER, now_s)
            gal = np.array(usable).reshape(-1, 3)
        if not usable:
            return gal
        lost, self._unusable = self._unusable, 0
        # Time that no sample accounts for. A serial line loses samples without a trace, or is merely late.
        pause_s = now_s - monitor.flow.arrived_s - (len(gal) + lost) / rate_hz
        monitor.take(usable, lost, now_s)
        lost = lost if trace.samples else 0
        late_s = pause_s if pause_s > SILENT_GAP_S else 0.0
        if lost or late_s:
            self.watch.expect_gap(lost / rate_hz + late_s)
            self._pass_missing(lost + (round(pause_s * rate_hz) if pause_s > VANISHED_S else 0))
        is_brief = 0 < lost <= MAX_GAP_S * rate_hz
        if lost:
            self.lost_samples += lost
            monitor.flow.lost(lost / rate_hz, now_s)
        if is_brief:
            self.bridged_samples += lost
            cause = monitor.flow.cause(now_s)
            self.gaps[cause.kind if cause else "late"] += 1
        else:
            trace.skip(lost)
        trace.add(np.concatenate([trace.bridge(lost, gal[0]), gal]) if is_brief else gal, now_s)
        return gal

    def _pass_missing(self, samples: int) -> None:
        """They cast no vote themselves. What is still exceeded after them is cast with the next sample."""
        gal = np.full((min(samples, round(LONGEST_GAP_S * self.source.rate_hz)), 3), np.nan)
        while len(gal) and (position := self.watch.until_news(gal)) >= 0:
            gal = gal[position + 1 :]
            self._note_news()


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
