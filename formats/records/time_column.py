"""The sampling rate that a CSV file's time column gives, with lost and repeated rows mended."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from formats.errors import InputError
from formats.records.channels import GAP_LIMITS, Flaw
from formats.records.column_names import SECONDS_PER_TIME_UNIT
from formats.records.layout import Layout
from formats.records.limits import MAX_GAP_S, MIN_RATE_HZ
from formats.records.rows import Rows
from formats.records.times import (
    DAY_S,
    UnevenTimesError,
    even_rate,
    fits_coarse_clock,
    regular_times,
    unix_unit_s,
    unwrap_midnights,
)

RATE_AGREEMENT = 0.01  # a logger's clock and its nominal rate may differ by this share
_LONG_UNITS_S = {
    **dict.fromkeys(("min", "minute", "minutes", "分"), 60.0),
    **dict.fromkeys(("h", "hr", "hour", "hours"), 3600.0),
    **dict.fromkeys(("d", "day", "days", "日"), DAY_S),
}


class Timed(NamedTuple):
    values: NDArray[np.float64]
    rate_hz: float
    start_s: float | None  # Unix time, if the column gives it
    flaws: tuple[Flaw, ...] = ()


def first_time_s(rows: Rows) -> float | None:
    """On the file's own clock, whatever that counts from."""
    first = rows.first_time()
    return None if first is None else first * (_seconds_per_unit(rows.layout, first) or 1.0)


def timed(
    rows: Rows,
    values: NDArray[np.float64],
    times: NDArray[np.float64],
    nominal_hz: float | None,
    by_option: bool,
) -> Timed:
    """`nominal_hz` is the rate that --rate (`by_option`) or the header gives. `times` is overwritten."""
    name = rows.source.name
    if len(times) < 2:
        if nominal_hz is None:
            raise InputError(f"{name}: one row does not show the sampling rate; give --rate")
        return Timed(values, nominal_hz, None)
    times.clip(-1e30, 1e30, out=times)
    if rows.layout.stamps:
        unwrap_midnights(times)
    seconds_per_unit = _seconds_per_unit(rows.layout, times[0])
    if seconds_per_unit is None and 0 < np.ptp(times) / len(times) * DAY_S < 2 / MIN_RATE_HZ:
        seconds_per_unit = DAY_S  # a spreadsheet's serial numbers; as seconds they would mean megahertz
    times *= seconds_per_unit or 1.0
    start_s = float(times[0]) if unix_unit_s(times[0]) == 1 else None
    # 16:10 may be minutes and seconds, or hours and minutes.
    readings = (times * per for per in ((1, 60) if rows.layout.stamps else (1,)))
    if nominal_hz is not None and any(fits_coarse_clock(each, nominal_hz) for each in readings):
        return Timed(values, nominal_hz, start_s)
    missing = np.zeros(1)
    try:
        per_unit = even_rate(times)
    except UnevenTimesError as error:
        regular = regular_times(times) if error.is_gap else None
        if regular is None:
            remedy = f"; {GAP_LIMITS}" if error.is_gap else ""
            if np.median(np.diff(times[:1000])) == 0 and np.diff(times).min() >= 0:
                remedy = "; the times are too coarse to show the sampling rate, so give --rate"
                remedy = remedy if nominal_hz is None else f"; the times do not fit {nominal_hz:g} Hz"
            raise InputError(f"{name}: line {rows.line_of(error.row)}: {error}{remedy}") from error
        even, missing = regular
        values = np.column_stack([np.interp(even, times, axis) for axis in values.T])
        per_unit = even_rate(even)
    rate_hz = _agreed_rate_hz(per_unit, seconds_per_unit is not None, nominal_hz, by_option, name)
    if missing.max() > MAX_GAP_S * rate_hz + 0.5:
        line = rows.line_of(int(missing.argmax()) + 1)
        raise InputError(
            f"{name}: line {line}: follows a gap of {missing.max() / rate_hz:.2f} s; {GAP_LIMITS}"
        )
    at_s = ((times[row] - times[0]) * per_unit / rate_hz for row in np.flatnonzero(missing))
    return Timed(values, rate_hz, start_s, tuple(map(Flaw, at_s, missing[missing != 0] / rate_hz)))


def _seconds_per_unit(layout: Layout, first: float) -> float | None:
    named = (SECONDS_PER_TIME_UNIT | _LONG_UNITS_S).get(layout.time_unit)
    return 1.0 if layout.stamps else named or unix_unit_s(first)


def _agreed_rate_hz(
    per_unit: float, in_seconds: bool, nominal_hz: float | None, by_option: bool, name: str
) -> float:
    if nominal_hz is None:
        if not in_seconds and per_unit <= 1:
            raise InputError(
                f"{name}: its time column steps by {1 / per_unit:g}, which as seconds is a sampling rate of "
                f"{per_unit:g} Hz; name its unit, as in time_ms, or give --rate"
            )
        return per_unit
    # A column with no unit may count samples, or ms, µs or ns.
    readings = [per_unit] if in_seconds else [per_unit * per_s for per_s in (1, nominal_hz, 1e3, 1e6, 1e9)]
    if not any(math.isclose(reading, nominal_hz, rel_tol=RATE_AGREEMENT) for reading in readings):
        given = (
            f"--rate is {nominal_hz:g}; leave out --rate"
            if by_option
            else f"its header states {nominal_hz:g}"
        )
        raise InputError(f"{name}: its time column gives {per_unit:g} Hz, but {given}")
    return nominal_hz
