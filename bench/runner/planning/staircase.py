"""Sines that come to just under, and then just over, each rule's threshold in turn."""

import math
from collections.abc import Callable, Sequence
from itertools import accumulate

import numpy as np

from bench.runner.judging.requirements import Requirement, headroom
from bench.runner.planning.motion import Staircase, Tone, ground_gal
from bench.waves import Wave
from firmware.config import Config

# Above this a weak, steady tone is what a train makes, and the guards may keep it from a sensitive rule.
SENSITIVE_UP_TO_HZ = 2.0
SENSITIVE_MARGIN = 0.1  # at least: RI 2.0 is 2 or 3 Gal, where the converter's noise counts
DWELL_S = 2.0
_APART = 1.4  # rules whose amplitudes are nearer than this share a step
_RAMP_PERIODS = (0.5, 1.0, 1.5, 2.0, 2.5)

Step = list[Requirement]  # the rules that one pair of levels brackets


def applies(rule: Requirement, wave: Staircase) -> bool:
    return not rule.sensitive or wave.hz <= SENSITIVE_UP_TO_HZ


def margin_of(rule: Requirement, wave: Staircase) -> float:
    return max(wave.margin, SENSITIVE_MARGIN) if rule.sensitive else wave.margin


def tones_of(wave: Staircase, rules: Sequence[Requirement], config: Config) -> list[Tone]:
    return _Builder(wave, config).tones([rule for rule in rules if applies(rule, wave)])


