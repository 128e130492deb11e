"""When a report's shaking happened, by the server's clock.

A report has two witnesses. Its `time_s` is wrong if the gateway's clock was. Its age is too small if the
message was held up after it was sent, or if a summary was made long after its shaking.
"""

import math
from collections.abc import Callable

from dispatch.evidence.gateway_state import KEPT_S, MAX_SKEW_S, Gateway
from firmware.telemetry.formats import Event, Report

# A gateway gives this age when its clock ran backwards over a restart.
UNKNOWN_AGE_S = 1e6
# A summary is made within this time of its shaking's end.
ANALYSIS_S = 30.0
# A link that stalls for longer is dropped, and the report is sent again with its new age.
MAX_DELAY_S = 600.0


def length_of(report: Report) -> float:
    return min(max(report.end_time_s - report.time_s, 0), KEPT_S) if isinstance(report, Event) else 0.0


def when(
    report: Report, gateway: Gateway, now_s: float, could_be_at: Callable[[float], bool]
) -> tuple[float, float]:
    """The earliest and the latest time at which it can have begun.

    `could_be_at` says whether something explains a report of that time which is older than its age.
    """
    peaks = gateway.peaks
    is_same_boot = peaks and peaks.boot and peaks.boot == report.boot and math.isfinite(gateway.peaks_s)
    if peaks and is_same_boot and peaks.clock_s is not None and report.clock_s is not None:
        # A delay of the peaks or of the report can only make it look later.
        exact_s = min(gateway.peaks_s + report.clock_s - peaks.clock_s, now_s - (report.elapsed_s or 0))
        return exact_s, exact_s

    earliest_s, latest_s = by_age(report, now_s)
    for clock_s in (report.time_s + gateway.skew_s, report.time_s):
        if earliest_s <= clock_s <= latest_s + MAX_SKEW_S:
            return min(clock_s, now_s), min(clock_s, now_s)
    clock_s = report.time_s + gateway.skew_s
    if clock_s > latest_s:
        return latest_s - _uncounted_s(report), latest_s
    if could_be_at(clock_s):
        return clock_s, clock_s
    if latest_s - clock_s <= MAX_DELAY_S:
        return clock_s, latest_s - _uncounted_s(report)
    return latest_s - _uncounted_s(report), latest_s


def by_age(report: Report, now_s: float) -> tuple[float, float]:
    """The times that agree with its age."""
    if report.elapsed_s is not None:
        return now_s - report.elapsed_s - MAX_SKEW_S, now_s - report.elapsed_s
    latest_s = now_s - (0.0 if UNKNOWN_AGE_S <= report.age_s < UNKNOWN_AGE_S + 86400 else report.age_s)
    return latest_s - _uncounted_s(report) - MAX_SKEW_S, latest_s


def _uncounted_s(report: Report) -> float:
    """`age_s` counts from when a summary was made, or after a restart from when its shaking began."""
    return length_of(report) + ANALYSIS_S if isinstance(report, Event) and report.elapsed_s is None else 0.0
