"""The discriminator: is this an earthquake? RI and the P-wave index count only while this gate says so.

It asks two things. Has the ground moved for a while (`motion.py`)? And does the motion show one sign that
a train does not give (`signs.py`)? docs/guards.md has the evidence.
"""

from collections.abc import Sequence

from dsp.jit import part
from dsp.motion import MOTION, has_lasted, tune_motion
from dsp.signs import SIGNS, Bars, allow_for_cut, shows_earthquake, tune_signs
from dsp.state import State, Vector, layout

VIBRATION_GAL = 1.0  # RMS; only names a rejection
WHOLE_CUT_S = 0.1  # about half a period of a train; a shorter gap cuts off less, in proportion

GATE = layout(motion=MOTION, signs=SIGNS, cut_share="f8")


def tune_gate(gate: State, rate_hz: float, signs: Sequence[float] = ()) -> None:
    tune_motion(gate["motion"], rate_hz)
    tune_signs(gate["signs"], rate_hz, Bars(*signs))


def expect_jolt(gate: State, gap_s: float = WHOLE_CUT_S) -> None:
    """A bridged gap cuts into whatever is going on, and the cut has slow motion in it."""
    gate["cut_share"] = max(gate["cut_share"], min(gap_s / WHOLE_CUT_S, 1.0))


@part
def ground_shakes(gate: State, x: Vector, ri_level: float) -> bool:
    lasted, total, band = has_lasted(gate.motion, x)
    if gate.cut_share:
        allow_for_cut(gate.signs, gate.cut_share**2 * gate.motion.band_peak_power)
        gate.cut_share = 0.0
    return shows_earthquake(gate.signs, x, total, band, ri_level, gate.motion.noise_gal) and lasted


@part
def vibrates(gate: State) -> bool:
    return gate.motion.total_power > VIBRATION_GAL**2
