"""Estimates and kilometre ranges as rows, for JSON, a table, CSV and GeoJSON alike."""

import math
from pathlib import Path
from typing import Any

from formats.tables import write_table
from hazard.line.estimate import Estimate
from hazard.line.inspection import ACTIONS, Assessment, Range
from hazard.line.places import Places
from hazard.line.route import Route

Row = dict[str, Any]

LABELS = {
    "intensity": "intensity",
    "si_kine": "SI (kine)",
    "pga_5hz_gal": "5HzPGA (Gal)",
    "pga_gal": "PGA (Gal)",
}
SIGMAS_90 = 1.645
MAX_NAMED = 8


def significant(value: float | None) -> float | None:
    return None if value is None or not math.isfinite(value) else float(f"{value:.5g}")


def site_rows(sites: Places, found: Estimate) -> list[Row]:
    return [
        {"station": name} | row for name, row in zip(sites.names, _estimate_rows(sites, found), strict=True)
    ]


def point_rows(assessment: Assessment) -> list[Row]:
    rows = _estimate_rows(assessment.route.samples, assessment.profile)
    return [
        {"km": km} | row | {"action": ACTIONS[action]}
        for km, row, action in zip(assessment.route.sample_km.tolist(), rows, assessment.action, strict=True)
    ]


def _estimate_rows(places: Places, found: Estimate) -> list[Row]:
    columns = {
        found.index: found.value(),
        "sigma": found.sigma,
        "low": found.value(-SIGMAS_90),
        "high": found.value(SIGMAS_90),
    }
    return [
        {"lat": round(float(places.lat[row]), 6), "lon": round(float(places.lon[row]), 6)}
        | {name: significant(column[row]) for name, column in columns.items()}
        | {"basis": "observed" if found.observed[row] else "estimated"}
        for row in range(len(places))
    ]


def range_rows(assessment: Assessment) -> list[Row]:
    return [range_row(stretch, assessment.profile.index) for stretch in assessment.ranges]


def range_row(stretch: Range, index: str) -> Row:
    return {
        "from_km": stretch.from_km,
        "to_km": stretch.to_km,
        "length_km": stretch.length_km,
        "action": stretch.action,
        "reason": stretch.reason,
        index: significant(stretch.peak),
        "silent": list(stretch.silent),
    } | ({"speed_kmh": stretch.speed_kmh} if stretch.speed_kmh else {})


def left_out_text(route: Route) -> str:
    """Empty where the route is all the track that its file holds."""
    if not route.left_out:
        return ""
    names = left_out_stations(route)
    listed = ", ".join(names[:MAX_NAMED]) + (", …" if len(names) > MAX_NAMED else "")
    length_km = sum(part.length_km for part in route.left_out)
    return f"NOT ASSESSED: {length_km:.1f} km of other track" + (f" ({listed})" if names else "")


def left_out_stations(route: Route) -> list[str]:
    return list(dict.fromkeys(name for part in route.left_out for name in part.stations))


def write_csv(path: Path, rows: list[Row]) -> None:
    cells = ([" ".join(cell) if isinstance(cell, list) else cell for cell in row.values()] for row in rows)
    write_table(path, list(rows[0]), cells)
