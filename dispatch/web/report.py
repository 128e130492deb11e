"""One earthquake's report: the values, stops, sign-offs and resets, and how long it took to resume."""

from dataclasses import asdict

from dispatch.config import Line
from dispatch.evidence.earthquake import JOIN_S, LEAD_S, Earthquake, assess_on_every_line
from dispatch.ledger.rows import Row, SignOff
from dispatch.storage import migration
from dispatch.storage.database import Store
from dispatch.storage.history import Entry
from dispatch.web.page_data import View, earthquake_view
from firmware.telemetry.formats import Alarm
from hazard.line.inspection import ACTIONS

_OF_GATEWAYS = (
    "stop",
    "fault",
    "warning",
    "lost",
    "acknowledged",
    "reset_ordered",
    "reset_answered",
    "reset",
    "resumed",
    "out_of_service",
    "in_service",
)


def report_view(line: Line, store: Store, quake: Earthquake, now_s: float) -> View:
    """A time that is null has not come yet."""
    assessments = assess_on_every_line(line, quake)
    since = store.history(kinds=_OF_GATEWAYS, since_s=quake.start_s - LEAD_S)
    stops = _stops(quake, since)
    of_evidence = store.history(kinds=("restricted", "settled"), since_s=quake.start_s - LEAD_S)
    booked = [entry for entry in of_evidence if entry.detail.get("earthquake") == quake.id]
    signed = _signed(store, quake)
    rows = store.open_rows() + [row for entry in signed for row in store.rows_closed_by(entry.id)]

    def lowered_s(action: str) -> float | None:
        if quake.booked:
            return _lowered_s(quake, rows, ACTIONS.index(action))
        return _latest(
            [migration.lowered_s(quake, one, signed, ACTIONS.index(action)) for one in assessments]
        )

    resumed_s = [stop["resumed_s"] for stop in stops.values()]
    running_s, normal_s = (
        _latest([lowered_s(action), *resumed_s]) if quake.final else None for action in ("slow", "clear")
    )

    def is_of_it(entry: Entry) -> bool:
        """What happened at a gateway during the shaking, and until it ran again."""
        until_s = stops[entry.gateway]["resumed_s"] if entry.gateway in stops else 0.0
        is_late_acknowledgement = entry.kind == "acknowledged" and entry.time_s <= (normal_s or now_s)
        return (
            is_late_acknowledgement
            or entry.time_s <= max(until_s or 0, quake.end_s + JOIN_S)
            or until_s is None
        )

    return {
        "time_s": now_s,
        "start_s": quake.start_s,
        "list": earthquake_view(line, quake, assessments),
        "stops": stops,
        "running_s": running_s,
        "normal_s": normal_s,
        # It expired under the first release, which recorded no actions.
        "is_unrecorded": quake.closed and not quake.seen_s,
        "history": [
            entry_view(entry)
            for entry in sorted([*filter(is_of_it, since), *signed, *booked], key=lambda entry: entry.id)
        ],
    }


def entry_view(entry: Entry) -> View:
    hidden = ("earthquakes", "unwatched", "ends", "sounds", "of")
    return asdict(entry) | {
        "detail": {key: value for key, value in entry.detail.items() if key not in hidden}
    }


def _stops(quake: Earthquake, entries: list[Entry]) -> dict[str, View]:
    """By gateway: its first stop, whether an alarm or its state told of it, and when it ran again."""
    told = [
        (one.start_s, name, one.report.text, one.report.cause)
        for name, reports in quake.reports.items()
        for one in reports.values()
        if isinstance(one.report, Alarm) and "stop" in one.report.relays
    ]
    alarmed = {name for _, name, *_ in told}
    told += [
        (entry.time_s, entry.gateway, entry.detail["reason"], "")
        for entry in entries
        if entry.kind == "stop" and entry.time_s <= quake.end_s and entry.gateway not in alarmed
    ]
    stops: dict[str, View] = {}
    last_s: dict[str, float] = {}
    for time_s, name, reason, cause in sorted(told):
        stops.setdefault(name, {"time_s": time_s, "reason": reason, "cause": cause, "resumed_s": None})
        last_s[name] = time_s
    for entry in reversed(entries):
        if entry.kind == "resumed" and entry.gateway in stops and entry.time_s >= last_s[entry.gateway]:
            stops[entry.gateway]["resumed_s"] = entry.time_s
    return stops


def _signed(store: Store, quake: Earthquake) -> list[Entry]:
    """Its sign-offs, with any that were withdrawn."""
    found: dict[int, Entry] = {}
    for entry in store.history(kinds=("sign_off", "withdrawn")):
        is_its_own = entry.kind == "sign_off" and SignOff.read(entry).is_of(quake.id)
        if is_its_own or entry.detail.get("sign_off") in found:
            found[entry.id] = entry
    return list(found.values())


def _lowered_s(quake: Earthquake, rows: list[Row], most: int) -> float | None:
    """From when none of its rows, nor a slow order that replaced one, had an action beyond `most`."""
    own = [row for row in rows if quake.id in row.earthquakes and ACTIONS.index(row.action) > most]
    return _latest([quake.start_s, *(row.closed_s for row in own)])


def _latest(times_s: list[float | None]) -> float | None:
    known_s = [time_s for time_s in times_s if time_s is not None]
    return max(known_s) if len(known_s) == len(times_s) else None
