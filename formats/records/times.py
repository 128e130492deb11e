"""Times written in files, and the sampling rate that a column of them gives."""

import re
from datetime import UTC, datetime, timedelta, timezone

import numpy as np
from numpy.typing import NDArray

from formats.errors import InputError
from formats.records.limits import MAX_BRIDGED_SHARE

DAY_S = 86_400.0
_JAPAN = timezone(timedelta(hours=9))
_CLOCK = re.compile(
    r"'?(?:([0-9./-]{6,10}|[0-9]{1,2}[ -][a-z]{3}[ -][0-9]{2,4}|[0-9年月]+日)(?:[ T_]+|(?<=日)))?"
    r"(午[前後])? ?"
    r"(?:([0-9]{1,2})[:時])?([0-9]{1,2})[:分]([0-9]{1,2})(?:[.:]([0-9]+))?秒? ?([ap]m)?",
    re.IGNORECASE,
)


def japan_time_s(text: str) -> float | None:
    """Unix time from year, month, day, hour, minute and second in JST. It only labels, so None will do."""
    try:
        year, month, day, hour, minute, second = map(int, re.findall("[0-9]{1,4}", text)[:6])
        return datetime(year, month, day, hour, minute, second, tzinfo=_JAPAN).timestamp()
    except ValueError:
        return None


def parse_stamp(cell: str) -> float:
    """Seconds from an ISO 8601 time or from a time of day. Raises ValueError.

    Only a time with a zone gives Unix time. Any other counts from its own midnight, so that the order of day
    and month never has to be guessed.
    """
    cell = cell.strip().replace(",", ".")
    if clock := _CLOCK.fullmatch(cell):
        date, before, hour, minute, second, fraction, after = clock.groups()
        half = (before or after or "").lower()
        if hour is None and fraction is None and (date or half):  # a spreadsheet has dropped the seconds
            hour, minute, second = minute, second, "0"
        hours = int(hour or 0) % 12 + 12 * (half in ("pm", "午後")) if half else int(hour or 0)
        return hours * 3600 + int(minute) * 60 + float(f"{second}.{fraction or 0}")
    if ":" not in cell:
        raise ValueError(f"no time of day in {cell!r}")
    moment = datetime.fromisoformat(cell.replace("/", "-"))
    return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()


def is_stamp(cell: str) -> bool:
    try:
        return (":" in cell or "分" in cell) and parse_stamp(cell) is not None
    except ValueError:
        return False


def unwrap_midnights(times_s: NDArray[np.float64]) -> None:
    """A clock may also start again after twelve hours, or each hour if it shows only minutes and seconds."""
    steps_s = np.diff(times_s)
    for turn_s, tick_s in ((DAY_S, 60), (DAY_S / 2, 60), (3600, 1)):
        for row in np.flatnonzero((-turn_s <= steps_s) & (steps_s <= tick_s - turn_s))[:30]:
            times_s[row + 1 :] += turn_s


def fits_coarse_clock(times_s: NDArray[np.float64], rate_hz: float) -> bool:
    """Whether these can be rows at `rate_hz`, stamped by a slower clock, which may never tick at all."""
    steps_s = np.diff(times_s)
    ticks = np.flatnonzero(steps_s) + 1
    if not len(ticks) or 2 * len(ticks) >= len(steps_s):
        return not len(ticks)
    ticks_s = steps_s[ticks - 1]
    tick_s = float(np.median(ticks_s))

    def agrees(first: int, last: int, slack_s: float) -> bool:
        span_s = times_s[last] - times_s[first]
        return bool(abs(span_s - (last - first) / rate_hz) <= slack_s + 0.01 * span_s)

    steady = 0 < ticks_s.min() <= ticks_s.max() < 1.5 * tick_s
    rows = np.diff(ticks)
    if len(rows) and not 0.99 * rows.min() - 1 <= tick_s * rate_hz <= 1.01 * rows.max() + 1:
        return False
    return bool(steady) and agrees(0, len(steps_s), tick_s) and agrees(ticks[0], ticks[-1], min(tick_s, 1.0))


def short_ticks(times: NDArray[np.float64]) -> tuple[int, int] | None:
    """Where a slow clock's tick first holds fewer rows than usual, and how many rows all such ticks lack."""
    ticks = np.flatnonzero(times[1:] != times[:-1]) + 1
    if len(ticks) < 3 or 2 * len(ticks) >= len(times):
        return None
    rows = np.diff(ticks)
    lacking = np.median(rows) - rows
    short = np.flatnonzero(lacking > 2)  # rounding moves a row across either edge of a tick
    return (int(ticks[short[0]]), round(lacking[short].sum())) if len(short) else None


class UnevenTimesError(InputError):
    def __init__(self, row: int, problem: str, is_gap: bool = False) -> None:
        super().__init__(problem)
        self.is_gap = is_gap
        self.row = row


def regular_times(times: NDArray[np.float64]) -> tuple[NDArray[np.float64], NDArray[np.float64]] | None:
    """Even times in place of ones with rows lost or repeated, and the samples missing after each row.

    None if the times go backwards, or are too irregular to show which rows those are.
    """
    steps = np.diff(times)
    usual = float(np.median(steps))
    if steps.min() < 0 or usual <= 0 or steps.max() > 1e6 * usual:
        return None
    ordinary = steps[abs(steps - usual) <= 0.5 * usual]
    if not len(ordinary):
        return None
    periods = np.round(steps / ordinary.mean())
    if abs(periods - 1).sum() > MAX_BRIDGED_SHARE * len(times):
        return None
    return np.linspace(times[0], times[-1], round(periods.sum()) + 1), periods - 1


def unix_unit_s(first: float) -> float | None:
    """The unit of a time column that counts from 1970, which its size gives away."""
    return next((unit_s for unit_s in (1.0, 1e-3, 1e-6, 1e-9) if 3e8 < first * unit_s < 1e10), None)


def even_rate(times: NDArray[np.float64]) -> float:
    """Samples per unit of time, from two or more times that may be rounded or jittered but have no gap."""
    span = float(times[-1] - times[0])
    period = span / (len(times) - 1)
    steps = np.diff(times)
    if steps.min() < 0:
        raise UnevenTimesError(int((steps < 0).argmax()) + 1, "the time goes backwards")
    if not 1e-9 < period < 1e12:
        raise UnevenTimesError(1, "the time does not advance")
    errors = np.abs(np.subtract(steps, period, out=steps), out=steps)
    # Jitter and rounding disturb most steps; a lost or repeated row disturbs one.
    usual = float(np.median(errors[:100_000]))
    row = int(errors.argmax()) + 1
    if errors[row - 1] > min(max(0.5 * period, 8 * usual), 2 * period):
        raise UnevenTimesError(
            row, f"the time steps by {times[row] - times[row - 1]:g}: a gap or a repeat", True
        )
    rows = np.arange(0, len(times), 1 + len(times) // 10_000)
    drift = np.abs(times[rows] - times[0] - rows * period)
    if drift.max() > 3 * period + 0.002 * span:
        raise UnevenTimesError(int(rows[drift.argmax()]), "the sampling rate changes")
    # A whole number of hertz is taken where the times are too coarse to tell the difference.
    whole = round(1 / period)
    if whole and abs((len(times) - 1) / whole - span) <= 2 * errors[row - 1] + 1e-6 * span:
        return float(whole)
    return float(f"{1 / period:.9g}")
