"""The P-wave index (P波指標): vertical acceleration, discounted while the ground moves mostly sideways.

A P wave comes up steeply and shakes the ground up and down; an S wave shakes it sideways. So the index
follows the size of the P phase, and ignores most of a small earthquake's S phase. It holds nothing, and
is ready for a main shock straight after a foreshock. See docs/p-wave.md.
"""

from dsp.filters import smoothed
from dsp.jit import part
from dsp.state import State, Vector, layout
from dsp.vectors import horizontal_power, vertical_power

MEMORY_S = 1.0

P_WAVE = layout(vertical_power="f8", horizontal_power="f8", level="f8", dt_s="f8")


def tune_p_wave(p_wave: State, rate_hz: float) -> None:
    p_wave["dt_s"] = 1 / rate_hz


@part
def p_wave_level(p_wave: State, h: Vector, a: Vector) -> float:
    """The square of |h_UD| × min(1, V/H), where V and H are the band signal's RMS over the last second."""
    vertical = smoothed(p_wave.vertical_power, vertical_power(a), p_wave.dt_s, MEMORY_S)
    horizontal = smoothed(p_wave.horizontal_power, horizontal_power(a), p_wave.dt_s, MEMORY_S)
    p_wave.vertical_power, p_wave.horizontal_power = vertical, horizontal
    p_wave.level = vertical_power(h) * (1.0 if vertical >= horizontal else vertical / horizontal)
    return p_wave.level
