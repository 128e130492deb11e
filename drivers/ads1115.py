"""An analog accelerometer on three inputs of an ADS1115, read through the Adafruit library."""

import contextlib
import math
import time
from collections.abc import Callable, Sequence

from adafruit_ads1x15.ads1x15 import Mode
from adafruit_ads1x15.ads1115 import ADS1115
from adafruit_ads1x15.analog_in import AnalogIn

from drivers.ads1115_bus import CONVERSIONS_PER_S, WatchedBus
from drivers.calibration import Calibration
from drivers.errors import DeviceError
from drivers.gpio import Pins, open_pins
from drivers.i2c import I2cBus
from drivers.presets import GAL_PER_G, Preset
from drivers.self_test import SelfTestWiring
from drivers.source import Batch, Push, Traits

_GAINS = {6.144: 2 / 3, 4.096: 1, 2.048: 2, 1.024: 4}  # the library's names for the ranges, in volts
_RAIL_SHARE = 0.95  # of the sensor's range
_STALLED_SLOTS = 2  # a sample that takes longer is dropped
_IN_STEP_SHARE = 0.1  # of a slot
_CONVERTER_NOISE_COUNTS = 0.5  # RMS, rounding included
_NOISE_BAND_HZ = 22  # of the two-pole filter in front of it


class Ads1115Source:
    def __init__(
        self,
        open_bus: Callable[[], I2cBus],
        address: int,
        channels: Sequence[int],
        part: Preset,
        calibration: Calibration,
        rate_hz: float,
        self_test: SelfTestWiring | None = None,
        injected: bool = False,
    ) -> None:
        self.rate_hz = rate_hz
        self._open_bus, self._address, self._channels = open_bus, address, channels
        self._gain = _GAINS[part.adc_range_v]
        self._calibration = calibration
        self._gal_per_count = part.adc_range_v / 32768 / part.volts_per_g * GAL_PER_G
        self._zero_gal = part.zero_v / part.volts_per_g * GAL_PER_G
        range_gal = part.range_g * GAL_PER_G
        rails_gal = calibration.rails(-_RAIL_SHARE * min(range_gal, self._zero_gal), _RAIL_SHARE * range_gal)
        converter_noise_gal = _CONVERTER_NOISE_COUNTS * self._gal_per_count
        self.traits: Traits | None = Traits(
            "sample_rate",
            rails_gal=rails_gal,
            noise_gal=None if injected else math.hypot(part.noise_gal(_NOISE_BAND_HZ), converter_noise_gal),
            dead_noise_gal=converter_noise_gal,
            gravity_tolerance=part.gravity_tolerance(calibration.is_measured),
            self_test=self_test.limits if self_test and not injected else None,
        )
        self._self_test = self_test
        self._pins: Pins | None = None
        self._bus: I2cBus | None = None
        self._chip: tuple[WatchedBus, list[AnalogIn]] | None = None
        self._late_s = 0.0
        self._due_s: float | None = None
        self._lost = 0

    @property
    def late_s(self) -> float:
        """How long after its time the latest sample was begun."""
        return self._late_s

    def read(self) -> Batch | None:
        if self._due_s is None:
            self._release_force()  # a run that was killed in a self-test has left it on
        due_s = self._wait_until_due()
        self._late_s = max(0.0, time.monotonic() - due_s)
        try:
            _, inputs = self._chip = self._chip or self._connect()
            xyz_gal = [channel.value * self._gal_per_count - self._zero_gal for channel in inputs]
        except (OSError, ValueError) as error:  # the library's probe raises ValueError
            self._chip = None
            self._lost += 1
            if isinstance(error, DeviceError):
                raise
            raise DeviceError(
                "bus", f"ADS1115 at {self._address:#x}: {error}; check wiring and address"
            ) from None
        arrived_s = time.monotonic()
        if arrived_s - due_s > _STALLED_SLOTS / self.rate_hz:
            self._lost += 1  # its axes are from different moments
            return None
        lost, self._lost = self._lost, 0
        return Batch(self._calibration.apply([xyz_gal]), arrived_s, lost)

    def push(self, stage: Push) -> None:
        if wiring := self._self_test:
            self._pins = self._pins or open_pins(wiring.backend, dict.fromkeys(wiring.pins, False))
            for pin, high_from in wiring.pins.items():
                self._pins.write(pin, stage >= high_from)

    def close(self) -> None:
        if self._pins is not None:
            self._release_force()
            self._pins.close()
        self._chip = self._bus = self._pins = None

    def _release_force(self) -> None:
        with contextlib.suppress(DeviceError):  # sampling needs no pin, and a self-test will report it
            self.push(Push.OFF)

    def _wait_until_due(self) -> float:
        """Deadlines are absolute, so lateness never adds up. A slot that has wholly passed is lost."""
        now_s = time.monotonic()
        due_s = now_s if self._due_s is None else self._due_s
        if due_s > now_s:
            time.sleep(due_s - now_s)
            now_s = time.monotonic()
        missed = int((now_s - due_s) * self.rate_hz)
        due_s += missed / self.rate_hz
        # With a gap to bridge anyway, one more stand-in does less harm than a sample out of step.
        if missed and now_s - due_s > _IN_STEP_SHARE / self.rate_hz:
            missed, due_s = missed + 1, due_s + 1 / self.rate_hz
            time.sleep(max(0.0, due_s - now_s))
        self._lost += missed
        self._due_s = due_s + 1 / self.rate_hz
        return due_s

    def _connect(self) -> tuple[WatchedBus, list[AnalogIn]]:
        self._bus = self._bus or self._open_bus()
        bus = WatchedBus(self._bus)
        # Single-shot, since the library's continuous mode never selects a channel; and the top rate,
        # since three conversions at its default take 23 ms.
        chip = ADS1115(bus, self._gain, CONVERSIONS_PER_S, mode=Mode.SINGLE, address=self._address)
        return bus, [AnalogIn(chip, channel) for channel in self._channels]
