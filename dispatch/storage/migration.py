"""Writes into the ledger what the releases before it restricted.

They stored earthquakes and sign-offs, and worked the restrictions out from them. This reads those once, and
again after a roll-back, for whatever the earlier release has added meanwhile.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from dispatch.evidence.earthquake import Earthquake, Stretch
from dispatch.ledger.all_lines import Ledgers
from dispatch.ledger.booking import already_written, book_earthquake, book_silences
from dispatch.ledger.one_line import Ledger
from dispatch.ledger.rows import CLEAR, Change, Row, Seen, SignOff
from dispatch.ledger.signing import closing, order_rows, reopening
from dispatch.ledger.track import touching, within
from dispatch.storage.history import Entry
from hazard.line.inspection import ACTIONS, REASONS, Assessment, Segments, runs, unheard_segments
from hazard.line.places import Flags, Indices
from hazard.line.route import Route
from hazard.line.segments import grade_of

Assessed = tuple[Earthquake, Assessment]

_SAME_PLACE_DEGREES = 0.002


def migrate(
    whole: Ledgers,
    quakes: Sequence[Earthquake],
    assess: Callable[[Earthquake], list[Assessment]],
    now_s: float,
) -> dict[str, Any]:
    """`quakes` are those of the current list. Returns what to remember along with the ledger's change."""
    store, read_up_to = whole.store, whole.store.recall("migrated_up_to", 0)
    unbooked = [quake for quake in quakes if not quake.booked]
    # Whatever this release records is already in the ledger, and a roll-back comes after it.
    later = store.history(max(read_up_to, whole.last_action), kinds=("sign_off", "withdrawn"))
    if not unbooked and not later:
        return {}
    silent = [name for name in store.recall("unwatched", []) if name not in store.recall("silences", [])]
    revisions = store.recall("migrated_revisions", {})
    for quake in unbooked:
        if quake.settings != whole.fingerprint:  # only its posts are known, so every line holds them
            quake.held = quake.held + quake.restricted
        for ledger, assessment in zip(whole, assess(quake), strict=True):
            _book(ledger, quake, assessment, now_s, revisions.get(str(quake.id), 0))
        quake.news.clear()
    for ledger in whole:
        book_silences(ledger, silent, (), now_s)
    for entry in later:
        if entry.kind == "withdrawn":
            whole.write(reopening(whole, entry.detail["sign_off"]))
    for at, ledger in enumerate(whole):
        _replay(ledger, later, {quake.id: (quake, assess(quake)[at]) for quake in quakes if later})
    whole.entries.clear()  # none of it is news
    return {
        "migrated_up_to": later[-1].id if later else read_up_to,
        "silences": store.recall("silences", []) + silent,
        "unwatched": [],
        "migrated_revisions": revisions | {str(quake.id): quake.revision for quake in quakes},
    }


def in_force(route: Route, entries: Sequence[Entry]) -> list[SignOff]:
    """Less those that were withdrawn, or made on another route with the same posts."""
    withdrawn = {entry.detail["sign_off"] for entry in entries if entry.kind == "withdrawn"}

    def is_on_route(one: SignOff) -> bool:
        ends = route.at(np.array([one.from_km, one.to_km]))
        return np.allclose(one.ends, np.r_[ends.lat, ends.lon], 0, _SAME_PLACE_DEGREES)

    kept = (entry for entry in entries if entry.kind == "sign_off" and entry.id not in withdrawn)
    return list(filter(is_on_route, map(SignOff.read, kept)))


def lowered_s(quake: Earthquake, assessment: Assessment, entries: Sequence[Entry], most: int) -> float | None:
    """For an earthquake that left the list before the ledger: from when no action exceeded `most`."""
    left, time_s = with_held(quake, assessment).action > most, quake.start_s
    for one in in_force(assessment.route, entries):
        if left.any() and quake.id in one.earthquakes and one.action <= most:
            holds = still_holds(one.earthquakes[quake.id], quake, assessment)
            left, time_s = left & ~(holds & within(assessment.route, one.from_km, one.to_km)), one.time_s
    return None if left.any() else time_s


