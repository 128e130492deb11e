"""Readings that were taken late, put back in step.

A converter that the computer paces reads late whenever the computer is held up. Under a train, a few
milliseconds give quite another value, and the indices would feel the difference as a jolt. So the value at
the proper moment is estimated from the latest readings and the times at which they were really taken. The
weights are those that suit the recent spectrum (kriging), which also makes the estimate true for slow waves.
"""

from collections import deque
from collections.abc import Sequence

import numpy as np
from numpy.fft import rfft, rfftfreq
from numpy.typing import NDArray

IN_STEP_S = 0.00025  # a reading this near its usual time is left alone
VIBRATION_GAL, VIBRATION_SHARE = 0.5, 0.3  # an axis vibrates if this share of its changes is larger
# On a slow computer an estimate makes the next reading late in turn, so they are rationed. A small delay
# gets one only when none is owed.
MAX_CREDIT, ESTIMATES_PER_S, SMALL_DELAY_S = 4.0, 10.0, 0.002

_FIRST_CREEP_S, _CREEP_S = 0.002, 0.00002  # how far one reading moves the usual time: at first, and at least
_SPECTRUM_SAMPLES, _READINGS, _FFT_SIZE = 50, 17, 64
_FLAT_READINGS = 3
# An earthquake may begin at any moment, so its band has a share of every spectrum, and so has noise.
_EARTHQUAKE_HZ, _EARTHQUAKE_SHARE, _NOISE_SHARE = 6.0, 0.05, 0.001
_DAMPING = 1e-5  # readings close together could otherwise get huge weights of opposite sign

_WINDOW = np.hanning(_SPECTRUM_SAMPLES + 2)[1:-1]
_CYCLES_PER_SLOT = rfftfreq(_FFT_SIZE)


class Retimer:
    def __init__(self, rate_hz: float) -> None:
        self.late_s = 0.0  # how far the latest sample's worst axis was out of step; 0 if none was
        self._rate_hz = rate_hz
        band = rate_hz * _CYCLES_PER_SLOT <= _EARTHQUAKE_HZ
        self._always = _EARTHQUAKE_SHARE * band / band.sum() + _NOISE_SHARE / len(band)
        self._usual_s: list[float] = []  # each axis's median delay, since they are converted in turn
        self._count = self._slot = 0
        self._credit = MAX_CREDIT
        self._readings: deque[tuple[int, list[float], list[float]]] = deque(maxlen=_READINGS)
        self._given: deque[list[float]] = deque(maxlen=_SPECTRUM_SAMPLES)
        # Load numpy's routines now: a sample must never wait for the disk.
        _weights(np.eye(3), _spectra(np.zeros((_SPECTRUM_SAMPLES, 3))))

    def in_step(self, gal: list[float], delays_s: Sequence[float], lost: int) -> list[float]:
        """`delays_s` is how long after the slot began each axis was converted; `lost` slots came before."""
        lates_s = self._lateness(delays_s)
        self._slot += 1 + lost
        self._readings.append((self._slot, lates_s, gal))
        worst_s = max(map(abs, lates_s))
        self.late_s = worst_s if worst_s > IN_STEP_S else 0.0
        self._credit = min(MAX_CREDIT, self._credit + ESTIMATES_PER_S / self._rate_hz)
        is_affordable = self._credit >= (MAX_CREDIT if worst_s < SMALL_DELAY_S else 1)
        if self.late_s and is_affordable and len(self._given) == _SPECTRUM_SAMPLES:
            self._credit -= 1
            gal = self._estimate(gal, lates_s)
        self._given.append(gal)
        return gal

    def forget(self) -> None:
        """The wave so far says nothing of what follows."""
        self._readings.clear()
        self._given.clear()

    def _lateness(self, delays_s: Sequence[float]) -> list[float]:
        self._count += 1
        usual_s, creep_s = self._usual_s or delays_s, max(_CREEP_S, _FIRST_CREEP_S / self._count)
        lates_s = [delay_s - was_s for delay_s, was_s in zip(delays_s, usual_s, strict=True)]
        self._usual_s = [
            was_s + min(max(late_s, -creep_s), creep_s)
            for was_s, late_s in zip(usual_s, lates_s, strict=True)
        ]
        return lates_s

    def _estimate(self, gal: list[float], lates_s: list[float]) -> list[float]:
        recent = np.array(self._given)
        # On still ground the time hardly matters, and a spike or step must reach the guards as it came.
        vibrates = (np.abs(np.diff(recent, axis=0)) > VIBRATION_GAL).mean(axis=0) > VIBRATION_SHARE
        if not vibrates.any():
            return gal
        since = [reading for reading in self._readings if self._slot - reading[0] < _FFT_SIZE / 2]
        slots, all_lates_s, readings = (np.array(column) for column in zip(*since, strict=True))
        moves = np.ptp(readings[-_FLAT_READINGS:], axis=0) > VIBRATION_GAL  # or it is stuck, or at its rail
        moments = slots - self._slot + all_lates_s.T * self._rate_hz
        level = recent.mean(axis=0)
        weights = _weights(moments, _spectra(recent - level) + self._always)
        estimate = level + (weights.T * (readings - level)).sum(axis=0)
        seen = np.vstack([recent, readings])
        estimate = estimate.clip(seen.min(axis=0), seen.max(axis=0))
        return list(np.where(vibrates & moves & (np.abs(lates_s) > IN_STEP_S), estimate, gal).tolist())


def _spectra(gal: NDArray[np.float64]) -> NDArray[np.float64]:
    """Each axis's shares of power by frequency. Half comes from all three, since so short a one is ragged."""
    power = np.abs(rfft(gal.T * _WINDOW, _FFT_SIZE)) ** 2 + 1e-12
    shares = power / power.sum(axis=1, keepdims=True)
    return np.asarray(shares + shares.mean(axis=0)) / 2


def _weights(moments: NDArray[np.float64], spectra: NDArray[np.float64]) -> NDArray[np.float64]:
    """For each axis's readings at `moments`, in slots, the weights that best give its wave at moment 0."""
    phases = np.exp(2j * np.pi * moments[:, :, None] * _CYCLES_PER_SLOT)
    shared = phases * spectra[:, None, :]
    between = (shared @ phases.conj().transpose(0, 2, 1)).real + _DAMPING * np.eye(moments.shape[1])
    return np.asarray(np.linalg.solve(between, shared.real.sum(axis=2, keepdims=True))[:, :, 0])
