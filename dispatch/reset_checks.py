"""What the ledger says about a reset. Only what concerns the gateway's own section counts."""

import hashlib
from collections.abc import Collection, Iterable
from typing import Any

import numpy as np

from dispatch.earthquake import LEAD_S, Earthquake
from dispatch.history import Declined
from dispatch.ledger import Ledger
from dispatch.track import ranges_km, spans
from hazard.line.places import Flags

S_WAVE_KM_PER_S = 3.0  # slower than in any rock, so that the wait is never too short


def check_final(ledger: Ledger, quakes: Iterable[Earthquake], name: str, now_s: float) -> None:
    if any(not quake.final and _concerns(ledger, quake, name, now_s) for quake in quakes):
        raise Declined("provisional", "an earthquake is still provisional; wait until the list is final")


def check_confirmed(ledger: Ledger, name: str, confirm: str | None) -> list[dict[str, float]]:
    """Raises Declined. Returns the ranges still to be inspected, which the person has confirmed."""
    found = uninspected(ledger, name, ledger.to_inspect())
    if found and confirm != found["confirm"]:
        listed = ", ".join(f"{one['from_km']:g} to {one['to_km']:g}" for one in found["ranges"])
        text = f"km {listed} is still to be inspected, and after this reset no relay holds it; confirm that"
        raise Declined("uninspected", text, found)
    return found["ranges"] if found else []


def uninspected(ledger: Ledger, name: str, to_inspect: Flags) -> dict[str, Any] | None:
    """The ranges in its section, and a word that confirms just these rows on just these ranges."""
    own = _own(ledger, name, to_inspect)
    if not own.any():
        return None
    ranges = ranges_km(ledger.route, own)
    ids = sorted({row.id for row in ledger.reaching(own) if row.action == "inspect"})
    return {"ranges": ranges, "confirm": hashlib.sha256(repr((name, ranges, ids)).encode()).hexdigest()[:16]}


def unheld(ledger: Ledger, to_inspect: Flags, stopping: Collection[str]) -> list[dict[str, float]]:
    """Track to be inspected, on which no gateway stops trains."""
    return ranges_km(ledger.route, to_inspect & ~ledger.sections.of(stopping)) if to_inspect.any() else []


def _own(ledger: Ledger, name: str, mask: Flags) -> Flags:
    """Less a neighbour's stretch that ends in the 100 m which the two share."""
    section, inside = ledger.sections.of([name]), ledger.sections.inside([name])
    own = mask & section
    for first, last in spans(mask):
        if not inside[first:last].any() and not section[first:last].all() and inside.any():
            own[first:last] = False
    return own


def _concerns(ledger: Ledger, quake: Earthquake, name: str, now_s: float) -> bool:
    """It restricts the section, or the gateway's own summary is awaited, or the waves may be on their way."""
    restricted = ledger.under(row for row in ledger.rows if row.earthquake == quake.id)
    if _own(ledger, name, restricted).any() or quake.awaits_summary(name):
        return True
    gateways, highest = ledger.line.gateways, quake.highest
    strongest = np.argmax([highest.get(other, -np.inf) for other in gateways.names])
    apart_km = np.linalg.norm(gateways.xyz_km[strongest] - gateways.xyz_km[list(gateways.names).index(name)])
    return bool(now_s < quake.start_s + LEAD_S + apart_km / S_WAVE_KM_PER_S)
