"""How evidence is written into the ledger.

It opens rows, and the only rows that it ever takes out are provisional ones: those that wait for a report,
that no person has acted on, and that were written under today's settings.
"""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from dispatch.evidence.earthquake import Earthquake
from dispatch.ledger.one_line import Ledger
from dispatch.ledger.rows import CLEAR, Change, Row, new_key
from dispatch.ledger.track import spans
from dispatch.storage.history import Entry
from formats.line.output import significant
from hazard.line.inspection import Assessment, runs
from hazard.line.places import Flags, Indices
from hazard.line.segments import ACTIONS, REASONS, Segments


def book_earthquake(
    ledger: Ledger, quake: Earthquake, assessment: Assessment, now_s: float, is_reported: bool = False
) -> None:
    """Write down what it calls for and the ledger lacks. Doing so twice changes nothing.

    `is_reported` lets provisional estimates fall, since a summary has come or the wait has ended.
    """
    called_for, silent = assessment.segments.grade, assessment.segments.silent
    drafts = [row for row in ledger.rows if row.earthquake == quake.id and is_provisional(ledger, row)]
    before, news = ledger.grades(drafts), ledger.watched_by(quake.news, quake.absent)
    written = np.where(news, CLEAR, already_written(ledger, quake))
    after = np.where((before > CLEAR) | (called_for > written), np.maximum(called_for, CLEAR), CLEAR)

    # A lower bound is not the report that a row awaits, though the estimate may go by it.
    bounded = ledger.under(row for row in drafts if row.gateway in quake.at_least)
    awaiting = _is_doubt(before) | ledger.under(row for row in drafts if row.gateway)
    has_come = awaiting & ~bounded & (silent < 0)
    if not is_reported:
        after = np.where(has_come, after, np.maximum(after, before))

    rows = _rows(
        ledger, quake, assessment, Segments.graded(after, np.where(after > CLEAR, silent, -1)), now_s
    )
    # Whoever looked at the list before the shaking ended, or before the news, has not seen these rows.
    renewed = news & _is_doubt(after) & quake.final
    unchanged = {
        _gist(ledger, row): row
        for row in drafts
        if not quake.final or (row.time_s >= quake.end_s and not renewed[ledger.span(row).segments].any())
    }
    rows = [unchanged.get(_gist(ledger, row), row) for row in rows]
    change, old, new = Change(), {row.key for row in drafts}, {row.key for row in rows}
    change.remove(*(row for row in drafts if row.key not in new))
    change.add(*(row for row in rows if row.key not in old))
    ledger.write(change)
    tell(ledger, "restricted", after, (after > before) | renewed, now_s, earthquake=quake.id)
    tell(ledger, "settled", after, _strictness(after) < _strictness(before), now_s, earthquake=quake.id)


def already_written(ledger: Ledger, quake: Earthquake) -> Indices:
    """By its firm rows, open or signed off. One from before the shaking ended does not count."""
    firm = [row for row in ledger.rows if row.earthquake == quake.id and not is_provisional(ledger, row)]
    closed = [row for row in ledger.signed_off(quake.id) if not ledger.span(row).off_route]
    return ledger.grades(row for row in firm + closed if (row.closed_s or row.time_s) >= quake.end_s)


def book_silences(
    ledger: Ledger,
    fallen: Collection[str],
    watching: Collection[str],
    now_s: float,
    absent: Collection[str] = (),
) -> None:
    """The track of gateways that have just fallen silent is in doubt, until they watch again."""
    watchers = ledger.sections_without(absent).watchers
    fallen = [name for name in fallen if name in watchers]
    opened = [row for name in fallen for row in _unwatched(ledger, name, absent, now_s)]
    settled = [
        row
        for row in ledger.rows
        if row.cause == "unwatched" and row.gateway in watching and is_provisional(ledger, row)
    ]
    if opened or settled:
        grades, were_in_doubt = ledger.grades(opened), ledger.under(settled)
        change = Change({row.key for row in settled})
        change.add(*opened)
        ledger.write(change)
        tell(ledger, "restricted", grades, grades > CLEAR, now_s, gateways=list(fallen))
        names = sorted({row.gateway for row in settled})
        tell(ledger, "settled", ledger.grades([]), were_in_doubt, now_s, gateways=names)


