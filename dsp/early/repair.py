"""Take spikes and offset steps out of the early channel's signal before any filter remembers them.

A sample that jumps far beyond the recent sample-to-sample changes is held back with those after it.
If the signal is calm again within a few samples it was a glitch, since the ground never stops dead:
a spike if it is back where it was, a step if not. Otherwise the held samples are released unchanged.
So are glitches that come thick and fast, or steps that go on: only isolated ones are removed.
"""

from dsp.filters import smoothed
from dsp.jit import part
from dsp.state import State, Vector, layout
from dsp.vectors import dot, larger, minus, plus, power, scaled, store, vector

JUMP_FACTOR = 4.5  # times the RMS change between samples
MIN_JUMP_GAL = 3.0
HURRIED_FACTOR = 2.5  # times that again as an earthquake begins, when holding costs warning time
CALM_FACTOR = 1.5  # likewise; how far calm samples may lie from their mean
CALM_SHARE = 0.08  # of the jump, added for an analog filter's tail or for shaking that is just beginning
GLITCH_S = 0.08  # three samples, as an anti-alias filter smears them
CALM_S = 0.06
STEP_RISE_S = 0.03  # a slower rise could be the ground
STEP_SHARE = 0.4  # of its height, that a step keeps; amid vibration a spike seems to leave a little
MEMORY_S = 0.3  # of the RMS change
SPIKE_WIDTH_S = 0.04  # at half its height; a wider pulse could be the ground
GLITCH_BURST, GLITCHES_PER_S = 5.0, 2.0  # more than this are not isolated
MAX_STEPS, LONGEST_PERIOD_S = 10, 12.0  # nor are these, with no such pause: the indices' band ends at 10 s
MEAN_MEMORY_S = 0.5  # of the level that stands in for a missing sample

REPAIR = layout(
    held=("f8", (144, 3)),
    held_count="i8",
    offset_gal=("f8", 3),  # the sum of the steps removed
    last_gal=("f8", 3),
    level_gal=("f8", 3),  # the last few samples, smoothed
    mean_gal=("f8", 3),  # the last half second, likewise
    change_power="f8",
    credit="f8",
    now_s="f8",
    started="?",
    hurried="?",
    spikes="i8",
    steps="i8",
    dt_s="f8",
    glitch_samples="i8",
    calm_samples="i8",
    spike_samples="i8",
    rise_samples="f8",
    steps_in_a_row="i8",
    stepped_at_s="f8",
)


def tune_repair(repair: State, rate_hz: float) -> None:
    repair["dt_s"] = 1 / rate_hz
    repair["glitch_samples"] = max(3, round(GLITCH_S * rate_hz))
    repair["calm_samples"] = max(5, round(CALM_S * rate_hz))
    repair["spike_samples"] = max(4, round(SPIKE_WIDTH_S * rate_hz))
    repair["rise_samples"] = max(2.5, STEP_RISE_S * rate_hz)
    repair["change_power"] = 1.0
    repair["credit"] = GLITCH_BURST


@part
def admit(repair: State, raw: Vector) -> int:
    """Take one sample. Returns how many are now ready in `repair.held`: usually this one, or none."""
    x = minus(raw, vector(repair.offset_gal))
    if not repair.started:
        repair.started = True
        store(repair.last_gal, x)
        store(repair.level_gal, x)
        store(repair.mean_gal, x)
    store(repair.held[repair.held_count], x)
    repair.held_count += 1
    jump_power = _jump_power(repair) * (HURRIED_FACTOR**2 if repair.hurried else 1.0)
    if repair.held_count == 1 and power(minus(x, vector(repair.last_gal))) <= jump_power:
        return _release(repair)
    return _release(repair) if _is_settled(repair) else 0


@part
def stand_in(repair: State) -> Vector:
    """The recent level, as the sensor would have given it."""
    return plus(vector(repair.mean_gal), vector(repair.offset_gal))


@part
def _jump_power(repair: State) -> float:
    return larger(MIN_JUMP_GAL**2, JUMP_FACTOR**2 * repair.change_power)


@part
def _calm_power(repair: State) -> float:
    return CALM_FACTOR**2 * repair.change_power + CALM_SHARE**2 * _steepest_power(repair)


