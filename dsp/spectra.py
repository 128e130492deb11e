"""The two indices that come from oscillator banks: SI (SI値) and Sva (絶対速度応答)."""

import math

import numpy as np

from dsp.jit import part
from dsp.oscillators import SLOTS, advance
from dsp.state import State, Vector
from dsp.vectors import larger

# SI is as Nakamura (2007) defines it, with a period every 0.1 s by our choice. Sva is as JMA does.
SI_PERIODS_S = np.arange(1, 26) / 10
SI_DAMPING = 0.20
SVA_PERIODS_S = np.arange(16, 79, 2) / 10
SVA_DAMPING = 0.05
SVA_HIGH_PASS_HZ = 1 / 19.48

_SI_LAST = len(SI_PERIODS_S) - 1
_COS_22_5, _SIN_22_5, _COS_45 = math.cos(math.pi / 8), math.sin(math.pi / 8), math.cos(math.pi / 4)


@part
def drive_si_bank(bank: State, h: Vector) -> bool:
    """Step the bank; True if a peak of this hold interval rose."""
    last_ns, last_ew, rose = bank.last_ns, bank.last_ew, False
    for slot in range(SLOTS):
        ns = advance(bank, bank.ns, slot, last_ns, h[0])
        ew = advance(bank, bank.ew, slot, last_ew, h[1])
        rose |= _hold(bank, slot, _largest_of_8_directions(ns, ew))
    bank.last_ns, bank.last_ew = h[0], h[1]
    return rose


@part
def si_kine(bank: State) -> float:
    """The trapezoidal mean of the held Sv over 0.1-2.5 s."""
    total = (_held(bank, 0) + _held(bank, _SI_LAST)) / 2
    for slot in range(1, _SI_LAST):
        total += _held(bank, slot)
    return total / _SI_LAST


@part
def drive_sva_bank(bank: State, h: Vector, ground_kine: Vector) -> bool:
    """Step the bank, whose peaks are of absolute velocity squared; True if one rose."""
    last_ns, last_ew, rose = bank.last_ns, bank.last_ew, False
    for slot in range(SLOTS):
        ns = advance(bank, bank.ns, slot, last_ns, h[0]) + ground_kine[0]
        ew = advance(bank, bank.ew, slot, last_ew, h[1]) + ground_kine[1]
        rose |= _hold(bank, slot, ns * ns + ew * ew)
    bank.last_ns, bank.last_ew = h[0], h[1]
    return rose


@part
def sva_kine(bank: State) -> float:
    return math.sqrt(larger(largest(bank.earlier_peak), largest(bank.peak)))


@part
def largest(column: State) -> float:
    found = 0.0
    for slot in range(SLOTS):
        found = larger(found, column[slot])
    return found


@part
def _largest_of_8_directions(ns: float, ew: float) -> float:
    """By symmetry only three projections can be the largest: those between the longer axis and 45°."""
    ns, ew = abs(ns), abs(ew)
    longer, shorter = larger(ns, ew), (ns if ns < ew else ew)
    return larger(longer, larger(_COS_22_5 * longer + _SIN_22_5 * shorter, _COS_45 * (ns + ew)))


@part
def _hold(bank: State, slot: int, value: float) -> bool:
    held, bank.response[slot] = bank.peak[slot], value
    bank.peak[slot] = larger(held, value)
    return not value <= held  # so that a NaN counts as a rise, and shows


@part
def _held(bank: State, slot: int) -> float:
    return larger(bank.earlier_peak[slot], bank.peak[slot])
