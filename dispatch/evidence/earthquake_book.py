"""The earthquakes at hand: filing evidence under them, and passing it on to the ledger."""

import contextlib
import sqlite3
from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property

import numpy as np

from dispatch.config import Line
from dispatch.evidence.earthquake import (
    JOIN_S,
    LEAD_S,
    SPREAD_S,
    Earthquake,
    Received,
    assess_on_every_line,
    bears_out,
    is_told,
)
from dispatch.evidence.gateway_state import KEPT_S, Gap, Watch
from dispatch.ledger.all_lines import Ledgers
from dispatch.ledger.booking import book_earthquake
from dispatch.ledger.out_of_service import OutOfService
from dispatch.ledger.rows import Change
from dispatch.storage.database import Store
from dispatch.storage.migration import Assessed, migrate, stretches
from dispatch.web import page_data
from dispatch.web.page_data import View
from firmware.telemetry.formats import RECENT_S, Event, Report
from hazard.line.inspection import Assessment

# An estimate is costly, so the profile is of the latest earthquake and so many of the strongest.
MAX_DRAWN = 3


class EarthquakeBook:
    def __init__(self, line: Line, store: Store, now_s: float, ledgers: Ledgers | None = None) -> None:
        self._line, self._store, self._rules = line, store, line.config.inspection
        self.limits = replace(
            self._rules.limits(self._rules.index), slow=line.all_limits[0]
        )  # of any section
        self.ledgers = ledgers or Ledgers(line, store)
        self.out_of_service = OutOfService(line, store)
        self.quakes: dict[int, Earthquake] = {}
        self._assessed: dict[int, list[Assessment]] = {}  # one for each line, made when first needed
        self.unsaved: set[int] = set()
        self._summarised: set[int] = set()  # a summary has come, and has yet to settle their estimates
        self._now_s = now_s
        with contextlib.suppress(sqlite3.Error):  # they would then stay in the list
            store.close_released(now_s - 3600 * self._rules.hold_h)
        for quake in store.open_earthquakes():
            self._take_in(quake)
        self.check_clock(now_s)
        self.memory = migrate(self.ledgers, list(self.quakes.values()), self.assessed, now_s)  # to be saved
        for quake in self.quakes.values():
            if not quake.booked:
                self._note_booked(quake)
            elif quake.booked != quake.digest(self.ledgers.settings):
                self.unsaved.add(quake.id)

    @property
    def current(self) -> list[Assessed]:
        return [(quake, self.assessed(quake)[0]) for quake in self.listed(self._now_s)]

    @property
    def assessments(self) -> dict[int, Assessment]:
        """Of the first line."""
        return {number: each[0] for number, each in self._assessed.items()}

    @property
    def provisional(self) -> list[int]:
        return [quake.id for quake in self.quakes.values() if not quake.final]

    def listed(self, now_s: float) -> list[Earthquake]:
        """Oldest first: those that are provisional or still restrict, and for `hold_h` the latest."""
        restricting = self.ledgers.earthquakes
        for number in restricting - self.quakes.keys():  # a sign-off has been withdrawn
            with contextlib.suppress(sqlite3.Error):
                if quake := self._store.earthquake(number):
                    self._take_in(quake)
                    self._reopen(quake)
        ordered = sorted(self.quakes.values(), key=lambda quake: quake.start_s)
        signed_s = [row.closed_s or 0 for row in self.ledgers.recently_closed[-1:] if row.earthquakes]
        is_recent = bool(ordered) and now_s - max([ordered[-1].end_s, *signed_s]) <= 3600 * self._rules.hold_h
        return [q for q in ordered if not q.final or q.id in restricting or (is_recent and q is ordered[-1])]

    def drawn(self, listed: list[Earthquake]) -> list[Earthquake]:
        """Earthquakes of a former index cannot be drawn with the latest."""
        others = [quake for quake in listed[:-1] if quake.index == listed[-1].index]
        others.sort(key=lambda quake: max(quake.highest.values(), default=-np.inf))
        return others[-MAX_DRAWN:] + listed[-1:]

    def view(self, now_s: float) -> View | None:
        """The list to act on."""
        listed = self.listed(now_s)
        if not listed and not self.ledgers.rows and not self.ledgers.signed_lately(now_s):
            return None
        drawn = [self.assessed(quake) for quake in self.drawn(listed)]
        return page_data.ledger_view(self.ledgers, listed, drawn or [self._at_rest], now_s)

    def assessed(self, quake: Earthquake) -> list[Assessment]:
        if quake.id not in self._assessed:
            self._assessed[quake.id] = assess_on_every_line(self._line, quake)
        return self._assessed[quake.id]

    def save_migration(self) -> None:
        """Where no desk will save it."""
        if self.memory:
            quakes = [self.quakes[number] for number in self.unsaved]
            summaries = [(quake, page_data.summary_view(quake, *self.assessed(quake))) for quake in quakes]
            self._store.save([], summaries, (), self.memory, self.ledgers.unsaved)
            self.ledgers.unsaved, self.memory = Change(), {}

    def check_clock(self, now_s: float) -> None:
        """Even a closed earthquake is sealed, or new shaking in its seconds would pass for signed off."""
        with contextlib.suppress(sqlite3.Error):
            for quake in self._store.earthquakes_since(now_s - JOIN_S):
                if quake.id not in self.quakes and quake.booked and not quake.sealed:
                    self._take_in(quake)
        for quake in self.quakes.values():
            if not quake.sealed and quake.clock_went_back(now_s):
                self._seal(quake)

    def file(self, received: Received) -> Earthquake:
        quake = self.at(received.start_s)
        if self._is_another_shock(quake, received):
            quake.note_raised([received.gateway])
        if isinstance(received.report, Event):
            self._summarised.add(quake.id)
        quake.add(received)
        if received.gateway in quake.absent:  # its alarm may end its excuse
            self._assessed.pop(quake.id, None)
        return quake

    def reopen_for_new_shock(self, quake: Earthquake, received: Received, watch: Watch) -> None:
        """It is news, except at gateways that had reported that time or were heard to be quiet."""
        if not quake.tells_of_a_new_shock(received):
            return
        end_s = max(received.end_s, received.start_s + SPREAD_S)
        seconds, peaks = watch.between(received.start_s - LEAD_S, end_s)

        def is_accounted_for(name: str) -> bool:
            was_quiet = peaks[:, watch.row_of[name]] < self.limits.slow
            return bool((was_quiet | is_told(seconds, quake.reports.get(name, {}).values())).all())

        quake.note_raised([name for name in watch.row_of if not is_accounted_for(name)])

    def file_peak(self, time_s: float, test: bool) -> None:
        """Strong shaking is an earthquake even if its gateway never gets a report out."""
        quake = self.at(time_s)
        quake.extend(time_s, time_s)
        quake.test |= test

    def file_gap(self, gap: Gap) -> None:
        """Likewise for strong shaking that was not heard live, unless a known earthquake accounts for it."""
        if self.is_unexplained(gap):
            quake = self.at(gap.start_s)
            quake.extend(gap.start_s, gap.end_s)
            quake.test |= gap.test

    def is_unexplained(self, gap: Gap) -> bool:
        def explains(quake: Earthquake) -> bool:
            if not quake.sealed and quake.start_s - LEAD_S <= gap.end_s and gap.start_s <= quake.end_s:
                return True
            is_recent = gap.end_s - quake.end_s <= RECENT_S + SPREAD_S
            return is_recent and bears_out(gap.value, quake.highest.get(gap.gateway, -np.inf), quake.index)

        return gap.value >= self.limits.slow and not any(map(explains, self.quakes.values()))

    def find(self, time_s: float) -> Earthquake | None:
        found = next((quake for quake in self.quakes.values() if quake.is_at(time_s)), None)
        with contextlib.suppress(sqlite3.Error):
            found = found or self._store.earthquake_at(time_s)
        return found if found and self.quakes.get(found.id, found).is_at(time_s) else None

    def time_by_own_alarm(self, gateway: str, report: Report) -> float | None:
        """A summary goes where its alarm went, whatever the gateway's clock has done since."""
        if not isinstance(report, Event):
            return None
        for quake in sorted(self.quakes.values(), key=lambda quake: -quake.start_s):
            for one in quake.reports.get(gateway, {}).values():
                is_its_own = report.time_s - LEAD_S <= one.report.time_s <= report.end_time_s
                if is_its_own and one.is_shaking_alarm and one.report.boot == report.boot:
                    return one.start_s + report.time_s - one.report.time_s
        return None

    def due(self, now_s: float, is_time: bool) -> Iterable[Earthquake]:
        """Peaks that fill a gap can come for an hour; reports at any time."""
        for quake in self.quakes.values():
            if quake.id in self.unsaved or (is_time and self._may_hear_more(quake, now_s)):
                yield quake

    def refresh(self, quake: Earthquake, watch: Watch, now_s: float) -> bool:
        """Work out its values, and book what they call for. Returns whether it has changed."""
        before, was_final, was_highest = (
            (quake.values, quake.at_least, quake.absent),
            quake.final,
            quake.highest,
        )
        self._now_s = now_s
        if not quake.final:  # it may turn out to have begun before an order, or go on after its end
            onset_s = quake.start_s - LEAD_S  # the ground moves before the first gateway says so
            quake.absent = [name for name in quake.absent if self.out_of_service.covers(name, onset_s)]
        if not quake.sealed:
            quake.refresh(watch, now_s, self.limits.inspect)
        if (quake.values, quake.at_least, quake.absent) != before:
            self._assessed.pop(quake.id, None)
            strong = [(name, value) for name, value in quake.highest.items() if value >= self.limits.slow]
            quake.note_raised([name for name, value in strong if value > was_highest.get(name, -np.inf)])
        # A lower bound no longer shapes the estimate, which may then fall for no good cause.
        is_reported = not was_final and (quake.final or quake.id in self._summarised) and not quake.at_least
        if is_reported or quake.final:
            self._summarised.discard(quake.id)
        if not quake.news and not is_reported and quake.booked == quake.digest(self.ledgers.settings):
            return False
        for ledger, assessment in zip(self.ledgers, self.assessed(quake), strict=True):
            book_earthquake(ledger, quake, assessment, now_s, is_reported)
        quake.news.clear()
        self._note_booked(quake)
        return True

    def close_finished(self, now_s: float) -> None:
        """Those that are not listed, and can explain no more peaks, are left to the disk."""
        listed = {quake.id for quake in self.listed(now_s)}
        for quake in self.quakes.values():
            is_finished = now_s - quake.end_s > RECENT_S + SPREAD_S and not self._may_hear_more(quake, now_s)
            if quake.closed != (is_finished and quake.id not in listed):
                quake.closed = not quake.closed
                self.unsaved.add(quake.id)

    def forget_closed(self) -> list[int]:
        gone = [
            number for number, quake in self.quakes.items() if quake.closed and number not in self.unsaved
        ]
        for number in gone:
            del self.quakes[number]
            self._assessed.pop(number, None)
        return gone

    def _may_hear_more(self, quake: Earthquake, now_s: float) -> bool:
        is_whole = not quake.at_least and quake.values.keys() >= set(self._line.gateways.names)
        return not quake.final or now_s - quake.end_s < (SPREAD_S if is_whole else KEPT_S)

    @cached_property
    def _at_rest(self) -> list[Assessment]:
        return self._line.assess_lines(self._rules.index, np.full(len(self._line.gateways), np.nan))

    def _is_another_shock(self, quake: Earthquake, received: Received) -> bool:
        """One that a signer cannot have known of, even if it is no stronger than the last."""
        value = received.value(quake.index)
        is_strong = received.is_shaking_alarm or (value is not None and value >= self.limits.slow)
        own = quake.reports.get(received.gateway, {}).values()
        return is_strong and not any(isinstance(one.report, Event) and one.overlaps(received) for one in own)

    def at(self, time_s: float) -> Earthquake:
        """The earthquake that evidence of this time belongs to, which may be a new one."""
        quake = self.find(time_s)
        if quake and quake.id not in self.quakes:
            self._take_in(quake)
        if quake is None or quake.sealed:
            quake = Earthquake(self._free_id(int(time_s)), self._rules.index, time_s, time_s + SPREAD_S)
            quake.absent = sorted(self.out_of_service.orders)
            self.quakes[quake.id] = quake
        self._reopen(quake)
        return quake

    def _reopen(self, quake: Earthquake) -> None:
        quake.closed = False
        self.unsaved.add(quake.id)

    def _free_id(self, number: int) -> int:
        with contextlib.suppress(sqlite3.Error):
            while number in self.quakes or self._store.earthquake(number):
                number += 1
        while number in self.quakes:
            number += 1
        return number

    def _take_in(self, quake: Earthquake) -> None:
        """From the disk, where it may have been put under another configuration."""
        self.quakes[quake.id] = quake
        if quake.index != self._rules.index and not quake.sealed:
            self._seal(quake)
        quake.keep_values()

    def _seal(self, quake: Earthquake) -> None:
        quake.seal()
        self._assessed.pop(quake.id, None)
        self.unsaved.add(quake.id)

    def _note_booked(self, quake: Earthquake) -> None:
        quake.restricted = []
        for ledger, assessment in zip(self.ledgers, self.assessed(quake), strict=True):
            standing = ledger.ranks(row for row in ledger.rows if row.earthquake == quake.id)
            quake.restricted += stretches(ledger.route, np.maximum(standing, assessment.segments.rank))
        quake.settings, quake.booked = self.ledgers.fingerprint, quake.digest(self.ledgers.settings)
        self.unsaved.add(quake.id)


def assess_earthquake(line: Line, quake: Earthquake) -> Assessment:
    """On the first line."""
    return assess_on_every_line(line, quake)[0]
