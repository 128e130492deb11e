"""The line in Prometheus's text format."""

from collections import Counter
from collections.abc import Iterator
from typing import Any

from firmware.status.metrics import Family, kind_and_subject, render_families

FRESH_S = 5.0
PROBLEMS = ("broker", "database", "message", "records", "notify")


def render_line_metrics(state: dict[str, Any], current: dict[str, Any] | None, *names: str) -> str:
    """From the page's own data. If that is stale, only `up` and the age are given."""
    is_fresh = state["age_s"] <= FRESH_S
    families: list[Family] = [
        ("line_up", "1 if the server is keeping its list up to date.", [({}, is_fresh)]),
        ("line_state_age_seconds", "Age of its last turn.", [({}, state["age_s"])]),
    ]
    if is_fresh:
        families += [*_line(state, current, names), *_gateways(state["gateways"])]
    return render_families(families)


def _line(state: dict[str, Any], current: dict[str, Any] | None, names: tuple[str, ...]) -> Iterator[Family]:
    problems = dict.fromkeys(PROBLEMS, False) | dict.fromkeys(state["problems"], True)
    yield "line_problem", "1 while the server has it.", [({"kind": k}, has) for k, has in problems.items()]
    yield "line_alerts", "Alerts that nobody has acknowledged.", [({}, len(state["alerts"]))]
    ranges = current["ranges"] if current else []
    totals_km: Counter[tuple[str, str]] = Counter()
    for one in ranges:
        totals_km[one["line"], one["action"]] += one["length_km"]
    yield (
        "line_restricted_km",
        "Track under a restriction.",
        [
            ({"line": line, "action": action}, round(totals_km[line, action], 3))
            for line in names
            for action in ("inspect", "slow")
        ],
    )


def _gateways(gateways: list[dict[str, Any]]) -> Iterator[Family]:
    named = [({"gateway": gateway["name"]}, gateway) for gateway in gateways]
    yield "line_gateway_state", "Its state on the page.", [(at | {"state": g["state"]}, 1) for at, g in named]
    for key, meaning in (
        ("watching", "1 if it would report shaking now."),
        ("stops_trains", "1 if its stop relay is open, by its last word."),
        ("out_of_service", "1 if a dispatcher has taken it out of service."),
    ):
        yield f"line_gateway_{key}", meaning, [(at, bool(gateway[key])) for at, gateway in named]
    for kind in ("fault", "warning"):
        series = [(at | kind_and_subject(code), 1) for at, g in named for code in sorted(set(g[f"{kind}s"]))]
        yield f"line_gateway_{kind}", f"A present {kind}.", series
