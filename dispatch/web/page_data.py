"""What the dispatcher's page is sent."""

import math
from collections.abc import Collection, Sequence
from dataclasses import asdict, dataclass
from itertools import chain
from typing import TYPE_CHECKING, Any

import numpy as np

from dispatch.config import Line
from dispatch.evidence.earthquake import Earthquake, assess_on_every_line
from dispatch.evidence.gateway_state import Gateway
from dispatch.ledger.all_lines import Ledgers
from dispatch.ledger.one_line import Ledger
from dispatch.ledger.rows import CLEAR, SignOff
from dispatch.ledger.rows import Row as LedgerRow
from dispatch.ledger.signing import basis_of, precedence
from dispatch.storage.migration import Assessed, with_held
from formats.line.output import SIGMAS_90, Row, left_out_stations, range_row, significant
from hazard.geo import Floats
from hazard.line.inspection import ACTIONS, Assessment, Segments, runs, worst_of
from hazard.line.places import Flags, Indices

if TYPE_CHECKING:
    from dispatch.restrictions import Restrictions

View = dict[str, Any]

MAX_DRAWN_POINTS = 1200  # shared among the lines
MIN_DRAWN_POINTS = 100
MAX_DRAWN_TRACKS = 300


def route_view(line: Line) -> View:
    """The first line's track, and all the gateways. With [[lines]], `lines` has each with its own."""
    lines = line.lines
    views = [_track_view(one, _drawn_points(len(lines))) for one in lines]
    if not line.table:
        return views[0]
    nearest = np.argmin([one.layout.offset_km for one in lines], axis=0).tolist()
    gateways = [_gateway_place(lines[at], row) | lines[at].tag for row, at in enumerate(nearest)]
    return views[0] | {"name": line.config.name, "gateways": gateways, "lines": views}


