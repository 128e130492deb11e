"""The basic channel: readings as they came, one outlier filter, five indices, and their thresholds.

An index counts as soon as it crosses, whatever caused it. Nothing here knows of the early channel.
"""

import math
from collections.abc import Mapping

from dsp import indices
from dsp.filters import smoothed
from dsp.indices import BASIC_NAMES, ENGINE, MAX_THRESHOLDS, BasicLevels, band_signals, level_of, measure
from dsp.jit import part
from dsp.outliers import OUTLIERS, fill, middle, tune_outliers
from dsp.spectra import largest
from dsp.state import State, Vector, layout
from dsp.vectors import horizontal_power, larger, minus, store, vector
from dsp.zero import ZERO, is_known, learn, pga_level_without_drift, tune_zero, zeroed

EXCEEDED_HOLD_S = 1.0  # an index swings through zero with the wave
SHAKING_GAL = 10.0  # of 5HzPGA: the start of an event (Nakamura, 2007)
SHAKING_HOLD_S = 5.0  # longer than a lull between the waves of one earthquake
HELD = ("si", "sva")
MOVING_SHARE = 0.05  # of a held threshold, in ground velocity: resonance multiplies it by 10 at most
USUAL_THRESHOLD = ("pga_5hz", 40.0)  # the railways'. `nearness` takes it in, whatever the rules
LEVEL_MEMORY_S = 2.0  # long beside a period of a train's vibration, and short enough to follow a step
STILL_GAL = 3.0  # above a usable sensor's noise, and below a train that can reach RI 2.0
STILL_S = 3.0  # longer than the lull between two cars of a train

_PGA_5HZ, _SI, _PGV = map(BASIC_NAMES.index, ("pga_5hz", "si", "pgv"))

_THRESHOLD = layout(
    bit="i8",
    column="i8",
    level="f8",
    is_held="?",
    last_level="f8",
    highest_level="f8",  # since `nearness` last asked
    exceeded_until_s="f8",
)
# Times are seconds of signal, counted in samples.
BASIC = layout(
    engine=ENGINE,
    peak_levels=("f8", len(BASIC_NAMES)),
    level_gal=("f8", 3),  # the running mean of the readings, which stands in for a missing one
    exceeded="i8",  # one bit a threshold
    shaking_until_s="f8",
    restless_until_s="f8",
    release_wanted="?",
    samples="i8",
    dt_s="f8",
    count="i8",
    thresholds=(_THRESHOLD, MAX_THRESHOLDS + 1),
    outliers=OUTLIERS,
    zero=ZERO,
)


def tune_basic(basic: State, thresholds: Mapping[int, tuple[str, float]], rate_hz: float) -> None:
    """`thresholds` are index names and values, by the number of their bit in `exceeded`."""
    indices.tune_engine(basic["engine"], rate_hz)
    tune_outliers(basic["outliers"], rate_hz)
    tune_zero(basic["zero"], rate_hz)
    basic["zero"]["wanted"] -= 2 * basic["outliers"]["reach"]  # so that it is ready after one second
    basic["dt_s"], basic["count"] = 1 / rate_hz, len(thresholds) + 1
    by_bit = {1 << number: each for number, each in thresholds.items()} | {0: USUAL_THRESHOLD}
    for threshold, (bit, (index, value)) in zip(basic["thresholds"], by_bit.items(), strict=False):
        threshold["bit"], threshold["column"] = bit, BASIC_NAMES.index(index)
        threshold["level"], threshold["is_held"] = level_of(index, value)[1], index in HELD


def nearness(basic: State) -> float:
    """The largest share of its threshold that any index has reached since the last call."""
    thresholds, share = basic["thresholds"][: basic["count"]], 0.0
    for _, _, level, is_held, _, highest_level, _ in thresholds.tolist():
        share = max(share, highest_level / level if is_held else math.sqrt(highest_level / level))
    thresholds["highest_level"] = 0.0
    return share


@part
def step_basic(basic: State, raw: Vector, is_missing: bool) -> None:
    zero = basic.zero
    was_known = is_known(zero)
    if is_missing and not was_known:
        return
    if not fill(basic.outliers, vector(basic.level_gal) if is_missing else raw):
        return
    x = middle(basic.outliers)
    if was_known:
        _follow_level(basic, x)
    elif learn(zero, x):
        store(basic.level_gal, vector(zero.gal))
    else:
        return
    # This sample, or the whole first second at last. One call, since each is compiled anew.
    for sample in range(1 if was_known else zero.count):
        _assess(basic, zeroed(zero, x if was_known else vector(zero.first_second[sample])))


@part
def _follow_level(basic: State, x: Vector) -> None:
    now_s = basic.samples * basic.dt_s
    if horizontal_power(minus(x, vector(basic.level_gal))) >= STILL_GAL**2:
        basic.restless_until_s = now_s + STILL_S
    for axis in range(2 if basic.shaking_until_s <= now_s else 0):  # shaking says nothing of the level
        basic.level_gal[axis] = smoothed(basic.level_gal[axis], x[axis], basic.dt_s, LEVEL_MEMORY_S)


@part
def _assess(basic: State, x: Vector) -> None:
    if basic.release_wanted:
        basic.release_wanted = False
        indices.age_held_peaks(basic.engine)
        indices.age_held_peaks(basic.engine)
    x, h, a, v = band_signals(basic.engine.band, x)
    pga_5hz, si, _, pgv, sva = measure(basic.engine, x, h, a, v)
    levels = (pga_5hz, si, pga_level_without_drift(basic.zero, x), pgv, sva)
    for column in range(len(BASIC_NAMES)):
        basic.peak_levels[column] = larger(basic.peak_levels[column], levels[column])
    _judge(basic, levels)


@part
def _judge(basic: State, levels: BasicLevels) -> None:
    basic.samples += 1
    now_s, is_shaking = basic.samples * basic.dt_s, levels[_PGA_5HZ] >= SHAKING_GAL**2
    basic.exceeded = 0
    for number in range(basic.count):
        threshold = basic.thresholds[number]
        level = _fresh_level(basic.engine, threshold, levels)
        threshold.highest_level = larger(threshold.highest_level, level)
        if level >= threshold.level:
            threshold.exceeded_until_s = now_s + EXCEEDED_HOLD_S
            is_shaking |= not threshold.is_held
        if threshold.exceeded_until_s > now_s:
            basic.exceeded |= threshold.bit
    if is_shaking:
        basic.shaking_until_s = now_s + SHAKING_HOLD_S


@part
def _fresh_level(engine: State, threshold: State, levels: BasicLevels) -> float:
    """SI and Sva hold old peaks. Unless they rise, they count only as far as moving ground bears them out."""
    level, last_level = levels[threshold.column], threshold.last_level
    threshold.last_level = level
    if not threshold.is_held or level > last_level:
        return level
    if levels[_PGV] < (MOVING_SHARE * threshold.level) ** 2:
        return 0.0
    is_si = threshold.column == _SI
    return min(level, largest(engine.si_bank.response) if is_si else largest(engine.sva_bank.response) ** 0.5)
