"""A line's named sections, each with limits of its own, and the blocks in which its orders are given.

The code calls such a section a zone, since a gateway has a section too.
"""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from hazard.geo import Floats
from hazard.line.limits import Limits
from hazard.line.places import Indices
from hazard.line.route import Route
from hazard.line.segments import ACTIONS, REASONS, Segments, grade_of, rank_of

SAME_POST_KM = 1e-6
Marks = TypeVar("Marks", bound=NDArray[Any])  # flags or grades


@dataclass(frozen=True)
class Zone:
    name: str
    from_km: float
    to_km: float
    slow: tuple[tuple[float, int], ...]  # each limit, rising, with its speed in km/h or 0
    inspect: float

    def grades(self, judged: Floats) -> Indices:
        grades = np.full(len(judged), rank_of("clear", "shaking"))
        for limit, speed_kmh in self.slow:
            grades[judged >= limit] = grade_of(rank_of("slow", "shaking"), speed_kmh)
        grades[judged >= self.inspect] = grade_of(rank_of("inspect", "shaking"))
        return grades


@dataclass(frozen=True)
class Zoning:
    zones: tuple[Zone, ...] = ()  # in order, and none overlaps another
    blocks_km: tuple[float, ...] = ()  # the posts to which restrictions are rounded outward

    def least_slow(self, limits: Limits) -> float:
        return min([limits.slow, *(zone.slow[0][0] for zone in self.zones)])

    def judge(
        self, route: Route, limits: Limits, judged: Floats, doubt: Indices, silent: Indices
    ) -> Segments:
        """The arrays are by sample, and `doubt` is a place in REASONS. Doubt takes a zone's slowest speed.

        The 100 m in which two zones meet is held to both.
        """
        grade = np.full(len(judged) - 1, rank_of("clear", "shaking"))
        for zone in self._tiling(route, limits):
            first, last = _touching(route, zone.from_km, zone.to_km)
            own, why = zone.grades(judged[first : last + 1]), doubt[first : last + 1]
            speed_kmh = zone.slow[-1][1] if limits.silent == "slow" else 0
            in_doubt = grade_of(ACTIONS.index(limits.silent) * len(REASONS) + why, speed_kmh)
            own = np.where(why == REASONS.index("shaking"), own, np.maximum(own, in_doubt))
            grade[first:last] = np.max([grade[first:last], own[:-1], own[1:]], axis=0)
        named = np.maximum(silent[:-1], silent[1:])
        return Segments.graded(self.rounded(route, grade), self.rounded(route, named))

    def slowest_kmh(self, route: Route) -> Indices:
        """For each segment, the speed at which doubt lets trains pass, or 0 if no zone states one."""
        grade = np.full(len(route.sample_km) - 1, grade_of(rank_of("slow", "silent")))
        for zone in self.zones:
            own = grade[slice(*_touching(route, zone.from_km, zone.to_km))]
            np.maximum(own, grade_of(rank_of("slow", "silent"), zone.slow[-1][1]), out=own)
        return np.asarray(Segments.graded(self.rounded(route, grade), grade).speed_kmh)

    def rounded(self, route: Route, marks: Marks) -> Marks:
        """Each block takes the highest mark within it. No segment's own mark is ever lowered."""
        if not self.blocks_km:
            return marks
        km, rounded = route.sample_km, marks.copy()
        for from_km, to_km in pairwise(sorted({km[0], *self.blocks_km, km[-1]})):
            first, last = _touching(route, from_km, to_km)
            # The 100 m that it shares with a neighbour would pass that one's restriction down the line.
            inner = marks[
                first + (km[first] < from_km - SAME_POST_KM) : last - (km[last] > to_km + SAME_POST_KM)
            ]
            if len(inner):
                rounded[first:last] = np.maximum(rounded[first:last], inner.max())
        return rounded

    def _tiling(self, route: Route, limits: Limits) -> list[Zone]:
        """With the general limits for the track between them."""
        ends = [
            route.sample_km[0],
            *(km for z in self.zones for km in (z.from_km, z.to_km)),
            route.sample_km[-1],
        ]
        gaps = [(a, b) for a, b in zip(ends[::2], ends[1::2], strict=True) if b > a + SAME_POST_KM]
        return [*self.zones, *(Zone("", a, b, ((limits.slow, 0),), limits.inspect) for a, b in gaps)]


def _touching(route: Route, from_km: float, to_km: float) -> tuple[int, int]:
    """The first segment that a range reaches into, and the one after its last."""
    km = route.sample_km
    first = max(int(np.searchsorted(km, from_km + SAME_POST_KM)) - 1, 0)
    return first, max(min(int(np.searchsorted(km, to_km - SAME_POST_KM)), len(km) - 1), first)
