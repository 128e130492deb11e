"""Draws a history. A plot brings together what chance alone would seldom: a gap and a peak, say.

The invariants know nothing of the plots.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from random import Random

from bench.emulation.faults import Fault, FaultKind
from bench.gateway_simulation import ground
from bench.gateway_simulation.ground import Motion
from bench.gateway_simulation.history import FOR_GOOD_S, STARTING_S, Act, History, Mishap, Rule, Sensor
from bench.gateway_simulation.sites import GAL_PER_G, draw_site

LOSSES: dict[str, tuple[FaultKind, ...]] = {
    "ads1115": ("bus_error", "bus_error", "bus_hang", "bus_zeros", "adc_reset"),
    "adxl355": ("bus_error", "bus_hang", "bus_zeros", "bus_ones", "brown_out", "brown_out"),
    "serial": ("silent", "silent", "garbled", "nan", "unplugged"),
    "shake": ("silent", "garbled"),
}
QUICK_TYPES = ("adxl355", "shake", "shake", "serial")  # to emulate, for the longer plots
MOST_STEP_GAL = 200.0  # a tilt of 12°
FROZEN_FOUND_WITHIN_S = 8.0  # behind an ADS1115
_FIFO_S = 0.26  # of an ADXL355 at 125 Hz, which loses nothing in a shorter outage
# The typical RMS of each analog part in a band of 25 Hz, in counts of its ADS1115.
_NOISE_COUNTS = {"adxl354": 0.72, "lis344alh": 1.32, "kxr94-2050": 1.19}


class Author:
    def __init__(self, seed: int, records: Sequence[Path]) -> None:
        self._random, self._records = Random(seed), records
        plot = self._random.choices(list(PLOTS), list(PLOTS.values()))[0]
        self._seed, self._plot = seed, plot

    def write(self) -> History:
        self._plot(self)
        return self._history

    # The plots

    def nothing_goes_wrong(self) -> None:
        self._site()
        self._shake()

    def nothing_happens(self) -> None:
        self._site(count=1, types=("ads1115",))
        self._history.at_least_s = 14  # the noise check has then measured for ten seconds

    def too_weak_to_stop(self) -> None:
        self._site(least_rate_hz=100)
        if self._chance(0.5):
            self._shake(share=self._random.uniform(0.3, 0.65))
        else:
            self._train(self._soon(), 3.5)
        if self._chance(0.6):
            self._anything()

    def gap_over_the_peak(self) -> None:
        self._site()
        peak_s = self._shake(self._barely()).peak_s(self._rule.quantity)
        for_s = self._random.randint(1, 30) / 100
        at_s = peak_s - self._random.uniform(0, for_s + 0.08)  # the filters delay the peak
        for sensor in self._some_sensors():
            is_buffered = self._history.site.sensors[sensor].type == "adxl355"
            self._lose(sensor, at_s, for_s, "brown_out" if is_buffered and self._chance(0.6) else None)

    def scattered_loss(self) -> None:
        self._site()
        motion = self._shake()
        for sensor in self._some_sensors():
            period_s = 1 / self._history.site.sensors[sensor].rate_hz
            for _ in range(self._random.randint(2, 12)):
                self._lose(sensor, self._during(motion), self._random.randint(1, 4) * period_s)

    def outage(self) -> None:
        self._site()
        at_s, for_s = self._during(self._shake(), 0.5), self._random.uniform(0.3, 2.5)
        for sensor in self._some_sensors():
            self._lose(sensor, at_s + self._random.uniform(0, 0.3), for_s)

    def sensor_breaks(self) -> None:
        self._site()
        at_s = self._during(self._shake(), 0.5)
        for sensor in self._some_sensors():
            self._break(sensor, at_s)

    def computer_stalls(self) -> None:
        self._site()
        peak_s = self._shake().peak_s(self._rule.quantity)
        for_s = 0.02 * 100 ** self._random.random()
        self._act(Act("stall", max(STARTING_S, peak_s - self._random.uniform(0, for_s + 0.1)), for_s))

    def restart(self) -> None:
        self._site()
        self._restart(self._during(self._shake(), 0.5))

    def several_things(self) -> None:
        self._site()
        self._shake(at_s=self._soon() + 1)
        for _ in range(self._random.randint(2, 4)):
            self._anything()

    def pin_fails(self) -> None:
        self._site()
        motion = self._shake(self._random.uniform(1.5, 8), for_s=1.5)
        pin = self._random.choice(("stop", "healthy", "heartbeat", *[self._rule.relays[-1]] * 4))
        at_s = self._during(motion, 0.5) if self._chance(0.5) else STARTING_S
        until_s = motion.until_s + self._random.uniform(0, 0.5)
        self._act(Act("pin_fails", at_s, until_s - at_s, pin))
        self._restart(until_s - self._random.uniform(0, 0.3))

    def one_is_deaf(self) -> None:
        count = self._random.choice((2, 2, 3))
        self._site(count=count, required=self._random.randint(1, count - 1))
        deaf, other, *_ = self._random.sample(range(count), count)
        fault = self._random.choice((Fault("frozen_mass", 0), Fault("scale", 0, axes=(0, 1), value=0.1)))
        self._history.mishaps.append(Mishap(replace(fault, sensor=deaf), "hidden"))
        at_s, for_s = self._soon(), self._random.uniform(0.1, 1.0)
        self._lose(other, at_s, for_s)
        self._shake(at_s=at_s + for_s + self._random.uniform(-0.3, 0.5), for_s=self._random.uniform(1, 1.6))
        if self._chance(0.3):  # the outage goes on through all the shaking
            self._lose(other, at_s + for_s, self._history.motions[0].until_s - at_s - for_s)

    def one_is_knocked(self) -> None:
        self._site(count=self._random.choice((2, 3)), required=2, types=QUICK_TYPES)
        self._shake(self._random.uniform(1.2, 4), for_s=1.5, sensors=(self._random.randrange(2),))

    def last_vote_of_the_dead(self) -> None:
        self._site(count=2, required=2, types=("shake", "shake", "adxl355"))
        self._history.site.rules = [Rule("pga_5hz", 40, ("stop", "pga_5hz"))]
        knock = self._shake(self._random.uniform(2, 4), for_s=1.5, sensors=(0,))
        self._lose(0, knock.peak_s("pga_5hz") + self._random.uniform(0.1, 0.4), FOR_GOOD_S)
        self._lose(1, knock.until_s + self._random.uniform(9, 10), 1.2)

    def analog_axis_freezes(self) -> None:
        self._site(count=1, types=("ads1115",), least_rate_hz=100)
        sensor, at_s = self._history.site.sensors[0], self._soon() + self._random.uniform(0, 2)
        fault = Fault("stuck", at_s, sensor=0, axes=(self._random.randrange(3),))
        if _share_of_variance_left(sensor) <= 0.5:
            self._history.mishaps.append(Mishap(fault, "wrong", FROZEN_FOUND_WITHIN_S))
        else:
            self._history.mishaps.append(Mishap(fault, "hidden"))

    def on_its_side(self) -> None:
        self._site(count=1)
        axis = self._random.randrange(2)
        for each, gal in ((axis, self._random.choice((-1, 1)) * GAL_PER_G), (2, -GAL_PER_G)):
            fault = Fault("offset", 0, sensor=0, axes=(each,), value=gal)
            self._history.mishaps.append(Mishap(fault, "wrong", STARTING_S + 1))

    def blind_again_and_again(self) -> None:
        self._site(count=1, types=QUICK_TYPES)
        self._history.site.latch_after_s = 4.0
        at_s = self._soon()
        for _ in range(3):
            self._lose(0, at_s, for_s := self._random.uniform(1.6, 2.0))
            at_s += for_s + self._random.uniform(1.6, 2.0)

    def off_and_then_shaken(self) -> None:
        self._site(count=1)
        self._history.site.latch_after_s = self._random.choice((1.0, 1.0, 30.0))
        at_s = self._restart(self._soon()).until_s + STARTING_S + 0.2
        if self._chance(0.3):
            self._act(Act("reset", at_s - 0.1))
        self._shake(at_s=at_s, for_s=1.5)

    def worker_hangs(self) -> None:
        self._site(count=1, types=("shake",))
        self._history.site.has_feed = True
        self._act(Act("worker_hangs", at_s := self._soon()))
        self._act(Act("telegram", at_s + self._random.uniform(0.1, 3)))

    def self_tests_under_a_train(self) -> None:
        self._self_testing_site()
        self._history.site.rules = [Rule("pga_5hz", 40, ("stop", "pga_5hz")), Rule("ri", 2, ("stop", "ri"))]
        at_s = self._random.uniform(STARTING_S, 5)
        self._train(at_s, 9 - at_s, ("freight",))  # its slow heave is what a cut makes most of

    def self_tests_in_shaking(self) -> None:
        self._self_testing_site()
        self._shake(at_s=self._random.uniform(5, 7), for_s=1.5)
        if self._chance(0.4):
            self._anything()

    # Their ingredients

    def _site(self, **wishes: object) -> None:
        site = draw_site(self._random, **wishes)  # type: ignore[arg-type]
        self._history = History(self._seed, self._plot.__name__.replace("_", " "), site)

    def _self_testing_site(self) -> None:
        self._site(count=2, types=("adxl355", "adxl355", "ads1115"), least_rate_hz=100)
        self._history.site.self_test_every_s = 5.0

    @property
    def _rule(self) -> Rule:
        """The one that the shaking is sized for."""
        basic = [rule for rule in self._history.site.rules if rule.is_basic]
        return basic[self._seed % len(basic)]

    def _shake(
        self,
        share: float | None = None,
        at_s: float | None = None,
        for_s: float | None = None,
        sensors: tuple[int, ...] = (0, 1, 2),
    ) -> Motion:
        share = share or (self._barely() if self._chance(0.6) else self._random.uniform(1.3, 8))
        motion = ground.shaking(self._random, self._records, for_s or self._random.uniform(1.2, 3))
        most_gal = MOST_STEP_GAL if motion.text == "step" else ground.MOST_GAL
        motion = motion.scaled_to(self._rule.quantity, share * self._rule.threshold, most_gal)
        motion = replace(motion, at_s=max(STARTING_S, at_s or self._soon()), sensors=sensors)
        self._history.motions.append(motion)
        return motion

    def _train(self, at_s: float, for_s: float, kinds: Sequence[str] = ("band", "tones", "freight")) -> None:
        """One that the early channel tells from an earthquake, if it sees all of it."""
        motion = ground.train(self._random, for_s, kinds)
        motion = motion.scaled_to("pga_5hz", self._random.uniform(3, 6), most_gal=150)
        self._history.motions.append(replace(motion, at_s=at_s))

    def _lose(self, sensor: int, at_s: float, for_s: float, kind: FaultKind | None = None) -> None:
        sensor_type = self._history.site.sensors[sensor].type
        kind = kind or self._random.choice(LOSSES[sensor_type])
        if for_s == FOR_GOOD_S and kind == "bus_hang":
            kind = "bus_error"
        if sensor_type == "adxl355" and kind != "brown_out" and for_s < _FIFO_S and self._chance(0.5):
            at_s, for_s = at_s - 0.01, for_s + _FIFO_S
        axes = (self._random.randrange(3),) if sensor_type == "shake" and self._chance(0.5) else (0, 1, 2)
        self._history.mishaps.append(Mishap(Fault(kind, at_s, for_s, sensor, axes), "loss"))

    def _break(self, sensor: int, at_s: float) -> None:
        axis = (self._random.randrange(3),)
        faults = [(Fault("railed", at_s, axes=axis), 1.1), (Fault("scale", at_s, value=0.5), 7.0)]
        if self._history.site.sensors[sensor].type == "ads1115":
            faults += [(Fault(kind, at_s, axes=axis), 1.1) for kind in ("adc_stuck", "disconnected")]
        else:
            faults += [(Fault("stuck", at_s, axes=axis), 1.1)] * 2
        if self._history.site.sensors[sensor].settings.get("protocol") == "pidas":
            faults = faults[:2]  # its converter's noise hides a frozen axis
        fault, found_within_s = self._random.choice(faults)
        self._history.mishaps.append(Mishap(replace(fault, sensor=sensor), "wrong", found_within_s))

    def _restart(self, at_s: float) -> Act:
        what = self._random.choice(("kill", "kill", "terminate"))
        return self._act(Act(what, at_s, self._random.uniform(0.1, 1.5)))  # type: ignore[arg-type]

    def _anything(self) -> None:
        at_s = self._during(self._history.motions[0], 1.0)
        for_s = 0.01 * 150 ** self._random.random()
        choice = self._random.random()
        if choice < 0.65 or self._history.acts:
            self._lose(self._random.randrange(len(self._history.site.sensors)), at_s, for_s)
        elif choice < 0.85:
            self._act(Act("stall", at_s, for_s))
        else:
            self._restart(at_s)

    def _act(self, act: Act) -> Act:
        self._history.acts.append(act)
        return act

    def _some_sensors(self) -> list[int]:
        count = len(self._history.site.sensors)
        return self._random.sample(range(count), self._random.choice((count, self._random.randint(1, count))))

    def _soon(self) -> float:
        return STARTING_S + self._random.uniform(0, 0.3)

    def _during(self, motion: Motion, margin_s: float = 0.0) -> float:
        return self._random.uniform(max(STARTING_S, motion.at_s - margin_s), motion.until_s + margin_s / 2)

    def _barely(self) -> float:
        return self._random.uniform(1.105, 1.3)

    def _chance(self, share: float) -> bool:
        return self._random.random() < share


def _share_of_variance_left(sensor: Sensor) -> float:
    """When an analog axis freezes: that of the converter's noise and rounding, in all the noise at rest."""
    live_counts = _NOISE_COUNTS[sensor.settings["preset"]] * sensor.specimen.noise_share
    frozen = math.pow(sensor.specimen.converter_noise_counts or 0.0, 2) + 1 / 12
    return frozen / (frozen + live_counts**2)


# With how often each is drawn.
PLOTS: dict[Callable[[Author], None], float] = {
    Author.nothing_goes_wrong: 14,
    Author.nothing_happens: 1,
    Author.too_weak_to_stop: 8,
    Author.gap_over_the_peak: 20,
    Author.scattered_loss: 6,
    Author.outage: 6,
    Author.sensor_breaks: 5,
    Author.computer_stalls: 7,
    Author.restart: 5,
    Author.several_things: 6,
    Author.pin_fails: 5,
    Author.one_is_deaf: 4,
    Author.one_is_knocked: 1.5,
    Author.last_vote_of_the_dead: 1,
    Author.analog_axis_freezes: 1.5,
    Author.on_its_side: 1.5,
    Author.blind_again_and_again: 1.5,
    Author.off_and_then_shaken: 2,
    Author.worker_hangs: 1,
    Author.self_tests_under_a_train: 2.5,
    Author.self_tests_in_shaking: 1.5,
}


def draw(seed: int, records: Sequence[Path] = ()) -> History:
    return Author(seed, records).write()
