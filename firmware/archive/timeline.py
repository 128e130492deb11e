"""When each of one sensor's samples was taken. No I/O and no clock.

A sensor counts by its own clock, which may be some percent off and moves with the heat. A message's time is
that of its arrival, which can be late but never early. So the earliest arrivals show where the samples lie.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np

from firmware.live.messages import Samples
from formats.sds.packing import Segment, statable

LOOK_AHEAD_S = 5.0  # samples that were only late have caught up by then
JUMP_S = 0.1  # a greater change that lasts is a gap, or a step of the wall clock
# The stated rate changes as seldom as it can, since other programs join only packets of one rate. It is
# measured again when it has gained or lost this much: soon at first, and then only beyond any jitter.
FIRST_DRIFT_S, DRIFT_S = 0.003, 0.02
MEASURED_OVER_S = 2.0  # at the least
MAX_RATE_ERROR = 0.1  # of any sensor's clock
# Until then the packets' times make up the difference, by less than a quarter of a sample in each.
MAX_SLEW = 3e-4


class Mark(NamedTuple):
    sample: int
    time_s: float

    def time_of(self, sample: int, rate_hz: float) -> float:
        return self.time_s + (sample - self.sample) / rate_hz


class Timeline:
    def __init__(self, nominal_hz: float, last_hz: float | None = None) -> None:
        """`last_hz` was stated before a restart. It is kept if the first samples bear it out."""
        self._nominal_hz = nominal_hz
        rate_hz = last_hz if last_hz and self._is_possible(last_hz) else nominal_hz
        self._rate_hz, self._drift_s = statable(rate_hz), FIRST_DRIFT_S
        self._base = Mark(0, 0.0)  # from which the rate is measured
        self._next = Mark(-1, -math.inf)  # the sample after the last that was placed

    def place(self, messages: Sequence[Samples], until_s: float) -> Iterator[Segment]:
        """Those from before `until_s` on the monotonic clock. Later ones only tell a gap from a delay."""
        for run in self._unbroken(messages):
            if due := [message for message in run if message.monotonic_s < until_s]:
                yield from _without_stand_ins(self._segment(due, list(map(_mark, run))), due)

    def _unbroken(self, messages: Sequence[Samples]) -> Iterator[Sequence[Samples]]:
        for run in _split(messages, [not _follows(*pair) for pair in pairwise(messages)]):
            # A serial line loses samples without a trace: all that come after are then late alike.
            samples, times_s = np.array(list(map(_mark, run))).T
            late_s = times_s - samples / self._rate_hz
            ends = np.searchsorted(samples, samples + LOOK_AHEAD_S * self._rate_hz)
            lasting_s = [late_s[first:end].min() for first, end in enumerate(ends)]
            yield from _split(run, (np.diff(lasting_s) > JUMP_S).tolist())

    def _segment(self, messages: Sequence[Samples], marks: Sequence[Mark]) -> Segment:
        gal = np.frombuffer(b"".join(message.gal for message in messages)).reshape(-1, 3)
        first, (early, late) = messages[0].first_sample, self._earliest_at_each_end(marks)
        own_hz = self._rate_between(early, late) or self._rate_hz
        start_s = early.time_of(first, own_hz)
        is_near = abs(start_s - self._next.time_s) <= JUMP_S
        if is_near and first == self._next.sample:
            start_s = self._next.time_s
        else:
            self._base = early
            if is_near:  # jitter must not close a short gap, nor turn it into an overlap
                start_s = max(start_s, self._next.time_s + 1 / self._rate_hz)
        self._follow_rate(late)
        slew = (late.time_of(first + len(gal), self._rate_hz) - start_s) * self._rate_hz / len(gal) - 1
        spacing_s = (1 + min(max(slew, -MAX_SLEW), MAX_SLEW)) / self._rate_hz
        segment = Segment(gal, start_s, spacing_s, self._rate_hz)
        self._next = Mark(first + len(gal), segment.end_s)
        return segment

    def _earliest_at_each_end(self, marks: Sequence[Mark]) -> tuple[Mark, Mark]:
        """Which are the earliest depends on the rate, and the rate on them, so this goes round thrice."""
        third, rate_hz = math.ceil(len(marks) / 3), self._rate_hz
        for _ in range(3):
            early, late = _earliest(marks[:third], rate_hz), _earliest(marks[-third:], rate_hz)
            rate_hz = self._rate_between(early, late) or rate_hz
        return early, late

    def _follow_rate(self, latest: Mark) -> None:
        drift_s = abs(self._base.time_of(latest.sample, self._rate_hz) - latest.time_s)
        if drift_s > self._drift_s and (rate_hz := self._rate_between(self._base, latest)):
            self._rate_hz, self._drift_s, self._base = statable(rate_hz), DRIFT_S, latest

    def _rate_between(self, early: Mark, late: Mark) -> float | None:
        if late.time_s - early.time_s < MEASURED_OVER_S:
            return None
        rate_hz = (late.sample - early.sample) / (late.time_s - early.time_s)
        return rate_hz if self._is_possible(rate_hz) else None

    def _is_possible(self, rate_hz: float) -> bool:
        return abs(rate_hz / self._nominal_hz - 1) <= MAX_RATE_ERROR


def _mark(message: Samples) -> Mark:
    return Mark(message.first_sample, message.time_s)


def _earliest(marks: Sequence[Mark], rate_hz: float) -> Mark:
    return min(marks, key=lambda mark: mark.time_of(0, rate_hz))


def _follows(before: Samples, after: Samples) -> bool:
    step_s = (after.time_s - after.monotonic_s) - (before.time_s - before.monotonic_s)
    return after.first_sample == before.first_sample + len(before.gal) // 24 and abs(step_s) <= JUMP_S


def _split(messages: Sequence[Samples], is_cut: Sequence[bool]) -> list[Sequence[Samples]]:
    """`is_cut` is for each place between two of them."""
    edges = [0, *(place for place, cut in enumerate(is_cut, 1) if cut), len(messages)]
    return [messages[first:end] for first, end in pairwise(edges) if end > first]


def _without_stand_ins(segment: Segment, messages: Sequence[Samples]) -> Iterator[Segment]:
    first = messages[0].first_sample
    if not (made_up := {sample - first for message in messages for sample in message.stand_ins}):
        yield segment
        return
    for is_made_up, group in groupby(range(len(segment.gal)), made_up.__contains__):
        if not is_made_up:
            places = list(group)
            yield segment.part(places[0], places[-1] + 1)
