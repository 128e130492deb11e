"""The zero level: the mean of the first second, so gravity and offset cause no start-up transient."""

from dsp.indices import MAX_RATE_HZ
from dsp.jit import part
from dsp.state import State, Vector, layout
from dsp.vectors import minus, plus, scaled, store, vector

ZERO = layout(gal=("f8", 3), wanted="i8", count="i8", first_second=("f8", (int(MAX_RATE_HZ), 3)))


def tune_zero(zero: State, rate_hz: float) -> None:
    zero["wanted"] = round(rate_hz)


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
