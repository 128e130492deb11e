"""One sample through the early channel: repair, RI and the P-wave index, the discriminator, the verdict."""

from collections.abc import Mapping, Sequence

from dsp.early.gate import GATE, allow_for_gap, ground_shakes, tune_gate, vibrates
from dsp.early.motion import is_beginning
from dsp.early.p_wave import P_WAVE, p_wave_level, tune_p_wave
from dsp.early.repair import REPAIR, admit, stand_in, tune_repair
from dsp.early.verdict import VERDICT, judge, tune_verdict
from dsp.indices import BAND, band_signals, ri_level, tune_band
from dsp.jit import part
from dsp.state import State, Vector, layout
from dsp.vectors import horizontal_power, larger, vector
from dsp.zero import ZERO, is_known, learn, tune_zero, zeroed

STEP_AS_GAP_S = 0.1  # amid vibration a step's size is only a guess, and leaves as much error as a gap

EARLY = layout(
    band=BAND,
    p_wave=P_WAVE,
    gate=GATE,
    peak_levels=("f8", 2),  # of RI and the P-wave index
    verdict=VERDICT,
    repair=REPAIR,
    zero=ZERO,
)


def tune_early(
    early: State, thresholds: Mapping[int, tuple[str, float]], rate_hz: float, bars: Sequence[float]
) -> None:
    """`thresholds` are index names and values, by the number of their bit in the verdict."""
    tune_band(early["band"], rate_hz)
    tune_p_wave(early["p_wave"], rate_hz)
    tune_gate(early["gate"], rate_hz, bars)
    tune_verdict(early["verdict"], list(thresholds.values()), rate_hz)
    early["verdict"]["bit"][: len(thresholds)] = [1 << number for number in thresholds]
    tune_repair(early["repair"], rate_hz)
    tune_zero(early["zero"], rate_hz)


@part
def step_early(early: State, raw: Vector, is_missing: bool) -> None:
    repair, zero = early.repair, early.zero
    if is_missing and not is_known(zero):
        return
    steps = repair.steps
    ready = admit(repair, stand_in(repair) if is_missing else raw)
    if repair.steps != steps:
        allow_for_gap(early.gate, STEP_AS_GAP_S)
    for held in range(ready):
        x, was_known = vector(repair.held[held]), is_known(zero)
        if was_known or learn(zero, x):
            # This sample, or the whole first second at last. One call, since each is compiled anew.
            for sample in range(1 if was_known else zero.count):
                x = x if was_known else vector(zero.first_second[sample])
                _assess(early, zeroed(zero, x), is_missing)


@part
def _assess(early: State, x: Vector, is_missing: bool) -> None:
    x, h, a, v = band_signals(early.band, x)
    ri, p_wave = ri_level(a, v), p_wave_level(early.p_wave, h, a)
    early.peak_levels[0] = larger(early.peak_levels[0], ri)
    early.peak_levels[1] = larger(early.peak_levels[1], p_wave)
    gate = ground_shakes(early.gate, x, ri, is_missing)
    judge(early.verdict, ri, p_wave, horizontal_power(a), gate, vibrates(early.gate))
    early.repair.hurried = is_beginning(early.gate.motion)
