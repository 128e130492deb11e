"""The indices worked out a second time, over a whole wave with SciPy, to judge the gateway by.

Nothing here comes from `dsp` or `alarm`, so a mistake in them cannot also become the expectation.
Each index is given as a *size*, which grows in proportion to the wave: RI, a logarithm of power, is not one.
"""

import functools
import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np
from numpy.typing import NDArray
from scipy import signal
from scipy.integrate import cumulative_trapezoid

Series = NDArray[np.float64]

_RI_CONSTANTS = {"ri": 2.4, "ri_matched": 1.8}
_SI_PERIODS_S = np.linspace(0.1, 2.5, 25)
_SVA_PERIODS_S = np.linspace(1.6, 7.8, 32)
_AZIMUTHS = np.radians(np.arange(8) * 22.5)


def size_of(index: str, value: float) -> float:
    return 10 ** (min(value - _RI_CONSTANTS[index], 300) / 2) if index in _RI_CONSTANTS else value


def value_of(index: str, size: float) -> float:
    return 2 * math.log10(max(size, 1e-6)) + _RI_CONSTANTS[index] if index in _RI_CONSTANTS else size


def sizes(index: str, gal: Series, rate_hz: float, resets: Sequence[int] = ()) -> Series:
    """At each sample of a wave that starts from rest. SI and Sva keep their peaks until a reset."""

    def held(series: Series) -> Series:
        return np.concatenate([np.maximum.accumulate(part) for part in np.split(series, resets)])

    if index == "si":
        return _si(gal, rate_hz, held)
    if index == "sva":
        return held(_sva(gal, rate_hz))
    if index == "pga":
        return _horizontal(gal)
    high_passed = _butterworth(gal, 0.1, "highpass", rate_hz)
    band = _butterworth(high_passed, 5, "lowpass", rate_hz)
    if index == "p_wave":
        return np.abs(high_passed[:, 2]) * _vertical_share(band, rate_hz)
    if index == "pga_5hz":
        return _horizontal(band)
    velocity = _integral(band, rate_hz)
    if index == "pgv":
        return _horizontal(velocity)
    if index in _RI_CONSTANTS:
        return np.sqrt(np.abs((band * velocity).sum(axis=1)))
    raise ValueError(f"the bench has no formula for {index}")


def jma_intensity(gal: Series, rate_hz: float) -> float:
    """計測震度, unrounded."""
    length = len(gal) + round(30 * rate_hz)  # so that the filter's response does not wrap round
    hz = np.fft.rfftfreq(length, 1 / rate_hz)[1:]
    high_cut = np.polyval([0.000155, 0.00134, 0.009664, 0.0557, 0.241, 0.694, 1], (hz / 10) ** 2)
    gain = np.append(0, np.sqrt((1 - np.exp(-((hz / 0.5) ** 3))) / high_cut / hz))
    filtered = np.fft.irfft(np.fft.rfft(gal, length, axis=0) * gain[:, None], length, axis=0)
    level_gal = np.sort(np.linalg.norm(filtered, axis=1))[-math.ceil(0.3 * rate_hz)]
    return 2 * math.log10(max(level_gal, 1e-6)) + 0.94


def _vertical_share(band: Series, rate_hz: float) -> Series:
    """Vertical over horizontal RMS in the last second or so, up to 1."""
    power = signal.lfilter([1 / rate_hz], [1, 1 / rate_hz - 1], band**2, axis=0)
    vertical, horizontal = power[:, 2], power[:, :2].sum(axis=1)
    return np.sqrt(vertical / np.maximum(np.maximum(vertical, horizontal), 1e-300))


def _si(gal: Series, rate_hz: float, held: Callable[[Series], Series]) -> Series:
    ground = _butterworth(gal[:, :2], 0.1, "highpass", rate_hz)
    directions = np.array([np.cos(_AZIMUTHS), np.sin(_AZIMUTHS)])
    weights_s = np.array([0.05, *[0.1] * (len(_SI_PERIODS_S) - 2), 0.05])  # the trapezoidal rule
    responses = _relative_velocities(ground, _SI_PERIODS_S, 0.2, rate_hz)
    total = np.zeros(len(gal))
    for weight_s, velocity in zip(weights_s, responses, strict=True):
        total += weight_s * held(np.abs(velocity @ directions).max(axis=1))
    return total / 2.4


def _sva(gal: Series, rate_hz: float) -> Series:
    ground = _butterworth(gal[:, :2], 1 / 19.48, "highpass", rate_hz)
    ground_velocity = _integral(ground, rate_hz)
    responses = _relative_velocities(ground, _SVA_PERIODS_S, 0.05, rate_hz)
    return functools.reduce(np.maximum, (_horizontal(each + ground_velocity) for each in responses))


def _relative_velocities(gal: Series, periods_s: Series, damping: float, rate_hz: float) -> Iterator[Series]:
    for period_s in periods_s:
        yield signal.lfilter(*_oscillator(period_s, damping, rate_hz), gal, axis=0)


@functools.cache
def _oscillator(period_s: float, damping: float, rate_hz: float) -> tuple[Series, Series]:
    """A first-order hold is exact for input that is a straight line between samples."""
    omega = 2 * math.pi / period_s
    system = ([-1.0, 0.0], [1.0, 2 * damping * omega, omega**2])
    numerator, denominator, _ = signal.cont2discrete(system, 1 / rate_hz, "foh")
    return numerator.ravel(), denominator


def _butterworth(gal: Series, corner_hz: float, kind: str, rate_hz: float) -> Series:
    return signal.lfilter(*signal.butter(2, corner_hz, kind, fs=rate_hz), gal, axis=0)


def _integral(series: Series, rate_hz: float) -> Series:
    return cumulative_trapezoid(series, dx=1 / rate_hz, axis=0, initial=0)


def _horizontal(series: Series) -> Series:
    return np.hypot(series[:, 0], series[:, 1])
