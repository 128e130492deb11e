"""An edit can rename a line, or give some of its track to another. A row must follow its ground."""

from dataclasses import replace

import numpy as np

from dispatch.ledger.all_lines import Ledgers
from dispatch.ledger.booking import tell
from dispatch.ledger.one_line import Ledger
from dispatch.ledger.rows import Change, Row, new_id, new_key
from dispatch.ledger.track import OFF_ROUTE_KM, SEGMENTS_PER_POINT, ground_of, offsets_km, spans


def copy_to_new_lines(whole: Ledgers, now_s: float) -> None:
    """Each line that now passes over a stray row's ground gets a copy, once. The row itself stays."""
    if not whole.may_have_strays:
        return
    whole.may_have_strays = False
    for home in whole:
        for row in home.rows:
            if whole.has(row.line) and not home.span(row).off_route:
                continue
            others = [one for one in whole if one is not home and one.line.name not in row.copied_to]
            copies = {one: found for one in others if (found := _copies(row, home, one))}
            if copies:
                change, names = Change({row.key}), tuple(one.line.name for one in copies)
                change.add(replace(row, copied_to=row.copied_to + names, provisional="", key=new_key()))
                change.add(*(copy for each in copies.values() for copy in each))
                whole.write(change)
            for ledger, each in copies.items():
                tell(ledger, "restricted", ledger.grades(each), ledger.under(each), now_s)


def _copies(row: Row, home: Ledger, other: Ledger) -> list[Row]:
    """A row's points are 1 km apart, so a copy reaches that much beyond the last one on the other line."""
    lost = home.span(row).off_route
    offset_km, nearest = offsets_km(other.route, lost or row.ground)
    about = {"line": other.line.name, "provisional": "", "copied_to": (*row.copied_to, home.line.name)}
    found, last_sample = [], len(other.route.sample_km) - 1
    for first, last in spans(offset_km <= OFF_ROUTE_KM):
        if lost or last - first > 1:  # or the other line only crosses it
            beyond = SEGMENTS_PER_POINT if last - first < len(row.ground) else 1
            ends = np.clip(
                [nearest[first:last].min() - beyond, nearest[first:last].max() + beyond], 0, last_sample
            )
            ground = ground_of(other.route, *ends.tolist())
            found.append(replace(row, ground=ground, id=new_id(), key=new_key(), **about))  # type: ignore[arg-type]
    return found
