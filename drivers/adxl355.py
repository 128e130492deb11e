"""An ADXL355 on SPI. It samples by its own clock into a FIFO, so a late host loses nothing."""

import contextlib
import math
import struct
import time
from collections.abc import Callable

from drivers.adxl355_chip import FIFO_WORDS, WORD_BYTES, Adxl355Chip
from drivers.calibration import Calibration
from drivers.chip_clock import ChipClock
from drivers.errors import DeviceError
from drivers.presets import GAL_PER_G, Preset
from drivers.self_test import limits_of
from drivers.source import READ_TIMEOUT_S, Batch, Push, Traits, Vector
from drivers.spi import SpiBus

# Each wake-up costs processor time, and each sample that waits costs latency. On still ground the wait
# costs none: a slow rise is noticed long before a threshold, and the guards hold a jump back for longer.
READ_AT_REST_S, READ_IN_MOTION_S = 0.032, 0.008
MOTION_GAL, MOTION_LASTS_S = 1.5, 5.0  # six times its noise, and longer than a lull

_COUNTS_PER_RANGE = 512_000  # data sheet: 256,000 a g at ±2 g
_RAIL_SHARE = 0.95  # of the range; an offset may keep a railed axis just inside it
_NOISE_BAND_SHARE = 0.25  # of the rate, where its filter is 1.8 dB down
_SETTLING_SAMPLES = 6  # of its filter, after standby
_MISCOUNT_SAMPLES = 2  # a shortfall up to this is the forecast's own error, unless something went wrong
_SAMPLE = struct.Struct(">" + "hB" * 3)  # each word's top 16 bits, then its last 4 and its flags
_FLAGS, _IS_X = 0x03, 0x01  # the other flag is "empty"
_CHECK_SETTINGS_S = 0.1  # once for each round of health checks