class _Builder:
    def __init__(self, wave: Staircase, config: Config) -> None:
        self._wave, self._config, self._rate_hz = wave, config, config.sensors[0].rate_hz

    def tones(self, rules: Sequence[Requirement]) -> list[Tone]:
        own = {rule: self._amplitude_gal(rule, self._wave.axis) for rule in rules}
        steps: list[Step] = []
        for rule in sorted((rule for rule in rules if self._fits(own[rule])), key=own.__getitem__):
            if steps and own[rule] < _APART * own[steps[-1][-1]]:
                steps[-1].append(rule)
            else:
                steps.append([rule])
        levels_gal = [level for step in steps for level in (0.9 * own[step[0]], 1.1 * own[step[-1]])]
        lay_out = self._bursts(steps) if self._wave.sudden else self._slope(levels_gal)
        # A rule that is deaf on this axis gets what would trip it on another, to show that it is.
        others = [min(self._amplitude_gal(r, axis) for axis in "xz") for r in rules if own[r] == math.inf]
        top_gal = max((1.1 * each for each in others if self._fits(each)), default=0.0)
        extra = [top_gal] * (top_gal > max(levels_gal, default=0.0))
        for _ in range(3):  # each level rings into the next
            levels_gal = self._corrected(levels_gal, steps, *lay_out(levels_gal + extra))
        return lay_out(levels_gal + extra)[0]

    def _slope(self, first_guess_gal: list[float]) -> Callable[[list[float]], tuple[list[Tone], list[float]]]:
        """One tone, which rises quickly to each lower level and creeps from there to the upper one."""
        rises_s = []
        for low_gal, high_gal in zip(first_guess_gal[::2], first_guess_gal[1::2], strict=True):
            # Some 2.5 % from one swing to the next at most, and 7 % a second.
            growth = math.log(high_gal / low_gal)
            rises_s += [self._whole(1.0), self._whole(max(growth / 0.051 / self._wave.hz, growth / 0.07))]

        def lay_out(levels_gal: list[float]) -> tuple[list[Tone], list[float]]:
            if not levels_gal:
                return [], []
            rises = [*rises_s, self._whole(1.0)][: len(levels_gal)]
            spans_s = [span_s for rise_s in rises for span_s in (rise_s, self._whole(DWELL_S))]
            tone = self._tone(
                self._wave.at_s, [*spans_s, self._whole(1.0)], np.repeat(levels_gal, 2).tolist()
            )
            return [tone], [tone.at_s + end_s for end_s in tone.knots_s[2::2]]

        return lay_out

    def _bursts(self, steps: Sequence[Step]) -> Callable[[list[float]], tuple[list[Tone], list[float]]]:
        """A burst from rest for each level."""
        shapes_s = [shape for step in steps for shape in [self._sharpest(step)] * 2]

        def lay_out(levels_gal: list[float]) -> tuple[list[Tone], list[float]]:
            shapes = [*shapes_s, [self._whole(0.5)] * 3][: len(levels_gal)]
            starts_s = list(accumulate((sum(each) + 0.5 for each in shapes), initial=self._wave.at_s))
            tones = [
                self._tone(at_s, spans_s, [gal, gal])
                for at_s, spans_s, gal in zip(starts_s, shapes, levels_gal, strict=False)
            ]
            return tones, starts_s[1:]

        return lay_out

    def _sharpest(self, step: Step) -> list[float]:
        """The burst that takes the indices fastest through their thresholds: a delay needs a clear start."""
        dwell_s = self._whole(DWELL_S if any(rule.sensitive for rule in step) else 0.5)

        def crossing_s(spans_s: list[float]) -> float:
            gal = self._gal([self._tone(0, spans_s, [1.0, 1.0])])
            series = [rule.shares(gal, self._rate_hz) for rule in step]
            threshold = min(each.max() for each in series) / (1 + self._wave.margin)
            near = threshold * self._wave.margin / 2
            return sum((s >= threshold + near).argmax() - (s >= threshold - near).argmax() for s in series)

        shortest_s = self._whole(0.2) - 1 / self._wave.hz  # a faster start would look like a step
        ramps_s = [shortest_s + periods / self._wave.hz for periods in _RAMP_PERIODS]
        return min(([ramp_s, dwell_s, self._whole(0.5)] for ramp_s in ramps_s), key=crossing_s)

    def _corrected(
        self, levels_gal: list[float], steps: Sequence[Step], tones: list[Tone], ends_s: list[float]
    ) -> list[float]:
        """So that by the end of each level its rules have come to their margins, no more and no less."""
        corrected = []
        for number, step in enumerate(steps):
            gal = self._gal(tones)
            low, high = (round(end_s * self._rate_hz) for end_s in ends_s[2 * number : 2 * number + 2])
            series = [(rule.shares(gal[:high], self._rate_hz), margin_of(rule, self._wave)) for rule in step]
            corrected += [
                levels_gal[2 * number] * min((1 - margin) / each[:low].max() for each, margin in series),
                levels_gal[2 * number + 1] * max((1 + margin) / each.max() for each, margin in series),
            ]
        return corrected

    def _amplitude_gal(self, rule: Requirement, axis: str) -> float:
        """Of a sine that just reaches the threshold."""
        spans_s = [self._whole(1.0), self._whole(DWELL_S), self._whole(1.0)]
        tone = self._tone(0, spans_s, [1.0, 1.0]).model_copy(update={"axis": axis})
        peak = float(rule.shares(self._gal([tone]), self._rate_hz).max())
        return 1 / peak if peak else math.inf

    def _fits(self, amplitude_gal: float) -> bool:
        axes = np.array([[axis == self._wave.axis for axis in "xyz"]], dtype=float)
        return 1.15 * amplitude_gal <= headroom(axes, self._config)

    def _whole(self, least_s: float) -> float:
        """Whole periods: a change of slope anywhere else would leave the ground with a velocity."""
        return math.ceil(least_s * self._wave.hz) / self._wave.hz

    def _tone(self, at_s: float, spans_s: list[float], levels_gal: list[float]) -> Tone:
        wave, knots_s = self._wave, tuple(accumulate(spans_s, initial=0.0))
        return Tone(at_s=at_s, hz=wave.hz, axis=wave.axis, knots_s=knots_s, knots_gal=(0, *levels_gal, 0))

    def _gal(self, tones: list[Tone]) -> Wave:
        samples = round((tones[-1].at_s + tones[-1].for_s + 0.5) * self._rate_hz)
        return ground_gal(tones, "", self._rate_hz, 0, samples)
