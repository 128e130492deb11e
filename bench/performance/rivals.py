"""Other ways to the same indices, to time ours against."""

import importlib.util
from collections.abc import Callable

import numpy as np
from scipy import signal

from bench.waves import Wave
from dsp import indices, spectra

RATE_HZ = 100.0
HAS_PYSHINDO = importlib.util.find_spec("pyshindo") is not None
WITHOUT_PYSHINDO = "pyshindo is not installed: it needs Python 3.12 or later, and the `benchmark` extra."


def pyshindo(block_samples: int | None) -> Callable[[Wave], None]:
    """Its three streaming estimators, on our periods; by samples if `block_samples` is None."""
    from pyshindo import RealtimeIntensityEstimator, SpectrumIntensityEstimator
    from pyshindo.long_period.realtime import LongPeriodEstimator

    intensity = RealtimeIntensityEstimator(RATE_HZ)
    si = SpectrumIntensityEstimator(RATE_HZ, periods_s=spectra.SI_PERIODS_S)
    long_period = LongPeriodEstimator(RATE_HZ, periods_s=spectra.SVA_PERIODS_S)

    def run(gal: Wave) -> None:
        if block_samples is None:
            for sample in gal:
                intensity.process_sample(sample)
                si.process_sample(sample[:2])
                long_period.process_sample(sample[:2])
            return
        for start in range(0, len(gal), block_samples):
            block = gal[start : start + block_samples]
            intensity.process(block)
            si.process(block[:, :2])
            long_period.process(block[:, :2])

    return run


def scipy_peaks(gal: Wave) -> dict[str, float]:
    """The peaks of a whole record, by SciPy's compiled filters."""
    x = (gal - gal[: round(RATE_HZ)].mean(axis=0)).T.copy()
    h = _butterworth(x, indices.HIGH_PASS_HZ, "high")
    a = _butterworth(h, indices.LOW_PASS_HZ, "low")
    angles = np.arange(8) * np.pi / 8
    directions = np.column_stack([np.cos(angles), np.sin(angles)])
    sv = [
        np.abs(directions @ _velocity(h[:2], period_s, spectra.SI_DAMPING)).max()
        for period_s in spectra.SI_PERIODS_S
    ]
    slow = _butterworth(x[:2], spectra.SVA_HIGH_PASS_HZ, "high")
    ground = _integral(slow)
    sva = (
        _peak(_velocity(slow, period_s, spectra.SVA_DAMPING) + ground) for period_s in spectra.SVA_PERIODS_S
    )
    return {
        "ri": np.log10(np.abs((a * _integral(a)).sum(axis=0)).max()) + indices.RI_CONSTANT,
        "pga_5hz": _peak(a),
        "si": float(np.trapezoid(sv)) / (len(sv) - 1),
        "sva": max(sva),
    }


def _butterworth(axes: Wave, corner_hz: float, kind: str) -> Wave:
    return signal.sosfilt(signal.butter(2, corner_hz, kind, fs=RATE_HZ, output="sos"), axes)


def _integral(axes: Wave) -> Wave:
    return (axes.cumsum(axis=1) - axes / 2) / RATE_HZ


def _velocity(axes: Wave, period_s: float, damping: float) -> Wave:
    omega = 2 * np.pi / period_s
    b, a, _ = signal.cont2discrete(([-1, 0], [1, 2 * damping * omega, omega**2]), 1 / RATE_HZ, "foh")
    return signal.lfilter(b[0], a, axes)


def _peak(axes: Wave) -> float:
    return float(np.sqrt((axes[0] ** 2 + axes[1] ** 2).max()))
