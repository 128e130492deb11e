"""An ADS1115 at register level, after TI's data sheet SBAS444."""

import random
from collections.abc import Callable, Sequence

from bench.emulation.faults import Fault, Schedule

RANGES_V = (6.144, 4.096, 2.048, 1.024, 0.512, 0.256, 0.256, 0.256)
RATES_HZ = (8, 16, 32, 64, 128, 250, 475, 860)
NOISE_COUNTS = 0.4  # RMS: about two counts peak to peak

_CONVERSION, _CONFIG = 0, 1
_AFTER_RESET = (0, 0x0583, 0x8000, 0x7FFF)
_START, _MUX, _SINGLE_SHOT = 0x8000, 0x7000, 0x0100
_INPUTS = ((0, 1), (0, 3), (1, 3), (2, 3), (0, None), (1, None), (2, None), (3, None))  # by mux: plus, minus

# An input's volts at a time, and whether it is dead still.
Inputs = Callable[[int, float], tuple[float, bool]]


class Ads1115:
    def __init__(
        self,
        inputs: Inputs,
        clock_error: float = 0.0,
        faults: Sequence[Fault] = (),
        noise_counts: float | None = None,
        seed: int = 0,
    ) -> None:
        self._noise_counts = NOISE_COUNTS if noise_counts is None else noise_counts
        self._inputs, self._slowness, self.faults = inputs, 1 + clock_error, Schedule(faults)
        self._registers = list(_AFTER_RESET)
        self._pointer = _CONVERSION
        self._converting: tuple[int, float, float] | None = None  # its configuration, start and end
        self._random = random.Random(
            f"converter{seed or ''}"
        )  # a sensor's seed would tie their noises together

    def write(self, data: bytes, now_s: float) -> None:
        self._advance(now_s)
        if data:
            self._pointer = data[0] & 3
        if len(data) != 3 or self._pointer == _CONVERSION or self.faults.find("adc_reset", now_s):
            return
        value = data[1] << 8 | data[2]
        if self._pointer != _CONFIG:
            self._registers[self._pointer] = value
            return
        if self.faults.find("wrong_channel", now_s):
            value = value & ~_MUX | self._registers[_CONFIG] & _MUX
        self._registers[_CONFIG] = value & ~_START
        # A start during a conversion is ignored, and that conversion ends on its old channel.
        if self._converting is None and (value & _START or not value & _SINGLE_SHOT):
            self._start(now_s)

    def read(self, now_s: float) -> bytes:
        self._advance(now_s)
        value = self._registers[self._pointer]
        if self._pointer == _CONFIG and self._converting is None:
            value |= _START
        return value.to_bytes(2, "big")

    @property
    def gives_sample(self) -> bool:
        return self._pointer == _CONVERSION

    def _start(self, now_s: float) -> None:
        config, slow = self._registers[_CONFIG], self.faults.find("adc_slow", now_s)
        duration_s = self._slowness * (slow.value if slow else 1) / RATES_HZ[config >> 5 & 7]
        self._converting = (config, now_s, now_s + duration_s)

    def _advance(self, now_s: float) -> None:
        if self.faults.at(now_s) and self.faults.find("adc_reset", now_s):
            self._registers, self._converting = list(_AFTER_RESET), None
        while self._converting and self._converting[2] <= now_s:
            config, start_s, end_s = self._converting
            self._registers[_CONVERSION] = self._convert(config, (start_s + end_s) / 2) & 0xFFFF
            self._converting = None
            if not self._registers[_CONFIG] & _SINGLE_SHOT:
                self._start(max(end_s, now_s - 1))  # nobody saw the results before that

    def _convert(self, config: int, at_s: float) -> int:
        plus, minus = _INPUTS[config >> 12 & 7]
        volts, still = self._inputs(plus, at_s)
        if minus is not None:
            volts -= self._inputs(minus, at_s)[0]
        counts = volts / RANGES_V[config >> 9 & 7] * 32768 + (
            0 if still else self._random.gauss(0, self._noise_counts)
        )
        return min(max(round(counts), -32768), 32767)
