"""The discriminator: is this an earthquake? RI and the P-wave index count only while this gate says so.

It asks two things. Has the ground moved for a while (`motion.py`)? And does the motion show one sign that
a train does not give (`signs.py`)? docs/guards.md has the evidence.

One rule allows for samples that are late or missing. They leave an error, which looks like slow motion. It is
about as large as the vibration, times the length of the gap. So the slow signs must exceed that as well.
"""

from collections.abc import Sequence

from dsp.early.motion import MOTION, has_lasted, learn_noise, tune_motion
from dsp.early.signs import SIGNS, Bars, shows_earthquake, tune_signs
from dsp.jit import part
from dsp.state import State, Vector, layout

VIBRATION_GAL = 1.0  # RMS; with less, the ground is taken to be at rest
WHOLE_CUT_S = 0.1  # about half a period of a train; a shorter gap cuts off less, in proportion

GATE = layout(motion=MOTION, signs=SIGNS)


def tune_gate(gate: State, rate_hz: float, signs: Sequence[float] = ()) -> None:
    tune_motion(gate["motion"], rate_hz)
    tune_signs(gate["signs"], rate_hz, Bars(*signs))


def expect_jolt(gate: State, gap_s: float = WHOLE_CUT_S) -> None:
    """The next samples are missing, or late, by this much. Allowances do not add up."""
    vibration_power = gate["motion"]["total_power"] - VIBRATION_GAL**2
    error_power = min(gap_s / WHOLE_CUT_S, 1.0) ** 2 * vibration_power
    gate["signs"]["error_power"] = max(gate["signs"]["error_power"], error_power)


allow_for_gap = part(expect_jolt)


@part
def ground_shakes(gate: State, x: Vector, ri_level: float, is_missing: bool) -> tuple[bool, bool]:
    """The answer, and whether a sign other than onset shows."""
    lasted, total, band = has_lasted(gate.motion, x)
    if not is_missing:  # or a gap would pass for a quiet sensor
        learn_noise(gate.motion)
    onset, other = shows_earthquake(gate.signs, x, total, band, ri_level, gate.motion.noise_gal)
    return (onset or other) and lasted, other


@part
def vibrates(gate: State) -> bool:
    return gate.motion.total_power > VIBRATION_GAL**2