def _book(ledger: Ledger, quake: Earthquake, assessment: Assessment, now_s: float, read: int) -> None:
    """`read` is its revision at the last migration."""
    held, change = ranks_of(ledger.route, quake.held), Change()
    held[grade_of(held) <= already_written(ledger, quake)] = CLEAR
    time_s = max(now_s, quake.end_s)
    for first, last in runs(held):
        action, reason = divmod(int(held[first]), len(REASONS))
        if action:
            change.add(
                ledger.new_row(first, last, ACTIONS[action], REASONS[reason], time_s, earthquake=quake.id)
            )
    ledger.write(change)
    if ledger.signed_off(quake.id):  # so these were raised during a roll-back
        quake.note_raised([name for name, revision in quake.raised.items() if revision > read])
    book_earthquake(ledger, quake, assessment, time_s)


def _replay(ledger: Ledger, entries: Sequence[Entry], quakes: dict[int, Assessed]) -> None:
    route, returned = ledger.route, ledger.whole.store.recall("returned", {})
    cleared = {number: ledger.under([]) for number in quakes}
    replayed = set()
    for one in in_force(route, entries):
        seen = {number: each for number, each in one.earthquakes.items() if number in quakes}
        if not seen:
            continue
        inside = within(route, one.from_km, one.to_km)
        holds = {number: inside & still_holds(each, *quakes[number]) for number, each in seen.items()}
        silent = [name for name in one.unwatched if returned.get(name, 0) < one.id]
        chosen: list[tuple[Row, Flags]] = []
        for row in ledger.reaching(inside):
            if row.earthquake in holds:
                was_shown = ranks_of(route, seen[row.earthquake].restricted) // len(REASONS)
                chosen.append((row, holds[row.earthquake] & (was_shown >= ACTIONS.index(row.action))))
            elif (row.cause == "unwatched" and row.gateway in silent) or (
                row.sign_off in replayed and one.outcome == "inspected"
            ):
                chosen.append((row, inside))
        # The order stands even where the evidence under it has since changed, which those releases lost.
        slowed = ledger.sections.watched_by(one.unwatched) & (
            ledger.line.config.inspection.silent == "inspect"
        )
        for number, each in seen.items():
            slowed |= (ranks_of(route, each.restricted) // len(REASONS) > 1) & ~cleared[number]
            cleared[number] |= holds[number] & (one.outcome == "inspected")
        if one.outcome == "slow":
            chosen = [(row, mask & slowed) for row, mask in chosen]
        chosen = [(row, mask) for row, mask in chosen if mask[ledger.span(row).segments].any()]
        change = closing(ledger, chosen, one.id, max(each.until_s for each in seen.values()))
        if one.outcome == "slow":
            change.add(*order_rows(ledger, slowed & inside, one))
            replayed.add(one.id)
        ledger.write(change)
    closed = ledger.whole.own(ledger, (row for row in ledger.whole.unsaved.added.values() if row.closed_by))
    ledger.recently_closed = sorted(ledger.recently_closed + closed, key=lambda row: row.closed_by)


def still_holds(seen: Seen, quake: Earthquake, assessment: Assessment) -> Flags:
    """Where the earthquake is no worse than the signer saw it."""
    rank = with_held(quake, assessment).rank
    if quake.end_s > seen.until_s:  # it shook again afterwards
        return np.zeros(len(rank), bool)
    names = assessment.stations.places.names
    raised = np.array([quake.raised.get(name, 0) > seen.revision for name in names])
    is_no_worse = rank <= ranks_of(assessment.route, seen.restricted)
    return is_no_worse & (unheard_segments(assessment, raised).silent < 0)


def with_held(quake: Earthquake, assessment: Assessment) -> Segments:
    if not quake.held:
        return assessment.segments
    rank = ranks_of(assessment.route, quake.held)
    return assessment.segments.or_worse(Segments(rank, np.full(len(rank), -1)))


def stretches(route: Route, rank: Indices) -> list[Stretch]:
    """Those that are not clear."""
    km = route.sample_km
    return [(float(km[a]), float(km[b]), int(rank[a])) for a, b in runs(rank) if rank[a] > CLEAR]


def ranks_of(route: Route, listed: Sequence[Stretch]) -> Indices:
    """Of each segment: the worst of the stretches that reach into it."""
    ranks = np.full(len(route.sample_km) - 1, CLEAR)
    for from_km, to_km, rank in listed:
        touched = touching(route, from_km, to_km)
        ranks[touched] = np.maximum(ranks[touched], rank)
    return ranks
