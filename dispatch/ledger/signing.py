"""What people do to the ledger: sign rows off, give slow orders (徐行), and take a sign-off back.

Each action is on the disk when it returns, or raises Declined or sqlite3.Error. Its entry in the history says
`sounds` if it restricts more than before.
"""

import hashlib
import math
from collections.abc import Callable, Collection, Sequence
from dataclasses import replace

import numpy as np

from dispatch.ledger.all_lines import Ledgers
from dispatch.ledger.one_line import Ledger
from dispatch.ledger.rows import MAX_NOTE, Change, Outcome, Row, SignOff, new_id, new_key
from dispatch.ledger.track import SAME_POST_KM, spans, touching, within
from dispatch.storage.history import Declined, Entry
from hazard.line.places import Flags
from hazard.line.route import Route
from hazard.line.segments import MAX_SPEED_KMH

CHANGED = "the list has changed since it was shown; look at it again"


def basis_of(ledger: Ledger) -> str:
    """Names the rows that a list shows, so that nobody signs off what they have not seen."""
    uncovered = _uncovered(ledger)
    return "-".join(sorted({row.id + _showing(ledger, row, uncovered) for row in ledger.rows})) or "none"


def sign_off(
    ledger: Ledger,
    posts_km: tuple[float, float],
    outcome: Outcome,
    by: str,
    note: str,
    now_s: float,
    *,
    provisional: Collection[int],
    basis: str | None = None,
    ids: Collection[str] | None = None,
    speed_kmh: int | None = None,
) -> SignOff:
    """Close the rows `ids` between two posts, and for "slow" put a slow order in their place.

    With no `ids` it closes the rows that the list shows there. `provisional` are the earthquakes that are
    not yet final.
    """
    ledger.whole.read_new()
    _check_entries("a sign-off", by, note, speed_kmh)
    if speed_kmh and outcome != "slow":
        raise Declined("invalid", "a speed goes with slow running only")
    inside = _range(ledger.route, posts_km, within)
    from_km, to_km = _posts(ledger.route, inside)
    if any(row.earthquake in provisional for row in ledger.reaching(inside)):
        raise Declined("provisional", "the list is still provisional there; wait until it is final")
    chosen = _chosen(ledger, inside, basis, ids)
    if outcome == "slow" and speed_kmh is None:  # it then says no more than a slow row does already
        to_inspect = ledger.under(row for row, _ in chosen if row.action == "inspect")
        chosen = [(row, mask & to_inspect) for row, mask in chosen if not row.is_order]
    chosen = [(row, mask) for row, mask in chosen if mask[ledger.span(row).segments].any()]
    if not chosen:
        text = f"nothing from km {from_km:g} to {to_km:g} would be lowered"
        unnamed = [row.id for row in ledger.reaching(inside) if row.is_order or ledger.is_stray(row)]
        hint = (
            f"; to lift the row {unnamed[0]}, name it"
            if unnamed and outcome != "slow" and ids is None
            else ""
        )
        raise Declined("nothing", text + hint)

    rows, ends = [row for row, _ in chosen], ledger.route.at(np.array([from_km, to_km]))
    if outcome == "slow" and speed_kmh is None:  # no faster than weaker shaking would allow in its sections
        stated_kmh = ledger.line.layout.zoning.slowest_kmh(ledger.route)[inside & ledger.under(rows)]
        speed_kmh = min(stated_kmh[stated_kmh > 0].tolist(), default=None)
    if outcome == "slow" and not note:  # a step up keeps the order's reason
        note = "; ".join(dict.fromkeys(row.note for row in rows if row.note))[:MAX_NOTE]
    one = SignOff(
        from_km=from_km,
        to_km=to_km,
        outcome=outcome,
        note=note,
        ends=np.r_[ends.lat, ends.lon].round(5).tolist(),
        line=ledger.line.tag.get("line", ""),
        speed_kmh=speed_kmh,
        rows=sorted({row.id for row in rows}),
        of=sorted({number for row in rows for number in row.earthquakes}),
        by=by,
        time_s=now_s,
    )

    def change_by(number: int) -> Change:
        change = closing(ledger, chosen, number, now_s)
        if outcome == "slow":
            closed = ledger.under(row for row in change.added.values() if row.closed_by)
            change.add(*order_rows(ledger, closed, one.model_copy(update={"id": number})))
        return change

    is_slower = any(row.action == "slow" and (speed_kmh or math.inf) < _speed(row) for row in rows)
    detail = (
        one.model_dump(mode="json", exclude={"id", "by", "time_s", "line"})
        | {"sounds": is_slower}
        | ledger.line.tag
    )
    if strays := [row.ground for row in rows if ledger.is_stray(row)]:
        detail["off_route"] = [{"from_km": ground[0][0], "to_km": ground[-1][0]} for ground in strays]
    return one.model_copy(
        update={"id": ledger.whole.record(Entry(now_s, "sign_off", by, detail=detail), change_by)}
    )


