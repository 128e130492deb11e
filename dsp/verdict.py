"""Which thresholds are exceeded by real shaking, and which crossings to reject.

A crossing while the gate is shut is in doubt. It counts as soon as the gate opens, and is rejected
if the gate stays shut.
"""

from collections.abc import Sequence

from dsp.indices import NAMES, Levels, level_of
from dsp.jit import part
from dsp.state import State, layout

MAX_THRESHOLDS = 32
DOUBT_S = 5.0
EXCEEDED_HOLD_S = 1.0  # an index swings through zero with the wave
SAME_DISTURBANCE_S = 3.0  # a doubt this soon after a rejection is not counted again
VIBRATION_S = 1.0  # a rejection with less vibration than this is a transient
# Shaking goes on, and a reset is refused, until this long after RI 2.0, 10 Gal or a threshold.
SHAKING_HOLD_S = 5.0

_SHAKING_RI, _SHAKING_PGA_5HZ = level_of("ri", 2.0)[1], level_of("pga_5hz", 10.0)[1]
_SI, _SVA = NAMES.index("si"), NAMES.index("sva")

# Times are seconds of signal, counted in samples.
VERDICT = layout(
    count="i8",
    column=("i8", MAX_THRESHOLDS),
    threshold=("f8", MAX_THRESHOLDS),
    last_level=("f8", MAX_THRESHOLDS),
    exceeded_until_s=("f8", MAX_THRESHOLDS),
    exceeded="i8",  # one bit a threshold
    doubted="i8",  # likewise
    doubted_since_s="f8",
    vibration_s="f8",
    rejected_at_s="f8",
    shaking_until_s="f8",
    vibrations="i8",
    transients="i8",
    samples="i8",
    dt_s="f8",
)


def tune_verdict(verdict: State, thresholds: Sequence[tuple[str, float]], rate_hz: float) -> None:
    if len(thresholds) > MAX_THRESHOLDS:
        raise ValueError(f"at most {MAX_THRESHOLDS} thresholds can be watched")
    verdict["count"] = len(thresholds)
    for number, (index, value) in enumerate(thresholds):
        verdict["column"][number], verdict["threshold"][number] = level_of(index, value)
    verdict["rejected_at_s"] = -SAME_DISTURBANCE_S
    verdict["dt_s"] = 1 / rate_hz


@part
def judge(verdict: State, levels: Levels, gate_open: bool, vibrating: bool) -> bool:
    """Update `verdict.exceeded`. True when a doubt has just ended in rejection."""
    verdict.samples += 1
    now_s = verdict.samples * verdict.dt_s
    shaking = levels[0] >= _SHAKING_RI or levels[1] >= _SHAKING_PGA_5HZ
    gate_open |= verdict.shaking_until_s > now_s  # an earthquake's coda needs no second proof
    was_in_doubt = verdict.doubted != 0
    verdict.exceeded = 0
    for number in range(verdict.count):
        bit, column = 1 << number, verdict.column[number]
        level = levels[column]
        over = level >= verdict.threshold[number]
        if gate_open and (over or verdict.doubted & bit):
            verdict.exceeded_until_s[number] = now_s + EXCEEDED_HOLD_S
            shaking |= column != _SI and column != _SVA  # those two are held long after the shaking
        elif over and level > verdict.last_level[number]:  # a peak merely held is no new crossing
            verdict.doubted |= bit
        verdict.last_level[number] = level
        if verdict.exceeded_until_s[number] > now_s:
            verdict.exceeded |= bit

    if gate_open:
        verdict.doubted = 0
        if shaking:
            verdict.shaking_until_s = now_s + SHAKING_HOLD_S
    if not verdict.doubted:
        return False
    if not was_in_doubt:
        verdict.doubted_since_s, verdict.vibration_s = now_s, 0.0
    if vibrating:
        verdict.vibration_s += verdict.dt_s
    if now_s - verdict.doubted_since_s < DOUBT_S:
        return False
    _reject(verdict, now_s)
    return True


@part
def _reject(verdict: State, now_s: float) -> None:
    if verdict.doubted_since_s - verdict.rejected_at_s >= SAME_DISTURBANCE_S:
        if verdict.vibration_s >= VIBRATION_S:
            verdict.vibrations += 1
        else:
            verdict.transients += 1
    verdict.doubted, verdict.rejected_at_s = 0, now_s
