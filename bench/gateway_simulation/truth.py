"""What follows from a history alone, by the bench's own formulas: who was shaken, and who could tell."""

import functools
import math

import numpy as np
from numpy.typing import NDArray
from scipy import signal

from bench.gateway_simulation.ground import FORMULA_RATE_HZ, RATE_HZ, ground_gal
from bench.gateway_simulation.history import STARTING_S, History, Rule
from bench.runner.judging import formulas
from bench.waves import Wave

MUST_STOP, MAY_STOP = 1.1, 0.7  # shares of a threshold
READABLE = 1.06  # as sampled. Where the samples fall in the wave is worth some per cent
# A sensor's samples catch the peak of a wave only if it is this much slower than they come.
SAMPLES_PER_PERIOD = 10
# What is left of a wave around an outage depends on how that is filled, so it must be well over.
SURELY_OVER = 1.5
BLINDING_S = 0.25  # an outage this long may be a fault


class Truth:
    def __init__(self, history: History) -> None:
        self.history, self.site = history, history.site
        self.sensors = range(len(self.site.sensors))
        self._known: dict[object, Wave] = {}

    def shares(self, rule: Rule, sensor: int, at_least: bool = False) -> Wave:
        """Of the rule's threshold, from time zero. With `at_least`, only what the sensor's rate can catch."""
        felt = tuple(motion for motion in self.history.motions if sensor in motion.sensors)
        band_hz = self.site.sensors[sensor].rate_hz / SAMPLES_PER_PERIOD
        key = (rule, felt, band_hz if at_least and rule.quantity == "pga" else None)
        if key not in self._known:
            gal = self._ground_gal(sensor)
            self._known[key] = shares = self._shares(rule, gal)
            if key[-1]:
                self._known[key] = np.minimum(shares, self._shares(rule, _slower_than(band_hz, gal)))
        return self._known[key]

    def crossing_s(self, rule: Rule, sensor: int) -> float | None:
        """When the ground under it reached MUST_STOP."""
        over = self.shares(rule, sensor, at_least=True) >= MUST_STOP
        return int(over.argmax()) / FORMULA_RATE_HZ if over.any() else None

    def readable_s(self, rule: Rule, sensor: int) -> float:
        """When it must have read a crossing itself, with its own gain, clock and rate; or infinity."""
        rate_hz, specimen = self.site.sensors[sensor].rate_hz, self.site.sensors[sensor].specimen
        if (key := (rule, sensor)) not in self._known:
            gal = ground_gal(self.history.motions, sensor)
            step = RATE_HZ / rate_hz / (1 + specimen.clock_error)
            read_gal = gal[np.arange(0, len(gal) - 1, step).round().astype(int)] * specimen.gain
            self._known[key] = formulas.sizes(rule.quantity, read_gal, rate_hz) / rule.threshold
        over = self._known[key] >= READABLE
        return int(over.argmax()) / rate_hz / (1 + specimen.clock_error) if over.any() else math.inf

    def witnesses(self, rule: Rule) -> dict[int, float]:
        """The sensors that were shaken and have nothing undetectably wrong, with their crossings."""
        return {
            sensor: at_s
            for sensor in self.sensors
            if (at_s := self.crossing_s(rule, sensor)) is not None
            and all(each.nature != "hidden" for each in self.history.mishaps_of(sensor))
        }

    def sent_the_shaking(self, rule: Rule, sensor: int) -> bool:
        """Even without all that it lost in its outages."""
        blinding = [each for each in self.history.mishaps_of(sensor) if each.fault.for_s >= BLINDING_S]
        gal = self._ground_gal(sensor)
        for each in blinding:
            from_s, until_s = max(0.0, each.from_s - BLINDING_S), each.until_s + BLINDING_S
            gal[round(from_s * FORMULA_RATE_HZ) : round(until_s * FORMULA_RATE_HZ)] = 0
        return np.array_equal(gal, self._ground_gal(sensor)) or bool(
            self._shares(rule, gal).max() >= SURELY_OVER
        )

    def is_undisturbed(self, sensor: int, from_s: float, until_s: float) -> bool:
        history = self.history
        spans_s = [(each.from_s - 0.05, each.until_s + 0.3) for each in history.mishaps_of(sensor)]
        spans_s += [(act.at_s, act.until_s + 0.3) for act in history.acts_of("stall")]
        spans_s += [(act.at_s, act.until_s + STARTING_S) for act in history.ends]
        return all(end_s < from_s or until_s < start_s for start_s, end_s in spans_s)

    def may_vote(self, rule: Rule, sensor: int, from_s: float, until_s: float) -> bool:
        """Whether anything in that time could excuse a vote."""
        history = self.history
        if any(each.nature == "wrong" and each.from_s <= until_s for each in history.mishaps_of(sensor)):
            return True
        is_whole = self.is_undisturbed(sensor, 0, until_s)
        for motion in history.motions:
            if sensor in motion.sensors and motion.at_s <= until_s and motion.until_s >= from_s:
                # A cut in a wave can raise its index. An early rule is meant to stop for a weak earthquake.
                excuses = (not is_whole, not rule.is_basic)
                if all(excuses) if motion.kind == "train" else any(excuses):
                    return True
        shares = self.shares(rule, sensor) if rule.is_basic else np.zeros(1)
        first = min(max(0, round(from_s * FORMULA_RATE_HZ)), len(shares) - 1)
        return bool(shares[first : math.ceil(until_s * FORMULA_RATE_HZ) + 1].max() >= MAY_STOP)

    def is_blind(self, times_s: Wave, known: bool) -> NDArray[np.bool_]:
        """When no sensor works. With `known`, only once there has been time to find that out."""
        blind = np.ones(len(times_s), bool)
        for sensor in self.sensors:
            is_out = np.zeros(len(times_s), bool)
            for each in self.history.mishaps_of(sensor):
                if each.nature != "hidden":
                    is_out |= (times_s >= each.from_s + known * each.found_within_s) & (
                        times_s < each.until_s
                    )
            blind &= is_out
        for act in self.history.acts_of("kill", "terminate", "stall"):
            blind |= (times_s >= act.at_s + known * 0.6) & (times_s < act.until_s)
        return blind

    def _ground_gal(self, sensor: int) -> Wave:
        return ground_gal(self.history.motions, sensor)[:: RATE_HZ // FORMULA_RATE_HZ]

    @staticmethod
    def _shares(rule: Rule, gal: Wave) -> Wave:
        return formulas.sizes(rule.quantity, gal, FORMULA_RATE_HZ) / rule.threshold


def _slower_than(hz: float, gal: Wave) -> Wave:
    return signal.lfilter(*_low_pass(hz), gal, axis=0)


@functools.cache
def _low_pass(hz: float) -> tuple[Wave, Wave]:
    return signal.butter(2, hz, fs=FORMULA_RATE_HZ)