def order_slow(
    ledger: Ledger, posts_km: tuple[float, float], speed_kmh: int, by: str, note: str, now_s: float
) -> Row:
    """A row of its own, anywhere on the route. It lifts nothing."""
    ledger.whole.read_new()
    _check_entries("a slow order", by, note, speed_kmh)
    if not note.strip():
        raise Declined("invalid", "a slow order needs a note that says why, for the next shift")
    mask = _range(ledger.route, posts_km, touching)
    ((first, last),) = spans(mask)
    order = ledger.new_row(first, last, "slow", "order", now_s, by=by, note=note, speed_kmh=speed_kmh)
    change = Change()
    change.add(order)
    for row in ledger.reaching(mask):
        if row.provisional:  # a person has now acted there
            inside, outside = ledger.cut(row, mask)
            change.remove(row)
            change.add(*outside, *(replace(piece, provisional="") for piece in inside))
    from_km, to_km = _posts(ledger.route, mask)
    detail = {"from_km": from_km, "to_km": to_km, "speed_kmh": speed_kmh, "note": note, "rows": [order.id]}
    detail |= ledger.line.tag
    ledger.whole.record(Entry(now_s, "slow_order", by, detail=detail | {"sounds": True}), lambda _: change)
    return order


def withdraw(whole: Ledgers, number: int, by: str, now_s: float) -> None:
    """For a sign-off made by mistake: what it closed is open again, whatever has been signed since."""
    whole.read_new()
    one = whole.sign_off(number) if 0 < number < 2**63 else None
    if one is None or not (change := reopening(whole, number)):
        raise Declined("unknown", f"the current list has no sign-off {number}")
    ledger = whole.home_of(next(iter(change.added.values())))
    from_km, to_km = _posts(ledger.route, ledger.under(whole.own(ledger, change.added.values())))
    detail = {"sign_off": number, "from_km": from_km, "to_km": to_km, "sounds": True} | ledger.line.tag
    whole.record(Entry(now_s, "withdrawn", by, detail=detail), lambda _: change)


def closing(ledger: Ledger, chosen: Sequence[tuple[Row, Flags]], number: int, now_s: float) -> Change:
    """Each row is closed within its mask, by the history's entry `number`."""
    change = Change()
    for row, mask in chosen:
        inside, outside = ledger.cut(row, mask)
        change.remove(row)
        change.add(*outside, *(replace(piece, closed_by=number, closed_s=now_s) for piece in inside))
    return change


def order_rows(ledger: Ledger, mask: Flags, one: SignOff) -> list[Row]:
    about = {"by": one.by, "note": one.note, "speed_kmh": one.speed_kmh, "sign_off": one.id, "id": new_id()}
    follows = tuple(one.of or one.earthquakes)
    return [
        ledger.new_row(first, last, "slow", "order", one.time_s, follows=follows, **about)
        for first, last in spans(mask)
    ]


def reopening(whole: Ledgers, number: int) -> Change:
    """The rows come back under new ids, which no open dialog has seen."""
    change, closed = Change(), whole.store.rows_closed_by(number)
    ids = {row.id: new_id() for row in closed}
    for row in closed:
        change.remove(row)
        change.add(replace(row, closed_by=0, closed_s=None, provisional="", id=ids[row.id], key=new_key()))
    # The order that it gave goes too, unless that would lose a lower speed, or what somebody found there.
    fastest, is_step = max(map(_speed, closed), default=math.inf), all(row.is_order for row in closed)
    given = [row for row in whole.rows if row.sign_off == number and _speed(row) >= fastest]
    change.remove(*(row for row in given if is_step or not (row.speed_kmh or row.note)))
    return change


