"""A route from GeoJSON as it is published: pieces of track, of one line or several, and stations."""

import json
import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from formats.line.route_names import account, listed, rows_named, same_name
from formats.table_columns import hints_at
from formats.text import quote
from hazard import geo
from hazard.geo import Floats
from hazard.line.places import SAME_STATION_KM, Places
from hazard.line.route import MAX_POST_KM, Route, measured_km
from hazard.line.through_route import route_through

MAX_PIECES = 50_000
MAX_PLATFORM_KM = 1.0
# N02 is the railway layer of Japan's National Land Numerical Information (国土数値情報).
_STATION_KEYS = ("n02_005", "駅名", "station_name", "stationname", "station")
_NAME_KEYS = ("name", "名称", "name:ja", "name:en", "title")
_LINE_KEYS = ("railname", "n02_003", "路線名", "line", "line_name", "linename")
_OPERATOR_KEYS = ("n02_004", "運営会社", "operator")
# OpenStreetMap's values of `railway`. Other publishers put a line's name there.
_LIVE = ("rail", "light_rail", "narrow_gauge", "subway", "tram", "monorail", "funicular", "preserved", "yes")
_STAGES = "abandoned|razed|disused|dismantled|demolished|removed|historic|was|proposed|planned|construction"
_NOT_RUNNING = re.compile(f"{_STAGES}|closed|under.construction|廃止|廃線|休止|未成線?|計画中?|建設中")
_NO_RAILWAY = (
    "highway",
    "waterway",
    "power",
    "building",
    "barrier",
    "aerialway",
    "boundary",
    "public_transport",
)
_DEGREES = re.compile(
    r"CRS:?84|\b(?:4326|4979|4612|6668|6697|4258|4269)$|WGS.?84$|JGD.?20[01]+$", re.IGNORECASE
)
_POSTS_AGREE_KM = 0.2


@dataclass(frozen=True, eq=False)
class _Feature:
    pieces: list[Floats]  # rows of latitude and longitude
    is_point: bool
    properties: dict[str, Any]

    def text(self, *keys: str) -> str:
        values = (self.properties.get(key) for key in keys)
        found = next((value for value in values if isinstance(value, str) and value.strip()), "")
        return found.strip().encode(errors="replace").decode()

    @property
    def line(self) -> str:
        return self.text(*_LINE_KEYS) and self.text(*_OPERATOR_KEYS) + self.text(*_LINE_KEYS)

    def not_running(self, tagged: bool) -> str:
        """The tag which says that no train runs here, if one does. `tagged` is for OpenStreetMap."""
        kind = self.text("railway").lower()
        if _NOT_RUNNING.fullmatch(kind) or (
            tagged and not self.is_point and kind.isascii() and kind not in ("", *_LIVE)
        ):
            return f"railway={kind}"
        for key in self.properties:
            value = self.text(key).lower()
            if (
                (key in ("status", "state", "状態", "現況") and _NOT_RUNNING.fullmatch(value))
                or (key in ("disused", "abandoned", "razed") and value == "yes")
                or (value and not kind and re.fullmatch(f"(?:{_STAGES}):railway|railway:(?:{_STAGES})", key))
                or (value and not kind and tagged and not self.is_point and key in _NO_RAILWAY)
            ):
                return f"{key}={value}"
        return ""

    @property
    def length_km(self) -> float:
        return float(sum(measured_km(*piece.T)[-1] for piece in self.pieces))


def parse_geojson(text: str, between: Sequence[str] = (), line: str | None = None) -> Route:
    """Raises ValueError."""
    try:
        document = json.loads(text, parse_int=float)
        features, remarks = _read_features(document)
    except (json.JSONDecodeError, RecursionError) as error:
        raise ValueError(f"is not valid JSON: {error}") from error
    features, left_out = _running(features)
    lines = list(dict.fromkeys(each.line for each in features if each.line and not each.is_point))
    chosen = _of_line(features, line) if line else features
    tracks = [each for each in chosen if not each.is_point]
    pieces = [piece for each in tracks for piece in each.pieces]
    if not pieces:
        raise ValueError("has no LineString or MultiLineString")
    if len(pieces) > MAX_PIECES:
        raise ValueError(f"has {len(pieces)} pieces of line; the limit is {MAX_PIECES}")
    stations = _stations(chosen)
    stops = [_stop(stations, name) for name in between]
    route, of_posts = _posted(
        tracks, lambda pieces, start_km: route_through(pieces, stations, stops, start_km)
    )
    notes = account(route) + left_out + remarks + of_posts
    keys = (key for each in chosen for key, value in each.properties.items() if value != "")
    if ignored := [
        key for key in dict.fromkeys(keys) if hints_at(key, "km") and key not in ("start_km", "end_km")
    ]:
        notes.append(
            f"the property {listed(ignored)} is ignored; kilometres count from start_km, or else from 0"
        )
    # Such a word may be said of the wires or the signals, so it is no reason to leave track out.
    stages = (
        f"{key}={each.text(key)}"
        for each in tracks
        for key in each.properties
        if _NOT_RUNNING.fullmatch(each.text(key).lower()) and not each.not_running(False)
    )
    if marks := listed(dict.fromkeys(stages)):
        notes.append(f"track marked {marks} is assessed; if no train runs there, remove it from the file")
    taken = set(tracks)
    if others := [each for each in features if not each.is_point and each not in taken]:
        names = listed(dict.fromkeys(each.line or each.text(*_NAME_KEYS) or "unnamed" for each in others))
        notes.append(f"NOT ASSESSED: the file's other lines are left out: {names}")
    elif len(lines) > 1:
        notes.append(
            f"the route may run over several of the file's lines ({listed(lines)}); "
            "choose one with --line (route_line in a configuration)"
        )
    return replace(route, notes=tuple(notes))


