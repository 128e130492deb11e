"""Signs that a record was read without error and yet is not what it seems. Each gives a note."""

import math
from itertools import combinations

import numpy as np
from numpy.typing import NDArray

from formats.records.channels import AXES
from formats.records.limits import MAX_GAL
from formats.records.record import Record
from formats.records.units import GAL_PER_G

MAX_LIKELY_GAL = 5000.0  # on one axis; the strongest ground motion on record is about 4000 Gal
MIN_LIKELY_GAL = 0.01
_FAINT_GAL = 2.0  # strong shaking in g or m/s², if it is taken for Gal
_IMPOSSIBLY_QUIET_GAL = 9e-5  # RMS
MAX_TILT_DEG = 30.0
_OPENING_GAL, _OPENING_SHARE, _STRONG_OPENING_GAL = 2.0, 0.05, 10.0
_NOISE_S, _EXAMINED_S = 5, 600
_NEAR_RI = 1.5  # the default threshold is 2.0
_CHECK_UNIT = "check the unit or the sensitivity"


def sanity_notes(record: Record) -> tuple[str, ...]:
    """Of finite samples at a usable rate."""
    gal, second = record.gal, round(record.rate_hz)
    if len(gal) < second:
        return ()
    rest_gal = _rest_gal(gal)
    extremes_gal = _extremes_gal(gal)
    peak_gal = float(abs(extremes_gal - rest_gal).max())
    seconds = gal[: min(len(gal) // second, _EXAMINED_S) * second].reshape(-1, second, 3)
    notes = (
        _scale(rest_gal, peak_gal, float(np.linalg.norm(gal[:second].std(axis=0)))),
        _tilt(rest_gal),
        _ramp(gal),
        None if record.one_component else _lost_component(gal, flat=extremes_gal[0] == extremes_gal[1]),
        _opening(seconds, peak_gal, record.rate_hz),
    )
    return tuple(filter(None, notes))


def unit_notes(gal: NDArray[np.float64], said_to_be_gal: bool) -> tuple[str, ...]:
    """For a file whose unit may be misstated: a steady 1 or 9.8 on one axis is gravity in another unit."""
    if not len(gal) or not -MAX_GAL < gal.min() <= gal.max() < MAX_GAL:
        return ()
    *level_gal, steady_gal = np.sort(abs(_rest_gal(gal)))
    for gravity, unit in ((1.0, "g"), (GAL_PER_G / 100, "m/s²"), (100.0, "g")):
        if abs(steady_gal / gravity - 1) < 0.03 and max(level_gal) < 0.1 * steady_gal:
            return (f"one axis rests at {steady_gal:.3g} Gal, as gravity would in {unit}; {_CHECK_UNIT}",)
    if said_to_be_gal and MIN_LIKELY_GAL <= (peak_gal := max(map(np.ptp, gal.T)) / 2) < _FAINT_GAL:
        return (f"its peak is only {peak_gal:.2g} Gal, as shaking in g or m/s² would be; check --unit",)
    return ()


def upright_axis(gal: NDArray[np.float64]) -> int | None:
    """The axis that carries nearly all of gravity, if one does."""
    if not len(gal):
        return None
    carries = abs(abs(_rest_gal(gal)) / GAL_PER_G - 1) < 0.15
    return int(carries.argmax()) if carries.sum() == 1 else None


def _extremes_gal(gal: NDArray[np.float64]) -> NDArray[np.float64]:
    """The lowest and highest values. Axis by axis, which numpy does ten times as fast as all at once."""
    return np.array([(axis.min(), axis.max()) for axis in gal.T]).T


def _rest_gal(gal: NDArray[np.float64]) -> NDArray[np.float64]:
    # An odd stride, which a test signal's period is unlikely to share.
    return np.median(gal[:: 1 + len(gal) // 100_000 * 6], axis=0)


def _scale(rest_gal: NDArray[np.float64], peak_gal: float, opening_rms_gal: float) -> str | None:
    if (steady_g := np.linalg.norm(rest_gal) / GAL_PER_G) > 2:
        return f"implausible scale: it rests at {steady_g:.3g} times gravity; {_CHECK_UNIT}"
    if peak_gal > MAX_LIKELY_GAL:
        return f"implausible scale: its peak of {peak_gal:.0f} Gal exceeds any on record; {_CHECK_UNIT}"
    if peak_gal < MIN_LIKELY_GAL or (peak_gal < _FAINT_GAL and 0 < opening_rms_gal < _IMPOSSIBLY_QUIET_GAL):
        return f"implausible scale: its peak is only {peak_gal:.2g} Gal; {_CHECK_UNIT}"
    return None


def _tilt(rest_gal: NDArray[np.float64]) -> str | None:
    tilt_deg = math.degrees(math.atan2(math.hypot(*rest_gal[:2]), abs(rest_gal[2])))
    if tilt_deg < MAX_TILT_DEG or not 0.7 < np.linalg.norm(rest_gal) / GAL_PER_G < 1.3:
        return None
    axis = int(abs(rest_gal[:2]).argmax())
    return (
        f"gravity lies on the horizontal {AXES[axis]} axis ({rest_gal[axis]:.0f} Gal): the sensor was tilted "
        f"{tilt_deg:.0f}° or its columns are in another order, "
        "so 5HzPGA and SI are not of horizontal motion"
    )


def _ramp(gal: NDArray[np.float64]) -> str | None:
    steps = np.diff(gal[:10_000], axis=0)
    counting = np.flatnonzero((steps > 0).mean(axis=0) > 0.98)
    return f"{AXES[counting[0]]} keeps rising, as a counter or a clock does" if len(counting) else None


def _lost_component(gal: NDArray[np.float64], flat: NDArray[np.bool_]) -> str | None:
    if flat.any() and not flat.all():
        return f"{' and '.join(np.array(AXES)[flat])} never changes: a dead component lowers the indices"
    for one, other in combinations(np.flatnonzero(~flat), 2):
        if np.array_equal(gal[:, one], gal[:, other]):
            return f"{AXES[one]} and {AXES[other]} are identical: one may be a copy of the other"
    return None


def _opening(seconds: NDArray[np.float64], peak_gal: float, rate_hz: float) -> str | None:
    """Filters start from rest and take the zero from the first second, so what it holds matters."""
    motion = seconds - seconds.mean(axis=1, keepdims=True)
    rms_gal = np.sqrt((motion**2).sum(axis=2).mean(axis=1))
    # Sensor noise changes from one sample to the next; the ground moves smoothly.
    rough = (np.diff(motion[0], axis=0) ** 2).sum() > 0.5 * (motion[0] ** 2).sum()
    if rough and rms_gal[0] < 1.5 * np.quantile(rms_gal, 0.1):
        return _noise(seconds, rms_gal, rate_hz)
    opening_gal = float(abs(seconds[0] - np.median(seconds[:60], axis=(0, 1))).max())
    if rms_gal[0] > 0.2 * _OPENING_GAL and opening_gal > min(
        max(_OPENING_GAL, _OPENING_SHARE * peak_gal), _STRONG_OPENING_GAL
    ):
        return (
            f"it starts in mid-shaking ({opening_gal:.3g} Gal in its first second), so times may be late and "
            "velocity, SI and Sva wrong; include the quiet before it"
        )
    return None


def _noise(seconds: NDArray[np.float64], rms_gal: NDArray[np.float64], rate_hz: float) -> str | None:
    if len(seconds) < _NOISE_S or rms_gal[0] < 0.2:  # too quiet to be worth loading the filters
        return None
    from dsp.summary import index_series

    # About the first second's zero, so that slow shaking ends the quiet too.
    spread_gal = np.sqrt(((seconds[:20] - seconds[0].mean(axis=0)) ** 2).sum(axis=2).mean(axis=1))
    quiet = int(np.argmax(np.r_[spread_gal, np.inf] > 1.3 * rms_gal[0]))
    ri = index_series(seconds[:quiet].reshape(-1, 3), rate_hz)["ri"].max()
    if ri < _NEAR_RI:
        return None
    return (
        f"its noise before any shaking ({rms_gal[0]:.2g} Gal RMS) reaches RI {ri:.1f} by itself, and the "
        "default threshold is 2.0, so a crossing may be noise"
    )
