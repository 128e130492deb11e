"""Reports that belong together, and the value that they give each gateway.

A gateway's value is whole only if it is known to have seen all of the shaking. Otherwise the highest that
it did see is a lower bound, and its section stays in doubt.
"""

import hashlib
import math
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from dispatch.config import Line
from dispatch.evidence.gateway_state import KEPT_S, MAX_SKEW_S, Gateway, Watch
from firmware.telemetry.formats import Alarm, Event, Report
from hazard.geo import Floats
from hazard.line.inspection import Assessment
from hazard.line.places import Flags

# S waves take about this long to reach gateways 200 km beyond the first to report.
SPREAD_S = 60.0
LEAD_S = 5.0
JOIN_S = 30.0
# Peaks of the last seconds may still be on their way.
DELAY_S = 3.0
SUMMARY_WAIT_S = 600.0
SUMMARY_KEYS = {"intensity": "jma_intensity"}
# How far live peaks can truly lie above a summary. Matched RI is JMA intensity to within 0.16 (1 sigma).
STAND_IN_ERROR = {"intensity": 0.5}
# No rule alarms on less than this, so such a value is not from the sensor that raised the alarm.
AT_REST = {"intensity": 0.0, "si_kine": 0.05, "pga_5hz_gal": 1.0}

# From km, to km, and its rank (see hazard.line.inspection.rank_of).
Stretch = tuple[float, float, int]


@dataclass(frozen=True)
class Received:
    """A report, with its times by the server's clock."""

    gateway: str
    report: Report
    start_s: float
    end_s: float

    @property
    def is_of_an_earthquake(self) -> bool:
        return isinstance(self.report, Alarm) or (isinstance(self.report, Event) and self.report.earthquake)

    @property
    def is_shaking_alarm(self) -> bool:
        return isinstance(self.report, Alarm) and self.report.cause == "shaking"

    def overlaps(self, other: "Received") -> bool:
        return self.start_s - LEAD_S <= other.end_s and other.start_s <= self.end_s + LEAD_S

    def value(self, index: str) -> float | None:
        return (
            self.report.peaks.get(SUMMARY_KEYS.get(index, index)) if isinstance(self.report, Event) else None
        )


