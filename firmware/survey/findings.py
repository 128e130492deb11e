"""What a survey found, as `survey --json` prints it."""

import statistics
import time
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

from alarm.rules import LABELS, share_of_threshold
from dsp.early.verdict import SENSITIVE
from firmware.config import Config
from firmware.survey.minute import Minute, closeness
from firmware.survey.stops import Replay, find_stops

DAY_S = 86_400
ENOUGH_DAYS = 14
SMALL_HEADROOM = 0.5  # of a threshold: worn track alone can triple the vibration
NOISY = 0.25  # of a threshold, in the median minute
LISTED_CALLS = 10

Findings = dict[str, Any]


def find(minutes: Sequence[Minute], config: Config, replay: Replay) -> Findings:
    """Hours of the day are in this computer's zone."""
    faults = sum(minute.faults for minute in minutes)
    minutes = [minute for minute in minutes if minute.peaks]
    seen_s = {minute.number: minute.seen_s for minute in sorted(minutes, key=lambda each: each.seen_s)}
    times_s = [minute.time_s for minute in minutes if minute.time_s is not None]
    stops = find_stops(minutes, config, replay)
    stop_minutes = {
        n for stop in stops if stop.certain for n in range(stop.first.number, stop.last_number + 1)
    }
    thresholds = config.thresholds
    closest = sorted(minutes, key=lambda minute: -closeness(minute, thresholds))[:LISTED_CALLS]
    found: Findings = {
        "seen_days": sum(seen_s.values()) / DAY_S,
        "first_time_s": min(times_s, default=None),
        "last_time_s": max(times_s, default=None),
        "test_input": any(minute.test_input for minute in minutes),
        "indices": {index: _headroom(minutes, stop_minutes, index, at) for index, at in thresholds.items()},
        "hours": list(_hours(minutes, thresholds)),
        "rejections": dict(sum((Counter(m.rejections) for m in minutes if m.rejections), Counter())),
        "faults": faults,
        "stops": sum(stop.certain for stop in stops),
        "stops_at_most": len(stops),
        "stop_list": [
            {"time_s": s.first.time_s, "source": s.first.sensor, "rules": s.rules, "certain": s.certain}
            for s in stops
        ],
        "closest_calls": [
            {"time_s": m.time_s, "source": m.sensor, "share": closeness(m, thresholds), "peaks": m.peaks}
            for m in closest
        ],
    }
    return found | {"advice": list(_advice(found))}


def _headroom(minutes: Sequence[Minute], stop_minutes: set[int], index: str, threshold: float) -> Findings:
    """`everyday` is the highest outside the stops, which may have been earthquakes."""
    having = [minute for minute in minutes if index in minute.peaks]
    peaks = [minute.peaks[index] for minute in having]
    levels = {
        "median": statistics.median(peaks) if peaks else None,
        "everyday": max((m.peaks[index] for m in having if m.number not in stop_minutes), default=None),
        "highest": max(peaks, default=None),
    }
    shares = {
        f"{name}_share": None if level is None else share_of_threshold(index, level, threshold)
        for name, level in levels.items()
    }
    over = {minute.number for minute in having if minute.peaks[index] >= threshold}
    return {"threshold": threshold, **levels, **shares, "minutes_over": len(over)}


def _hours(minutes: Sequence[Minute], thresholds: dict[str, float]) -> Iterator[Findings]:
    by_hour: dict[int, list[Minute]] = {}
    for minute in minutes:
        if minute.time_s is not None:
            by_hour.setdefault(time.localtime(minute.time_s).tm_hour, []).append(minute)
    for hour, members in sorted(by_hour.items()):
        peaks = {
            index: max(values)
            for index in thresholds
            if (values := [minute.peaks[index] for minute in members if index in minute.peaks])
        }
        yield {
            "hour": hour,
            "minutes": len({minute.number for minute in members}),
            "peaks": peaks,
            "shares": {
                index: share_of_threshold(index, peak, thresholds[index]) for index, peak in peaks.items()
            },
            "rejections": sum(sum(minute.rejections.values()) for minute in members),
        }


def _advice(found: Findings) -> Iterator[str]:
    problems = list(_problems(found))
    yield from problems
    if found["seen_days"] < ENOUGH_DAYS:
        yield f"Under {ENOUGH_DAYS} days may have missed the heaviest trains and night work."
    elif thin := _thin_hours(found):
        yield f"These hours of the day were seldom or never surveyed: {', '.join(thin)}. Run day and night."
    elif not problems:
        yield "All stayed under half of their thresholds. Survey again after track work or a new timetable."


def _thin_hours(found: Findings) -> list[str]:
    """Those seen on under half of the days that are enough."""
    covered = {hour["hour"] for hour in found["hours"] if hour["minutes"] >= ENOUGH_DAYS * 60 / 2}
    return [f"{hour:02}" for hour in range(24) if hour not in covered] if found["hours"] else []


def _problems(found: Findings) -> Iterator[str]:
    move = "Move the sensor further from the track, off any viaduct, or onto firmer ground"
    if found["stops"]:
        yield (
            "Look up each stop in an earthquake catalogue. If one was no earthquake, the site is not ready. "
            f"{move}, and survey again."
        )
    if found["stops_at_most"] > found["stops"]:
        yield (
            "What was kept cannot settle the possible stops. Run with these rules, and look for stops in "
            "`quakegate events`."
        )
    if found["faults"]:
        yield (
            f"Faults: {found['faults']}. They can stop trains too, and are not counted as stops here. "
            "Find their causes in the gateway's log."
        )
    for index, levels in found["indices"].items():
        label, share = LABELS[index], levels["everyday_share"] or 0
        if share and levels["median_share"] >= NOISY and found["seen_days"] >= 1:
            yield (
                f"{label} is at {levels['median_share']:.0%} of its threshold in an ordinary minute. That is "
                "sensor noise or steady machinery: run `quakegate check`, and try a quieter sensor or supply."
            )
        if share >= 1 and index in SENSITIVE:
            yield (
                f"{label} crosses its threshold here, and only the guards keep trains running. They pass "
                f"some trains as earthquakes. {move}, or try other rules with --config."
            )
        elif share >= SMALL_HEADROOM:
            yield (
                f"{label} came to {share:.0%} of its threshold, and worn track can triple the vibration. "
                f"{move}, or let two sensors set well apart vote. A higher threshold stops trains later "
                "in an earthquake, so that is the railway's decision."
            )
    if (glitches := sum(found["rejections"].get(kind, 0) for kind in ("spike", "step"))) > max(
        24 * found["seen_days"], 10
    ):
        yield f"{glitches} spikes and steps were removed. Check the supply, the shielding and the connectors."
