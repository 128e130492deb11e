"""What the ledger says about a reset. Only what concerns the gateway's own sections counts."""

import hashlib
from collections.abc import Collection, Iterable
from typing import Any

import numpy as np

from dispatch.evidence.earthquake import LEAD_S, Earthquake
from dispatch.ledger.all_lines import Ledgers
from dispatch.ledger.one_line import Ledger
from dispatch.ledger.track import ranges_km, spans
from dispatch.storage.history import Declined
from hazard.line.places import Flags

S_WAVE_KM_PER_S = 3.0  # slower than in any rock, so that the wait is never too short


Ranges = list[dict[str, Any]]


def check_final(whole: Ledgers, quakes: Iterable[Earthquake], name: str, now_s: float) -> None:
    if any(not quake.final and _concerns(whole, quake, name, now_s) for quake in quakes):
        raise Declined("provisional", "an earthquake is still provisional; wait until the list is final")


def check_confirmed(whole: Ledgers, name: str, confirm: str | None) -> Ranges:
    """Raises Declined. Returns the ranges still to be inspected, which the person has confirmed."""
    found = uninspected(whole, name)
    if found and confirm != found["confirm"]:
        listed = ", ".join(
            f"{one['from_km']:g} to {one['to_km']:g}" + (f" of {one['line']}" if "line" in one else "")
            for one in found["ranges"]
        )
        text = f"km {listed} is still to be inspected, and after this reset no relay holds it; confirm that"
        raise Declined("uninspected", text, found)
    return found["ranges"] if found else []


def uninspected(whole: Ledgers, name: str) -> dict[str, Any] | None:
    """The ranges in its sections of every line, and a word that confirms just these rows on just those."""
    ranges, ids = [], set()
    for ledger in whole:
        if name in ledger.sections.watchers and (own := _own(ledger, name, whole.to_inspect(ledger))).any():
            ranges += _ranges(ledger, own)
            ids |= {row.id for row in ledger.reaching(own) if row.action == "inspect"}
    word = hashlib.sha256(repr((name, ranges, sorted(ids))).encode()).hexdigest()[:16]
    return {"ranges": ranges, "confirm": word} if ranges else None


def unheld(whole: Ledgers, stopping: Collection[str]) -> Ranges:
    """Track to be inspected, on which no gateway stops trains."""
    return [
        one
        for ledger in whole
        if (to_inspect := whole.to_inspect(ledger)).any()
        for one in _ranges(ledger, to_inspect & ~ledger.sections.of(stopping))
    ]


def _ranges(ledger: Ledger, mask: Flags) -> Ranges:
    return [{**one, **ledger.line.tag} for one in ranges_km(ledger.route, mask)]


def _own(ledger: Ledger, name: str, mask: Flags) -> Flags:
    """Less a neighbour's stretch that ends in the 100 m which the two share."""
    section, inside = ledger.sections.of([name]), ledger.sections.inside([name])
    own = mask & section
    for first, last in spans(mask):
        if not inside[first:last].any() and not section[first:last].all() and inside.any():
            own[first:last] = False
    return own


def _concerns(whole: Ledgers, quake: Earthquake, name: str, now_s: float) -> bool:
    """It restricts the section, or the gateway's own summary is awaited, or the waves may be on their way."""
    for ledger in whole:
        if _own(ledger, name, ledger.under(row for row in ledger.rows if row.earthquake == quake.id)).any():
            return True
    if quake.awaits_summary(name):
        return True
    gateways, highest = whole.first.line.gateways, quake.highest
    strongest = np.argmax([highest.get(other, -np.inf) for other in gateways.names])
    apart_km = np.linalg.norm(gateways.xyz_km[strongest] - gateways.xyz_km[list(gateways.names).index(name)])
    return bool(now_s < quake.start_s + LEAD_S + apart_km / S_WAVE_KM_PER_S)