@part
def _is_settled(repair: State) -> bool:
    """Is it clear yet what the held samples are? If they are a glitch, this mends it."""
    calm_from = repair.held_count - repair.calm_samples
    if calm_from > 0 and _is_calm(repair, calm_from):
        _mend(repair)
        return True
    return repair.held_count > repair.glitch_samples and not _is_calm(repair, repair.glitch_samples)


@part
def _is_calm(repair: State, first: int) -> bool:
    mean, calm_power = _mean_from(repair, first), _calm_power(repair)
    for sample in range(first, repair.held_count):
        if power(minus(vector(repair.held[sample]), mean)) > calm_power:
            return False
    return True


@part
def _mend(repair: State) -> None:
    before = vector(repair.level_gal)
    after = _mean_from(repair, repair.held_count - repair.calm_samples * 2 // 3)  # past a filter's tail
    shift, (peak, width) = minus(after, before), _pulse(repair, before)
    is_step = power(shift) > larger(_calm_power(repair), STEP_SHARE**2 * power(minus(peak, before)))
    is_steep = _steepest_power(repair) * repair.rise_samples**2 >= power(shift)
    if not (is_steep if is_step else width <= repair.spike_samples):
        return
    if not _is_isolated(repair, is_step):
        return
    repair.credit -= 1
    repair.steps += is_step
    repair.spikes += not is_step
    shift = shift if is_step else (0.0, 0.0, 0.0)
    store(repair.offset_gal, plus(vector(repair.offset_gal), shift))
    for sample in range(repair.held_count):
        # A smeared step is still on its way here, and a spike is far out; the rest is the ground.
        x = minus(vector(repair.held[sample]), shift)
        store(repair.held[sample], before if power(minus(x, before)) > _jump_power(repair) else x)


@part
def _is_isolated(repair: State, is_step: bool) -> bool:
    if is_step:
        goes_on = repair.now_s - repair.stepped_at_s <= LONGEST_PERIOD_S
        repair.steps_in_a_row = repair.steps_in_a_row + 1 if goes_on else 1
        repair.stepped_at_s = repair.now_s
    return repair.credit >= 1 and not (is_step and repair.steps_in_a_row > MAX_STEPS)


@part
def _pulse(repair: State, before: Vector) -> tuple[Vector, int]:
    """The held sample that lies furthest out, and how many lie at least half as far that way."""
    height = (0.0, 0.0, 0.0)
    for sample in range(repair.held_count):
        out = minus(vector(repair.held[sample]), before)
        height = out if power(out) > power(height) else height
    width = 0
    for sample in range(repair.held_count):
        width += dot(minus(vector(repair.held[sample]), before), height) >= power(height) / 2
    return plus(before, height), width


@part
def _mean_from(repair: State, first: int) -> Vector:
    total = (0.0, 0.0, 0.0)
    for sample in range(first, repair.held_count):
        total = plus(total, vector(repair.held[sample]))
    return scaled(total, 1 / (repair.held_count - first))


@part
def _steepest_power(repair: State) -> float:
    steepest, last = 0.0, vector(repair.last_gal)
    for sample in range(repair.held_count):
        x = vector(repair.held[sample])
        steepest, last = larger(steepest, power(minus(x, last))), x
    return steepest


@part
def _release(repair: State) -> int:
    count, repair.held_count = repair.held_count, 0
    for sample in range(count):
        x = vector(repair.held[sample])
        change_power = power(minus(x, vector(repair.last_gal))) + 1e-12  # never a denormal
        repair.change_power += (change_power - repair.change_power) * (repair.dt_s * (1 / MEMORY_S))
        level = vector(repair.level_gal)
        store(repair.level_gal, plus(level, scaled(minus(x, level), repair.dt_s * (1 / CALM_S))))
        for axis in range(3):
            repair.mean_gal[axis] = smoothed(repair.mean_gal[axis], x[axis], repair.dt_s, MEAN_MEMORY_S)
        store(repair.last_gal, x)
    repair.credit = min(GLITCH_BURST, repair.credit + count * repair.dt_s * GLITCHES_PER_S)
    repair.now_s += count * repair.dt_s
    return count