def _chosen(
    ledger: Ledger, inside: Flags, basis: str | None, ids: Collection[str] | None
) -> list[tuple[Row, Flags]]:
    """The rows that the signer means, each with the track on which to close it."""
    there, uncovered = ledger.reaching(inside), _uncovered(ledger)
    shown = set((basis_of(ledger) if basis is None else basis).split("-"))
    seen_ids = {word.partition(".")[0] for word in shown}
    # A gateway that comes and goes must not block every sign-off. Its new row just stays open.
    if any(row.id not in seen_ids and row.cause != "unwatched" for row in there):
        raise Declined("changed", CHANGED)
    if ids is not None:
        chosen = [(row, inside) for row in there if row.id in ids]
        if ids and not chosen:
            raise Declined("changed", CHANGED)
        return chosen
    there = [row for row in there if not ledger.is_stray(row)]
    orders = [row for row in there if row.is_order and (inside & uncovered)[ledger.span(row).segments].any()]
    if basis is None:  # nobody knows what the signer saw. Only an order with no speed goes as it always did.
        orders = [row for row in orders if not row.speed_kmh or _is_named_by(ledger, row, inside)]
    if any(row.id + _showing(ledger, row, uncovered) not in shown for row in orders):
        raise Declined("changed", CHANGED)
    others = [(row, inside) for row in there if not row.is_order and row.id in seen_ids]
    return others + [(row, inside & uncovered & where_slowest(ledger, row)) for row in orders]


def _is_named_by(ledger: Ledger, order: Row, inside: Flags) -> bool:
    """The range lies within the order, or within the sign-off that gave it."""
    own, one = ledger.under([order]), ledger.whole.sign_off(order.sign_off) if order.sign_off else None
    return bool((own | within(ledger.route, one.from_km, one.to_km) if one else own)[inside].all())


def where_slowest(ledger: Ledger, order: Row) -> Flags:
    """Of several orders on one stretch, the list shows the slowest, and then the latest."""
    ahead = [row for row in ledger.rows if row.is_order and precedence(row) > precedence(order)]
    return ledger.under([order]) & ~ledger.under(ahead)


def precedence(order: Row) -> tuple[float, float, str]:
    return -_speed(order), order.time_s, order.id


def _speed(row: Row) -> float:
    return 0 if row.action == "inspect" else row.speed_kmh or math.inf


def _uncovered(ledger: Ledger) -> Flags:
    """Where the list can show an order as the range's own row."""
    return ~ledger.under(row for row in ledger.rows if not row.is_order)


def _showing(ledger: Ledger, row: Row, uncovered: Flags) -> str:
    """An order that was behind another row has not been seen as the row shown, though that one may now go."""
    if not row.is_order:
        return ""
    return "." + hashlib.sha256((where_slowest(ledger, row) & uncovered).tobytes()).hexdigest()[:6]


def _check_entries(what: str, by: str, note: str, speed_kmh: int | None) -> None:
    if not by.strip() or len(note) > MAX_NOTE:
        raise Declined("invalid", f"{what} needs a name, and a note of at most {MAX_NOTE} characters")
    if speed_kmh is not None and not 0 < speed_kmh <= MAX_SPEED_KMH:
        raise Declined("invalid", f"a speed must be from 1 to {MAX_SPEED_KMH} km/h")


def _range(route: Route, posts_km: tuple[float, float], rounding: Callable[..., Flags]) -> Flags:
    km = route.sample_km
    if not all(km[0] - SAME_POST_KM <= post <= km[-1] + SAME_POST_KM for post in posts_km):
        raise Declined("range", f"the route runs from km {km[0]:g} to {km[-1]:g}")
    mask = rounding(route, min(posts_km), max(posts_km))
    if not mask.any():
        raise Declined("range", "the range holds no whole 100 m")
    return mask


def _posts(route: Route, mask: Flags) -> tuple[float, float]:
    segments = np.flatnonzero(mask)
    return float(route.sample_km[segments[0]]), float(route.sample_km[segments[-1] + 1])
