"""The zero level: the mean of the first second, so gravity and offset cause no start-up transient."""

from dsp.indices import MAX_RATE_HZ
from dsp.jit import part
from dsp.state import State, Vector, layout
from dsp.vectors import larger, minus, plus, scaled, store, vector

# The fastest drift that is followed: 20 °C a minute at 1.5 mg/°C is 0.5 Gal/s. It then lags by 2 Gal.
DRIFT_GAL_S, DRIFT_MEMORY_S = 0.6, 4.0

ZERO = layout(
    gal=("f8", 3),
    drift_gal=("f8", 2),  # NS and EW, since the first second
    wanted="i8",
    count="i8",
    dt_s="f8",
    first_second=("f8", (int(MAX_RATE_HZ), 3)),
)


def tune_zero(zero: State, rate_hz: float) -> None:
    zero["wanted"] = round(rate_hz)
    zero["dt_s"] = 1 / rate_hz


@part
def is_known(zero: State) -> bool:
    return zero.count >= zero.wanted


@part
def learn(zero: State, x: Vector) -> bool:
    """Keep one sample of the first second; True once the level is known."""
    store(zero.first_second[zero.count], x)
    store(zero.gal, plus(vector(zero.gal), x))
    zero.count += 1
    if is_known(zero):
        store(zero.gal, scaled(vector(zero.gal), 1 / zero.count))
    return is_known(zero)


@part
def zeroed(zero: State, x: Vector) -> Vector:
    return minus(x, vector(zero.gal))


@part
def pga_level_without_drift(zero: State, x: Vector) -> float:
    """PGA has no filter to forget drift. A high-pass would shrink slow waves, so the level is followed
    at a limited speed instead: too slowly to take much from any wave that matters.
    """
    level = (x[0] - zero.drift_gal[0]) ** 2 + (x[1] - zero.drift_gal[1]) ** 2
    for axis in range(2):
        motion_gal = x[axis] - zero.drift_gal[axis]
        speed_gal_s = larger(-DRIFT_GAL_S, min(DRIFT_GAL_S, motion_gal * (1 / DRIFT_MEMORY_S)))
        zero.drift_gal[axis] += speed_gal_s * zero.dt_s
    return level