def _drawn_points(lines: int) -> int:
    return max(MAX_DRAWN_POINTS // lines, MIN_DRAWN_POINTS)


def _gateway_place(line: Line, row: int) -> View:
    gateways, name = line.gateways, line.gateways.names[row]
    km, lat, lon = np.round([line.layout.station_km[row], gateways.lat[row], gateways.lon[row]], 6).tolist()
    return {"name": name, "label": line.labels.get(name, name), "km": km, "lat": lat, "lon": lon}


def _track_view(line: Line, most_points: int) -> View:
    route, layout = line.route, line.layout
    km = np.linspace(route.km[0], route.km[-1], min(len(route.sample_km), most_points))
    track, own = route.at(km), np.flatnonzero(layout.trackside)
    return {
        "name": line.name,
        "track": np.c_[km, track.lat, track.lon].round(5).tolist(),
        "landmarks": [{"name": name, "km": post} for name, post in route.landmarks],
        "gateways": [
            _gateway_place(line, row) for row in own[np.argsort(layout.station_km[own], kind="stable")]
        ],
        "sections": [asdict(zone) for zone in layout.zoning.zones],
        "round_to": line.table and line.table.round_to,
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
        "causes": [cause.model_dump() for cause in said.causes] if said else [],
        "warnings": said.warnings if said else [],
        "isolated": [one.model_dump() for one in said.isolated] if said else [],
        "test": bool(said and said.test),
        "value": None if shown in ("SILENT", "OFFLINE") else gateway.value,
        "clock_error_s": -round(gateway.skew_s),
        "faults": said.faults if said and shown != "SILENT" else [],
        "grave_warnings": gateway.grave_warnings,
        "stops_trains": gateway.stops_trains,
        "why_silent": gateway.why_silent(monotonic_s),
        "unwatched_s": sum(span.duration_s for span in said.unwatched) if said else 0,
    }


def summary_view(quake: Earthquake, assessment: Assessment, *others: Assessment) -> View:
    """`others` are those of any further lines."""
    return {
        "id": quake.id,
        "start_s": quake.start_s,
        "final": quake.final,
        "test": quake.test,
        "index": quake.index,
        "peak": max(quake.highest.values(), default=None),
        "total_km": _totals(
            [row for one in (assessment, *others) for row in _rows(one, with_held(quake, one))]
        ),
    }


@dataclass(frozen=True, eq=False)
class Layers:
    """What the list shows on each segment."""

    rank: Indices
    silent: Indices  # the gateway whose word is missing, or -1
    order: Indices  # where no other row stands, the slow order's place in the ledger's rows; else -1
    signed: Indices  # the sign-off that cleared it lately, or gave its order; else 0
    expired: Flags  # nobody signed it off within `hold_h`
    speed_kmh: Indices  # the slowest that any row states, where the row shown states one; else 0


def layers_of(ledger: Ledger, quakes: Sequence[Earthquake], now_s: float) -> Layers:
    rules, row_of = ledger.line.config.inspection, ledger.whole.row_of
    old = {quake.id for quake in quakes if rules.has_expired(quake.end_s, now_s)}
    evidence = [row for row in ledger.rows if not row.is_order]
    rank, fresh = ledger.ranks(evidence), ledger.ranks(row for row in evidence if row.earthquake not in old)
    silent, order, signed = np.full(len(rank), -1), np.full(len(rank), -1), np.zeros(len(rank), np.intp)
    for row in evidence:
        if row.cause != "shaking":
            silent[ledger.span(row).segments] = row_of.get(row.gateway, -1)
    for row in ledger.whole.signed_lately(now_s, ledger):
        signed[ledger.span(row).segments] = row.closed_by
    orders = [(at, row) for at, row in enumerate(ledger.rows) if row.is_order]
    for at, row in sorted(orders, key=lambda pair: precedence(pair[1])):
        order[ledger.span(row).segments], signed[ledger.span(row).segments] = at, row.sign_off
    order[rank > CLEAR], signed[rank > CLEAR] = -1, 0
    expired = Segments(rank, silent).action > Segments(fresh, silent).action
    slowest, by_evidence = (Segments.graded(ledger.grades(rows), silent) for rows in (ledger.rows, evidence))
    speed_kmh = np.where((order >= 0) | (by_evidence.speed_kmh > 0), slowest.speed_kmh, 0)
    return Layers(np.where(order >= 0, slowest.rank, rank), silent, order, signed, expired, speed_kmh)


def ledger_view(
    whole: Ledgers, quakes: Sequence[Earthquake], drawn: Sequence[Sequence[Assessment]], now_s: float
) -> View:
    """The list to act on. Its ranges come from the ledger alone; the assessments give only the profiles.

    `drawn` is by earthquake, and then by line.
    """
    worst = [worst_of(each) for each in zip(*drawn, strict=True)]
    ranges = [
        _ranges(ledger, quakes, one, len(drawn), now_s) for ledger, one in zip(whole, worst, strict=True)
    ]
    return _about_lines([ledger.line for ledger in whole], quakes, worst, ranges) | {
        "basis": "-".join(basis_of(ledger) for ledger in whole if ledger.rows) or "none",
        "rows": [row_view(ledger, row) for ledger in whole for row in ledger.rows],
        "drawn": min(len(drawn), len(quakes)),
    }


def _ranges(
    ledger: Ledger, quakes: Sequence[Earthquake], worst: Assessment, drawn: int, now_s: float
) -> list[Row]:
    layers, index = layers_of(ledger, quakes, now_s), worst.profile.index
    segments = Segments(layers.rank, layers.silent, layers.speed_kmh)
    comparable = {quake.id for quake in quakes if quake.index == index}
    firsts, lasts = np.array([(s.first, s.last) for s in map(ledger.span, ledger.rows)]).reshape(-1, 2).T
    ranges = []
    for first, last in runs(layers.rank, layers.order, layers.signed, layers.expired, layers.speed_kmh):
        there = [ledger.rows[at] for at in np.flatnonzero((firsts < last) & (lasts > first)).tolist()]
        one = range_row(worst.range_of(segments, first, last), index) | {"line": ledger.line.name}
        one["rows"] = list(dict.fromkeys(row.id for row in there if not row.is_order))
        one["orders"] = [row_view(ledger, row) for row in there if row.is_order]
        if one["reason"] == "silent":  # a gateway that has left the table is named too
            missing = [row.gateway for row in there if row.gateway and row.cause != "shaking"]
            one["silent"] = list(dict.fromkeys([*one["silent"], *missing]))
        if one[index] is None or drawn < len(comparable):
            peaks = [row.peak for row in there if row.earthquake in comparable]
            one[index] = max((peak for peak in (one[index], *peaks) if peak is not None), default=None)
        if layers.order[first] >= 0 and not ledger.rows[layers.order[first]].follows:
            one["reason"] = "order"
        if layers.signed[first] and (signed := ledger.whole.sign_off(int(layers.signed[first]))):
            one["signed_off"] = sign_off_view(signed)
        if layers.expired[first]:
            one["expired"] = True
        ranges.append(one)
    return ranges


def row_view(ledger: Ledger, row: LedgerRow) -> View:
    span, km = ledger.span(row), ledger.route.sample_km
    names: tuple[str, ...] = ("id", "action", "cause", "time_s", "speed_kmh")
    names += ("by", "note") if row.is_order else ("earthquake", "gateway")
    view = {name: getattr(row, name) for name in names}
    view |= {"line": ledger.line.name, "from_km": float(km[span.first]), "to_km": float(km[span.last])}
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
    same_index = [(quake, one) for quake, one in quakes if quake.index == quakes[-1][0].index]
    drawn = [[one, *_on_further_lines(line, quake)] for quake, one in same_index]
    return ledger_view(restrictions.ledger.whole, [quake for quake, _ in quakes], drawn, now_s)


def _on_further_lines(line: Line, quake: Earthquake) -> list[Assessment]:
    return assess_on_every_line(line, quake)[1:] if line.others else []


def sign_off_view(one: SignOff) -> View:
    return one.model_dump(
        include={"id", "by", "time_s", "from_km", "to_km", "outcome", "note", "speed_kmh", "line"}
    )


def list_view(quakes: Sequence[Earthquake], assessment: Assessment, method: str) -> View:
    """The inspection list and the profile, before any sign-off."""
    return _about(quakes, assessment, method, _rows(assessment, with_held(quakes[0], assessment)))


def earthquake_view(line: Line, quake: Earthquake, assessments: Sequence[Assessment]) -> View:
    """As `list_view`, for all the lines."""
    ranges = [
        [row | each.tag for row in _rows(one, with_held(quake, one))]
        for each, one in zip(line.lines, assessments, strict=True)
    ]
    return _about_lines(line.lines, [quake], assessments, ranges)


def _about_lines(
    lines: Sequence[Line],
    quakes: Sequence[Earthquake],
    assessments: Sequence[Assessment],
    ranges: list[list[Row]],
) -> View:
    """`profile` is the first line's. With [[lines]], `lines` has each one's."""
    view = _about(quakes, assessments[0], lines[0].config.inspection.method, list(chain(*ranges)))
    if lines[0].table:
        view["lines"] = [
            {
                "name": line.name,
                "total_km": _totals(rows),
                "profile": _profile(one, _drawn_points(len(lines))),
            }
            for line, one, rows in zip(lines, assessments, ranges, strict=True)
        ]
    return view


def _profile(assessment: Assessment, most_points: int) -> View:
    profile, km = assessment.profile, assessment.route.sample_km
    # Each drawn point is the highest of those it stands for, so that thinning hides no peak.
    starts = np.arange(0, len(km), len(km) // most_points + 1)
    curves = {
        "value": np.fmax.reduceat(profile.value(), starts),
        "judged": np.fmax.reduceat(profile.with_margin(assessment.limits.margin), starts),
        "low": np.fmin.reduceat(profile.value(-SIGMAS_90), starts),
        "high": np.fmax.reduceat(profile.value(SIGMAS_90), starts),
    }
    return {"km": km[starts].tolist()} | {name: _drawn(curve) for name, curve in curves.items()}


def _drawn(curve: Floats) -> list[float | None]:
    """To five significant digits, like `significant`, which is slow for so many."""
    scale = 10.0 ** (4 - np.floor(np.log10(np.clip(np.abs(curve), 1e-9, 1e4))))
    return [value if math.isfinite(value) else None for value in (np.round(curve * scale) / scale).tolist()]


def _about(quakes: Sequence[Earthquake], assessment: Assessment, method: str, rows: list[Row]) -> View:
    return {
        "earthquakes": [
            {"id": quake.id, "start_s": quake.start_s, "index": quake.index} | _outline(quake)
            for quake in quakes
        ],
        "final": all(quake.final for quake in quakes),
        "test": any(quake.test for quake in quakes),
        "index": assessment.profile.index,
        "method": method,
        "limits": asdict(assessment.limits),
        "total_km": _totals(rows),
        "ranges": rows,
        **_values(assessment),
        "profile": _profile(assessment, MAX_DRAWN_POINTS),
    }


def _outline(quake: Earthquake) -> View:
    gateway, peak = max(quake.highest.items(), key=lambda pair: pair[1], default=(None, None))
    return {
        "peak": peak,
        "gateway": gateway,
        "restricts": bool(quake.restricted),
        "out_of_service": quake.excused,
    }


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
    return [range_row(assessment.range_of(segments, *run), index) for run in runs(segments.grade)]


def _totals(rows: list[Row]) -> dict[str, float]:
    return {
        action: round(sum(row["length_km"] for row in rows if row["action"] == action), 3)
        for action in ACTIONS
    }
