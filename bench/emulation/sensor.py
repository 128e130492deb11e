"""An emulated analog accelerometer: ground motion, gravity, noise and clipping, as volts."""

import math
import random
from collections.abc import Callable

from bench.emulation.plan import Plan
from drivers.presets import GAL_PER_G, Preset

FLOATING_V = 0.58  # where an open ADS1115 input settles
_NOISE_BAND_HZ = 50


class AnalogSensor:
    def __init__(self, plan: Plan, number: int, part: Preset, self_test: Callable[[], bool] = bool) -> None:
        self._wave = plan.waves_gal[min(number, len(plan.waves_gal) - 1)]
        self._rate_hz, self._part, self._self_test = plan.rate_hz, part, self_test
        self._faults = [fault for fault in plan.faults if fault.sensor in (None, number)]
        part_noise_gal = part.noise_ug_rthz * 1e-6 * GAL_PER_G * math.sqrt(_NOISE_BAND_HZ)
        self._noise_gal = part_noise_gal if plan.noise_gal is None else plan.noise_gal
        self._random = random.Random(number)
        self.gravity_gal = (0.0, 0.0, GAL_PER_G)

    def volts(self, axis: int, at_s: float) -> tuple[float, bool]:
        """The output, and whether it is so dead that not even the converter's noise shows."""
        part = self._part
        gal = self.gravity_gal[axis] + self._ground_gal(axis, at_s) + self._random.gauss(0, self._noise_gal)
        for fault in self._faults:
            if fault.covers(at_s) and axis in fault.axes:
                match fault.kind:
                    case "offset":
                        gal += fault.value
                    case "railed":
                        gal = math.inf
                    case "stuck":
                        return part.zero_v + self.gravity_gal[axis] / GAL_PER_G * part.volts_per_g, True
                    case "disconnected":
                        return FLOATING_V + self._random.gauss(0, 1e-4), False
        g = min(max(gal / GAL_PER_G, -part.range_g), part.range_g)
        shift_v = (part.self_test_v or (0.1, 0.1, 0.3))[axis] if self._self_test() else 0.0
        return part.zero_v + g * part.volts_per_g + shift_v, False

    def _ground_gal(self, axis: int, at_s: float) -> float:
        """Still before the wave, and at its last value after it."""
        place = min(max(at_s * self._rate_hz, 0), len(self._wave) - 1)
        before = int(place)
        first, second = self._wave.item(before, axis), self._wave.item(math.ceil(place), axis)
        return first + (second - first) * (place - before)
