"""Track that one route leaves out, but that another covers or that can be a route of its own."""

import contextlib
from collections.abc import Sequence
from dataclasses import replace
from functools import reduce

import numpy as np

from hazard.geo import Floats
from hazard.line.places import Places, to_xyz_km
from hazard.line.route import STEP_KM, LeftOut, Route, measured_km
from hazard.line.side_tracks import SIDING_KM
from hazard.line.through_route import route_through


def without_covered(routes: Sequence[Route]) -> list[Route]:
    """Each then leaves out only what none of them passes, and what no earlier one has left out already."""
    found, known = [], [route.samples for route in routes]
    served = {name for route in routes for name, _ in route.landmarks}
    for route in routes:
        parts = _uncovered(route, known, served)
        known += [_points(track) for part in parts for track in part.tracks]
        found.append(replace(route, left_out=tuple(parts)))
    return found


def branches_of(route: Route, covering: Sequence[Route]) -> list[tuple[str, Route]]:
    """A route for each part that it leaves out, named after its last station. Posts start at the junction."""
    found = []
    for part in route.left_out:
        if _uncovered(replace(route, left_out=(part,)), [other.samples for other in covering], set()):
            with contextlib.suppress(ValueError):  # too short for a route, so it stays listed as left out
                branch = _outward(route, part)
                own = [name for name, _ in branch.landmarks if name in part.stations]
                found.append((own[-1] if own else f"km {part.near_km:.1f}", branch))
    return found


def _outward(route: Route, part: LeftOut) -> Route:
    stations = part.places or Places([], np.zeros(0), np.zeros(0))
    branch = route_through(list(part.tracks), stations)
    near_km, far_km = route.samples.closest(to_xyz_km(branch.lat[[0, -1]], branch.lon[[0, -1]]))[0]
    if near_km > far_km:
        end_km = float(branch.km[-1])
        branch = replace(
            branch,
            km=end_km - branch.km[::-1],
            lat=branch.lat[::-1],
            lon=branch.lon[::-1],
            landmarks=tuple((name, round(end_km - km, 3)) for name, km in branch.landmarks[::-1]),
            gaps=tuple((end_km - last, end_km - first) for first, last in branch.gaps[::-1]),
            left_out=tuple(replace(one, near_km=end_km - one.near_km) for one in branch.left_out),
        )
    # Of the main line's stations nearby, only the junction is on the branch.
    junction = [mark for mark in branch.landmarks if mark[1] <= SIDING_KM and mark[0] not in part.stations][
        :1
    ]
    return replace(
        branch, landmarks=(*junction, *(mark for mark in branch.landmarks if mark[0] in part.stations))
    )


def _uncovered(route: Route, known: Sequence[Places], served: set[str]) -> list[LeftOut]:
    if not route.left_out:
        return []
    covered, parts = reduce(Places.joined, known), []
    for part in route.left_out:
        tracks, counts = [], np.zeros(2)
        for points in map(_points, part.tracks):
            is_apart = covered.closest(points.xyz_km)[0] > SIDING_KM
            edges = np.flatnonzero(np.diff(is_apart, prepend=False, append=False)).reshape(-1, 2)
            tracks += [np.c_[points.lat, points.lon][max(first - 1, 0) : last + 1] for first, last in edges]
            counts += (is_apart.sum(), len(is_apart))
        if tracks:
            stations = tuple(name for name in part.stations if name not in served)
            length_km = float(part.length_km * counts[0] / counts[1])
            parts.append(replace(part, length_km=length_km, stations=stations, tracks=tuple(tracks)))
    return parts


def _points(track: Floats) -> Places:
    """Every 100 m or less."""
    along_km = measured_km(*track.T)
    km = np.linspace(0, along_km[-1], int(along_km[-1] / STEP_KM) + 2)
    return Places([""] * len(km), *(np.interp(km, along_km, axis) for axis in track.T))
