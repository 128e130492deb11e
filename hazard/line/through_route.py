"""One route out of a network of track, with an account of the rest."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from hazard.geo import Floats
from hazard.line.places import Flags, Indices, Places
from hazard.line.route import TRACKSIDE_KM, LeftOut, Route
from hazard.line.side_tracks import SideTrack, side_tracks
from hazard.line.tracks import JOIN_KM, MAX_GAP_KM, Tracks

_SAME_STATION_KM = 1.0
_MAX_RETRACED_KM = 2.0  # a switchback's worth


def route_through(
    pieces: Sequence[Floats], stations: Places, stops: Sequence[int] = (), start_km: float = 0.0
) -> Route:
    """The way through the stations in rows `stops`, or else from end to end. Raises ValueError."""
    if len(pieces) == 1 and not stops:
        route = Route.through(pieces[0][:, 0], pieces[0][:, 1], start_km)
        return replace(route, landmarks=_landmarks(route, stations))
    tracks = Tracks(pieces)
    offset_km, station_nodes = tracks.nearest(stations.xyz_km)
    by_track = offset_km <= TRACKSIDE_KM
    for row in stops:
        if not by_track[row]:
            raise ValueError(f"the station {stations.names[row]} is {offset_km[row]:.0f} km from any track")
    stations, stop_nodes, station_nodes = (
        stations.take(by_track),
        station_nodes[[*stops]],
        station_nodes[by_track],
    )
    path = _between(tracks, stop_nodes) if stops else _end_to_end(tracks, station_nodes)

    shape = tracks.shape(path)
    route = Route.through(shape[:, 0], shape[:, 1], start_km)
    km = start_km + tracks.along_km(path)
    sides = side_tracks(tracks, path)
    apart = [(side, np.isin(station_nodes, side.nodes)) for side in sides if not side.beside]
    elsewhere = np.any([np.zeros(len(stations), dtype=bool), *(own for _, own in apart)], axis=0)
    landmarks = _landmarks(route, stations.take(~elsewhere))
    served = {name for name, _ in landmarks}
    bridged = {frozenset(pair) for pair in tracks.gaps.tolist()}
    steps = [
        step for step in np.flatnonzero(np.diff(km) > JOIN_KM) if frozenset(path[step : step + 2]) in bridged
    ]
    return replace(
        route,
        landmarks=landmarks,
        left_out=tuple(_left_out(tracks, side, km, stations, own, served) for side, own in apart),
        gaps=tuple((float(km[step]), float(km[step + 1])) for step in steps),
        beside_km=float(sum(side.length_km for side in sides if side.beside)),
    )


def _between(tracks: Tracks, stops: Indices) -> Indices:
    path = tracks.path(stops.tolist())
    if path is None:
        raise ValueError(f"no track joins those stations; a gap is bridged only up to {MAX_GAP_KM:g} km")
    if len(path) < 2:
        raise ValueError("the route would end where it starts; for a whole ring, name no stations")
    first_visits = np.unique(path, return_index=True)[1]
    if np.delete(np.diff(tracks.along_km(path), prepend=0), first_visits).sum() > _MAX_RETRACED_KM:
        raise ValueError("the way through those stations turns back on itself; name them in running order")
    return path


def _end_to_end(tracks: Tracks, station_nodes: Indices) -> Indices:
    path = tracks.path(tracks.farthest_ends())
    if path is None or len(path) < 2:
        raise ValueError("a route needs two points at least 100 m apart")
    for _ in ("one end", "the other"):
        path = _round_a_loop(tracks, path, station_nodes)[::-1]
    if path[0] == path[-1]:  # a ring starts where its file does
        origin = station_nodes[0] if tracks.first_is_repeated and len(station_nodes) else tracks.rails[0, 0]
        first = int(np.linalg.norm(tracks.xyz_km[path] - tracks.xyz_km[origin], axis=1).argmin())
        path = np.r_[path[first:-1], path[: first + 1]]
    return path if _runs_as_the_file_does(tracks, path, station_nodes) else path[::-1]


def _round_a_loop(tracks: Tracks, path: Indices, station_nodes: Indices) -> Indices:
    """The farthest place on a loop is only halfway round it. Goes on, giving up a spur if need be."""
    along_km = tracks.along_km(path)
    for side in side_tracks(tracks, path):
        leaves, rejoins = side.contact_steps[[0, -1]]
        if side.beside or along_km[rejoins] - along_km[leaves] < 5 * JOIN_KM:
            continue
        tail_km = along_km[-1] - along_km[rejoins]
        tail = path[along_km > along_km[rejoins] + JOIN_KM]
        serves_more = np.isin(station_nodes, side.nodes).any() and not np.isin(station_nodes, tail).any()
        if tail_km > along_km[leaves] + JOIN_KM or tail_km > side.length_km * (0.5 if serves_more else 0.1):
            continue
        inside = tracks.links[np.isin(tracks.links, side.nodes).all(axis=1)]
        middle = tracks.halfway(side.contacts[0], side.contacts[-1], inside)
        closing = path[0] if along_km[leaves] <= JOIN_KM else path[leaves]
        back = tracks.path([path[rejoins], middle, closing])
        if back is not None:
            return _without_retracing(np.r_[path[:rejoins], back])
    return path


def _without_retracing(path: Indices) -> Indices:
    kept: list[int] = []
    for node in path.tolist():
        if kept[-2:-1] == [node]:
            kept.pop()
        else:
            kept.append(node)
    return np.array(kept)


def _runs_as_the_file_does(tracks: Tracks, path: Indices, station_nodes: Indices) -> bool:
    """As its first piece on the path does. Where that is only a platform, as its stations are listed."""
    tree = KDTree(tracks.xyz_km[path])
    offset_km, steps = tree.query(tracks.xyz_km[station_nodes], distance_upper_bound=JOIN_KM)
    trend = np.sign(np.diff(steps[offset_km <= JOIN_KM])).sum()
    if tracks.first_is_repeated and trend:
        return bool(trend > 0)
    offset_km, steps = tree.query(tracks.xyz_km[tracks.rails], distance_upper_bound=JOIN_KM)
    moves = np.diff(steps)[:, 0] * (offset_km.max(axis=1) <= JOIN_KM)
    moves[abs(moves) > len(path) / 2 + 1] = 0  # across the start of a ring
    first_piece = tracks.piece[np.argmax(moves != 0)]
    return bool(np.sign(moves[tracks.piece == first_piece]).sum() >= 0)


def _landmarks(route: Route, stations: Places) -> tuple[tuple[str, float], ...]:
    """A station with a point for each platform is named once."""
    km, offset_km = route.project(stations)
    if (route.lat[0], route.lon[0]) == (route.lat[-1], route.lon[-1]):
        km = np.where(km == route.sample_km[-1], route.km[0], km)  # where a ring ends, it also starts
    last_km: dict[str, float] = {}
    found = []
    for row in np.argsort(km, kind="stable"):
        name = stations.names[row]
        if offset_km[row] <= TRACKSIDE_KM and km[row] - last_km.get(name, -np.inf) > _SAME_STATION_KM:
            found.append((name, float(km[row])))
            last_km[name] = km[row]
    return tuple(found)


def _left_out(
    tracks: Tracks, side: SideTrack, km: Floats, stations: Places, own: Flags, served: set[str]
) -> LeftOut:
    names = dict.fromkeys(name for name in stations.take(own).names if name not in served)
    runs = np.split(side.rails, np.flatnonzero(side.rails[1:, 0] != side.rails[:-1, 1]) + 1)
    shapes = tuple(tracks.shape(np.r_[run[0, 0], run[:, 1]]) for run in runs)
    near_km = float(km[side.contact_steps[0]])
    return LeftOut(float(side.length_km), near_km, float(side.offset_km), tuple(names), shapes, stations)