def book_unknown_stops(ledger: Ledger, names: Collection[str], now_s: float) -> None:
    """These gateways hold trains for a cause that the database has lost, perhaps with its rows."""
    change = Change()
    for name in names:
        for span in spans(ledger.watched_by([name], ())):
            change.add(ledger.new_row(*span, "inspect", "silent", now_s, gateway=name))
    ledger.write(change)
    grades = ledger.grades(change.added.values())
    tell(ledger, "restricted", grades, grades > CLEAR, now_s, gateways=list(names))


def make_firm_after_an_edit(ledger: Ledger) -> None:
    """For good, even if the edit is undone."""
    change = Change()
    for row in ledger.rows:
        if row.provisional and not is_provisional(ledger, row):
            change.remove(row)
            change.add(replace(row, provisional="", key=new_key()))
    ledger.write(change)


def is_provisional(ledger: Ledger, row: Row) -> bool:
    return row.provisional == ledger.settings


def _unwatched(ledger: Ledger, name: str, absent: Collection[str], now_s: float) -> list[Row]:
    action, mask = ledger.line.config.inspection.silent, ledger.watched_by([name], absent)
    about = {"gateway": name, "provisional": ledger.settings}
    speeds_kmh = ledger.line.layout.zoning.slowest_kmh(ledger.route) if action == "slow" else 0 * mask
    return [
        ledger.new_row(
            first, last, action, "unwatched", now_s, speed_kmh=int(speeds_kmh[first]) or None, **about
        )
        for first, last in runs(mask, speeds_kmh)
        if mask[first]
    ]


def _rows(
    ledger: Ledger, quake: Earthquake, assessment: Assessment, segments: Segments, now_s: float
) -> list[Row]:
    rows, names = [], assessment.stations.places.names
    for first, last in runs(segments.grade, segments.silent):
        if segments.rank[first] > CLEAR:
            stretch, silent = assessment.range_of(segments, first, last), segments.silent[first]
            is_firm = quake.final and stretch.reason == "shaking" and silent < 0
            about = {
                "earthquake": quake.id,
                "gateway": names[silent] if silent >= 0 else "",
                "peak": significant(stretch.peak),
                "speed_kmh": stretch.speed_kmh,
                "provisional": "" if is_firm else ledger.settings,
            }
            rows.append(ledger.new_row(first, last, stretch.action, stretch.reason, now_s, **about))
    return rows


def _gist(ledger: Ledger, row: Row) -> object:
    return ledger.span(row), row.grade, row.gateway, row.provisional


def _strictness(grades: Indices) -> Indices:
    """The action and its speed, whatever the reason."""
    return grades // len(REASONS)


def _is_doubt(grades: Indices) -> Flags:
    return grades % len(REASONS) != REASONS.index("shaking")


def tell(ledger: Ledger, kind: str, grades: Indices, where: Flags, now_s: float, **about: object) -> None:
    """For the history: these segments' ranges, the strictest first."""
    if where.any():
        km, segments, ranges = ledger.route.sample_km, Segments.graded(grades, grades), []
        for level in np.unique(_strictness(grades[where]))[::-1]:
            for first, last in spans(where & (_strictness(grades) == level)):
                one = {
                    "from_km": float(km[first]),
                    "to_km": float(km[last]),
                    "action": ACTIONS[segments.action[first]],
                }
                ranges.append(one | ({"speed_kmh": speed} if (speed := segments.speed_at(first)) else {}))
        ledger.whole.entries.append(Entry(now_s, kind, detail={"ranges": ranges} | ledger.line.tag | about))
