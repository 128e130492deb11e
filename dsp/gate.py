"""Is the ground really shaking? An index counts only while this gate says so.

Even on rock, where most of an earthquake lies above 10 Hz, a share of it lies below, and goes on.
A train has next to nothing there, and what a jolt puts there dies away. So the gate opens once the
low band has stood above four bars for long enough. docs/guards.md has the evidence.
"""

import math

from dsp import filters
from dsp.filters import SECTION, filtered
from dsp.jit import part
from dsp.state import State, Vector, layout
from dsp.vectors import larger, power

DRIFT_CUT_HZ, OFFSET_CUT_HZ = 0.2, 1.0
LOW_BAND_STOP_HZ, LOW_BAND_STOP_DB = 11.0, 36.0
LOW_MEMORY_S, TOTAL_MEMORY_S = 0.022, 0.1

# Bar 1: above 0.35 Gal RMS of sensor noise, of which a rate under 100 Hz puts more in the low band.
FLOOR_GAL, FLOOR_RATE_HZ = 0.43, 100.0
# Bar 2: a share of all the motion, capped so that no train can hide strong shaking.
SHARE, SHARE_CAP_GAL = 0.072, 12.5
# Vibration that has kept a little in the low band for a while raises that share, up to a limit.
STEADY_FACTOR, STEADY_SHARE, STEADY_MEMORY_S = 1.6, 0.105, 0.4
# Bar 3: more than a sudden onset leaks into the low band. A jolt is motion far beyond the moments before.
JOLT_FACTOR, JOLT_LEAK, JOLT_BASE_S, JOLT_MEMORY_S = 3.6, 0.7, 0.02, 0.18
# Bar 4: not the dying ring of something earlier.
PEAK_SHARE, PEAK_MEMORY_S = 0.55, 0.55
ENDED_SHARE = 0.25  # motion that falls this far at once has ended, and its end leaks too

EVIDENCE_S = 0.185  # time above the bars that opens the gate
MAX_EVIDENCE_S = EVIDENCE_S + 0.2
EVIDENCE_LEAK = 0.3  # time below them counts against it at this rate
STAY_OPEN_S = 2.0

GATE = layout(
    offset_cut=SECTION,
    low_band_1=SECTION,
    low_band_2=SECTION,
    total_power="f8",
    low_power="f8",
    low_peak_power="f8",
    lagging_low_power="f8",
    steady_low_power="f8",
    recent_power="f8",
    base_power="f8",
    jolt_gal="f8",
    evidence_s="f8",
    open_s="f8",
    floor_power="f8",
    dt_s="f8",
)


def tune_gate(gate: State, rate_hz: float) -> None:
    filters.tune(gate["offset_cut"], filters.gentle_high_pass(DRIFT_CUT_HZ, OFFSET_CUT_HZ, rate_hz))
    first, second = filters.steep_low_pass(LOW_BAND_STOP_HZ, LOW_BAND_STOP_DB, rate_hz)
    filters.tune(gate["low_band_1"], first)
    filters.tune(gate["low_band_2"], second)
    gate["floor_power"] = FLOOR_GAL**2 * max(1.0, FLOOR_RATE_HZ / rate_hz)
    gate["dt_s"] = 1 / rate_hz


def expect_jolt(gate: State) -> None:
    """A bridged gap cuts into whatever is going on, and leaks as a sudden onset does."""
    gate["jolt_gal"] = max(gate["jolt_gal"], math.sqrt(gate["total_power"]))


@part
def ground_shakes(gate: State, x: Vector) -> bool:
    _follow(gate, filtered(gate.offset_cut, x))
    gate.open_s -= gate.dt_s
    if _above_bars(gate):
        gate.evidence_s = min(MAX_EVIDENCE_S, gate.evidence_s + gate.dt_s)
        if gate.evidence_s >= EVIDENCE_S:
            gate.open_s = STAY_OPEN_S
    else:
        gate.evidence_s = larger(0.0, gate.evidence_s - EVIDENCE_LEAK * gate.dt_s)
    return gate.open_s > 0


@part
def is_opening(gate: State) -> bool:
    return gate.evidence_s > EVIDENCE_S / 2


@part
def vibrates(gate: State) -> bool:
    """Is there clear motion, nearly all of it above the low band?"""
    return gate.total_power > 9.0 and gate.low_power < 0.1 * gate.total_power


@part
def _follow(gate: State, motion: Vector) -> None:
    dt_s, motion_power = gate.dt_s, power(motion)
    low = filtered(gate.low_band_2, filtered(gate.low_band_1, motion))
    gate.total_power = _smoothed(gate.total_power, motion_power, dt_s, TOTAL_MEMORY_S)
    gate.low_power = _smoothed(gate.low_power, power(low), dt_s, LOW_MEMORY_S)
    gate.low_peak_power = larger(gate.low_power, _smoothed(gate.low_peak_power, 0.0, dt_s, PEAK_MEMORY_S))
    gate.lagging_low_power = _smoothed(gate.lagging_low_power, gate.low_power, dt_s, STEADY_MEMORY_S)
    gate.steady_low_power = _smoothed(gate.steady_low_power, gate.lagging_low_power, dt_s, STEADY_MEMORY_S)

    gate.jolt_gal = _smoothed(gate.jolt_gal, 1e-12, dt_s, JOLT_MEMORY_S)
    if motion_power > JOLT_FACTOR**2 * gate.base_power:
        gate.jolt_gal = larger(
            gate.jolt_gal, math.sqrt(motion_power) - JOLT_FACTOR * math.sqrt(gate.base_power)
        )
    # Smoothed twice, so that it lags an onset.
    gate.recent_power = _smoothed(gate.recent_power, motion_power, dt_s, JOLT_BASE_S)
    gate.base_power = _smoothed(gate.base_power, gate.recent_power, dt_s, JOLT_BASE_S)


@part
def _above_bars(gate: State) -> bool:
    if gate.low_power <= larger(gate.floor_power, PEAK_SHARE**2 * gate.low_peak_power):
        return False
    if gate.recent_power < ENDED_SHARE**2 * gate.total_power:
        return False
    steady_power = min(STEADY_FACTOR**2 * gate.steady_low_power, STEADY_SHARE**2 * gate.total_power)
    share_gal = min(math.sqrt(larger(SHARE**2 * gate.total_power, steady_power)), SHARE_CAP_GAL)
    return gate.low_power > (share_gal + JOLT_LEAK * gate.jolt_gal) ** 2


@part
def _smoothed(mean: float, value: float, dt_s: float, memory_s: float) -> float:
    return mean + (value - mean) * (dt_s * (1 / memory_s))
