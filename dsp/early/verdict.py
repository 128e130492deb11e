"""Which of the early channel's thresholds are exceeded.

RI and the P-wave index are sensitive enough to cross on a train. While the gate is shut their crossing is
in doubt: it counts as soon as the gate opens, and is rejected if the gate stays shut.
"""

from collections.abc import Sequence

from dsp.basic import EXCEEDED_HOLD_S, SHAKING_HOLD_S
from dsp.indices import MAX_THRESHOLDS, level_of
from dsp.jit import part
from dsp.state import State, layout

DOUBT_S = 5.0
SAME_DISTURBANCE_S = 3.0  # a doubt this soon after a rejection is not counted again
VIBRATION_S = 2.0  # a rejection with less vibration than this is a transient

SENSITIVE = ("ri", "ri_matched", "p_wave")

_SHAKING_RI = level_of("ri", 2.0)[1]  # with the gate open, the ground shakes and a reset is refused
_STRONG_PGA_5HZ = level_of("pga_5hz", 40.0)[1]  # from here the gate is not asked, whatever the rules

# Times are seconds of signal, counted in samples.
VERDICT = layout(
    count="i8",
    bit=("i8", MAX_THRESHOLDS),
    threshold=("f8", MAX_THRESHOLDS),
    is_p_wave=("u1", MAX_THRESHOLDS),
    exceeded_until_s=("f8", MAX_THRESHOLDS),
    exceeded="i8",  # one bit a threshold
    waits_until_s=("f8", MAX_THRESHOLDS),  # for the gate, after its latest crossing
    doubted="i8",  # one bit a threshold: waiting, and not yet counted as a rejection
    doubted_since_s="f8",
    vibration_s="f8",
    rejected_at_s="f8",
    earthquake_until_s="f8",  # by RI and the gate
    shaking_until_s="f8",
    vibrations="i8",
    transients="i8",
    samples="i8",
    dt_s="f8",
)


def tune_verdict(verdict: State, thresholds: Sequence[tuple[str, float]], rate_hz: float) -> None:
    verdict["count"] = len(thresholds)
    for number, (index, value) in enumerate(thresholds):
        verdict["bit"][number], verdict["threshold"][number] = 1 << number, level_of(index, value)[1]
        verdict["is_p_wave"][number] = index == "p_wave"
    verdict["rejected_at_s"] = -SAME_DISTURBANCE_S
    verdict["dt_s"] = 1 / rate_hz


@part
def judge(
    verdict: State, ri: float, p_wave: float, pga_5hz: float, gate: tuple[bool, bool], vibrating: bool
) -> None:
    """Update `verdict.exceeded`. The P wave needs more than onset: both measure fast vertical motion."""
    verdict.samples += 1
    now_s = verdict.samples * verdict.dt_s
    is_strong = pga_5hz >= _STRONG_PGA_5HZ
    gate_open = gate[0] or is_strong or verdict.earthquake_until_s > now_s  # a coda needs no second proof
    p_wave_open = is_strong or (gate_open and gate[1])
    if gate_open and ri >= _SHAKING_RI:
        verdict.earthquake_until_s = verdict.shaking_until_s = now_s + SHAKING_HOLD_S
    was_in_doubt = verdict.doubted != 0
    verdict.exceeded = 0
    for number in range(verdict.count):
        level, is_open = (p_wave, p_wave_open) if verdict.is_p_wave[number] else (ri, gate_open)
        if _counts_if_earthquake(verdict, number, level, is_open, now_s):
            verdict.exceeded_until_s[number] = now_s + EXCEEDED_HOLD_S
            verdict.shaking_until_s = now_s + SHAKING_HOLD_S
        if verdict.exceeded_until_s[number] > now_s:
            verdict.exceeded |= verdict.bit[number]
    if verdict.doubted:
        _follow_doubt(verdict, was_in_doubt, vibrating, now_s)


@part
def _counts_if_earthquake(verdict: State, number: int, level: float, gate_open: bool, now_s: float) -> bool:
    bit = 1 << number
    if level >= verdict.threshold[number]:
        verdict.doubted |= bit
        verdict.waits_until_s[number] = now_s + DOUBT_S
    if gate_open and verdict.waits_until_s[number] > now_s:
        verdict.doubted &= ~bit
        verdict.waits_until_s[number] = 0.0
        return True
    return False


@part
def _follow_doubt(verdict: State, was_in_doubt: bool, vibrating: bool, now_s: float) -> None:
    if not was_in_doubt:
        verdict.doubted_since_s, verdict.vibration_s = now_s, 0.0
    if vibrating:
        verdict.vibration_s += verdict.dt_s
    if now_s - verdict.doubted_since_s >= DOUBT_S:
        _reject(verdict, now_s)


@part
def _reject(verdict: State, now_s: float) -> None:
    if verdict.doubted_since_s - verdict.rejected_at_s >= SAME_DISTURBANCE_S:
        if verdict.vibration_s >= VIBRATION_S:
            verdict.vibrations += 1
        else:
            verdict.transients += 1
    verdict.doubted, verdict.rejected_at_s = 0, now_s
