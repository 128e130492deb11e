"""The per-sample indices (Nakamura, 2007), from acceleration whose zero level is already removed."""

import math

import numpy as np

from dsp import filters, spectra
from dsp.filters import SECTION, filtered
from dsp.jit import part
from dsp.oscillators import BANK, age_peaks, tune_bank
from dsp.spectra import drive_si_bank, drive_sva_bank, si_kine, sva_kine
from dsp.state import State, Vector, layout
from dsp.vectors import dot, horizontal_power

MIN_RATE_HZ, MAX_RATE_HZ = 50.0, 1000.0  # over which the filters are tested
HIGH_PASS_HZ, LOW_PASS_HZ = 0.1, 5.0  # the paper's band
HOLD_S = 60.0  # an oscillator's peak is held for one or two of these, which outlasts the strong motion
RI_CONSTANT = 2.4  # as the paper prints it
RI_MATCHED_SHIFT = -0.6  # makes RI track JMA intensity
RI_FLOOR = -6.0  # at rest, in place of minus infinity
MAX_THRESHOLDS = 32  # kernels keep one bit for each

# The indices in the order that kernels hold them, by the names that rules use.
NAMES = ("ri", "pga_5hz", "si", "pga", "pgv", "sva", "p_wave")
COUNT = len(NAMES)
BASIC_NAMES = NAMES[1:-1]
# Kernels compare "levels", which rise with the indices but need no logarithm or root on every sample:
# |a·v| for RI, and the squares of the three horizontal magnitudes and of the P-wave index.
Levels = tuple[float, float, float, float, float, float, float]
BasicLevels = tuple[float, float, float, float, float]

_RI_FLOOR_LEVEL = 10 ** (RI_FLOOR - RI_CONSTANT)

BAND = layout(
    high_pass=SECTION, low_pass=SECTION, band_low_pass=SECTION, to_velocity=SECTION, dither_gal="f8"
)
ENGINE = layout(
    si_bank=BANK,
    sva_bank=BANK,
    band=BAND,
    sva_high_pass=SECTION,
    sva_to_velocity=SECTION,
    si_kine="f8",
    sva_kine="f8",
    hold_samples="i8",
    held_samples="i8",
)


def tune_band(band: State, rate_hz: float) -> None:
    if not MIN_RATE_HZ <= rate_hz <= MAX_RATE_HZ:
        raise ValueError(f"a rate of {rate_hz:g} Hz is outside {MIN_RATE_HZ:g}-{MAX_RATE_HZ:g} Hz")
    filters.tune(band["high_pass"], filters.high_pass(HIGH_PASS_HZ, rate_hz))
    filters.tune(band["low_pass"], filters.low_pass(LOW_PASS_HZ, rate_hz))
    filters.tune(band["band_low_pass"], filters.low_pass(LOW_PASS_HZ, rate_hz))
    filters.tune(band["to_velocity"], filters.integrated_high_pass(HIGH_PASS_HZ, rate_hz))
    band["dither_gal"] = 1e-12


def tune_engine(engine: State, rate_hz: float) -> None:
    tune_band(engine["band"], rate_hz)
    filters.tune(engine["sva_high_pass"], filters.high_pass(spectra.SVA_HIGH_PASS_HZ, rate_hz))
    filters.tune(engine["sva_to_velocity"], filters.integrated_high_pass(spectra.SVA_HIGH_PASS_HZ, rate_hz))
    tune_bank(engine["si_bank"], spectra.SI_PERIODS_S, spectra.SI_DAMPING, rate_hz)
    tune_bank(engine["sva_bank"], spectra.SVA_PERIODS_S, spectra.SVA_DAMPING, rate_hz)
    engine["hold_samples"] = math.ceil(HOLD_S * rate_hz)


def level_of(index: str, value: float) -> tuple[int, float]:
    """Where kernels hold this index, and the level at which it equals `value`."""
    if index == "ri_matched":
        return level_of("ri", value - RI_MATCHED_SHIFT)
    if index == "ri":
        return 0, 10 ** min(value - RI_CONSTANT, 300)
    return NAMES.index(index), value if index in ("si", "sva") else value * value


def by_name(levels: np.ndarray) -> dict[str, float]:
    """The indices at these levels, by the names that rules use."""
    indices = dict(zip(NAMES, _values(levels.tolist()), strict=True))
    return indices | {"ri_matched": indices["ri"] + RI_MATCHED_SHIFT}


def _values(levels: Levels) -> Levels:
    ri, pga_5hz, si, pga, pgv, sva, p_wave = levels
    ri = _RI_FLOOR_LEVEL if ri < _RI_FLOOR_LEVEL else ri
    ri = math.log10(ri) + RI_CONSTANT
    return ri, math.sqrt(pga_5hz), si, math.sqrt(pga), math.sqrt(pgv), sva, math.sqrt(p_wave)


values = part(_values)


@part
def band_signals(band: State, x: Vector) -> tuple[Vector, Vector, Vector, Vector]:
    """x, h, a and v of docs/methods.md."""
    # An immeasurable alternation is added, or perfect silence would decay into slow denormal numbers.
    band.dither_gal = -band.dither_gal
    x = x[0] + band.dither_gal, x[1] + band.dither_gal, x[2] + band.dither_gal
    h = filtered(band.high_pass, x)
    return x, h, filtered(band.low_pass, h), filtered(band.band_low_pass, filtered(band.to_velocity, x))


@part
def ri_level(a: Vector, v: Vector) -> float:
    return abs(dot(a, v))


@part
def measure(engine: State, x: Vector, h: Vector, a: Vector, v: Vector) -> BasicLevels:
    if engine.held_samples == engine.hold_samples:
        age_held_peaks(engine)
    engine.held_samples += 1
    if drive_si_bank(engine.si_bank, h):
        engine.si_kine = si_kine(engine.si_bank)
    slow, ground_kine = filtered(engine.sva_high_pass, x), filtered(engine.sva_to_velocity, x)
    if drive_sva_bank(engine.sva_bank, slow, ground_kine):
        engine.sva_kine = sva_kine(engine.sva_bank)
    return horizontal_power(a), engine.si_kine, horizontal_power(x), horizontal_power(v), engine.sva_kine


@part
def age_held_peaks(engine: State) -> None:
    age_peaks(engine.si_bank)
    age_peaks(engine.sva_bank)
    engine.si_kine = si_kine(engine.si_bank)
    engine.sva_kine = sva_kine(engine.sva_bank)
    engine.held_samples = 0
