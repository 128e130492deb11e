"""Stretches of track: where they are on the ground, and which gateway answers for them.

A route is cut into segments of 100 m. A mask has a flag for each segment, and a span is the segments from
`first` up to `last`, which is not among them.
"""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from hazard.line.estimate import section_of
from hazard.line.places import Flags, Indices, Places
from hazard.line.route import Route

# Points along a stretch, each with its kilometre post at the time, its latitude and its longitude.
Ground = tuple[tuple[float, float, float], ...]

SAME_POST_KM = 1e-6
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


class Sections:
    """A gateway's section reaches the midpoints with its neighbours. Gateways at one post share one."""

    def __init__(self, route: Route, gateways: Places) -> None:
        self._row_of = {name: row for row, name in enumerate(gateways.names)}
        posts_km, self._post_of = np.unique(route.project(gateways)[0], return_inverse=True)
        self._post_at: Indices = section_of(posts_km, route.sample_km)
        self._nearest_at = gateways.closest(route.samples.xyz_km)[1]

    def of(self, names: Collection[str]) -> Flags:
        """With the segments in which the sections end."""
        samples = self._samples(names)
        return samples[:-1] | samples[1:]

    def inside(self, names: Collection[str]) -> Flags:
        """Without the segments that they share with their neighbours."""
        samples = self._samples(names)
        return samples[:-1] & samples[1:]

    def watched_by(self, names: Collection[str]) -> Flags:
        """Their sections, and any other track to which one of them is the nearest gateway."""
        samples = self._samples(names) | self._flags(self._rows(names))[self._nearest_at]
        return samples[:-1] | samples[1:]

    def _samples(self, names: Collection[str]) -> Flags:
        return self._flags(self._post_of[self._rows(names)])[self._post_at]

    def _flags(self, chosen: Indices | list[int]) -> Flags:
        flags = np.zeros(len(self._row_of), bool)
        flags[chosen] = True
        return flags

    def _rows(self, names: Collection[str]) -> list[int]:
        return [self._row_of[name] for name in names if name in self._row_of]
