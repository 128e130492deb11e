"""What emulated hardware is to do: the ground's motion, the board's quirks, and faults at given times."""

import contextlib
import json
import os
import time
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from bench.emulation.faults import Fault

PLAN_FILE = "emulation.json"
_WAVES_FILE = "waves.npy"
_EPOCH_FILE = "epoch"
SMOOTH_RATE_HZ = 800  # an ADC samples between a record's own samples
_LONG_BEFORE_S = 1e9


@dataclass(frozen=True)
class Specimen:
    """How one sensor differs from the typical part."""

    gain: Sequence[float] = (1.0, 1.0, 1.0)
    offset_gal: Sequence[float] = (0.0, 0.0, 0.0)
    noise_share: float = 1.0  # of the typical RMS
    converter_noise_counts: float | None = None  # RMS, of an ADS1115 or a PiDAS; None is the typical
    clock_error: float = 0.0  # a serial board or a Shake is fast by this share
    lines_at_once: int = 1  # a USB adapter gathers a serial board's lines before it passes them on
    seed: int = 0  # of its noise


@dataclass(frozen=True)
class Plan:
    # (sensors, samples, 3), without gravity. With fewer waves than sensors, the last serves the rest.
    waves_gal: NDArray[np.floating] = field(default_factory=lambda: np.zeros((1, 1, 3)))
    rate_hz: float = 100.0
    faults: tuple[Fault, ...] = ()
    noise_gal: float | None = None  # RMS; None is that of the configured part
    clock_error: float = 0.05  # of the ADS1115; its data sheet allows 10 % either way
    bus_hz: float = 400e3  # of I2C. Without `core_freq_min`, an idle Pi gives 160 to 250 kHz
    pi5: bool = False  # RPi.GPIO imports, and then fails
    cued: bool = False  # time zero waits for `Timeline.begin`
    through_dac: bool = False  # the ADS1115's inputs come from an emulated MCP4728, not from a sensor
    # Which board speaks the PiDAS protocol: an EQIS sends fine signed counts, a PiDAS 12-bit unsigned codes.
    serial_board: Literal["eqis", "pidas"] = "eqis"
    slowdown: float = 1.0  # the gateway's own work takes this many times as long
    specimens: tuple[Specimen, ...] = ()  # by sensor; the rest are typical

    def specimen(self, sensor: int) -> Specimen:
        return self.specimens[sensor] if sensor < len(self.specimens) else Specimen()

    def faults_of(self, sensor: int) -> list[Fault]:
        return [fault for fault in self.faults if fault.sensor in (None, sensor)]

    def smoothed(self) -> "Plan":
        """With the waves resampled finely enough that a straight line between samples is true."""
        from scipy.signal import resample_poly

        factor = round(SMOOTH_RATE_HZ / self.rate_hz)
        if factor <= 1 or self.waves_gal.shape[1] < 2:
            return self
        waves_gal = resample_poly(self.waves_gal, factor, 1, axis=1, window=_sharp_filter(factor))
        return replace(self, waves_gal=waves_gal.astype(np.float32), rate_hz=self.rate_hz * factor)

    def save(self, folder: Path) -> Path:
        np.save(folder / _WAVES_FILE, self.waves_gal)
        settings = asdict(replace(self, waves_gal=np.zeros(0)))
        del settings["waves_gal"]
        (folder / PLAN_FILE).write_text(json.dumps(settings))
        return folder / PLAN_FILE

    @classmethod
    def load(cls, path: Path) -> "Plan":
        settings = json.loads(path.read_text())
        faults = tuple(Fault(**fault | {"axes": tuple(fault["axes"])}) for fault in settings.pop("faults"))
        settings["specimens"] = tuple(Specimen(**each) for each in settings.get("specimens", ()))
        return cls(np.load(path.with_name(_WAVES_FILE), mmap_mode="r"), faults=faults, **settings)


def _sharp_filter(factor: int) -> NDArray[np.float64]:
    """Flat to 45 % of the original rate, which a train's vibration reaches."""
    from scipy.signal import firwin

    return firwin(60 * factor + 1, 1 / factor, window=("kaiser", 7.0))


class Timeline:
    """Time zero of a plan: when it is first asked for, or if `cued`, when `begin` is called.

    It is kept in `folder`, so that a restart plays on.
    """

    def __init__(self, folder: Path | None = None, cued: bool = False) -> None:
        self._cued = cued
        self._path = folder and folder / _EPOCH_FILE
        self._epoch_s: float | None = None

    @property
    def epoch_s(self) -> float | None:
        """On the monotonic clock, or None if the plan has not begun."""
        if self._epoch_s is None and self._path and self._path.is_symlink():
            self._epoch_s = float(str(self._path.readlink()))
        return self._epoch_s

    def begin(self, epoch_s: float) -> float:
        """Set time zero, unless it is set already; returns the one in force."""
        if self._path:
            with contextlib.suppress(FileExistsError):
                os.symlink(repr(epoch_s), self._path)  # noqa: PTH211 - a link is made whole or not at all
        else:
            self._epoch_s = self._epoch_s or epoch_s
        return self.epoch_s or epoch_s

    def now_s(self) -> float:
        return self.at_s(time.monotonic())

    def at_s(self, monotonic_s: float) -> float:
        """Before the cue, time runs on far below zero."""
        return monotonic_s - (
            self._epoch_s or self.epoch_s or (_LONG_BEFORE_S if self._cued else self.begin(monotonic_s))
        )
