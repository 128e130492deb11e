"""One sensor's figures for an event: what the guards let through, completed from the whole wave."""

import math
from typing import Any

from dsp import scales
from dsp.summary import summarise
from firmware.events.capture import HELD_INDICES, PEAK_KEYS, guarded_peaks, sample_count
from firmware.events.glitches import as_guarded, without_spikes
from firmware.events.wave import Wave
from firmware.live.messages import Samples

UNMEASURED: dict[str, Any] = {"peaks": {}, "jma_class": None, "long_period_class": None, "exceeded_s": {}}
MIN_SEEN_S = 1.0
# The guards may report a crossing this much later than the bare formula has it.
GUARD_DELAY_S = 0.25


def measure(wave: Wave, stretches: list[Samples], thresholds: dict[str, float]) -> dict[str, Any]:
    """Times count from this wave's first sample."""
    if wave.seen.sum() < MIN_SEEN_S * wave.rate_hz:
        guarded_only = guarded_peaks(stretches)
        return UNMEASURED | {"peaks": {PEAK_KEYS[index]: peak for index, peak in guarded_only.items()}}
    gal, spikes = without_spikes(wave.filled(wave.seen))
    bare = summarise(as_guarded(gal, wave.rate_hz), wave.rate_hz, thresholds)
    peaks = {key: getattr(bare, key) for key in (*PEAK_KEYS.values(), "jma_intensity")}
    at_first = guarded_peaks(stretches[:1])
    for index, guarded in guarded_peaks(stretches).items():
        key = PEAK_KEYS[index]
        # The gateway's figure stands, unless it may come from a spike or be held from an earlier event.
        doubtful = spikes or (index in HELD_INDICES and guarded == at_first.get(index))
        peaks[key] = min(guarded, peaks[key]) if doubtful else guarded
    exceeded_s = {
        index: _crossing_s(wave, stretches, index, threshold, bare.exceeded_s[index])
        if peaks[PEAK_KEYS[index]] >= threshold
        else None
        for index, threshold in thresholds.items()
    }
    return {
        "peaks": {key: float(f"{value:.6g}") for key, value in peaks.items() if math.isfinite(value)},
        "jma_class": bare.jma_class,
        "long_period_class": scales.long_period_class(peaks["sva_max_kine"]),
        "exceeded_s": exceeded_s,
    }


def _crossing_s(
    wave: Wave, stretches: list[Samples], index: str, threshold: float, bare_s: float | None
) -> float | None:
    """The bare formula gives the very sample, but counts only where the guarded index crossed too."""
    for first, stretch in zip(wave.firsts, stretches, strict=True):
        if stretch.peaks.get(index, -math.inf) >= threshold:
            from_s, to_s = first / wave.rate_hz, (first + sample_count(stretch)) / wave.rate_hz
            held_over = first == 0 and index in HELD_INDICES
            return (
                bare_s
                if bare_s is not None and (held_over or from_s - GUARD_DELAY_S <= bare_s <= to_s)
                else to_s
            )
    return None
