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
from formats.tables import Table, read_table, tell_if_garbled, tell_of_ignored
from formats.text import decode, fold, parse_number, quote, read_bytes
from hazard.geo import Floats
from hazard.line.route import MAX_POST_KM, LeftOut, Route, measured_km

MAX_BYTES = 64 << 20
NAME_COLUMNS = ("name", "station", "駅名", "名称")
MAX_OVERLAP_KM = 0.1
# As railways write them: 12k345m, 12K345, 12km345m, 12+345, K12+345, 12k345m67, -0k500m, 12k50m, 12.3km.
_POST = re.compile(
    r"(?:kp? ?)?([-△▲]?)([0-9]{1,5}(?:\.[0-9]+(?= *(?:km?|キロ)$))?) *(?:km?\+?|キロ|\+) *"
    r"(?:([0-9]{3}|[0-9]{1,2}(?=[.0-9]* *m))(?:(?:\.| *m)([0-9]+))? *m?|(?<!\+))",
    re.IGNORECASE,
)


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
            whole = _from_table(path)
            route = _part_between(whole, between) if between else whole
            route = replace(route, notes=(*account(route), *whole.notes))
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
    return Route(whole.km[rows], whole.lat[rows], whole.lon[rows], landmarks, tuple(left_out))


def _from_table(path: Path) -> Route:
    table = read_table(path, ("lat", "lon"), ("km", "chainage_m", *NAME_COLUMNS))
    lat, lon = table.numbers("lat", -90, 90), table.numbers("lon", -180, 360)
    if len(table) < 2:
        raise ValueError("a route needs at least two points")
    measured = measured_km(lat, lon)
    column = next(filter(table.has, ("km", "chainage_m")), None)
    km, notes = _posts(table, column, measured) if column else (measured, ())
    others = {name: cells for name, cells in table.columns.items() if name not in ("lat", "lon", column)}
    for name, cells in (others | table.unnoticed).items():
        if _other_posts(cells, km):
            tell_of_ignored(path, f"the column {quote(name)}, which runs as posts do,", "km")
    name_column = next(filter(table.has, NAME_COLUMNS), None)
    names = table.texts(name_column) if name_column else [""] * len(table)
    landmarks = sorted(
        ((name, post) for name, post in zip(names, km.tolist(), strict=True) if name), key=lambda x: x[1]
    )
    step = 1 if km[-1] >= km[0] else -1
    return Route(km[::step], lat[::step], lon[::step], tuple(landmarks), notes=notes)


def _other_posts(cells: list[str], km: Floats) -> bool:
    """Whether a column, whatever its name, keeps pace with the route in km or m, and yet is not `km`."""
    posts = np.array([parse_post(cell.replace(",", "")) for cell in cells], dtype=np.float64).clip(-1e9, 1e9)
    posts, km = posts[np.isfinite(posts)], km[np.isfinite(posts)]
    if len(posts) < 2 or (np.array_equal(posts - posts[0], np.arange(len(posts))) and posts[0] in (0, 1)):
        return False  # row numbers
    gone_km = abs(km - km[0])
    return gone_km[-1] > 0 and any(
        np.allclose(abs(each - each[0]), gone_km, rtol=0.3, atol=0.05 * gone_km[-1])
        and not np.allclose(each, km, rtol=0, atol=MAX_OVERLAP_KM)
        for each in (posts, posts / 1000)
    )


def _posts(table: Table, column: str, measured: Floats) -> tuple[Floats, tuple[str, ...]]:
    """Points with no post only give the track its shape, and are placed between the posts."""
    per_km = 1 if column == "km" else 1000
    cells = [_plain_post(cell, per_km) for cell in table.columns[column]]
    plain, most = replace(table, columns=table.columns | {column: cells}), MAX_POST_KM * per_km
    km = plain.numbers(column, -most, most, True) / per_km
    given = np.flatnonzero(np.isfinite(km))
    if not len(given):
        return measured, ()
    direction = 1 if km[given[-1]] >= km[given[0]] else -1
    # Where a line was rebuilt, its posts may step back (重鎖).
    rising = np.maximum.accumulate(km[given] * direction)
    back_km = rising - km[given] * direction
    for row in given[back_km > MAX_OVERLAP_KM + 1e-9]:
        raise table.error(
            int(row),
            column,
            "is out of order; posts must rise, or fall, all along the route. "
            "Where they overlap (重鎖), leave empty those that come round a second time",
        )
    notes = tuple(
        f"line {table.lines[row]}: the posts step back by {step_km * 1000:.0f} m, taken as an overlap (重鎖)"
        for row, step_km in list(zip(given[back_km > 0], back_km[back_km > 0], strict=True))[:5]
    )
    km[given] = rising * direction
    posted, mapped = abs(km[given[-1]] - km[given[0]]), measured[given[-1]] - measured[given[0]]
    if not 0.8 * mapped - 0.2 <= posted <= 4 * mapped + 0.2:
        raise ValueError(
            f"the posts span {posted:g} km but the positions {mapped:.1f} km; "
            f"is {column} in {'kilometres' if per_km == 1 else 'metres'}, and is no position mistyped?"
        )
    beyond = measured - np.clip(measured, measured[given[0]], measured[given[-1]])
    filled = np.interp(measured, measured[given], km[given]) + direction * beyond
    return np.where(np.isfinite(km), km, filled), notes


def parse_post(text: str) -> float | None:
    """A kilometre post as people write it: 38.2 or 38k200m."""
    return parse_number(_plain_post(text))


def _plain_post(cell: str, per_km: int = 1) -> str:
    post = _POST.fullmatch(fold(cell).strip())
    if post is None:
        return cell
    sign, km, metres, fraction = post.groups("0")
    return f"{(-per_km if sign else per_km) * (float(km) + float(f'{metres}.{fraction}') / 1000):.6f}"
