"""An earthquake's source: a point, or a rectangular fault where one is known."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from hazard import geo
from hazard.geo import Floats

MAX_MJ = 10.0
MAX_DEPTH_KM = 800.0


def _check_range(name: str, value: float, low: float, high: float) -> None:
    if not low <= value <= high:
        raise ValueError(f"{name} {value:g} is not between {low:g} and {high:g}")


@dataclass(frozen=True)
class Fault:
    """A rectangle whose top edge starts at (lat, lon) and runs along the strike. It dips to the right."""

    lat: float
    lon: float
    top_km: float
    length_km: float
    width_km: float
    strike_deg: float
    dip_deg: float

    def __post_init__(self) -> None:
        geo.check_position(self.lat, self.lon)
        _check_range("the fault's top depth (km)", self.top_km, 0, MAX_DEPTH_KM)
        _check_range("the fault's length (km)", self.length_km, 0, 2000)
        _check_range("the fault's width (km)", self.width_km, 0, 500)
        _check_range("the fault's strike (degrees)", self.strike_deg, 0, 360)
        _check_range("the fault's dip (degrees)", self.dip_deg, 0, 90)

    def distance_km(self, lat: ArrayLike, lon: ArrayLike) -> Floats:
        """From points on the surface to the nearest point of the rectangle."""
        reach = geo.distance_km(self.lat, self.lon, lat, lon)
        off_strike = np.radians(geo.azimuth_deg(self.lat, self.lon, lat, lon) - self.strike_deg)
        along, across = reach * np.cos(off_strike), reach * np.sin(off_strike)
        dip = np.radians(self.dip_deg)
        down_dip = across * np.cos(dip) - self.top_km * np.sin(dip)
        off_plane = across * np.sin(dip) + self.top_km * np.cos(dip)
        past_end = along - np.clip(along, 0, self.length_km)
        past_edge = down_dip - np.clip(down_dip, 0, self.width_km)
        return np.sqrt(past_end**2 + past_edge**2 + off_plane**2)


@dataclass(frozen=True)
class Source:
    """`mj` is JMA's magnitude; the position is the hypocentre's."""

    mj: float
    lat: float
    lon: float
    depth_km: float
    fault: Fault | None = None

    def __post_init__(self) -> None:
        _check_range("magnitude", self.mj, -2, MAX_MJ)
        geo.check_position(self.lat, self.lon)
        _check_range("depth (km)", self.depth_km, 0, MAX_DEPTH_KM)

    def epicentral_km(self, lat: ArrayLike, lon: ArrayLike) -> Floats:
        return geo.distance_km(self.lat, self.lon, lat, lon)

    def hypocentral_km(self, lat: ArrayLike, lon: ArrayLike) -> Floats:
        return np.hypot(self.epicentral_km(lat, lon), self.depth_km)

    def distance_km(self, lat: ArrayLike, lon: ArrayLike) -> Floats:
        """To the fault where it is known, else to the hypocentre."""
        return self.fault.distance_km(lat, lon) if self.fault else self.hypocentral_km(lat, lon)
