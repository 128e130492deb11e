"""From the gateways' messages and people's actions to the lists. It has no thread, socket or clock."""

import contextlib
import math
import sqlite3
from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from dispatch.config import Line
from dispatch.evidence import report_times
from dispatch.evidence.earthquake import DELAY_S, Earthquake, Received
from dispatch.evidence.earthquake_book import EarthquakeBook
from dispatch.evidence.earthquake_book import assess_earthquake as assess_earthquake
from dispatch.evidence.gateway_state import MAX_SKEW_S, Gateway, Watch
from dispatch.evidence.listening import Listening
from dispatch.ledger import reset_checks, signing
from dispatch.ledger.booking import book_unknown_stops, make_firm_after_an_edit
from dispatch.ledger.moved_track import copy_to_new_lines
from dispatch.ledger.rows import Change, Outcome, Row, SignOff
from dispatch.ledger.silences import Silences
from dispatch.office_resets import OfficeResets
from dispatch.restrictions import Restrictions
from dispatch.storage.database import Store
from dispatch.storage.history import Declined, Entry
from dispatch.storage.records_check import RecordsCheck, doubt_text
from dispatch.telling.alerts import Alerts
from dispatch.web import page_data
from dispatch.web.page_data import View
from drivers.mqtt import Message
from firmware.status.text import printable
from firmware.telemetry.formats import Alarm, Event, Peaks, Receipt, Refused, Report, State, parse

REFRESH_S = 1.0
# After lost messages, a report may come that says exactly when it shook.
REPORT_WAIT_S = 10.0
LISTED = 100
IDS_PER_RECEIPT = 20
PROBLEM_SHOWN_S = 600.0
MAX_UNSAVED_ENTRIES = 100_000


@dataclass(frozen=True)
class Snapshot:
    """Never changed once made, so the page's threads can read it. `lists` is by id, and "current"."""

    monotonic_s: float
    state: View
    lists: dict[str, View] = field(default_factory=dict)


