"""A route from GeoJSON, or from a table of kilometre posts."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from formats.errors import InputError
from formats.line.route_geojson import parse_geojson
from formats.line.route_names import account, rows_named
from formats.notes import tell
from formats.tables import Table, read_table, tell_if_garbled
from formats.text import decode, fold, parse_number, read_bytes
from hazard.geo import Floats
from hazard.line.route import MAX_POST_KM, LeftOut, Route, measured_km

MAX_BYTES = 64 << 20
NAME_COLUMNS = ("name", "station", "駅名", "名称")
# As railways write them: 12k345m, 12K345, 12km345m, 12+345.
_POST = re.compile(r"([0-9]{1,5}) *(?:km?|\+) *([0-9]{3}(?:\.[0-9]+)?) *m?", re.IGNORECASE)


def read_route(path: Path, between: Sequence[str] = (), line: str | None = None) -> Route:
    """The user is told of whatever track is left out."""
    route = read_route_quietly(path, between, line)
    for note in route.notes:
        tell(f"{path}: {note}")
    return route


def read_route_quietly(path: Path, between: Sequence[str] = (), line: str | None = None) -> Route:
    """Either form is known by its content.

    `between` names the first station, any on the way, and the last. `line` picks one of a file's lines.
    """
    data = read_bytes(path, MAX_BYTES)
    text = decode(data).strip().rstrip("\x1a")
    try:
        if len(between) == 1:
            raise ValueError("name the stations at both ends of the route, or neither")
        if text.startswith(("{", "[")):
            route = parse_geojson(text, between, line)
            tell_if_garbled(path, data, (name for name, _ in route.landmarks))
        elif line:
            raise ValueError("is a table, which holds one line; a line can be chosen only from GeoJSON")
        else:
            route = _part_between(_from_table(path), between) if between else _from_table(path)
    except InputError:
        raise
    except ValueError as error:
        raise InputError(f"{path}: {error}") from error
    return route


def _part_between(whole: Route, between: Sequence[str]) -> Route:
    """A table's posts are the railway's own, and are kept."""
    names = [name for name, _ in whole.landmarks]
    posts = [whole.landmarks[row][1] for name in between for row in rows_named(name, names, "station")]
    low, high = min(posts), max(posts)
    left_out = []
    for start, end, near in ((whole.km[0], low, low), (high, whole.km[-1], high)):
        if end > start:
            rows = (start <= whole.km) & (whole.km <= end)
            stations = tuple(name for name, km in whole.landmarks if start <= km <= end and km != near)
            shape = np.column_stack([whole.lat[rows], whole.lon[rows]])
            left_out.append(LeftOut(float(end - start), near, 0.0, stations, (shape,)))
    left_out.sort(key=lambda part: -part.length_km)
    rows = (low <= whole.km) & (whole.km <= high)
    landmarks = tuple((name, km) for name, km in whole.landmarks if low <= km <= high)
    route = Route(whole.km[rows], whole.lat[rows], whole.lon[rows], landmarks, tuple(left_out))
    return replace(route, notes=tuple(account(route)))


def _from_table(path: Path) -> Route:
    table = read_table(path, ("lat", "lon"), ("km", *NAME_COLUMNS))
    lat, lon = table.numbers("lat", -90, 90), table.numbers("lon", -180, 360)
    if len(table) < 2:
        raise ValueError("a route needs at least two points")
    km = _posts(table, "km", measured_km(lat, lon)) if table.has("km") else measured_km(lat, lon)
    name_column = next(filter(table.has, NAME_COLUMNS), None)
    names = table.texts(name_column) if name_column else [""] * len(table)
    landmarks = sorted(
        ((name, post) for name, post in zip(names, km.tolist(), strict=True) if name), key=lambda x: x[1]
    )
    step = 1 if km[-1] >= km[0] else -1
    return Route(km[::step], lat[::step], lon[::step], tuple(landmarks))


def _posts(table: Table, column: str, measured: Floats) -> Floats:
    """Points with no post only give the track its shape, and are placed between the posts."""
    cells = [_plain_post(cell) for cell in table.columns[column]]
    km = replace(table, columns=table.columns | {column: cells}).numbers(
        column, -MAX_POST_KM, MAX_POST_KM, True
    )
    given = np.flatnonzero(np.isfinite(km))
    if not len(given):
        return measured
    direction = 1 if km[given[-1]] >= km[given[0]] else -1
    for row in given[1:][np.diff(km[given]) * direction < 0]:
        raise table.error(int(row), column, "is out of order; posts must rise, or fall, all along the route")
    posted, mapped = abs(km[given[-1]] - km[given[0]]), measured[given[-1]] - measured[given[0]]
    if not 0.8 * mapped - 0.2 <= posted <= 4 * mapped + 0.2:
        raise ValueError(
            f"the posts span {posted:g} km but the positions {mapped:.1f} km; is {column} in kilometres?"
        )
    beyond = measured - np.clip(measured, measured[given[0]], measured[given[-1]])
    filled = np.interp(measured, measured[given], km[given]) + direction * beyond
    return np.where(np.isfinite(km), km, filled)


def parse_post(text: str) -> float | None:
    """A kilometre post as people write it: 38.2 or 38k200m."""
    return parse_number(_plain_post(text))


def _plain_post(cell: str) -> str:
    post = _POST.fullmatch(fold(cell).strip())
    return f"{int(post[1]) + float(post[2]) / 1000:.6f}" if post else cell
