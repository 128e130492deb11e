"""Distances and directions on a spherical Earth. Angles are in degrees; arguments broadcast."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]

EARTH_RADIUS_KM = 6371.0


def distance_km(lat1: ArrayLike, lon1: ArrayLike, lat2: ArrayLike, lon2: ArrayLike) -> Floats:
    """Along the great circle, by the haversine formula."""
    phi1, phi2 = np.radians(lat1), np.radians(lat2)
    turn = np.radians(lon2) - np.radians(lon1)
    haversine = np.sin((phi2 - phi1) / 2) ** 2 + np.cos(phi1) * np.cos(phi2) * np.sin(turn / 2) ** 2
    return 2 * EARTH_RADIUS_KM * np.arcsin(np.sqrt(np.clip(haversine, 0, 1)))


def azimuth_deg(lat1: ArrayLike, lon1: ArrayLike, lat2: ArrayLike, lon2: ArrayLike) -> Floats:
    """The direction of the second point seen from the first, clockwise from north, 0 to 360."""
    phi1, phi2 = np.radians(lat1), np.radians(lat2)
    turn = np.radians(lon2) - np.radians(lon1)
    east = np.cos(phi2) * np.sin(turn)
    north = np.cos(phi1) * np.sin(phi2) - np.sin(phi1) * np.cos(phi2) * np.cos(turn)
    return np.degrees(np.arctan2(east, north)) % 360


def check_position(lat: float, lon: float) -> None:
    if not -90 <= lat <= 90:
        hint = " (are latitude and longitude swapped?)" if abs(lat) <= 180 and abs(lon) <= 90 else ""
        raise ValueError(f"latitude {lat:g} is not between -90 and 90{hint}")
    if not -180 <= lon <= 360:
        raise ValueError(f"longitude {lon:g} is not between -180 and 360")
