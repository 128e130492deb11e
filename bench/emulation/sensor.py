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


def noise_gal(part: Preset) -> float:
    return part.noise_ug_rthz * 1e-6 * GAL_PER_G * math.sqrt(_NOISE_BAND_HZ)


class Accelerometer:
    def __init__(self, plan: Plan, number: int, part: Preset = DIGITAL_PART) -> None:
        self._wave = plan.waves_gal[min(number, len(plan.waves_gal) - 1)]
        self._rate_hz, self._part = plan.rate_hz, part
        self._noise_gal = noise_gal(part) if plan.noise_gal is None else plan.noise_gal
        self._random = random.Random(number)
        self.faults = Schedule(plan.faults_of(number))
        self.gravity_gal = (0.0, 0.0, GAL_PER_G)

    def gal(self, axis: int, at_s: float) -> float:
        gal = self.gravity_gal[axis] + self._ground_gal(axis, at_s) + self._random.gauss(0, self._noise_gal)
        scale = 1.0
        for fault in self.faults.at(at_s):
            if axis in fault.axes:
                match fault.kind:
                    case "offset":
                        gal += fault.value
                    case "scale":
                        scale *= fault.value
                    case "railed":
                        gal = math.inf
                    case "stuck":
                        return self.gravity_gal[axis]
                    case "nan":
                        return math.nan
        range_gal = self._part.range_g * GAL_PER_G
        return scale * min(max(gal, -range_gal), range_gal)

    def _ground_gal(self, axis: int, at_s: float) -> float:
        """Still before the wave, and at its last value after it."""
        place = min(max(at_s * self._rate_hz, 0), len(self._wave) - 1)
        before = int(place)
        first, second = self._wave.item(before, axis), self._wave.item(math.ceil(place), axis)
        return first + (second - first) * (place - before)


class AnalogSensor(Accelerometer):
    def __init__(self, plan: Plan, number: int, part: Preset, self_test: Callable[[], bool] = bool) -> None:
        super().__init__(plan, number, part)
        self._self_test = self_test

    def volts(self, axis: int, at_s: float) -> tuple[float, bool]:
        """The output, and whether it is so dead that not even the converter's noise shows."""
        part = self._part
        if self.faults.find("disconnected", at_s, axis):
            return FLOATING_V + self._random.gauss(0, 1e-4), False
        volts = part.zero_v + self.gal(axis, at_s) / GAL_PER_G * part.volts_per_g
        if self.faults.find("stuck", at_s, axis):
            return volts, True
        return volts + ((part.self_test_v or (0.1, 0.1, 0.3))[axis] if self._self_test() else 0.0), False