def _read_features(document: Any) -> tuple[list[_Feature], list[str]]:
    """With notes on what the file says of itself."""
    top = document if isinstance(document, dict) else {}
    if "elements" in top and "type" not in top:
        raise ValueError("is OpenStreetMap's Overpass JSON; export it as GeoJSON")
    if "spatialReference" in top and "type" not in top:
        raise ValueError("is Esri JSON; export it as GeoJSON")
    crs = top.get("crs")
    while isinstance(crs, dict):
        crs = crs.get("properties") or crs.get("name") or crs.get("code")
    crs = f"{crs:.0f}" if isinstance(crs, float) else str(crs or "CRS84")
    other_crs = "" if _DEGREES.search(crs) else f"its crs is {quote(crs)}; "
    remedy = "export it in longitude and latitude (EPSG:4326)"
    try:
        features = list(_features(document, {}))
    except ValueError as error:
        raise ValueError(f"{other_crs}{error}; {remedy}" if other_crs else error) from error
    notes = [f"{other_crs}it is read as WGS 84, and may be misplaced; {remedy}"] if other_crs else []
    if "features" in top and "start_km" in (top | _properties(top, {})):
        notes.append("start_km is ignored on the whole collection; put it in the first piece's properties")
    return features, notes


def _running(features: list[_Feature]) -> tuple[list[_Feature], list[str]]:
    """Without razed and proposed track and the like, unless that is all there is; and a note of it."""
    tagged = any(each.text("railway") in _LIVE for each in features)
    tags = {each: tag for each in features if (tag := each.not_running(tagged))}
    idle = [each for each in tags if not each.is_point]
    why = listed(dict.fromkeys(tags[each] for each in idle))
    if all(each.is_point or each in tags for each in features):
        return features, [f"all its track is marked {why}, and is assessed all the same"] if idle else []
    note = f"left out as no running track: {sum(each.length_km for each in idle):.1f} km marked {why}"
    return [each for each in features if each not in tags], [note] if idle else []


def _properties(item: dict[str, Any], inherited: dict[str, Any]) -> dict[str, Any]:
    """Converters of OpenStreetMap may keep the tags in `tags`, or as text in `other_tags`."""
    if not isinstance(own := item.get("properties"), dict):
        return inherited
    tags = own["tags"] if isinstance(own.get("tags"), dict) else {}
    tags = tags | dict(re.findall('"([^"]+)"=>"([^"]*)"', str(own.get("other_tags"))))
    return {key.lower(): value for key, value in (*tags.items(), *own.items()) if value is not None}


def _features(item: Any, inherited: dict[str, Any]) -> Iterator[_Feature]:
    if not isinstance(item, dict):
        raise ValueError("is not a GeoJSON object, or has a feature that is not one")
    properties = _properties(item, inherited)
    kind, coordinates = item.get("type"), item.get("coordinates")
    if kind == "Topology":
        raise ValueError("is TopoJSON; convert it to GeoJSON")
    if (members := item.get("features", item.get("geometries"))) is not None:
        if not isinstance(members, list):
            raise ValueError("features must be a list of objects")
        for member in members:
            yield from _features(member, {} if "features" in item else properties)
    elif isinstance(item.get("geometry"), dict):
        yield from _features(item["geometry"], properties)
    elif kind in ("LineString", "MultiLineString"):
        lines = coordinates if kind == "MultiLineString" and isinstance(coordinates, list) else [coordinates]
        if pieces := [_positions(each) for each in lines if each != []]:
            yield _Feature(pieces, False, properties)
    elif kind == "Point" and (
        _Feature([], True, properties).text(*_STATION_KEYS, *_NAME_KEYS)
        or any(hints_at(key, "km") for key in properties)
    ):
        yield _Feature([_positions([coordinates])], True, properties)


