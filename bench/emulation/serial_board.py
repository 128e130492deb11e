"""An accelerometer board that sends plain lines or PiDAS sentences, and a pty for its cable."""

import contextlib
import math
import os
import random
import tty
from pathlib import Path
from typing import Protocol

from bench.emulation.sensor import Accelerometer
from drivers.sentences import HARDWARE_INFO_REQUEST, INJECTED_MARK, sentence
from firmware.config.sensors import SerialSensor

# Not the gateway's table: a mistake there must show.
_UNITS_PER_GAL = {"gal": 1.0, "m/s2": 0.01, "g": 1 / 980.665, "mg": 1 / 0.980665}
_EQIS_GAL_PER_COUNT = 0.0598
# A PiDAS: a KXR94-2050 on a 12-bit MCP3204, whose own noise is assumed.
_PIDAS_GAL_PER_CODE, _PIDAS_ZERO_CODE, _PIDAS_TOP_CODE, _PIDAS_NOISE_CODES = 1.197393, 2047.5, 4095, 0.5
_MARK_EVERY_SAMPLES = 20


class Cable(Protocol):
    def plug(self, plugged: bool) -> None: ...

    def write(self, data: bytes) -> None: ...

    def read(self) -> bytes:
        """Whatever is waiting."""


class PtyCable:
    """The gateway opens `path`, which vanishes when unplugged, as a USB adapter's does."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._ends: tuple[int, int] | None = None

    def plug(self, plugged: bool) -> None:
        if plugged and self._ends is None:
            self._ends = ours, theirs = os.openpty()
            tty.setraw(theirs)
            os.set_blocking(ours, False)
            self._path.symlink_to(os.ttyname(theirs))
        elif not plugged and self._ends is not None:
            self._path.unlink()
            for end in self._ends:
                os.close(end)
            self._ends = None

    def write(self, data: bytes) -> None:
        if self._ends:
            with contextlib.suppress(BlockingIOError):  # nobody reads, so it is lost
                os.write(self._ends[0], data)

    def read(self) -> bytes:
        with contextlib.suppress(BlockingIOError):
            return os.read(self._ends[0], 4096) if self._ends else b""
        return b""


class SerialBoard:
    def __init__(self, sensor: Accelerometer, settings: SerialSensor, cable: Cable, marked: bool) -> None:
        """It sends what `settings` expects. `marked` says among the samples that they are injected."""
        self._sensor, self._settings, self._cable, self._marked = sensor, settings, cable, marked
        self._is_pidas = settings.protocol == "pidas" and sensor.plan.serial_board == "pidas"
        self._gal_per_count = (
            _PIDAS_GAL_PER_CODE if self._is_pidas else settings.gal_per_count or _EQIS_GAL_PER_COUNT
        )
        self._random = random.Random(f"board{sensor.specimen.seed or ''}")
        noise_codes = sensor.specimen.converter_noise_counts
        self._noise_codes = _PIDAS_NOISE_CODES if noise_codes is None else noise_codes
        self._heard = b""
        self._samples = 0

    def step(self, at_s: float) -> float:
        faults, specimen = self._sensor.faults, self._sensor.specimen
        self._cable.plug(not faults.find("unplugged", at_s))
        wrong_rate = faults.find("wrong_rate", at_s)
        period_s = 1 / (
            wrong_rate.value if wrong_rate else self._settings.rate_hz * (1 + specimen.clock_error)
        )
        for earlier in reversed(range(specimen.lines_at_once)):
            self._send(at_s - earlier * period_s)
        return specimen.lines_at_once * period_s

    def _send(self, at_s: float) -> None:
        faults = self._sensor.faults
        data = self._answer() + self._sample(at_s)
        if self._marked and self._samples % _MARK_EVERY_SAMPLES == 0:
            data += INJECTED_MARK + b"\r\n"
        self._samples += 1
        if faults.find("sensor_error", at_s):
            data = sentence("XSERR,sensor not found")
        if faults.find("garbled", at_s):  # as at the wrong baud rate
            data = self._random.randbytes(len(data) - 1) + b"\n"
        if not faults.find("silent", at_s):
            self._cable.write(data)

    def _answer(self) -> bytes:
        self._heard = self._heard[-len(HARDWARE_INFO_REQUEST) :] + self._cable.read()
        if self._settings.protocol != "pidas" or HARDWARE_INFO_REQUEST not in self._heard:
            return b""
        self._heard = b""
        parts = "PiDAS,LXR94-2050,MCP3204" if self._is_pidas else "EQIS-1;RP2040,LSM6DSO,"
        return sentence(f"XSHWI,1,emulated;0,{parts},{self._gal_per_count}")

    def _count(self, gal: float) -> int:
        if not self._is_pidas:
            return round(gal / self._gal_per_count)
        code = self._random.gauss(_PIDAS_ZERO_CODE + gal / self._gal_per_count, self._noise_codes)
        return min(max(round(code), 0), _PIDAS_TOP_CODE)

    def _sample(self, at_s: float) -> bytes:
        sensor, settings = self._sensor, self._settings
        gal = [sensor.gal(axis, at_s) for axis in range(3)]
        motion_gal = [value - gravity for value, gravity in zip(gal, sensor.gravity_gal, strict=True)]
        sent_gal = gal if settings.gravity else motion_gal
        if settings.unit in _UNITS_PER_GAL:
            return (
                ",".join(f"{value * _UNITS_PER_GAL[settings.unit]:.6g}" for value in sent_gal).encode()
                + b"\n"
            )
        counts = ",".join("nan" if math.isnan(value) else str(self._count(value)) for value in sent_gal)
        if settings.protocol == "plain":
            return f"{counts}\n".encode()
        return sentence(f"XSRAW,{counts}") + sentence(
            "XSACC," + ",".join(f"{-value:.2f}" for value in motion_gal)
        )
