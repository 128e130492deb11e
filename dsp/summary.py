"""What a whole wave amounts to, by the bare formulas: peaks, classes and crossing times."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dsp import scales
from dsp.indices import NAMES, RI_MATCHED_SHIFT
from dsp.intensity import jma_intensity
from dsp.meter import INDICES_WITH_P_WAVE, Meter
from dsp.spectra import SVA_PERIODS_S
from dsp.state import as_block

_BLOCK_S = 50  # shorter than the hold, so the Sva spectrum is read before any peak is released


@dataclass(frozen=True)
class Summary:
    ri: float
    ri_matched: float
    pga_5hz_gal: float
    si_kine: float
    pga_gal: float
    pgv_kine: float
    jma_intensity: float
    jma_class: str
    sva_max_kine: float
    long_period_class: int
    long_period_bands: dict[str, int]  # the class of each band, "1" to "7" s
    sva_kine: tuple[float, ...]  # at each of SVA_PERIODS_S
    peak_s: float  # when PGA peaked
    exceeded_s: dict[str, float | None]  # by rule index name
    p_wave_gal: float = 0.0


def summarise(gal: ArrayLike, rate_hz: float, thresholds: Mapping[str, float]) -> Summary:
    """`gal` is (samples, 3). Times are seconds from its first sample."""
    wave = as_block(gal)
    intensity = jma_intensity(wave, rate_hz)
    meter = _meter_for(wave, rate_hz)
    peaks = dict.fromkeys(NAMES, -np.inf)
    exceeded_s: dict[str, float | None] = dict.fromkeys(thresholds)
    spectrum, peak_s = np.zeros(len(SVA_PERIODS_S)), 0.0
    block_samples = round(_BLOCK_S * rate_hz)
    for start in range(0, len(wave), block_samples):
        series = _by_name(meter.process(wave[start : start + block_samples], with_p_wave=True))
        highest = {name: float(column.max()) for name, column in series.items()}
        if highest["pga"] > peaks["pga"]:
            peak_s = (start + int(series["pga"].argmax())) / rate_hz
        for name, threshold in thresholds.items():
            if exceeded_s[name] is None and highest[name] >= threshold:
                exceeded_s[name] = (start + int(np.argmax(series[name] >= threshold))) / rate_hz
        peaks = {name: max(peak, highest[name]) for name, peak in peaks.items()}
        spectrum = np.maximum(spectrum, meter.sva_spectrum_kine)
    bands = SVA_PERIODS_S.astype(int)
    return Summary(
        ri=peaks["ri"],
        ri_matched=peaks["ri"] + RI_MATCHED_SHIFT,
        pga_5hz_gal=peaks["pga_5hz"],
        si_kine=peaks["si"],
        pga_gal=peaks["pga"],
        pgv_kine=peaks["pgv"],
        jma_intensity=intensity,
        jma_class=scales.jma_class(intensity),
        sva_max_kine=peaks["sva"],
        long_period_class=scales.long_period_class(peaks["sva"]),
        long_period_bands={str(b): scales.long_period_class(spectrum[bands == b].max()) for b in range(1, 8)},
        sva_kine=tuple(spectrum.tolist()),
        peak_s=peak_s,
        exceeded_s=exceeded_s,
        p_wave_gal=peaks["p_wave"],
    )


def index_series(gal: ArrayLike, rate_hz: float) -> dict[str, NDArray[np.float64]]:
    """Every index at every sample of a whole wave, by rule index name."""
    wave = as_block(gal)
    return _by_name(_meter_for(wave, rate_hz).process(wave, with_p_wave=True))


def _meter_for(wave: NDArray[np.float64], rate_hz: float) -> Meter:
    return Meter(rate_hz, zero_gal=wave[: round(rate_hz)].mean(axis=0))


def _by_name(rows: NDArray[np.void]) -> dict[str, NDArray[np.float64]]:
    series = {name: rows[field] for name, field in zip(NAMES, INDICES_WITH_P_WAVE.names or (), strict=True)}
    return series | {"ri_matched": series["ri"] + RI_MATCHED_SHIFT}
