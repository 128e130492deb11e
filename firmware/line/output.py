"""Estimates and kilometre ranges as rows, for JSON, a table, CSV and GeoJSON alike."""

import json
import math
from pathlib import Path
from typing import Any

import numpy as np

from drivers.tables import write_table
from hazard.line.estimate import Estimate
from hazard.line.inspection import ACTIONS, Assessment
from hazard.line.places import Places

Row = dict[str, Any]

LABELS = {
    "intensity": "intensity",
    "si_kine": "SI (kine)",
    "pga_5hz_gal": "5HzPGA (Gal)",
    "pga_gal": "PGA (Gal)",
}
SIGMAS_90 = 1.645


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
    return [
        {
            "from_km": stretch.from_km,
            "to_km": stretch.to_km,
            "length_km": stretch.length_km,
            "action": stretch.action,
            "reason": stretch.reason,
            assessment.profile.index: significant(stretch.peak),
            "silent": list(stretch.silent),
        }
        for stretch in assessment.ranges
    ]


def write_csv(path: Path, rows: list[Row]) -> None:
    cells = ([" ".join(cell) if isinstance(cell, list) else cell for cell in row.values()] for row in rows)
    write_table(path, list(rows[0]), cells)


def point_features(rows: list[Row]) -> Row:
    return _collection([({"type": "Point", "coordinates": [row["lon"], row["lat"]]}, row) for row in rows])


def range_features(assessment: Assessment) -> Row:
    route, features = assessment.route, []
    for row in range_rows(assessment):
        inside = route.km[(route.km > row["from_km"]) & (route.km < row["to_km"])]
        line = route.at(np.r_[row["from_km"], inside, row["to_km"]])
        features.append(
            ({"type": "LineString", "coordinates": np.c_[line.lon, line.lat].round(6).tolist()}, row)
        )
    return _collection(features)


def _collection(features: list[tuple[Row, Row]]) -> Row:
    listed = [{"type": "Feature", "geometry": shape, "properties": row} for shape, row in features]
    return {"type": "FeatureCollection", "features": listed}


def write_geojson(path: Path, collection: Row) -> None:
    path.write_text(json.dumps(collection, allow_nan=False) + "\n", encoding="utf-8")


def print_table(rows: list[Row]) -> None:
    """Laid out here, because Rich takes many seconds over a route's ten thousand points."""
    from rich.cells import cell_len

    from firmware.status.text import printable

    def text(name: str, cell: Any) -> str:
        if isinstance(cell, float):
            return f"{cell:.{4 if name in ('lat', 'lon') else 1 if name.endswith('km') else 2}f}"
        return "-" if cell is None else printable(" ".join(cell) if isinstance(cell, list) else str(cell))

    lines = [list(rows[0]), *([text(name, cell) for name, cell in row.items()] for row in rows)]
    widths = [max(map(cell_len, column)) for column in zip(*lines, strict=True)]
    is_text = [isinstance(cell, str | list) for cell in rows[0].values()]
    for line in lines:
        gaps = [" " * (width - cell_len(cell)) for cell, width in zip(line, widths, strict=True)]
        print(
            "  ".join(
                c + g if left else g + c for c, g, left in zip(line, gaps, is_text, strict=True)
            ).rstrip()
        )
