"""What the dispatcher's page is sent."""

from collections.abc import Collection, Sequence
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from dispatch.config import Line
from dispatch.earthquake import Earthquake
from dispatch.gateway_state import Gateway
from dispatch.ledger import Ledger
from dispatch.migration import Assessed, with_held
from dispatch.rows import CLEAR, SignOff
from dispatch.rows import Row as LedgerRow
from dispatch.signing import basis_of, precedence
from formats.line.output import SIGMAS_90, Row, left_out_stations, range_row, significant
from hazard.line.inspection import ACTIONS, Assessment, Segments, runs, worst_of
from hazard.line.places import Flags, Indices

if TYPE_CHECKING:
    from dispatch.restrictions import Restrictions

View = dict[str, Any]

MAX_DRAWN_POINTS = 1200
MAX_DRAWN_TRACKS = 300


def route_view(line: Line) -> View:
    route, gateways = line.route, line.gateways
    km = np.linspace(route.km[0], route.km[-1], min(len(route.sample_km), MAX_DRAWN_POINTS))
    track = route.at(km)
    placed = np.c_[route.project(gateways)[0], gateways.lat, gateways.lon].round(6).tolist()
    return {
        "name": line.config.name,
        "track": np.c_[km, track.lat, track.lon].round(5).tolist(),
        "landmarks": [{"name": name, "km": post} for name, post in route.landmarks],
        "gateways": [
            {"name": name, "label": line.labels.get(name, name), "km": post, "lat": lat, "lon": lon}
            for name, (post, lat, lon) in zip(gateways.names, placed, strict=True)
        ],
        "left_out": {
            "length_km": round(sum(part.length_km for part in route.left_out), 1),
            "stations": left_out_stations(route),
            "tracks": [
                np.r_[track[:-1][:: len(track) // 50 + 1], track[-1:]].round(5).tolist()
                for part in route.left_out
                for track in part.tracks
            ][:MAX_DRAWN_TRACKS],
        }
        if route.left_out
        else None,
        "gaps": route.gaps,
    }


def gateway_view(gateway: Gateway, monotonic_s: float) -> View:
    shown, said = gateway.shown_state(monotonic_s), gateway.state
    return {
        "name": gateway.name,
        "state": shown,
        "watching": gateway.is_watching(monotonic_s),
        "reason": said.reason if said and shown != "SILENT" else "",
        # All that a reset would clear, gravest first. Older gateways send none.
        "causes": said.model_dump(include={"causes"}).get("causes", []) if said else [],
        "warnings": said.warnings if said else [],
        "test": bool(said and said.test),
        "value": None if shown in ("SILENT", "OFFLINE") else gateway.value,
        "clock_error_s": -round(gateway.skew_s),
        "faults": said.faults if said and shown != "SILENT" else [],
        "grave_warnings": gateway.grave_warnings,
        "stops_trains": gateway.stops_trains,
        "why_silent": gateway.why_silent(monotonic_s),
        "unwatched_s": sum(span.duration_s for span in said.unwatched) if said else 0,
    }


def summary_view(quake: Earthquake, assessment: Assessment) -> View:
    return {
        "id": quake.id,
        "start_s": quake.start_s,
        "final": quake.final,
        "test": quake.test,
        "index": quake.index,
        "peak": max(quake.highest.values(), default=None),
        "total_km": _totals(_rows(assessment, with_held(quake, assessment))),
    }


@dataclass(frozen=True, eq=False)
class Layers:
    """What the list shows on each segment."""

    rank: Indices
    silent: Indices  # the gateway whose word is missing, or -1
    order: Indices  # where no other row stands, the slow order's place in the ledger's rows; else -1
    signed: Indices  # the sign-off that cleared it lately, or gave its order; else 0
    expired: Flags  # nobody signed it off within `hold_h`


def layers_of(ledger: Ledger, quakes: Sequence[Earthquake], now_s: float) -> Layers:
    rules, row_of = ledger.line.config.inspection, {n: at for at, n in enumerate(ledger.line.gateways.names)}
    old = {quake.id for quake in quakes if rules.has_expired(quake.end_s, now_s)}
    evidence = [row for row in ledger.rows if not row.is_order]
    rank, fresh = ledger.ranks(evidence), ledger.ranks(row for row in evidence if row.earthquake not in old)
    silent, order, signed = np.full(len(rank), -1), np.full(len(rank), -1), np.zeros(len(rank), np.intp)
    for row in evidence:
        if row.cause != "shaking":
            silent[ledger.span(row).segments] = row_of.get(row.gateway, -1)
    for row in recently_signed(ledger, now_s):
        signed[ledger.span(row).segments] = row.closed_by
    orders = [(at, row) for at, row in enumerate(ledger.rows) if row.is_order]
    for at, row in sorted(orders, key=lambda pair: precedence(pair[1])):
        order[ledger.span(row).segments], signed[ledger.span(row).segments] = at, row.sign_off
    order[rank > CLEAR], signed[rank > CLEAR] = -1, 0
    expired = Segments(rank, silent).action > Segments(fresh, silent).action
    return Layers(np.where(order >= 0, ledger.ranks(ledger.rows), rank), silent, order, signed, expired)


def recently_signed(ledger: Ledger, now_s: float) -> list[LedgerRow]:
    since_s = now_s - 3600 * ledger.line.config.inspection.hold_h
    return [row for row in ledger.recently_closed if (row.closed_s or 0) >= since_s]


def ledger_view(
    ledger: Ledger, quakes: Sequence[Earthquake], drawn: Sequence[Assessment], now_s: float
) -> View:
    """The list to act on. Its ranges come from the ledger alone; the assessments give only the profile."""
    layers, worst, config = layers_of(ledger, quakes, now_s), worst_of(drawn), ledger.line.config
    segments, index = Segments(layers.rank, layers.silent), worst.profile.index
    comparable = {quake.id for quake in quakes if quake.index == index}
    firsts, lasts = np.array([(s.first, s.last) for s in map(ledger.span, ledger.rows)]).reshape(-1, 2).T
    ranges = []
    for first, last in runs(layers.rank, layers.order, layers.signed, layers.expired):
        there = [ledger.rows[at] for at in np.flatnonzero((firsts < last) & (lasts > first)).tolist()]
        one = range_row(worst.range_of(segments, first, last), index) | {"line": config.name}
        one["rows"] = list(dict.fromkeys(row.id for row in there if not row.is_order))
        one["orders"] = [row_view(ledger, row) for row in there if row.is_order]
        if one["reason"] == "silent":  # a gateway that has left the table is named too
            missing = [row.gateway for row in there if row.gateway and row.cause != "shaking"]
            one["silent"] = list(dict.fromkeys([*one["silent"], *missing]))
        if one[index] is None or len(drawn) < len(comparable):
            peaks = [row.peak for row in there if row.earthquake in comparable]
            one[index] = max((peak for peak in (one[index], *peaks) if peak is not None), default=None)
        if layers.order[first] >= 0 and not ledger.rows[layers.order[first]].follows:
            one["reason"] = "order"
        if layers.signed[first] and (signed := ledger.sign_off(int(layers.signed[first]))):
            one["signed_off"] = sign_off_view(signed)
        if layers.expired[first]:
            one["expired"] = True
        ranges.append(one)
    return _about(quakes, worst, config.inspection.method, ranges) | {
        "basis": basis_of(ledger),
        "rows": [row_view(ledger, row) for row in ledger.rows],
        "drawn": min(len(drawn), len(quakes)),
    }


def row_view(ledger: Ledger, row: LedgerRow) -> View:
    span, km = ledger.span(row), ledger.route.sample_km
    names: tuple[str, ...] = ("id", "line", "action", "cause", "time_s")
    names += ("by", "note", "speed_kmh") if row.is_order else ("earthquake", "gateway")
    view = {name: getattr(row, name) for name in names}
    view |= {"from_km": float(km[span.first]), "to_km": float(km[span.last])}
    if span.off_route:
        view["off_route"] = {"from_km": span.off_route[0][0], "to_km": span.off_route[-1][0]}
    return view | {"provisional": row.provisional == ledger.settings}


def current_view(
    line: Line,
    quakes: Sequence[Assessed],
    restrictions: "Restrictions",
    unwatched: Collection[str],
    now_s: float,
) -> View:
    """The released form of `ledger_view`."""
    drawn = [assessment for quake, assessment in quakes if quake.index == quakes[-1][0].index]
    return ledger_view(restrictions.ledger, [quake for quake, _ in quakes], drawn, now_s)


def sign_off_view(one: SignOff) -> View:
    return one.model_dump(include={"id", "by", "time_s", "from_km", "to_km", "outcome", "note", "speed_kmh"})


def list_view(quakes: Sequence[Earthquake], assessment: Assessment, method: str) -> View:
    """The inspection list and the profile, before any sign-off."""
    return _about(quakes, assessment, method, _rows(assessment, with_held(quakes[0], assessment)))


def _about(quakes: Sequence[Earthquake], assessment: Assessment, method: str, rows: list[Row]) -> View:
    profile, km = assessment.profile, assessment.route.sample_km
    # Each drawn point is the highest of those it stands for, so that thinning hides no peak.
    starts = np.arange(0, len(km), len(km) // MAX_DRAWN_POINTS + 1)
    curves = {
        "value": np.fmax.reduceat(profile.value(), starts),
        "judged": np.fmax.reduceat(profile.with_margin(assessment.limits.margin), starts),
        "low": np.fmin.reduceat(profile.value(-SIGMAS_90), starts),
        "high": np.fmax.reduceat(profile.value(SIGMAS_90), starts),
    }
    return {
        "earthquakes": [
            {"id": quake.id, "start_s": quake.start_s, "index": quake.index} | _outline(quake)
            for quake in quakes
        ],
        "final": all(quake.final for quake in quakes),
        "test": any(quake.test for quake in quakes),
        "index": profile.index,
        "method": method,
        "limits": asdict(assessment.limits),
        "total_km": _totals(rows),
        "ranges": rows,
        **_values(assessment),
        "profile": {"km": km[starts].tolist()}
        | {name: list(map(significant, curve)) for name, curve in curves.items()},
    }


def _outline(quake: Earthquake) -> View:
    gateway, peak = max(quake.highest.items(), key=lambda pair: pair[1], default=(None, None))
    return {"peak": peak, "gateway": gateway, "restricts": bool(quake.restricted)}


def _values(assessment: Assessment) -> View:
    """`values` has a lower bound only where that is enough for an inspection."""
    stations, names = assessment.stations, assessment.stations.places.names
    is_bound = np.isnan(stations.values) & np.isfinite(stations.highest)
    shown = np.where(stations.highest >= assessment.limits.inspect, stations.highest, stations.values)
    return {
        "values": dict(zip(names, map(significant, shown), strict=True)),
        "at_least": {
            names[row]: significant(stations.highest[row]) for row in np.flatnonzero(is_bound).tolist()
        },
        "suspects": list(assessment.suspects),
    }


def _rows(assessment: Assessment, segments: Segments) -> list[Row]:
    index = assessment.profile.index
    return [range_row(assessment.range_of(segments, *run), index) for run in runs(segments.rank)]


def _totals(rows: list[Row]) -> dict[str, float]:
    return {
        action: round(sum(row["length_km"] for row in rows if row["action"] == action), 3)
        for action in ACTIONS
    }
