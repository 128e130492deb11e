"""The estimator's fitted constants. Spreads are standard deviations in intensity units.

`python -m bench.line.tuning` chooses them from JMA intensities of 2003-2004, and prints these values.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Repeatability:
    """How a station's local residual repeats from one earthquake to the next."""

    site: float = 0.363  # in every earthquake
    path: float = 0.202  # only in earthquakes of like place and size
    path_km: float = 86.3
    path_mj: float = 4.98
    noise: float = 0.144  # in none


@dataclass(frozen=True)
class Field:
    """How one earthquake's residuals vary from place to place."""

    near: float = 0.21  # shared by neighbours
    near_km: float = 19.5
    ray: float = 0.461  # shared by places that the source sees in the same direction
    ray_radians: float = 1.14
    ray_per_log_distance: float = 0.51
    slope: float = 0.215  # of the residual against the attenuation equation
    trend_gain: float = 1.08
    source_doubt: float = 4.77  # multiplies the spread between the sources that fit, when none is given
    term_gain: float = 0.913
    term_slope: float = 0.176  # some earthquakes bring out the ground's differences more than others
    pattern: float = 0.466  # multiplies the patterns that past earthquakes left
    term_doubt: float = 1.11  # multiplies a site term's own standard deviation
    noise: float = 0.0498
    unknown_ground: float = 0.356  # at a place with no term
    unknown_shared: float = 0.237  # likewise, but shared by neighbours
    unknown_km: float = 58.1
    prior_stations: float = 27.2  # the weight of the spreads above, against what nearby stations show
