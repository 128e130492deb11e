"""Does the motion show a sign that a train does not give? The discriminator's second question.

A train shakes the ground up and down and from side to side at once, and hardly at all below 2 Hz. A P wave
is mostly vertical, an S wave mostly horizontal, and both reach far lower. So five signs are ratios of one
direction's RMS to the other's, in the bands that docs/guards.md lists. The sixth is size. One is enough.
"""

import math
from typing import NamedTuple

from dsp import filters
from dsp.filters import SECTION, filtered, smoothed
from dsp.indices import level_of
from dsp.jit import part, times_plus
from dsp.state import State, Vector, layout
from dsp.vectors import horizontal_power, vertical_power


class Bars(NamedTuple):
    """What each sign must pass. The ratios' come from modelled trains, and a site may raise them."""

    heave: float = 0.23
    lift: float = 0.323
    onset: float = 1.68
    sway: float = 0.0507
    sideways: float = 3.68
    ri: float = 3.6


class Ratio(NamedTuple):
    shown_s: float  # the memory of the RMS above the line
    against_s: float  # and of that below it
    floor_gal: float  # added below the line, so that noise on still ground is no sign


RATIOS = {
    "heave": Ratio(0.3, 1.0, 0.03),
    "lift": Ratio(0.1, 0.3, 2.5),
    "onset": Ratio(0.1, 0.1, 0.15),
    "sway": Ratio(0.1, 1.0, 2.5),
    "sideways": Ratio(0.3, 0.3, 0.15),
}
DRIFT_HZ, SLOW_HZ, MIDDLE_HZ, SHARP_HZ = 0.2, 0.7, 2.5, 12.0
SHARP_SHARE = 0.16  # of a low sample rate, which leaves little above 12 Hz
HEAVE_NOISE_FACTOR = 3.0  # heave is the faintest, so its floor follows the sensor's noise
REMEMBER_S = 5.0  # a sign may come and go before RI crosses
ERROR_HZ = 10.0  # from the area under an error, in kine, to the allowance for it, in Gal
ERROR_MEMORY_S = 1.0  # as long as the slow filters ring
SWAY_ERROR_WEIGHT = 3.0**2  # sway has the lowest bar, so it needs the most allowance
# A train is heard coming. An onset that leaps this far above so fast a swell is held to the default bar.
LEAP_FACTOR, SWELL_S, STILL_GAL = 10.0, 0.1, 0.15

RATIO = layout(
    **dict.fromkeys(("shown_power", "against_power", "shown_share", "against_share"), "f8"),
    **dict.fromkeys(("floor_gal", "bar_squared"), "f8"),
)
SIGNS = layout(
    **dict.fromkeys(("drift", "middle_1", "middle_2", "slow", "sharp"), SECTION),
    **dict.fromkeys(RATIOS, RATIO),
    error_power="f8",  # the allowance for late and missing samples, in Gal²
    **dict.fromkeys(("swell_power", "swell_growth", "onset_bar_squared", "leap_bar_squared"), "f8"),
    **dict.fromkeys(("onset_s", "remember_s", "ri_bar_level", "dt_s"), "f8"),
)


def tune_signs(signs: State, rate_hz: float, bars: Bars) -> None:
    filters.tune(signs["drift"], filters.high_pass(DRIFT_HZ, rate_hz))
    for name, corner_hz in (("middle_1", MIDDLE_HZ), ("middle_2", MIDDLE_HZ), ("slow", SLOW_HZ)):
        filters.tune(signs[name], filters.low_pass(corner_hz, rate_hz))
    filters.tune(signs["sharp"], filters.high_pass(min(SHARP_HZ, SHARP_SHARE * rate_hz), rate_hz))
    for name, (shown_s, against_s, floor_gal) in RATIOS.items():
        ratio = signs[name]
        ratio["shown_share"], ratio["against_share"] = 1 / (shown_s * rate_hz), 1 / (against_s * rate_hz)
        ratio["floor_gal"], ratio["bar_squared"] = floor_gal, getattr(bars, name) ** 2
    signs["onset_bar_squared"], signs["leap_bar_squared"] = bars.onset**2, min(bars.onset, Bars().onset) ** 2
    signs["swell_power"], signs["swell_growth"] = STILL_GAL**2, math.exp(1 / (SWELL_S * rate_hz))
    signs["ri_bar_level"], signs["dt_s"] = level_of("ri", bars.ri)[1], 1 / rate_hz


@part
def shows_earthquake(
    signs: State, x: Vector, total: Vector, band: Vector, ri_level: float, noise_gal: float
) -> tuple[bool, bool]:
    """By onset, and by any other sign. `total`, `band` and `noise_gal` are as `motion.py` has them."""
    middle = filtered(signs.middle_2, filtered(signs.middle_1, filtered(signs.drift, x)))
    slow, sharp = filtered(signs.slow, middle), filtered(signs.sharp, x)
    signs.error_power = smoothed(signs.error_power, 1e-12, signs.dt_s, ERROR_MEMORY_S)  # never a denormal
    error, heave_noise_gal = signs.error_power, HEAVE_NOISE_FACTOR * noise_gal
    other = (
        _passes(signs.heave, vertical_power(slow), horizontal_power(middle), heave_noise_gal, error)
        | _passes(signs.lift, vertical_power(middle), horizontal_power(band), 0.0, error)
        | _passes(signs.sway, horizontal_power(slow), vertical_power(total), 0.0, SWAY_ERROR_WEIGHT * error)
        | _passes(signs.sideways, horizontal_power(band), vertical_power(band), 0.0, 0.0)
    )
    signs.swell_power = min(signs.swell_power * signs.swell_growth, signs.onset.shown_power + STILL_GAL**2)
    leaps = signs.onset.shown_power > LEAP_FACTOR**2 * signs.swell_power
    signs.onset.bar_squared = signs.leap_bar_squared if leaps else signs.onset_bar_squared
    onset = _passes(signs.onset, vertical_power(sharp), horizontal_power(total), 0.0, 0.0)
    signs.onset_s = REMEMBER_S if onset else signs.onset_s - signs.dt_s
    signs.remember_s = REMEMBER_S if other else signs.remember_s - signs.dt_s
    return signs.onset_s > 0, signs.remember_s > 0 or ri_level >= signs.ri_bar_level


def allow_for_errors(signs: State, area_power: float) -> None:
    """`area_power` is the square of the area under the errors, in kine²."""
    signs["error_power"] = max(signs["error_power"], ERROR_HZ**2 * area_power)


@part
def _passes(
    ratio: State, shown_power: float, against_power: float, noise_gal: float, error_power: float
) -> bool:
    shown = times_plus(shown_power - ratio.shown_power, ratio.shown_share, ratio.shown_power)
    against = times_plus(against_power - ratio.against_power, ratio.against_share, ratio.against_power)
    ratio.shown_power, ratio.against_power = shown, against
    if shown <= ratio.bar_squared * against:  # nearly always, and it saves the root
        return False
    return shown > ratio.bar_squared * (math.sqrt(against + error_power) + ratio.floor_gal + noise_gal) ** 2
