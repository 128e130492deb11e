"""Safeguards that can be taken out, one at a time, to show that the simulation then fails.

Where several safeguards cover one danger, they go together.
"""

import contextlib
from collections.abc import Iterator, Mapping
from typing import Any
from unittest.mock import patch

import numpy as np

from bench.simulation import undo_gateway
from bench.simulation.history import DAY_S
from dispatch.config import Line
from dispatch.evidence.earthquake import Earthquake, Received
from dispatch.evidence.gateway_state import KEPT_S, Gateway
from dispatch.ledger.booking import book_earthquake
from dispatch.ledger.one_line import Ledger
from dispatch.ledger.signing import _chosen
from dispatch.ledger.track import Ground, Span
from dispatch.storage.database import Store
from firmware.telemetry.formats import Event, Report
from hazard.geo import Floats
from hazard.line.inspection import Assessment, answering
from hazard.line.limits import DEFAULT_LIMITS
from hazard.line.places import Flags, Indices
from hazard.line.route import Route
from hazard.line.zones import Zoning

_QUAKE = "dispatch.evidence.earthquake.Earthquake"
_is_whole, _closed_by = Earthquake._is_whole, Store.rows_closed_by
_assess_lines = Line.assess_lines


def _nothing(*_: object) -> None:
    pass


def _weakest_needed(levels: Mapping[str, float], whole: object, required: int, sensors: int) -> str:
    return sorted(levels, key=levels.__getitem__, reverse=True)[:required][-1]


def _any_summary(quake: Earthquake, one: Received) -> bool:
    return isinstance(one.report, Event) and one.value(quake.index) is not None


def _whole_after_an_hour(quake: Earthquake, name: str) -> bool:
    is_settled = quake.final or quake.seen_s - quake.start_s > KEPT_S - 60
    return is_settled and name in quake.values and name not in quake.at_least


def _whole_from_the_limit(quake: Earthquake, gateway: Gateway, *rest: Any) -> bool:
    is_decisive = quake.highest.get(gateway.name, 0.0) >= DEFAULT_LIMITS[quake.index][1]
    return is_decisive or _is_whole(quake, gateway, *rest)


def _by_its_own_clock(report: Report, gateway: Gateway, now_s: float, _: object) -> tuple[float, float]:
    return (min(report.time_s + gateway.skew_s, now_s),) * 2


def _unless_a_day_old(ledger: Ledger, quake: Earthquake, one: Assessment, now_s: float, *rest: bool) -> None:
    if now_s - quake.end_s <= DAY_S:
        book_earthquake(ledger, quake, one, now_s, *rest)


def _as_if_reported(ledger: Ledger, quake: Earthquake, one: Assessment, now_s: float, *_: bool) -> None:
    book_earthquake(ledger, quake, one, now_s, is_reported=True)


def _all_that_was_signed(ledger: Ledger, quake: Earthquake) -> Indices:
    return ledger.grades(ledger.signed_off(quake.id) + [r for r in ledger.rows if r.earthquake == quake.id])


def _as_if_just_shown(ledger: Ledger, inside: Flags, basis: str | None, ids: object) -> object:
    return _chosen(ledger, inside, None, None)


def _by_its_posts(route: Route, ground: Ground) -> Span:
    first, last = np.searchsorted(route.sample_km, np.array([ground[0][0], ground[-1][0]]) - 1e-6).tolist()
    return Span(first, last)


def _first_line_only(ledger: Ledger, *rest: Any) -> None:
    if ledger is ledger.whole.first:
        book_earthquake(ledger, *rest)


def _deaf_to_the_absent(
    line: Line, index: str, values: Floats, at_least: Any = None, absent: Any = ()
) -> object:
    deaf = np.where(line.flags(absent), np.nan, 1.0)
    return _assess_lines(line, index, values * deaf, None if at_least is None else at_least * deaf, absent)


def _handed_to_nobody(layout: Any, stations: Any, chosen: Flags, absent: Flags | None = None) -> Indices:
    return answering(layout, stations, chosen if absent is None else chosen & ~absent)


def _no_floor(quake: Earthquake) -> None:
    quake._floor = quake.highest if quake.final else {}


