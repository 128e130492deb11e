"""An invented city railway of Tokyo Metro's size: 9 lines of about 200 km in all, and 36 gateways."""

from pathlib import Path
from typing import Any

import numpy as np

from bench.line.server_process import write_lines
from hazard.line.places import Places
from hazard.line.route import Route
from hazard.source import Source

# Each line's stations, in km east and north of the centre. Lines that share a point meet there.
_LINES = {
    "Akane 茜線": ((-11, -2), (-7, -1), (-3, 0), (0, 0), (4, 1), (8, 3), (12, 4)),
    "Asagi 浅葱線": ((-1, -10), (0, -7), (1, -3), (0, 0), (-1, 3), (0, 7), (2, 10)),
    "Fuji 藤線": ((-10, 8), (-7, 5), (-4, 3), (0, 0), (4, -3), (7, -5), (11, -8)),
    "Kohaku 琥珀線": ((-9, -8), (-6, -5), (-3, -3), (1, -3), (4, 1), (5, 5), (8, 9)),
    "Moegi 萌黄線": ((-12, 3), (-7, 5), (-4, 7), (0, 7), (5, 5), (8, 3), (12, 0)),
    "Ruri 瑠璃線": ((-12, -5), (-6, -5), (-3, -7), (0, -7), (4, -7), (7, -5), (12, -4)),
    "Sango 珊瑚線": ((-5, 10), (-4, 7), (-4, 3), (-3, 0), (-3, -3), (-3, -7), (-4, -10)),
    "Sumire 菫線": ((-7, 5), (-7, 2), (-7, -1), (-6, -5)),
    "Yamabuki 山吹線": ((6, -10), (7, -5), (8, -1), (8, 3), (11, 7)),
}
_FIRST = (
    ("Aoi", "葵"),
    ("Kiri", "桐"),
    ("Hagi", "萩"),
    ("Kaya", "萱"),
    ("Sasa", "笹"),
    ("Kusu", "楠"),
    ("Tsuta", "蔦"),
)
_SECOND = (("bashi", "橋"), ("zaka", "坂"), ("hama", "浜"), ("dai", "台"), ("mori", "森"), ("zawa", "沢"))
GATEWAYS = 36
SOURCE = Source(5.9, 35.94, 139.84, 4)
_CENTRE, _KM_PER_DEGREE = np.array([36.0, 139.7]), np.array([111.2, 90.0])


def write_metro(folder: Path, **settings: Any) -> Path:
    """The server's files. Orders are given from station to station, and one line has a stricter section."""
    points = [point for stations in _LINES.values() for point in stations]
    spots = sorted(dict.fromkeys(points), key=lambda point: -points.count(point))  # junctions first
    words = {spot: (_FIRST[at % 7], _SECOND[at % 6]) for at, spot in enumerate(spots)}
    names = {spot: first[0] + second[0] for spot, (first, second) in words.items()}
    routes, tables = {}, {}
    for line, stations in _LINES.items():
        route = Route.through(*_lat_lon(stations))
        km = route.km.round(1)
        routes[line] = Route(
            km, route.lat, route.lon, tuple(zip(map(names.__getitem__, stations), km, strict=True))
        )
        whole = {"name": "Tunnel", "from_km": 0.0, "to_km": float(km[-1]), "slow": [4.0, 4.3], "inspect": 4.6}
        sections = [whole | {"speeds_kmh": [55, 25]}]
        if line.startswith("Ruri"):
            shore = {"name": "Reclaimed land", "from_km": float(km[3]), "slow": [3.6, 4.0], "inspect": 4.3}
            sections = [sections[0] | {"to_km": float(km[3])}, sections[0] | shore]
        tables[line] = {"round_to": "stations", "sections": sections}
    chosen = spots[:GATEWAYS]
    gateways = Places([names[spot].lower() for spot in chosen], *_lat_lon(chosen))
    labels = [f"{names[spot]} {words[spot][0][1]}{words[spot][1][1]}" for spot in chosen]
    return write_lines(folder, routes, gateways, labels, tables, **{"name": "Example Metro"} | settings)


def _lat_lon(spots: Any) -> np.ndarray:
    return (_CENTRE + np.array(spots)[:, ::-1] / _KM_PER_DEGREE).T