class Desk:
    """A person's action raises Declined, or sqlite3.Error if it cannot be recorded."""

    def __init__(self, line: Line, store: Store, now_s: float) -> None:
        self._line, self._store, self._rules = line, store, line.config.inspection
        self.reports_taken = 0
        self._book = EarthquakeBook(line, store, now_s)
        self.ledgers, self.out_of_service = self._book.ledgers, self._book.out_of_service
        for ledger in self.ledgers:
            make_firm_after_an_edit(ledger)
        self.restrictions = Restrictions(line, store, self.ledgers)  # the released way to reach the ledger
        self._watch = Watch(
            line.gateways.names, self._rules.index, line.config.accept_test_input, line.all_limits
        )
        self._summaries = {summary["id"]: summary for summary in store.summaries(LISTED)}
        self._listening = Listening(store.recall("heard_until_s", -math.inf if self._summaries else now_s))
        self._lists: dict[str, View] = {}
        self._made_from: object = None  # what the current list was made from
        self._uninspected: dict[str, View | None] = {}  # by gateway, for this version of the ledger
        self._sounded_up_to: int = store.recall("sounded_up_to", 0)  # among people's entries in the history
        self._refreshed_s = -math.inf
        self._clock_offset_s: float | None = None
        # From the time, so that a page does not take a restarted server's list for the one it has.
        self._revision = int(now_s * 1000)
        # Not yet on the disk.
        self._reports: dict[tuple[str, str], tuple[Received, int | None]] = {}
        self._entries: list[Entry] = []
        self._memory: dict[str, Any] = dict(self._book.memory)
        self._silences = Silences(self.ledgers, self._memory)
        self._owed: dict[str, set[str]] = defaultdict(set)
        self._problems: dict[str, tuple[str, float]] = {}
        remembered = store.recall("alerts", {})
        self._records = RecordsCheck(store, remembered, self._entries, self._memory)
        self._alerts = Alerts(self._entries, remembered)
        self._resets = OfficeResets(line.office_key, store, self._entries)

    def take(self, message: Message, time_s: float, monotonic_s: float) -> None:
        try:
            name, body = parse(message)
            if name not in self._watch.row_of:
                raise Refused("the gateway is not in the table of gateways")
        except Refused as error:
            self._problems["message"] = (printable(f"{message.topic:.80}: {error}"), monotonic_s)
            return
        self._notice_clock_jump(time_s, monotonic_s)
        row = self._watch.row_of[name]
        gateway = self._watch.gateways[row]
        if isinstance(body, State):
            gateway.take_state(body)
            self._records.take_state(gateway, time_s, monotonic_s)
            self._resets.take_answers(gateway, time_s)
            self._alerts.look([gateway], time_s, monotonic_s, self.out_of_service.orders)
        elif isinstance(body, Peaks) and not message.retain:
            self._watch.take(row, body, time_s, monotonic_s)
            self._memory |= self._listening.hear(time_s, monotonic_s)
            if gateway.peaks is body and gateway.felt >= self._book.limits.slow:
                self._book.file_peak(min(gateway.peaks_s, time_s), body.test)
        elif isinstance(body, Report):
            self._take_report(gateway, body, time_s, monotonic_s)

    def settle(self, now_s: float, monotonic_s: float) -> tuple[Snapshot, list[Message]]:
        """Bring the lists up to date, and save. The messages are receipts for what is saved, and orders."""
        self._notice_clock_jump(now_s, monotonic_s)
        is_time = monotonic_s - self._refreshed_s >= REFRESH_S
        if is_time:
            self._refreshed_s = monotonic_s
        with contextlib.suppress(sqlite3.Error):
            self.ledgers.read_new()
            self.out_of_service.read_new()
        copy_to_new_lines(self.ledgers, now_s)
        while self._watch.gaps and monotonic_s - self._watch.gaps[0].heard_s >= REPORT_WAIT_S:
            self._book.file_gap(self._watch.gaps.popleft())
        self._refresh(now_s, is_time)
        absent, untold = self.out_of_service.orders, self._with_untold_shaking()
        self._silences.book(self._watch, untold, absent, bool(self._book.listed(now_s)), now_s, monotonic_s)
        if lost := self._records.look(now_s, monotonic_s):
            for ledger in self.ledgers:
                book_unknown_stops(ledger, lost, now_s)
        self._sound(now_s)
        self._make_current(now_s)
        self._alerts.look(self._watch.gateways, now_s, monotonic_s, absent)
        self._alerts.remind(absent, now_s, monotonic_s)
        messages = self._resets.due(now_s, monotonic_s) + self._save(monotonic_s)
        return Snapshot(monotonic_s, self._state(now_s, monotonic_s), dict(self._lists)), messages

    def sign_off(
        self,
        from_km: float,
        to_km: float,
        outcome: Outcome,
        by: str,
        now_s: float,
        note: str = "",
        basis: str | None = None,
        rows: Collection[str] | None = None,
        speed_kmh: int | None = None,
        line: str | None = None,
    ) -> SignOff:
        """`basis` is that of the list which the person saw, and `rows` are the ids of those to close."""
        self._check_saved()
        return signing.sign_off(
            *(self.ledgers.named(line), (from_km, to_km), outcome, by, note, now_s),
            provisional=self._book.provisional,
            basis=basis,
            ids=rows,
            speed_kmh=speed_kmh,
        )

    def order_slow(
        self,
        from_km: float,
        to_km: float,
        speed_kmh: int,
        by: str,
        now_s: float,
        note: str,
        line: str | None = None,
    ) -> Row:
        self._check_saved()
        return signing.order_slow(self.ledgers.named(line), (from_km, to_km), speed_kmh, by, note, now_s)

    def withdraw(self, sign_off: int, by: str, now_s: float) -> None:
        self._check_saved()
        signing.withdraw(self.ledgers, sign_off, by, now_s)

    def acknowledge(self, ids: Collection[str], by: str, now_s: float) -> None:
        self._alerts.acknowledge(ids, by, now_s)
        if any(alert["id"] in ids for alert in self._records.alerts):
            self._records.acknowledge(by, now_s)

    def order_reset(
        self,
        gateway: str,
        latch_id: str,
        by: str,
        now_s: float,
        monotonic_s: float,
        confirm: str | None = None,
    ) -> None:
        """Over track that is still to be inspected, `confirm` must be the word that came with it."""
        if gateway not in self._watch.row_of:
            raise Declined("unknown", "no such gateway")
        self.ledgers.read_new()
        reset_checks.check_final(self.ledgers, self._book.quakes.values(), gateway, now_s)
        if gateway in self._with_untold_shaking() or self._records.unknown.get(gateway) == "stop":
            raise Declined("provisional", f"a report from {gateway} is awaited; try again in a few seconds")
        confirmed = partial(reset_checks.check_confirmed, self.ledgers, gateway, confirm)
        said = self._watch.gateways[self._watch.row_of[gateway]]
        self._resets.order(said, latch_id, by, now_s, monotonic_s, confirmed)

    def _check_saved(self) -> None:
        """An action would take the evidence's rows to the disk without their earthquakes and history."""
        if self.ledgers.unsaved and "database" in self._problems:
            raise sqlite3.OperationalError(self._problems["database"][0])

    def _with_untold_shaking(self) -> set[str]:
        """The gateways that shook while we did not hear them, and whose reports have yet to come."""
        return {gap.gateway for gap in self._watch.gaps if self._book.is_unexplained(gap)}

    def _notice_clock_jump(self, time_s: float, monotonic_s: float) -> None:
        before_s, self._clock_offset_s = self._clock_offset_s, time_s - monotonic_s
        if before_s is not None and abs(self._clock_offset_s - before_s) > MAX_SKEW_S:
            for quake in list(self._book.due(time_s - self._clock_offset_s + before_s, True)):
                self._book.refresh(quake, self._watch, monotonic_s + before_s)
                quake.keep_values()
            self._watch.forget_times()
            self._book.check_clock(time_s)

    def _take_report(self, gateway: Gateway, report: Report, now_s: float, monotonic_s: float) -> None:
        name = gateway.name
        self.reports_taken += 1
        self._owed[name].add(report.id)
        with contextlib.suppress(sqlite3.Error):  # saving will fail too, and say so
            if (name, report.id) in self._reports or self._store.has(name, report.id):
                return
        earliest_s, latest_s = self._time_of(gateway, report, now_s, monotonic_s)
        received, quake = Received(name, report, earliest_s, latest_s + report_times.length_of(report)), None
        is_real = self._line.config.accept_test_input or not report.test
        is_evidence = received.is_of_an_earthquake or self._is_too_strong_to_ignore(gateway, received, now_s)
        if is_real and is_evidence and not self._is_of_a_stuck_sensor(gateway, received, now_s - monotonic_s):
            quake = self._file(received)
        if is_real and isinstance(report, Alarm) and "stop" in report.relays:
            self._alerts.take_stop(gateway, report, now_s, monotonic_s)
        if isinstance(report, Alarm) and "stop" in report.relays:
            self._records.take_alarm(name, earliest_s)
        self._reports[name, report.id] = (received, quake.id if quake else None)

    def _file(self, received: Received) -> Earthquake:
        quake = self._book.at(received.start_s)
        if self.ledgers.signed_off(quake.id):
            self._book.reopen_for_new_shock(quake, received, self._watch)
        return self._book.file(received)

    def _time_of(
        self, gateway: Gateway, report: Report, now_s: float, monotonic_s: float
    ) -> tuple[float, float]:
        def could_be_at(time_s: float) -> bool:
            if self._listening.could_have_been_held(time_s + report.age_s, monotonic_s):
                return True
            # A clock that restarts where it stopped points at the last earthquake, so a signed one won't do.
            is_age_too_small = isinstance(report, Event) or not report.elapsed_exact
            quake = self._book.find(time_s) if is_age_too_small else None
            return quake is not None and not self.ledgers.signed_off(quake.id)

        if report.elapsed_s is None or not report.elapsed_exact:
            start_s = self._book.time_by_own_alarm(gateway.name, report)
            if start_s is not None and start_s <= now_s:
                return start_s, start_s
        return report_times.when(report, gateway, now_s, could_be_at)

    def _is_too_strong_to_ignore(self, gateway: Gateway, received: Received, now_s: float) -> bool:
        """A summary that claims to be of no earthquake. If we heard that time's peaks, they have decided."""
        value = received.value(self._rules.index)
        if value is None or value < self._book.limits.slow:
            return False
        is_unheard = gateway.was_blind(received.start_s, min(received.end_s, now_s - DELAY_S))
        return is_unheard or self._book.find(received.start_s) is not None

    def _is_of_a_stuck_sensor(self, gateway: Gateway, received: Received, clock_offset_s: float) -> bool:
        """It tells of nothing but the reading at which the gateway has stuck, which is already booked."""
        if (
            gateway.unusable != "stuck"
            or received.start_s <= gateway.strong_since_s + clock_offset_s + DELAY_S
        ):
            return False
        if isinstance(received.report, Alarm):
            return received.is_shaking_alarm
        return (received.value(self._rules.index) or 0) < gateway.stronger

    def _refresh(self, now_s: float, is_time: bool) -> None:
        for quake in list(self._book.due(now_s, is_time)):
            if self._book.refresh(quake, self._watch, now_s) or quake.id in self._book.unsaved:
                self._describe(quake)
        if is_time:
            self._book.close_finished(now_s)
        for number in self._book.forget_closed():
            self._lists.pop(str(number), None)

    def _describe(self, quake: Earthquake) -> None:
        assessments = self._book.assessed(quake)
        self._summaries[quake.id] = page_data.summary_view(quake, *assessments)
        self._lists[str(quake.id)] = page_data.earthquake_view(self._line, quake, assessments)
        self._made_from = None

    def _sound(self, now_s: float) -> None:
        """For each new or stricter row, whether evidence, the page or the command line wrote it."""
        sounds = any(entry.kind == "restricted" for entry in self.ledgers.entries)
        self._entries += self.ledgers.entries
        self.ledgers.entries.clear()
        if self.ledgers.last_action > self._sounded_up_to:
            with contextlib.suppress(sqlite3.Error):
                acts = self._store.history(self._sounded_up_to, ("sign_off", "slow_order", "withdrawn"))
                sounds |= any(entry.detail.get("sounds") for entry in acts)
                self._memory["sounded_up_to"] = self._sounded_up_to = self.ledgers.last_action
        if sounds:
            self._alerts.take_restriction(now_s)

    def _make_current(self, now_s: float) -> None:
        listed = self._book.listed(now_s)
        ages = [(quake.id, self._rules.has_expired(quake.end_s, now_s)) for quake in listed]
        made_from = (self.ledgers.version, ages, len(self.ledgers.signed_lately(now_s)))
        if made_from == self._made_from:
            return
        for quake in self._book.drawn(listed):
            if str(quake.id) not in self._lists:
                self._describe(quake)
        self._lists.pop("current", None)
        if current := self._book.view(now_s):
            self._lists["current"] = current
        self._uninspected = {}
        self._made_from, self._revision = made_from, self._revision + 1

    def _gateway_view(self, gateway: Gateway, now_s: float, monotonic_s: float) -> View:
        view, name = page_data.gateway_view(gateway, monotonic_s) | self._resets.view(gateway), gateway.name
        if view["latch_id"] and view["office_reset"] and name not in self._uninspected:
            self._uninspected[name] = reset_checks.uninspected(self.ledgers, name)
        view["out_of_service"] = self.out_of_service.view(name, now_s)
        return view | {"uninspected": self._uninspected.get(name) if view["latch_id"] else None}

    def _state(self, now_s: float, monotonic_s: float) -> View:
        # One that is out of service may well be bypassed, whether or not it can tell us.
        holding = [one.name for one in self._watch.gateways if one.stops_trains and not one.is_bypassed]
        holding = [name for name in holding if name not in self.out_of_service.orders]
        return {
            "revision": self._revision,
            "time_s": now_s,
            "hold_h": self._rules.hold_h,
            "index": self._rules.index,
            "live_key": self._watch.key,
            "problems": {
                kind: text
                for kind, (text, at_s) in self._problems.items()
                if monotonic_s - at_s < PROBLEM_SHOWN_S
            }
            | ({"records": doubt_text(self._records.doubt)} if self._records.doubt else {}),
            "gateways": [self._gateway_view(gateway, now_s, monotonic_s) for gateway in self._watch.gateways],
            "unheld": reset_checks.unheld(self.ledgers, holding),
            "alerts": [*self._alerts.waiting.values(), *self._records.alerts],
            "earthquakes": self._latest(),
        }

    def _latest(self) -> list[View]:
        return sorted(self._summaries.values(), key=lambda one: -one["start_s"])[:LISTED]

    def _summary(self, number: int) -> View:
        quake = self._book.quakes[number]
        return self._summaries.get(number) or page_data.summary_view(quake, *self._book.assessed(quake))

    def _save(self, monotonic_s: float) -> list[Message]:
        """On a full disk the lists go on from memory, and the gateways keep their copies."""
        if self._alerts.has_changed:
            self._memory["alerts"], self._alerts.has_changed = self._alerts.memory, False
        try:
            quakes = [(self._book.quakes[number], self._summary(number)) for number in self._book.unsaved]
            self._store.save(
                list(self._reports.values()), quakes, self._entries, self._memory, self.ledgers.unsaved
            )
        except sqlite3.Error as error:
            self._problems["database"] = (f"{self._line.config.database}: {error}", monotonic_s)
            del self._entries[MAX_UNSAVED_ENTRIES:]
            return []
        self._problems.pop("database", None)
        self.ledgers.unsaved = Change()
        if len(self._summaries) > LISTED:
            self._summaries = {summary["id"]: summary for summary in self._latest()}
        owed = {name: sorted(ids) for name, ids in self._owed.items()}
        for pending in (self._reports, self._book.unsaved, self._owed, self._entries, self._memory):
            pending.clear()
        return [
            Receipt(ids=ids[first : first + IDS_PER_RECEIPT]).to(name)
            for name, ids in owed.items()
            for first in range(0, len(ids), IDS_PER_RECEIPT)
        ]
