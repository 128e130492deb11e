"""An ADXL355 at register level, after Analog Devices' data sheet: its clock, filter, FIFO and self-test."""

import math
from collections import deque

import numpy as np

from bench.emulation.faults import Fault
from bench.emulation.plan import Plan, Timeline
from bench.emulation.sensor import Accelerometer
from drivers.presets import GAL_PER_G, Preset

CLOCK_ERROR = 0.004  # fast, as users report; the data sheet allows 1.4 %, and 1.2 % more over temperature
GROUP_DELAY_S = {250.0: 0.00627, 125.0: 0.0123, 62.5: 0.0243}
COUNTS_PER_G = {1: 256_000, 2: 128_000, 3: 64_000}  # by range code

_STATUS, _FIFO_ENTRIES, _FIFO_DATA, _OFFSET_X = 0x04, 0x05, 0x11, 0x1E
_FILTER, _RANGE, _POWER_CTL, _SELF_TEST, _RESET = 0x28, 0x2C, 0x2D, 0x2E, 0x2F
_AFTER_RESET = {0: 0xAD, 1: 0x1D, 2: 0xED, 3: 0x01, 0x27: 0x01, 0x29: 0x60, _RANGE: 0x81, _POWER_CTL: 0x01}
_OTHER_PART = 0xF2  # an ADXL362 differs in this byte alone
_FIFO_WORDS = 96
_EMPTY_WORD = b"\x00\x00\x02"
_WORD_GAP_S = 20e-6  # the three words of a sample enter the FIFO one by one; assumed
_TURN_ON = (0.0, 0.2, 0.8)  # the share of its input that the filter gives in its first samples
_WRONG_TRIM = 1.3  # a soft reset can load the factory trim wrongly; here it always does
_SHADOW, _FACTORY_TRIM = 0x50, b"\x31\x41\x59\x26\x53"  # what these registers hold is not published
_CLEAN_OFF_S = 0.2  # after a shorter loss of supply, the trim is wrong by the fault's `value`
_KAISER_BETA = 13.3  # gives -1.83 dB at a quarter of the rate
_GRID_HZ, _CHUNK_S = 2000, 0.5


class FilteredAccelerometer(Accelerometer):
    """Behind a low-pass with the data sheet's delay, and its response at a quarter of the rate.

    The sheet gives no coefficients, so the shape is a Kaiser window that has those two properties.
    """

    def __init__(self, plan: Plan, number: int, part: Preset) -> None:
        super().__init__(plan, number, part)
        self.set_rate(125.0)

    def set_rate(self, rate_hz: float) -> None:
        taps = np.kaiser(2 * round(GROUP_DELAY_S.get(rate_hz, 1.5 / rate_hz) * _GRID_HZ) + 1, _KAISER_BETA)
        self._taps = taps / taps.sum()
        self._chunk: tuple[int | None, list[list[float]]] = (None, [])
        self.filter_noise(rate_hz)

    def _ground_gal(self, axis: int, at_s: float) -> float:
        number, within_s = divmod(max(at_s, -1.0), _CHUNK_S)
        if self._chunk[0] != number:
            self._chunk = (int(number), self._filtered(number * _CHUNK_S))
        before, share = divmod(within_s * _GRID_HZ, 1)
        first, second = self._chunk[1][axis][int(before) : int(before) + 2]
        return first + (second - first) * share

    def _filtered(self, from_s: float) -> list[list[float]]:
        steps = np.arange(1 - len(self._taps), round(_CHUNK_S * _GRID_HZ) + 2)
        places = np.clip((from_s + steps / _GRID_HZ) * self._rate_hz, 0, len(self._wave) - 1)
        first = int(places[0])
        wave = np.asarray(self._wave[first : math.ceil(places[-1]) + 1])
        inputs = (np.interp(places - first, np.arange(len(wave)), wave[:, axis]) for axis in range(3))
        return [np.convolve(gal, self._taps, "valid").tolist() for gal in inputs]


