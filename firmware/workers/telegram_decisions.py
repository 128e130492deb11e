"""What the gateway does with each telegram. No I/O and no clock: both are handed in."""

import math
from collections import deque
from collections.abc import Callable

from firmware.live.messages import Condition, Demand, Note
from firmware.prediction.output import describe, side_by_side, verdict_json
from firmware.status.text import duration, printable
from formats.eew import parse_telegram, salvage_telegram
from formats.errors import InputError
from hazard import geo, travel_time
from hazard.decision import Judge, Verdict
from hazard.prediction import Site
from hazard.warning import Report

REMEMBERED_REPORTS = 500
CLOCK_TOLERANCE_S = 10.0
# Telegrams that are late by amounts this close to each other may be late only by our clock.
SAME_LAG_S = 3.0
SHOWN_S = 600.0
# A broken feed must not fill the journal. Demands are never limited.
NOTES_A_MINUTE = 120

REFUSED, CLOCK, CANCELLED = "early_warning_refused", "early_warning_clock", "early_warning_cancelled"


class Desk:
    def __init__(
        self, judge: Judge, site: Site, max_age_s: float, send: Callable[[Demand | Condition | Note], None]
    ) -> None:
        self._judge, self._site, self._max_age_s, self._send = judge, site, max_age_s, send
        self._seen: deque[Report] = deque(maxlen=REMEMBERED_REPORTS)
        self._lag: tuple[float, float] | None = None  # how old live telegrams have seemed, and since when
        # Already due, so that whatever an earlier worker left showing is cleared.
        self._shown_until_s = dict.fromkeys((REFUSED, CLOCK, CANCELLED), -math.inf)
        self._now_s = 0.0
        self._minute_start_s = -math.inf
        self._notes_this_minute = 0

    def tick(self, monotonic_s: float) -> None:
        self._now_s = monotonic_s
        for code in [code for code, until_s in self._shown_until_s.items() if monotonic_s >= until_s]:
            del self._shown_until_s[code]
            self._send(Condition(code, None))
        if monotonic_s - self._minute_start_s >= 60:
            if (missed := self._notes_this_minute - NOTES_A_MINUTE) > 0:
                self._send(Note("early_warning_flood", f"{missed} more telegrams were not journalled"))
            self._minute_start_s, self._notes_this_minute = monotonic_s, 0

    def take(self, data: bytes, name: str, time_s: float, monotonic_s: float, stored: bool = False) -> bool:
        """Handle one message; True if it shows the feed to be working. An empty one does only that.

        `stored` marks one that was waiting when we began to listen, and so may be of any age.
        """
        self.tick(monotonic_s)
        if not data:
            return not stored
        try:
            report = parse_telegram(data, name)
        except InputError as error:
            if salvaged := salvage_telegram(data, None if stored else time_s):
                self._consider(salvaged, time_s, stored, damaged=True)
            self.refuse(str(error))
            return False
        return self._consider(report, time_s, stored) and not stored

    def refuse(self, problem: str) -> None:
        text = printable(f"refused a telegram: {problem}")[:400]
        self._note(REFUSED, text)
        self._show(REFUSED, text)

    def _consider(self, report: Report, time_s: float, stored: bool, damaged: bool = False) -> bool:
        """False if it is stale."""
        if report in self._seen:
            return True
        (verdict,) = self._judge.of_report(report, [self._site])
        if damaged and not verdict.relays:
            return True
        if not self._is_current(report, time_s - report.issued_s, _lead_s(report, self._site), stored):
            return False
        later = [other for other in self._seen if other.supersedes(report)]
        # In its turn it would have latched the relays, so being overtaken changes nothing. Only JMA's word
        # that there is no earthquake does.
        if later and (not verdict.relays or any(other.cancelled for other in later)):
            self._note("early_warning_superseded", f"{describe(report)}; ignored, as a later report has come")
        else:
            self._act(report, verdict)
        self._seen.append(report)
        return True

    def _is_current(self, report: Report, age_s: float, lead_s: float, stored: bool) -> bool:
        # No telegram comes from the future: our clock is behind, as on a Pi that has not synced since it
        # booted. One that has just been sent is trusted; the age of a stored one cannot be known.
        clock_behind = age_s < -CLOCK_TOLERANCE_S
        if clock_behind:
            self._show(
                CLOCK, f"the clock is {duration(-age_s)} behind the telegrams; stale ones cannot be told"
            )
        if not stored and self._clock_is_ahead(age_s):
            self._show(CLOCK, f"every telegram seems {duration(age_s)} old; the clock is taken to be ahead")
            return True
        if age_s <= max(self._max_age_s, lead_s) and not (clock_behind and stored):
            return True
        age = "of unknown age" if clock_behind else f"{duration(age_s)} old"
        self._note("early_warning_stale", f"{report} is {age}; ignored")
        if not stored:
            self._show(
                CLOCK, f"a telegram arrived {age} and was ignored: the feed is late or the clock is ahead"
            )
        return False

    def _clock_is_ahead(self, age_s: float) -> bool:
        """A backlog comes in a burst. Telegrams that keep the same lag, as hourly tests show, are on time."""
        if age_s <= self._max_age_s:
            self._lag = None
        elif self._lag is None or abs(age_s - self._lag[0]) > SAME_LAG_S:
            self._lag = age_s, self._now_s
        return self._lag is not None and self._now_s - self._lag[1] >= self._max_age_s

    def _act(self, report: Report, verdict: Verdict) -> None:
        data, text = verdict_json(self._site, verdict), describe(report)
        forecasts = side_by_side(self._site, verdict)
        if verdict.relays:
            self._send(Demand("early_warning", verdict.relays, f"{verdict.reason} ({text}{forecasts})", data))
        elif report.state == "cancelled":
            text = f"{report} was cancelled by JMA; a stop that it caused stays until it is reset"
            self._note(CANCELLED, text, data)
            self._show(CANCELLED, text)
        elif report.status != "live":
            self._note("early_warning_test", text, data)
        else:
            self._note("early_warning", f"{text}{forecasts}; no rule is met", data)

    def _note(self, code: str, text: str, data: dict[str, object] | None = None) -> None:
        self._notes_this_minute += 1
        if self._notes_this_minute <= NOTES_A_MINUTE:
            self._send(Note(code, text, data or {}))

    def _show(self, code: str, text: str) -> None:
        if code not in self._shown_until_s or code == CANCELLED:
            self._send(Condition(code, text))
        self._shown_until_s[code] = self._now_s + SHOWN_S


def _lead_s(report: Report, site: Site) -> float:
    """From the report's issue to the S wave here. Until then no warning is too late."""
    if report.lat is None or report.lon is None:
        return 0.0
    away_km = geo.distance_km(report.lat, report.lon, site.lat, site.lon)
    travel_s = float(travel_time.s_wave_s(away_km, report.depth_km or 0.0))
    return travel_s - (0.0 if report.origin_s is None else max(report.issued_s - report.origin_s, 0.0))