@dataclass(eq=False)
class Earthquake:
    """An aftershock that comes before the shaking has ended belongs to the same one."""

    id: int
    index: str
    start_s: float
    end_s: float
    values: dict[str, float] = field(default_factory=dict)  # by gateway: whole, or enough for an inspection
    final: bool = False
    test: bool = False
    reports: dict[str, dict[str, Received]] = field(default_factory=dict)  # by gateway, then id
    at_least: dict[str, float] = field(default_factory=dict)  # by gateway, where its value is not whole
    sealed: bool = False  # it takes no more evidence, since the index or our clock has changed
    seen_s: float = 0.0  # our clock has passed this much of it
    # `revision`, `raised` and `held` are as the release before the ledger stored them. Only migration.py
    # reads them, and they are saved again unchanged, for a roll-back.
    revision: int = 0
    raised: dict[str, int] = field(default_factory=dict)
    restricted: list[Stretch] = field(default_factory=list)  # what its values and its open rows call for
    held: list[Stretch] = field(default_factory=list)
    closed: bool = False  # the server has no more use for it, unless a report comes late
    settings: str = ""  # the fingerprint of the line by which `restricted` was worked out
    booked: str = ""  # the `digest` at which it was last written into the ledger
    absent: list[str] = field(default_factory=list)  # gateways that were out of service throughout
    news: set[str] = field(default_factory=set)  # gateways that have told of more since then
    _floor: dict[str, float] | None = None  # values whose live peaks we no longer hold

    @property
    def highest(self) -> dict[str, float]:
        return self.values | self.at_least

    @property
    def excused(self) -> list[str]:
        """The absent, less any that alarmed and whose value is not whole: the shaking may have silenced it.

        One whose value is whole stays among them, so that its reading can only add.
        """
        whole = self.values.keys() - self.at_least.keys()
        return [name for name in self.absent if name in whole or not self.has_alarm_from(name)]

    def digest(self, settings: str) -> str:
        """It changes with anything that could call for other rows."""
        values = sorted(self.values.items()), sorted(self.at_least.items())
        facts = (settings, float(self.end_s), self.final, values, *self.excused)
        return hashlib.sha256(repr(facts).encode()).hexdigest()[:16]

    def awaits_summary(self, gateway: str) -> bool:
        return _is_unsummarised(list(self.reports.get(gateway, {}).values()))

    def has_alarm_from(self, gateway: str) -> bool:
        return any(one.is_shaking_alarm for one in self.reports.get(gateway, {}).values())

    def admits(self, received: Received) -> bool:
        return self.is_at(received.start_s)

    def is_at(self, time_s: float) -> bool:
        return not self.sealed and self.start_s - SPREAD_S <= time_s <= self.end_s + JOIN_S

    def add(self, received: Received) -> None:
        self.reports.setdefault(received.gateway, {})[received.report.id] = received
        self.extend(received.start_s, max(received.end_s, received.start_s + SPREAD_S))
        self.test |= received.report.test

    def extend(self, start_s: float, end_s: float) -> None:
        span = (min(self.start_s, start_s), max(self.end_s, end_s))
        self.final &= span == (self.start_s, self.end_s)
        self.start_s, self.end_s = span

    def note_raised(self, gateways: list[str]) -> None:
        """These gateways' sections get new rows, whatever has been signed off there."""
        self.news.update(gateways)

    def tells_of_a_new_shock(self, received: Received) -> bool:
        """Its gateway has reported a separate one, or no report at all accounts for some of its time."""
        own = self.reports.get(received.gateway, {}).values()
        everyones = [one for reports in self.reports.values() for one in reports.values()]
        seconds = np.append(np.arange(received.start_s, received.end_s), received.end_s)
        return not all(map(received.overlaps, own)) or not is_told(seconds, everyones).all()

    def seal(self) -> None:
        if not self.final:
            self.at_least = self.highest
        self.sealed = self.final = True

    def clock_went_back(self, now_s: float) -> bool:
        """Its seconds would then come round again, and quiet ones would pass for its own."""
        return now_s < self.seen_s - MAX_SKEW_S

    def keep_values(self) -> None:
        """From now on, no value falls below what it is."""
        self._floor = self.highest

    def refresh(self, watch: Watch, now_s: float, decisive: float) -> None:
        """A lower bound is among `values` too from `decisive` up."""
        self.seen_s = max(self.seen_s, min(now_s, self.end_s + JOIN_S))
        has_left_the_ring = now_s - self.start_s > KEPT_S - 60
        if self._floor is None or has_left_the_ring:
            self.keep_values()
        floor, until_s = self._floor or {}, min(self.end_s, now_s - DELAY_S)
        seconds, peaks = watch.between(self.start_s - LEAD_S, min(self.end_s, now_s))
        live = np.fmax.reduce(peaks, axis=0).tolist()
        # A gateway that has left the table keeps what it had, in case it returns.
        values, at_least = (
            {name: value for name, value in kept.items() if name not in watch.row_of}
            for kept in (self.values, self.at_least)
        )
        awaited = False
        for row, gateway in enumerate(watch.gateways):
            name, own = gateway.name, list(self.reports.get(gateway.name, {}).values())
            value = self._value(own, seconds, peaks[:, row]) if own else live[row]
            value = round(max(floor.get(name, -math.inf), value), 3)  # NaN loses to the floor
            awaited |= _is_unsummarised(own)
            if value == -math.inf:
                continue
            has_peaks = not has_left_the_ring or name in floor
            is_whole = self._is_whole(gateway, own, until_s, has_peaks) and not self._belies_alarm(own, value)
            if not is_whole:
                at_least[name] = value
            if is_whole or value >= decisive:
                values[name] = value
        self.values, self.at_least = values, at_least
        self.final = now_s > self.end_s + (SUMMARY_WAIT_S if awaited else DELAY_S)

    def _is_whole(self, gateway: Gateway, own: list[Received], until_s: float, has_peaks: bool) -> bool:
        if has_peaks and not gateway.was_blind(self.start_s, until_s):
            return True
        if self._was_settled(gateway.name):
            return True
        # Watching without a break throughout, it would have reported any other shaking too.
        unbroken = gateway.watching_since_s <= self.start_s and gateway.peaks_s >= until_s
        summaries = [one for one in own if isinstance(one.report, Event)]
        is_summarised = bool(summaries) and all(map(self._is_exact, summaries)) and not _is_unsummarised(own)
        return unbroken and is_summarised and not gateway.has_failed_sensor

    def _was_settled(self, name: str) -> bool:
        """Being whole outlives a restart, but not further shaking, which ends `final`."""
        return self.final and name in self.values and name not in self.at_least

    def _belies_alarm(self, own: list[Received], value: float) -> bool:
        return value < AT_REST[self.index] and any(one.is_shaking_alarm for one in own)

    def _is_exact(self, one: Received) -> bool:
        return isinstance(one.report, Event) and not one.report.partial and one.value(self.index) is not None

    def _value(self, own: list[Received], seconds: Floats, peaks: Floats) -> float:
        """A summary replaces the live peaks of its own span, if they bear it out."""
        counted, summed_up = np.ones(len(seconds), bool), -math.inf
        for one in own:
            if (value := one.value(self.index)) is not None:
                summed_up = max(summed_up, value)
                inside = (seconds >= one.start_s - LEAD_S) & (seconds <= one.end_s)
                live = float(np.fmax.reduce(peaks[inside], initial=-math.inf))
                if self._is_exact(one) and bears_out(live, value, self.index):
                    counted &= ~inside
        return float(np.fmax.reduce(peaks[counted], initial=summed_up))


def is_told(seconds: Floats, reports: Iterable[Received]) -> Flags:
    """Which of these seconds the reports account for."""
    told = np.zeros(len(seconds), bool)
    for one in reports:
        told |= (seconds >= one.start_s - LEAD_S) & (seconds <= one.end_s + LEAD_S)
    return told


def bears_out(live: float, summary: float, index: str) -> bool:
    """A summary far below the live peaks is a failed sensor's."""
    return live <= summary + STAND_IN_ERROR.get(index, 0.0)


def _is_unsummarised(own: list[Received]) -> bool:
    """Whether a gateway alarmed on shaking that none of its summaries covers."""
    summaries = [one for one in own if isinstance(one.report, Event)]
    return any(one.is_shaking_alarm and not any(map(one.overlaps, summaries)) for one in own)


def assess_on_every_line(line: Line, quake: Earthquake) -> list[Assessment]:
    values, at_least = (
        np.array([known.get(name, np.nan) for name in line.gateways.names])
        for known in (quake.values, quake.at_least)
    )
    return line.assess_lines(
        quake.index, np.where(np.isnan(at_least), values, np.nan), at_least, quake.excused
    )
