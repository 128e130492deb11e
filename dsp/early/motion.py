"""Has the ground moved for a while? The discriminator's first question.

The ground's own motion reaches into the band from 1 to about 6 Hz, and goes on. Noise, a jolt and fast
vibration put little there, or not for long. So the band must stay above four bars, one for each of those.
"""

import math

from dsp import filters
from dsp.filters import SECTION, filtered, smoothed
from dsp.jit import part
from dsp.state import State, Vector, layout
from dsp.vectors import larger, power

DRIFT_CUT_HZ, OFFSET_CUT_HZ = 0.2, 1.0
BAND_STOP_HZ, BAND_STOP_DB = 11.0, 36.0
BAND_MEMORY_S, TOTAL_MEMORY_S = 0.022, 0.1

NOISE_FACTOR, FLOOR_GAL = 2.1, 0.15  # the sensor's own noise
VIBRATION_SHARE = 0.06  # what fast vibration leaks into the band
RING_SHARE, RING_MEMORY_S = 0.55, 0.55  # the dying ring of a jolt
# Electrical noise is as strong just under half the sample rate as anywhere, and the ground is not.
HISS_FACTOR, HISS_CUT_SHARE, HISS_RATE_HZ = 3.2, 0.46, 100.0
HISS_WIDTH_SHARE, BAND_WIDTH_HZ = 0.044, 5.0  # each filter's width for white noise; the first, of the rate
HUM_MEMORY_S = 20.0  # hiss that goes on is mains hum, which must not deafen the gate
MAX_LEAK_GAL = 20.0  # neither vibration nor hiss can hide more than this

LASTING_S = 0.195  # time above the bars
MAX_EVIDENCE_S = 2 * LASTING_S
EVIDENCE_LEAK = 0.3  # time below them counts against it at this rate

# The noise is learnt a second at a time. Its power rises so slowly, and so little, that shaking cannot
# pass for it.
NOISE_RISE, MAX_NOISE_GAL = 0.05, 0.3

MOTION = layout(
    offset_cut=SECTION,
    band_1=SECTION,
    band_2=SECTION,
    hiss=SECTION,
    total_power="f8",
    band_power="f8",
    band_peak_power="f8",
    hiss_power="f8",
    hum_power="f8",
    hiss_weight="f8",
    evidence_s="f8",
    noise_gal="f8",  # RMS in the band, at rest
    second_power="f8",
    second_s="f8",
    dt_s="f8",
)


def tune_motion(motion: State, rate_hz: float) -> None:
    filters.tune(motion["offset_cut"], filters.gentle_high_pass(DRIFT_CUT_HZ, OFFSET_CUT_HZ, rate_hz))
    first, second = filters.steep_low_pass(BAND_STOP_HZ, BAND_STOP_DB, rate_hz)
    filters.tune(motion["band_1"], first)
    filters.tune(motion["band_2"], second)
    filters.tune(motion["hiss"], filters.high_pass(HISS_CUT_SHARE * rate_hz, rate_hz))
    # At a low rate an earthquake itself comes near half the rate, so hiss there proves less.
    hiss_factor = HISS_FACTOR * min(1.0, rate_hz / HISS_RATE_HZ)
    motion["hiss_weight"] = hiss_factor**2 * BAND_WIDTH_HZ / (HISS_WIDTH_SHARE * rate_hz)
    motion["noise_gal"] = MAX_NOISE_GAL
    motion["dt_s"] = 1 / rate_hz


@part
def has_lasted(motion: State, x: Vector) -> tuple[bool, Vector, Vector]:
    """The answer; the motion without its offset; and the motion in the band."""
    dt_s, total = motion.dt_s, filtered(motion.offset_cut, x)
    band = filtered(motion.band_2, filtered(motion.band_1, total))
    motion.total_power = smoothed(motion.total_power, power(total), dt_s, TOTAL_MEMORY_S)
    motion.hiss_power = smoothed(motion.hiss_power, power(filtered(motion.hiss, x)), dt_s, TOTAL_MEMORY_S)
    motion.band_power = smoothed(motion.band_power, power(band), dt_s, BAND_MEMORY_S)
    faded_power = smoothed(motion.band_peak_power, 0.0, dt_s, RING_MEMORY_S)
    motion.band_peak_power = larger(motion.band_power, faded_power)
    motion.hum_power = smoothed(motion.hum_power, motion.hiss_power, dt_s, HUM_MEMORY_S)

    if _above_bars(motion):
        motion.evidence_s = min(MAX_EVIDENCE_S, motion.evidence_s + dt_s)
    else:
        motion.evidence_s = larger(0.0, motion.evidence_s - EVIDENCE_LEAK * dt_s)
    return motion.evidence_s >= LASTING_S, total, band


@part
def is_beginning(motion: State) -> bool:
    return motion.evidence_s > LASTING_S / 2


@part
def _above_bars(motion: State) -> bool:
    noise_power = larger(FLOOR_GAL, NOISE_FACTOR * motion.noise_gal) ** 2
    ring_power = RING_SHARE**2 * motion.band_peak_power
    new_hiss_power = motion.hiss_power - 2 * motion.hum_power  # a hum beats up to twice its mean
    leak_power = larger(VIBRATION_SHARE**2 * motion.total_power, motion.hiss_weight * new_hiss_power)
    return motion.band_power > larger(larger(noise_power, ring_power), min(leak_power, MAX_LEAK_GAL**2))


@part
def learn_noise(motion: State) -> None:
    motion.second_power += motion.band_power * motion.dt_s
    motion.second_s += motion.dt_s
    if motion.second_s >= 1:
        known, seen = motion.noise_gal**2, motion.second_power
        if seen < known / 2:
            known = seen
        else:
            known += NOISE_RISE * (min(seen, 2 * known + 1e-4) - known)
        motion.noise_gal = min(MAX_NOISE_GAL, math.sqrt(known))
        motion.second_power = motion.second_s = 0.0
