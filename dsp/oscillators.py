"""Banks of damped oscillators in two horizontal directions, stepped exactly (Nigam and Jennings)."""

import functools

import numpy as np
from numpy.typing import NDArray

from dsp.jit import part, times_plus
from dsp.state import State, layout

# One size for both banks, and a multiple of every vector width. Unused slots stay at rest.
SLOTS = 32

_COLUMN = ("f8", SLOTS)
_MOTION = layout(displacement=_COLUMN, velocity=_COLUMN)
# The next displacement, or velocity, is a weighted sum of these four.
_WEIGHTS = layout(displacement=_COLUMN, velocity=_COLUMN, last_input=_COLUMN, input=_COLUMN)

BANK = layout(
    to_displacement=_WEIGHTS,
    to_velocity=_WEIGHTS,
    ns=_MOTION,
    ew=_MOTION,
    # Each oscillator's peak in this hold interval and in the one before.
    peak=_COLUMN,
    earlier_peak=_COLUMN,
    response=_COLUMN,  # and its value now
    last_ns="f8",
    last_ew="f8",
)


def tune_bank(bank: State, periods_s: NDArray[np.float64], damping: float, rate_hz: float) -> None:
    for slot, period_s in enumerate(periods_s):
        step = _exact_step(2 * np.pi / period_s, damping, 1 / rate_hz)
        for weights, row in zip((bank["to_displacement"], bank["to_velocity"]), step, strict=True):
            for name, weight in zip(weights.dtype.names, row, strict=True):
                weights[name][slot] = weight


@functools.lru_cache(maxsize=1024)
def _exact_step(omega: float, damping: float, dt_s: float) -> NDArray[np.float64]:
    """Solve x'' + 2·damping·ω·x' + ω²·x = -input over one step, for input that changes linearly."""
    # With the input and its change as two more states the system is free, and a step is exp(system·dt).
    system = np.array(
        [[0, 1, 0, 0], [-(omega**2), -2 * damping * omega, -1, 0], [0, 0, 0, 1 / dt_s], [0, 0, 0, 0]]
    )
    step = term = np.eye(4)
    for order in range(1, 25):  # ω·dt is 1.3 at most, so the series ends far below rounding
        term = term @ system * (dt_s / order)
        step = step + term
    step[:2, 2] -= step[:2, 3]
    return step[:2]


@part
def advance(bank: State, motion: State, slot: int, last_input: float, new_input: float) -> float:
    """Step one oscillator; returns its relative velocity."""
    x, v = motion.displacement[slot], motion.velocity[slot]
    velocity = _weighted(bank.to_velocity, slot, x, v, last_input, new_input)
    motion.displacement[slot] = _weighted(bank.to_displacement, slot, x, v, last_input, new_input)
    motion.velocity[slot] = velocity
    return velocity


@part
def _weighted(weights: State, slot: int, x: float, v: float, last_input: float, new_input: float) -> float:
    forced = times_plus(weights.last_input[slot], last_input, weights.input[slot] * new_input)
    return times_plus(weights.displacement[slot], x, times_plus(weights.velocity[slot], v, forced))


@part
def age_peaks(bank: State) -> None:
    """Start a new hold interval, releasing the peaks of the one before last."""
    for slot in range(SLOTS):
        bank.earlier_peak[slot] = bank.peak[slot]
        bank.peak[slot] = 0.0
