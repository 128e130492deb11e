"""A railway line on the map, with its kilometre posts (キロ程)."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from hazard import geo
from hazard.geo import Floats
from hazard.line.places import Places, to_lat_lon, to_xyz_km

STEP_KM = 0.1
MAX_LENGTH_KM = 5000.0
MAX_POST_KM = 20_000.0
# A place this close to the route is beside the track.
TRACKSIDE_KM = 2.0
_JUMP_KM = 20.0


def measured_km(lat: Floats, lon: Floats) -> Floats:
    """From the first point, along straight pieces."""
    return np.r_[0.0, np.cumsum(geo.distance_km(lat[:-1], lon[:-1], lat[1:], lon[1:]))]


@dataclass(frozen=True, eq=False)
class LeftOut:
    """Track in the route's file that is not on the route, and so is not assessed."""

    length_km: float  # parallel tracks count once
    near_km: float  # the nearest post of the route
    offset_km: float  # how far from that post it begins; about 0 for a branch
    stations: tuple[str, ...]
    tracks: tuple[Floats, ...]  # for a map: each has rows of latitude and longitude
    places: Places | None = None  # where its stations are, and the route's own


@dataclass(frozen=True, eq=False)
class Route:
    """Vertices in the order of rising `km`. The track is taken to be straight between them."""

    km: Floats
    lat: Floats
    lon: Floats
    landmarks: tuple[tuple[str, float], ...] = ()  # name and km
    left_out: tuple[LeftOut, ...] = ()  # longest first
    gaps: tuple[tuple[float, float], ...] = ()  # from and to which km the file has no track
    beside_km: float = 0.0  # parallel track and sidings that share its assessment
    notes: tuple[str, ...] = ()  # the same, and how the path was chosen, in English

    def __post_init__(self) -> None:
        if len(self.km) < 2 or not self.km[-1] - self.km[0] >= STEP_KM:
            raise ValueError("a route needs two points at least 100 m apart")
        if (np.diff(self.km) < 0).any():
            raise ValueError("kilometre posts must rise along the route")
        if self.km[-1] - self.km[0] > MAX_LENGTH_KM:
            raise ValueError(
                f"the route is {self.km[-1] - self.km[0]:.0f} km long; the limit is {MAX_LENGTH_KM:.0f}"
            )

    @classmethod
    def through(cls, lat: Floats, lon: Floats, start_km: float = 0.0) -> Self:
        return cls(start_km + measured_km(lat, lon), lat, lon)

    @cached_property
    def sample_km(self) -> Floats:
        """Both ends, and every whole 100 m between them."""
        steps = np.arange(np.ceil(self.km[0] / STEP_KM), np.floor(self.km[-1] / STEP_KM) + 1)
        return np.unique(np.r_[self.km[0], steps * STEP_KM, self.km[-1]].round(3))

    @cached_property
    def samples(self) -> Places:
        return self.at(self.sample_km)

    def doubtful_vertices(self) -> list[int]:
        """Where it turns by more than 120°, or ends in a far longer stride than any other."""
        legs = np.diff(to_xyz_km(self.lat, self.lon), axis=0)
        kept = np.flatnonzero(np.linalg.norm(legs, axis=1) > 0.05)  # a shorter one may be a survey's scatter
        legs, length_km = legs[kept], np.linalg.norm(legs[kept], axis=1)
        sharp = (legs[:-1] * legs[1:]).sum(axis=1) < -0.5 * length_km[:-1] * length_km[1:]
        found = kept[1:][sharp & (length_km[:-1] + length_km[1:] > 0.5)].tolist()
        for leg, vertex in ((0, 0), (-1, len(self.km) - 1)) if len(kept) > 1 else ():
            if length_km[leg] > max(_JUMP_KM, 8 * np.delete(length_km, leg).max()):
                found.append(vertex)
        return sorted(found)

    def at(self, km: Floats) -> Places:
        xyz_km = np.stack([np.interp(km, self.km, axis) for axis in to_xyz_km(self.lat, self.lon).T], axis=-1)
        return Places([""] * len(km), *to_lat_lon(xyz_km))

    def project(self, places: Places) -> tuple[Floats, Floats]:
        """The nearest kilometre post to each place, to 100 m, and how far from there the place is."""
        offset_km, rows = self.samples.closest(places.xyz_km)
        return self.sample_km[rows], offset_km