class Adxl355:
    """It runs on the monotonic clock, since the plan's own time jumps when the plan begins."""

    def __init__(self, sensor: FilteredAccelerometer, timeline: Timeline) -> None:
        self._sensor, self._timeline, self.faults = sensor, timeline, sensor.faults
        self._brown_outs = self.faults.of_kind("brown_out")  # even one between two transfers resets it
        self._last_s: float | None = None
        self._power_on()

    @staticmethod
    def understands(mode: int, clock_hz: int, bits_per_word: int) -> bool:
        return mode == 0 and 100_000 <= clock_hz <= 10_000_000 and bits_per_word == 8

    @staticmethod
    def gives_sample(sent: bytes) -> bool:
        return sent[0] == _FIFO_DATA << 1 | 1

    def transfer(self, sent: bytes, now_s: float) -> bytes:
        self._advance(now_s)
        address, reading, count = sent[0] >> 1, sent[0] & 1, len(sent) - 1
        if self._fault("brown_out", now_s):
            return bytes(len(sent))
        if not reading:
            for step, value in enumerate(sent[1:]):
                self._write(address + step, value, now_s)
            return bytes(len(sent))
        # The address advances until it reaches the FIFO, and stays there.
        plain = min(count, _FIFO_DATA - address) if address <= _FIFO_DATA else count
        answer = bytes(self._read(address + step, now_s) for step in range(plain))
        words = (self._fifo.popleft() if self._fifo else _EMPTY_WORD for _ in range(plain, count, 3))
        return (b"\x00" + answer + b"".join(words))[: len(sent)]

    def _power_on(self, trim: float = 1.0) -> None:
        self._registers = bytearray(_AFTER_RESET.get(address, 0) for address in range(256))
        self._registers[_SHADOW : _SHADOW + 5] = _FACTORY_TRIM if trim == 1 else _FACTORY_TRIM[::-1]
        self._fifo: deque[bytes] = deque(maxlen=_FIFO_WORDS)
        self._entering: deque[tuple[float, bytes]] = deque()
        self._next_s: float | None = None  # None in standby
        self._overrun, self._trim, self._samples = False, trim, 0

    def _read(self, address: int, now_s: float) -> int:
        if address == _STATUS:
            overrun, self._overrun = self._overrun, False
            return bool(self._fifo) | (len(self._fifo) == _FIFO_WORDS) << 1 | overrun << 2
        if address == _FIFO_ENTRIES:
            return len(self._fifo)
        if address == 2 and self._fault("wrong_chip", now_s):
            return _OTHER_PART
        return self._registers[address]

    def _write(self, address: int, value: int, now_s: float) -> None:
        measuring = self._next_s is not None
        if address == _RESET and value == 0x52:
            self._power_on(_WRONG_TRIM)
        elif _OFFSET_X <= address < _RESET and not (measuring and address in (_FILTER, _RANGE)):
            self._registers[address] = value
        if self._registers[_POWER_CTL] & 1:
            self._next_s = None
            self._fifo.clear()
            self._entering.clear()
        elif not measuring:
            self._sensor.set_rate(self._rate_hz)
            self._next_s, self._samples = now_s + self._period_s(now_s), 0

    @property
    def _rate_hz(self) -> float:
        return 4000 / (1 << (self._registers[_FILTER] & 0x0F))

    def _period_s(self, now_s: float) -> float:
        wrong = self._fault("sensor_clock", now_s)
        return 1 / (self._rate_hz * (1 + (wrong.value if wrong else CLOCK_ERROR)))

    def _fault(self, kind: str, now_s: float) -> Fault | None:
        return self.faults.find(kind, self._timeline.at_s(now_s))

    def _advance(self, now_s: float) -> None:
        from_s, until_s = self._timeline.at_s(self._last_s or now_s), self._timeline.at_s(now_s)
        self._last_s = now_s
        for fault in self._brown_outs:
            if from_s < fault.at_s <= until_s or fault.covers(until_s):
                self._power_on(1 + fault.value * (fault.for_s < _CLEAN_OFF_S))
        while self._next_s is not None and self._next_s <= now_s:
            if now_s - self._next_s < 2 * _FIFO_WORDS / self._rate_hz:  # or else overwritten unseen
                self._convert(self._next_s)
            self._next_s += self._period_s(self._next_s)
        while self._entering and self._entering[0][0] <= now_s:
            self._overrun |= len(self._fifo) == _FIFO_WORDS
            self._fifo.append(self._entering.popleft()[1])

    def _convert(self, now_s: float) -> None:
        at_s, registers = self._timeline.at_s(now_s), self._registers
        share = _TURN_ON[self._samples] if self._samples < len(_TURN_ON) else 1.0
        self._samples += 1
        counts_per_gal = COUNTS_PER_G.get(registers[_RANGE] & 3, 0) / GAL_PER_G * self._trim * share
        self._sensor.push(mode=bool(registers[_SELF_TEST] & 1), force=bool(registers[_SELF_TEST] & 2))
        for axis in range(3):
            offset = int.from_bytes(registers[_OFFSET_X + 2 * axis :][:2], signed=True) << 4
            counts = round(self._sensor.gal(axis, at_s) * counts_per_gal) - offset
            word = min(max(counts, -(1 << 19)), (1 << 19) - 1) << 4 | (axis == 0)
            self._entering.append((now_s + axis * _WORD_GAP_S, word.to_bytes(3, signed=True)))