UNDONE: dict[str, dict[str, object]] = {
    # The line
    "failed-sensor-decides": {
        "firmware.events.capture.deciding": _weakest_needed,
        "dispatch.evidence.earthquake.bears_out": lambda *_: True,
        f"{_QUAKE}._is_exact": _any_summary,
        f"{_QUAKE}._belies_alarm": lambda *_: False,
    },
    "old-value-after-an-hour": {f"{_QUAKE}._was_settled": _whole_after_an_hour},
    "slow-clock-files-in-the-past": {
        "dispatch.evidence.report_times.when": _by_its_own_clock,
        "dispatch.evidence.earthquake_book.book_earthquake": _unless_a_day_old,
    },
    "restart-forgets-a-value": {
        f"{_QUAKE}.keep_values": _no_floor,
        "dispatch.evidence.earthquake_book.book_earthquake": _as_if_reported,
    },
    "partial-value-is-whole": {f"{_QUAKE}._is_whole": _whole_from_the_limit},
    "zero-is-believed": {
        "hazard.line.suspects.find_suspects": lambda stations: np.zeros(len(stations), bool)
    },
    "sign-off-covers-later-shaking": {
        "dispatch.ledger.booking.already_written": _all_that_was_signed,
        f"{_QUAKE}.note_raised": _nothing,
    },
    # The ledger
    "evidence-lifts-any-row": {"dispatch.ledger.booking.is_provisional": lambda ledger, row: True},
    "stale-page-is-accepted": {"dispatch.ledger.signing._chosen": _as_if_just_shown},
    "range-lifts-a-hidden-order": {"dispatch.ledger.signing._uncovered": lambda ledger: ~ledger.under([])},
    "withdrawal-reopens-a-part": {
        "dispatch.storage.database.Store.rows_closed_by": lambda store, number: _closed_by(store, number)[:1]
    },
    "rows-keep-their-posts": {"dispatch.ledger.one_line.locate": _by_its_posts},
    "new-row-is-silent": {"dispatch.telling.alerts.Alerts.take_restriction": _nothing},
    "reset-needs-no-confirmation": {"dispatch.ledger.reset_checks.check_confirmed": lambda *_: []},
    "restore-says-nothing": {"dispatch.storage.database.RECORDS_DOUBT": "unread"},
    # Several lines, and gateways out of service
    "junction-serves-one-line": {"dispatch.evidence.earthquake_book.book_earthquake": _first_line_only},
    "section-has-the-usual-limits": {"dispatch.line_tables.LineTable.zoning": lambda *_: Zoning()},
    "order-excuses-the-past": {"dispatch.ledger.out_of_service.OutOfService.covers": lambda *_: True},
    "absent-gateway-is-ignored": {
        "dispatch.config.Line.assess_lines": _deaf_to_the_absent,
        f"{_QUAKE}.has_alarm_from": lambda *_: False,
    },
    "track-passes-to-nobody": {
        "hazard.line.inspection.answering": _handed_to_nobody,
        "dispatch.ledger.one_line.Ledger.sections_without": lambda ledger, absent: ledger.sections,
    },
    **undo_gateway.UNDONE,
}
# For each, a short history that fails without it. If history.py changes, `--undo NAME` finds another.
FOUND_BY_SEED = {
    "failed-sensor-decides": 266,
    "old-value-after-an-hour": 6311,
    "slow-clock-files-in-the-past": 3348,
    "restart-forgets-a-value": 2112,
    "partial-value-is-whole": 9766,
    "zero-is-believed": 8294,
    "sign-off-covers-later-shaking": 6522,
    "evidence-lifts-any-row": 19,
    "stale-page-is-accepted": 19,
    "range-lifts-a-hidden-order": 60,
    "withdrawal-reopens-a-part": 19,
    "rows-keep-their-posts": 114,
    "new-row-is-silent": 19,
    "reset-needs-no-confirmation": 453,
    "restore-says-nothing": 376,
    "junction-serves-one-line": 3,
    "section-has-the-usual-limits": 275,
    "order-excuses-the-past": 704,
    "absent-gateway-is-ignored": 59,
    "track-passes-to-nobody": 151,
    **undo_gateway.FOUND_BY_SEED,
}


@contextlib.contextmanager
def undone(name: str) -> Iterator[None]:
    with contextlib.ExitStack() as stack:
        for target, old in UNDONE[name].items():
            stack.enter_context(patch(target, old))
        yield