class Adxl355Source:
    def __init__(
        self, open_bus: Callable[[], SpiBus], part: Preset, calibration: Calibration, rate_hz: float
    ) -> None:
        self.rate_hz = rate_hz
        self._open_bus, self._calibration, self._range_g = open_bus, calibration, round(part.range_g)
        self._gal_per_count = part.range_g * GAL_PER_G / _COUNTS_PER_RANGE
        rail_gal = _RAIL_SHARE * part.range_g * GAL_PER_G
        self.traits: Traits | None = Traits(
            "overrun",
            batch_s=READ_AT_REST_S,
            rails_gal=calibration.rails(-rail_gal, rail_gal),
            noise_gal=part.noise_gal(_NOISE_BAND_SHARE * rate_hz),
            dead_noise_gal=0.0,
            gravity_tolerance=part.gravity_tolerance(calibration.is_measured),
            self_test=limits_of(part, calibration.axes),
        )
        self._chip: Adxl355Chip | None = None
        self._clock: ChipClock | None = None
        self._started = self._may_begin_mid_sample = False
        self._not_before_s = self._check_due_s = -math.inf
        self._rest_gal: Vector = (0.0, 0.0, 0.0)
        self._moving_until_s = math.inf
        self._unfinished = b""  # the first words of a sample
        self._unsettled = 0
        self._lost = 0
        self._count_is_in_doubt = False
        self._held: Batch | None = None  # while the error that explains its gap goes first

    @property
    def measured_hz(self) -> float | None:
        """The chip's true rate by the host's clock, over the last two minutes."""
        return self._clock.measured_hz if self._clock else None

    def read(self) -> Batch | None:
        if self._held is not None:
            held, self._held = self._held, None
            return held
        self._wait_until_due()
        try:
            batch, trouble = self._drain(*self._connected())
        except OSError as error:
            self._count_is_in_doubt, self._unfinished, self._check_due_s = True, b"", -math.inf
            if not isinstance(error, DeviceError):  # a transfer failed; the chip itself samples on
                raise DeviceError("bus", f"ADXL355: {error.strerror or error}; check its wiring") from None
            self._started = False
            raise
        if trouble:
            self._held = batch
            raise trouble
        return batch

    def push(self, stage: Push) -> None:
        """If the write fails, the next read finds the register wrong and writes it again."""
        self._check_due_s = -math.inf
        if self._chip is not None:
            with contextlib.suppress(OSError):
                self._chip.set_self_test(stage >= Push.READY, stage == Push.FORCE)

    def close(self) -> None:
        if self._chip is not None:
            self.push(Push.OFF)
            with contextlib.suppress(OSError):
                self._chip.close()
        self._chip, self._started = None, False

    def _wait_until_due(self) -> None:
        now_s = time.monotonic()
        every_s = READ_IN_MOTION_S if now_s < self._moving_until_s else READ_AT_REST_S
        due_s = self._clock.due_s(math.ceil(every_s * self.rate_hz)) if self._clock else -math.inf
        if (wait_s := min(max(due_s, self._not_before_s) - now_s, READ_TIMEOUT_S)) > 0:
            time.sleep(wait_s)
            now_s += wait_s
        self._not_before_s = now_s + 1 / self.rate_hz  # unless this read gives samples

    def _connected(self) -> tuple[Adxl355Chip, ChipClock]:
        self._chip = self._chip or Adxl355Chip(self._open_bus(), self.rate_hz, self._range_g)
        if not self._started:
            self._chip.start()
            self._started, self._unsettled, self._check_due_s = True, _SETTLING_SAMPLES, -math.inf
            self._may_begin_mid_sample = True  # standby can come between the words of one
        self._clock = self._clock or ChipClock(self.rate_hz, time.monotonic())
        return self._chip, self._clock

    def _drain(self, chip: Adxl355Chip, clock: ChipClock) -> tuple[Batch | None, DeviceError | None]:
        asked_s = time.monotonic()
        waiting, overrun = chip.status()
        answered_s = time.monotonic()
        # The count can be read between the words of one sample, so only whole samples are taken.
        whole = max(0, waiting - (waiting + len(self._unfinished) // WORD_BYTES) % 3)
        data = self._unfinished + chip.words(whole)
        if not whole or asked_s >= self._check_due_s:
            self._check_due_s = asked_s + _CHECK_SETTINGS_S
            chip.check_settings()
        rows, self._unfinished, aligned = _unpack(data, self._gal_per_count)

        trouble = None
        if overrun:
            trouble = DeviceError("overrun", "the ADXL355's FIFO overflowed, as this computer was too busy")
        elif not aligned and not self._may_begin_mid_sample:
            trouble = DeviceError("misaligned", "the ADXL355's axes came out of order; check its wiring")
        self._may_begin_mid_sample &= not whole
        self._count_is_in_doubt |= overrun or not aligned or waiting == FIFO_WORDS
        if not rows:
            if not self._count_is_in_doubt and clock.was_just_early(asked_s):
                self._not_before_s = -math.inf
            return None, trouble
        # The chip does not say how many samples it overwrote, so the time has to.
        lost = max(0, clock.expected(asked_s) - len(rows))
        if lost <= _MISCOUNT_SAMPLES and not self._count_is_in_doubt:
            lost = 0
        clock.count(lost + len(rows), asked_s, answered_s)
        self._count_is_in_doubt, self._not_before_s = False, -math.inf
        for row in rows:
            if math.dist(row, self._rest_gal) > MOTION_GAL:
                self._rest_gal, self._moving_until_s = row, answered_s + MOTION_LASTS_S
        return self._settled(rows, lost, answered_s), trouble

    def _settled(self, rows: list[Vector], lost: int, arrived_s: float) -> Batch | None:
        dropped = min(self._unsettled, len(rows))
        self._unsettled -= dropped
        self._lost += lost + dropped
        if dropped == len(rows):
            return None
        lost, self._lost = self._lost, 0
        return Batch(self._calibration.apply(rows[dropped:]), arrived_s, lost)


def _unpack(data: bytes, gal_per_count: float) -> tuple[list[Vector], bytes, bool]:
    """The last unbroken run of samples, the words of one that is unfinished, and whether all was in order."""
    rows: list[Vector] = []
    at, aligned = 0, True
    while at + _SAMPLE.size <= len(data):
        x, x_low, y, y_low, z, z_low = _SAMPLE.unpack_from(data, at)
        if x_low & _FLAGS == _IS_X and not (y_low | z_low) & _FLAGS:
            x, y, z = x << 4 | x_low >> 4, y << 4 | y_low >> 4, z << 4 | z_low >> 4
            rows.append((x * gal_per_count, y * gal_per_count, z * gal_per_count))
            at += _SAMPLE.size
        else:
            rows, at, aligned = [], at + WORD_BYTES, False
    while at < len(data) and data[at + WORD_BYTES - 1] & _FLAGS != _IS_X:
        rows, at, aligned = [], at + WORD_BYTES, False
    return rows, data[at:], aligned
