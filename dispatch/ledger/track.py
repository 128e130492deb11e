"""Stretches of track: where they are on the ground, and which gateway answers for them.

A route is cut into segments of 100 m. A mask has a flag for each segment, and a span is the segments from
`first` up to `last`, which is not among them.
"""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from hazard.geo import Floats
from hazard.line.estimate import section_of
from hazard.line.inspection import Layout
from hazard.line.places import Flags, Indices, Places, to_xyz_km
from hazard.line.route import Route
from hazard.line.zones import SAME_POST_KM as SAME_POST_KM

# Points along a stretch, each with its kilometre post at the time, its latitude and its longitude.
Ground = tuple[tuple[float, float, float], ...]

SEGMENTS_PER_POINT = 10
SAME_PLACE_KM = 0.005
_SAME_PLACE_DEGREES = 2e-5
OFF_ROUTE_KM = 0.15


@dataclass(frozen=True)
class Span:
    first: int
    last: int
    off_route: Ground = ()  # the part that today's route does not pass

    @property
    def segments(self) -> slice:
        return slice(self.first, self.last)


def ground_of(route: Route, first: int, last: int) -> Ground:
    at = [*range(first, last, SEGMENTS_PER_POINT), last]
    points = np.array([route.sample_km[at], route.samples.lat[at], route.samples.lon[at]]).T
    return tuple(map(tuple, points.round(6).tolist()))


def locate(route: Route, ground: Ground) -> Span:
    """On today's route, whose posts or course may have been edited. Any rounding is outward."""
    (km, lat, lon), posts, samples = np.array(ground).T, route.sample_km, route.samples
    at = np.minimum(np.searchsorted(posts, km - SAME_POST_KM), len(posts) - 1)
    moved = max(np.abs(samples.lat[at] - lat).max(), np.abs(samples.lon[at] - lon).max())
    if moved < _SAME_PLACE_DEGREES and at[0] < at[-1]:
        return Span(int(at[0]), int(at[-1]))
    offset_km, nearest = samples.closest(Places([""] * len(km), lat, lon).xyz_km)
    is_between = offset_km > SAME_PLACE_KM
    first, last = int((nearest - is_between).min()), int((nearest + is_between).max())
    away = np.flatnonzero(offset_km > OFF_ROUTE_KM)
    off_route = ground[max(away[0] - 1, 0) : away[-1] + 2] if len(away) else ()
    if off_route and at[0] < at[-1]:  # the coordinates may be what was corrected, so its posts count too
        first, last = min(first, int(at[0])), max(last, int(at[-1]))
    first = min(max(first, 0), len(posts) - 2)
    return Span(first, min(max(last, first + 1), len(posts) - 1), off_route)


def within(route: Route, from_km: float, to_km: float) -> Flags:
    """The segments that lie wholly in a range."""
    return (route.sample_km[:-1] >= from_km - SAME_POST_KM) & (route.sample_km[1:] <= to_km + SAME_POST_KM)


def touching(route: Route, from_km: float, to_km: float) -> Flags:
    """The segments that a range reaches into."""
    return (route.sample_km[1:] > from_km + SAME_POST_KM) & (route.sample_km[:-1] < to_km - SAME_POST_KM)


def spans(mask: Flags) -> list[tuple[int, int]]:
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


def ranges_km(route: Route, mask: Flags) -> list[dict[str, float]]:
    km = route.sample_km
    return [{"from_km": float(km[first]), "to_km": float(km[last])} for first, last in spans(mask)]


def offsets_km(route: Route, ground: Ground) -> tuple[Floats, Indices]:
    """How far each point is from the route, and the sample nearest to it."""
    _, lat, lon = np.array(ground).T
    return route.samples.closest(to_xyz_km(lat, lon))


class Sections:
    """A gateway's section reaches the midpoints with its neighbours. Gateways at one post share one.

    The `absent` have none: their track passes to the others.
    """

    def __init__(self, layout: Layout, gateways: Places, absent: Collection[str] = ()) -> None:
        route, names = layout.route, gateways.names
        present = np.flatnonzero([name not in absent for name in names])
        own = present[layout.trackside[present]]
        posts_km, posts = np.unique(layout.station_km[own], return_inverse=True)
        self._post_of = dict(zip((names[row] for row in own), posts.tolist(), strict=True))
        self._post_at = self._nearest_at = np.full(len(route.sample_km), -1)
        if len(own):
            self._post_at = section_of(posts_km, route.sample_km)
        if len(present):
            others = gateways.take(present) if absent else gateways
            self._nearest_at = present[others.closest(route.samples.xyz_km)[1]]
        self._row_of = {names[row]: row for row in np.unique(self._nearest_at).tolist() if row >= 0}
        self.watchers = self._post_of.keys() | self._row_of.keys()  # those that answer for any of it

    def of(self, names: Collection[str]) -> Flags:
        """With the segments in which the sections end."""
        samples = _marked(self._post_at, self._post_of, names)
        return samples[:-1] | samples[1:]

    def inside(self, names: Collection[str]) -> Flags:
        """Without the segments that they share with their neighbours."""
        samples = _marked(self._post_at, self._post_of, names)
        return samples[:-1] & samples[1:]

    def watched_by(self, names: Collection[str]) -> Flags:
        """Their sections, and any other track to which one of them is the nearest gateway."""
        samples = _marked(self._nearest_at, self._row_of, names)
        return samples[:-1] | samples[1:] | self.of(names)


def _marked(number_at: Indices, number_of: dict[str, int], names: Collection[str]) -> Flags:
    numbers = [number_of[name] for name in names if name in number_of]
    chosen = np.zeros(max(number_of.values(), default=0) + 2, bool)  # the last stands for -1: nobody
    chosen[numbers] = True
    return chosen[number_at]
