"""Synthetic waves, in Gal, as (samples, 3) arrays of NS, EW and UD: earthquakes and what is not one."""

from typing import Literal

import numpy as np
from numpy.typing import NDArray

from drivers.presets import GAL_PER_G

Wave = NDArray[np.float64]
TrainKind = Literal["tone", "tones", "band"]

P_KM_S, S_KM_S = 6.0, 3.5


def earthquake(
    rate_hz: float,
    duration_s: float,
    p_at_s: float,
    pga_gal: float = 250.0,
    distance_km: float = 35.0,
    corner_hz: float = 0.7,
    seed: int = 0,
) -> Wave:
    """A stochastic earthquake: a sharp, mostly vertical P phase, then a stronger, slower horizontal S phase.

    Each phase is noise under a rise-and-decay envelope, shaped to an omega-squared source spectrum with
    the high frequencies that the path absorbs taken off.
    """
    random = np.random.default_rng(seed)
    s_at_s = p_at_s + distance_km * (1 / S_KM_S - 1 / P_KM_S)
    # Made whole whatever the duration, so that a short one is the same wave cut short.
    time_s = np.arange(round((s_at_s - p_at_s + 90) * rate_hz)) / rate_hz

    def phase(after_s: float, rise_s: float, decay_s: float, corner_hz: float, kappa_s: float) -> Wave:
        frequency_hz = np.fft.rfftfreq(len(time_s), 1 / rate_hz)
        spectrum = (
            frequency_hz**2 / (corner_hz**2 + frequency_hz**2) * np.exp(-np.pi * kappa_s * frequency_hz)
        )
        noise = np.fft.rfft(random.normal(size=(len(time_s), 3)), axis=0)
        age_s = np.maximum(time_s - after_s, 0)
        envelope = (1 - np.exp(-age_s / rise_s)) * np.exp(-age_s / decay_s)
        wave = np.fft.irfft(noise * spectrum[:, None], len(time_s), axis=0) * envelope[:, None]
        return wave / np.abs(wave).max()

    p_wave = phase(0.0, 0.6, 5.0, 2 * corner_hz, 0.03) * (0.07, 0.07, 0.2)
    s_wave = phase(s_at_s - p_at_s, 1.0, 0.5 + 2 / corner_hz, corner_hz, 0.05) * (1.0, 1.0, 0.45)
    shaking = p_wave + s_wave
    shaking *= pga_gal / np.hypot(shaking[:, 0], shaking[:, 1]).max()
    return placed(shaking, rate_hz, duration_s, p_at_s)


def train(
    rate_hz: float,
    duration_s: float,
    peak_gal: float,
    kind: TrainKind = "band",
    band_hz: tuple[float, float] = (12.0, 45.0),
    ramp_s: float = 1.0,
    seed: int = 0,
) -> Wave:
    """Train-like vibration: one tone at the band's lower edge, a few within it, or noise that fills it."""
    from scipy import signal

    random = np.random.default_rng(seed)
    time_s = np.arange(round(duration_s * rate_hz)) / rate_hz
    low_hz, high_hz = band_hz[0], min(band_hz[1], 0.48 * rate_hz)
    if kind == "band":
        settling = round(2 * rate_hz)
        band = signal.butter(4, (low_hz, high_hz), "bandpass", fs=rate_hz, output="sos")
        wave = signal.sosfilt(band, random.normal(size=(settling + len(time_s), 3)), axis=0)[settling:]
    else:
        tones_hz = [low_hz] if kind == "tone" else random.uniform(low_hz, high_hz, 5)
        wave = sum(np.sin(2 * np.pi * (hz * time_s[:, None] + random.random(3))) for hz in tones_hz)
    if ramp_s:
        wave = wave * np.minimum(np.minimum(time_s, duration_s - time_s) / ramp_s, 1)[:, None]
    return wave * (peak_gal / np.abs(wave).max())


def rest(rate_hz: float, duration_s: float, noise_gal: float = 0.35, seed: int = 0) -> Wave:
    """Gravity and white noise. 0.35 Gal RMS at 100 Hz is 50 µg/√Hz."""
    wave = np.random.default_rng(seed).normal(0, noise_gal, (round(duration_s * rate_hz), 3))
    wave[:, 2] += GAL_PER_G
    return wave


def placed(wave: Wave, rate_hz: float, duration_s: float, at_s: float) -> Wave:
    """`wave` starting at `at_s` in `duration_s` of stillness; what falls outside is cut off."""
    result = np.zeros((round(duration_s * rate_hz), 3))
    start = round(at_s * rate_hz)
    target = result[max(start, 0) :]
    inside = wave[max(-start, 0) :][: len(target)]
    target[: len(inside)] = inside
    return result
