"""Emulated accelerometers: ground motion, gravity, noise and clipping, in Gal or as volts."""

import math
import random
from collections.abc import Callable

from bench.emulation.faults import Schedule
from bench.emulation.plan import Plan
from drivers.presets import GAL_PER_G, PRESETS, Preset

FLOATING_V = 0.58  # where an open ADS1115 input settles
DIGITAL_PART = PRESETS["adxl354"]  # the noise and range given to a serial board or a Shake
_NOISE_BAND_HZ = 50
# An ADXL354 or ADXL355: ST2 adds the data sheet's typical shift. What ST1 alone does is assumed.
_MODE_G, _FORCE_G = (0.12, -0.12, -0.2), (0.3, 0.3, 1.5)
_UNKNOWN_SELF_TEST_V = (0.1, 0.1, 0.3)


def noise_gal(part: Preset) -> float:
    return part.noise_gal(_NOISE_BAND_HZ)


class Accelerometer:
    def __init__(self, plan: Plan, number: int, part: Preset = DIGITAL_PART) -> None:
        self.plan, self.specimen = plan, plan.specimen(number)
        self._wave = plan.waves_gal[min(number, len(plan.waves_gal) - 1)]
        self._rate_hz, self._part = plan.rate_hz, part
        self._noise_gal = noise_gal(part) if plan.noise_gal is None else plan.noise_gal
        self._last_noise_gal: list[float] | None = None  # kept where the noise is filtered
        self._random = random.Random(number + self.specimen.seed)
        self._range_gal = part.range_g * GAL_PER_G
        self._pushed_gal = [0.0] * 3
        self.faults = Schedule(plan.faults_of(number))
        self.gravity_gal = (0.0, 0.0, GAL_PER_G)

    def filter_noise(self, rate_hz: float) -> None:
        """The part's own noise keeps its density up to a quarter of the rate, as behind a low-pass."""
        if self.plan.noise_gal is None:
            self._noise_gal, self._last_noise_gal = self._part.noise_gal(rate_hz / 2), [0.0] * 3

    def push(self, mode: bool, force: bool) -> None:
        """The self-test inputs: ST1 and ST2, or on a part with one pin, `mode` alone."""
        part = self._part
        if not mode:
            self._pushed_gal = [0.0] * 3
        elif part.two_pin_self_test_g:
            self._pushed_gal = [(a + b * force) * GAL_PER_G for a, b in zip(_MODE_G, _FORCE_G, strict=True)]
        else:
            shifts_v = part.self_test_v or _UNKNOWN_SELF_TEST_V
            self._pushed_gal = [volts / part.volts_per_g * GAL_PER_G for volts in shifts_v]

    def gal(self, axis: int, at_s: float) -> float:
        moved_gal = self._ground_gal(axis, at_s) + self._pushed_gal[axis]
        gal, scale = self.gravity_gal[axis] + self._next_noise_gal(axis), 1.0
        for fault in self.faults.at(at_s):
            if axis in fault.axes:
                match fault.kind:
                    case "offset":
                        gal += fault.value
                    case "scale":
                        scale *= fault.value
                    case "railed":
                        gal = math.inf
                    case "frozen_mass":
                        moved_gal = 0.0
                    case "stuck" | "adc_stuck":
                        return self._as_read(axis, self.gravity_gal[axis])
                    case "nan":
                        return math.nan
        gal = self._as_read(axis, gal + moved_gal)
        return scale * (math.copysign(self._range_gal, gal) if abs(gal) > self._range_gal else gal)

    def _as_read(self, axis: int, gal: float) -> float:
        return gal * self.specimen.gain[axis] + self.specimen.offset_gal[axis]

    def _next_noise_gal(self, axis: int) -> float:
        white_gal = self._random.gauss(0, self._noise_gal * self.specimen.noise_share)
        if self._last_noise_gal is None:
            return white_gal
        last_gal, self._last_noise_gal[axis] = self._last_noise_gal[axis], white_gal
        return (last_gal + white_gal) / 2

    def _ground_gal(self, axis: int, at_s: float) -> float:
        """Still before the wave, and at its last value after it."""
        place = at_s * self._rate_hz
        if not 0 < place < len(self._wave) - 1:
            return self._wave.item(-1 if place > 0 else 0, axis)
        before = int(place)
        first, second = self._wave.item(before, axis), self._wave.item(before + 1, axis)
        return first + (second - first) * (place - before)


class AnalogSensor(Accelerometer):
    def __init__(
        self,
        plan: Plan,
        number: int,
        part: Preset,
        self_test: Callable[[], bool] = bool,
        self_test_2: Callable[[], bool] = bool,
    ) -> None:
        """The last two give the levels of its self-test pins."""
        super().__init__(plan, number, part)
        self._self_test, self._self_test_2 = self_test, self_test_2
        self.filter_noise(2 * _NOISE_BAND_HZ)

    def volts(self, axis: int, at_s: float) -> tuple[float, bool]:
        """The output, and whether the converter is stuck, so that not even its own noise shows."""
        faults = self.faults.at(at_s)
        if faults and self.faults.find("disconnected", at_s, axis):
            return FLOATING_V + self._random.gauss(0, 1e-4), False
        if faults and self.faults.find("standby", at_s):
            return 0.0, False
        self.push(self._self_test(), self._self_test_2())
        volts = self._part.zero_v + self.gal(axis, at_s) / GAL_PER_G * self._part.volts_per_g
        return volts, bool(faults and self.faults.find("adc_stuck", at_s, axis))
