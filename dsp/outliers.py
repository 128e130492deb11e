"""The basic channel's only guard: a lone sample that lies far from those around it becomes their median.

This is Hampel's filter, for the two horizontal axes. It delays the wave by `reach` samples. A step passes
through it, and so does a pulse that follows another within LONE_S.
"""

from dsp.jit import part
from dsp.state import State, Vector, layout

REACH_S, LEAST_REACH = 0.03, 3  # the widest spike that is removed: three samples at 100 Hz or less
# "Far" is this many Gal plus this many median absolute deviations. docs/guards.md has what that costs.
FAR_GAL, FAR_DEVIATIONS = 10.0, 12.0
# Seven samples of a vibration can lie close by chance, and pulses can be a wave. So a spike must also be this
# many times further out than any sample of the last moments, and be over by the newest.
LONE_FACTOR, LONE_S = 3.0, 0.4
_LONGEST = 61  # samples in the window at 1000 Hz

OUTLIERS = layout(
    window=("f8", (2, _LONGEST)),  # NS and EW, as rings
    scratch=("f8", _LONGEST),
    reach="i8",
    length="i8",
    newest="i8",  # its place in the rings
    samples="i8",
    lone_samples="i8",
    furthest_gal="f8",  # from its median, that a recent sample lay
    furthest_until="i8",  # these two are counts of samples
    spike_until="i8",
)


def tune_outliers(outliers: State, rate_hz: float) -> None:
    outliers["reach"] = max(LEAST_REACH, round(REACH_S * rate_hz))
    outliers["length"] = 2 * outliers["reach"] + 1
    outliers["lone_samples"] = round(LONE_S * rate_hz)


@part
def fill(outliers: State, x: Vector) -> bool:
    """Take one sample. True once the window is full."""
    outliers.newest = outliers.newest + 1 if outliers.newest + 1 < outliers.length else 0
    outliers.window[0, outliers.newest], outliers.window[1, outliers.newest] = x[0], x[1]
    outliers.samples += 1
    return outliers.samples >= outliers.length


@part
def middle(outliers: State) -> Vector:
    """The sample in the middle of the window, or its replacement."""
    return _filtered(outliers, 0), _filtered(outliers, 1), 0.0


@part
def _filtered(outliers: State, axis: int) -> float:
    window, place = outliers.window[axis], outliers.newest - outliers.reach
    gal = window[place if place >= 0 else place + outliers.length]
    near = 0
    for each in range(outliers.length):
        near += abs(window[each] - gal) <= FAR_GAL
    if near > outliers.reach:  # then so is the median. This only saves time
        return gal
    for each in range(outliers.length):
        outliers.scratch[each] = window[each]
    median_gal = _median(outliers.scratch, outliers.length)
    for each in range(outliers.length):
        outliers.scratch[each] = abs(window[each] - median_gal)
    far_gal = FAR_GAL + FAR_DEVIATIONS * _median(outliers.scratch, outliers.length)
    out_gal = abs(gal - median_gal)
    if outliers.samples > outliers.furthest_until:
        outliers.furthest_gal = 0.0
    is_lone = out_gal > far_gal and out_gal > LONE_FACTOR * outliers.furthest_gal
    is_over = abs(window[outliers.newest] - median_gal) <= far_gal
    if is_lone and is_over and outliers.samples >= outliers.spike_until:
        outliers.spike_until = outliers.samples + outliers.reach
    if LONE_FACTOR * out_gal > outliers.furthest_gal:
        outliers.furthest_gal = max(outliers.furthest_gal, out_gal)
        outliers.furthest_until = outliers.samples + outliers.lone_samples
    return median_gal if out_gal > far_gal and outliers.samples < outliers.spike_until else gal


@part
def _median(values: State, count: int) -> float:
    """By an insertion sort in place, since a kernel cannot allocate."""
    for unsorted in range(1, count):
        value = values[unsorted]
        for place in range(unsorted):
            values[place], value = min(values[place], value), max(values[place], value)
        values[unsorted] = value
    return values[count // 2]