def _positions(coordinates: Any) -> Floats:
    """Rows of latitude and longitude; GeoJSON has them the other way round."""
    if not isinstance(coordinates, list):
        raise ValueError("coordinates must be a list of [longitude, latitude]")
    for position in coordinates:
        if not (
            isinstance(position, list)
            and len(position) >= 2
            and all(isinstance(x, float) for x in position[:2])
        ):
            raise ValueError(f"the position {position!r:.40} is not [longitude, latitude] in numbers")
        geo.check_position(position[1], position[0])
    return np.array([position[1::-1] for position in coordinates])


def _of_line(features: list[_Feature], line: str) -> list[_Feature]:
    """The track that has this name, and the stations that do not belong to another line."""
    tracks = [each for each in features if not each.is_point]
    named = [
        (name, each)
        for each in tracks
        for name in (each.line, each.text(*_LINE_KEYS), each.text(*_NAME_KEYS))
        if name
        and (each.line in ("", name) or name == each.text(*_LINE_KEYS) or each.length_km > MAX_PLATFORM_KM)
    ]
    chosen = {named[row][1] for row in rows_named(line, [name for name, _ in named], "line")}
    lines = {each.line for each in chosen} - {""}
    if len(lines) > 1 and not any(same_name(line, each) for each in lines):
        raise ValueError(f"has several lines called {listed([line])}; name one of {listed(sorted(lines))}")
    return [
        each for each in features if each in chosen or each.line in lines or (each.is_point and not each.line)
    ]


def _stations(features: list[_Feature]) -> Places:
    """Named points, and the pieces of track that stand for platforms."""
    points = [each for each in features if each.is_point]
    found = [(name, each) for each in points if (name := each.text(*_NAME_KEYS, *_STATION_KEYS))]
    tracks = [each for each in features if not each.is_point]
    if not found:
        found = [(name, each) for each in tracks if (name := each.text(*_STATION_KEYS))]
    if not found:
        uses = Counter(each.text(*_NAME_KEYS) for each in tracks)
        named = ((each.text(*_NAME_KEYS), each) for each in tracks)
        found = [
            (name, each)
            for name, each in named
            if name and uses[name] == 1 and each.length_km <= MAX_PLATFORM_KM
        ]
        found = found if len(found) > 1 else []
    middles = np.array([each.pieces[0][[0, -1]].mean(axis=0) for _, each in found]).reshape(-1, 2)
    return Places([name for name, _ in found], middles[:, 0], middles[:, 1])


def _stop(stations: Places, name: str) -> int:
    rows = rows_named(name, stations.names, "station")
    apart_km = np.linalg.norm(stations.xyz_km[rows] - stations.xyz_km[rows[0]], axis=1).max()
    if apart_km > SAME_STATION_KM:
        raise ValueError(
            f"has stations called {listed([name])} {apart_km:.0f} km apart; choose their line with --line"
        )
    return rows[0]


def _posted(
    tracks: list[_Feature], through: Callable[[list[Floats], float], Route]
) -> tuple[Route, list[str]]:
    """The route, counted from start_km, with a note of each stated post that it does not bear out.

    One value is the post of the route's start. Several are those of their own pieces' starts.
    """
    posts = [
        (key, each.properties[key], each.pieces[end][end])
        for key, end in (("start_km", 0), ("end_km", -1))
        for each in tracks
        if key in each.properties
    ]
    for key, km, _ in posts:
        if key == "start_km" and (not isinstance(km, float) or not abs(km) <= MAX_POST_KM):
            raise ValueError(f"start_km must be a number of kilometres, at most {MAX_POST_KM:g}")
    starts = sorted({km for key, km, _ in posts if key == "start_km"})
    if len(starts) > 1:  # the route runs as its first piece does
        tracks = sorted(tracks, key=lambda each: each.properties.get("start_km", MAX_POST_KM))
    pieces = [piece for each in tracks for piece in each.pieces]
    route = through(pieces, starts[0] if starts else 0.0)
    places = Places([""] * len(posts), *np.array([at for _, _, at in posts]).reshape(-1, 2).T)
    found_km, offset_km = route.project(places)
    on_route = [
        row
        for row, post in enumerate(posts)
        if offset_km[row] < _POSTS_AGREE_KM and isinstance(post[1], float)
    ]
    if len(starts) > 1 and on_route:
        first = min(on_route, key=lambda row: found_km[row])
        if abs(shift_km := posts[first][1] - found_km[first]) > 1e-3:
            route, found_km = through(pieces, route.km[0] + shift_km), found_km + shift_km
    borne_out = {posts[row][:2] for row in on_route if abs(posts[row][1] - found_km[row]) <= _POSTS_AGREE_KM}
    if others := [f"{key} {km}" for key, km, _ in posts if (key, km) not in borne_out]:
        return route, [
            f"the route is measured from km {route.km[0]:g} at ({route.lat[0]:.4f} {route.lon[0]:.4f}), "
            f"which does not bear out {listed(dict.fromkeys(others))}; a table can give each post"
        ]
    return route, []
