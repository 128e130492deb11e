"""Sources that would explain the observed values, for when none is known.

This is no hypocentre determination: a row of stations cannot tell one side of the line from the other.
So several sources are kept, and where they disagree the estimate is less certain.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.linalg import cholesky, solve_triangular
from scipy.spatial.distance import cdist

from hazard.attenuation import EQUATIONS
from hazard.geo import Floats
from hazard.line.places import Indices, Observations, level_per_intensity, to_lat_lon, to_xyz_km
from hazard.source import Source

KEPT = 24
_STRONGEST, _OTHERS = 50, 100
_RADII_KM = np.geomspace(4, 300, 16)
_AZIMUTHS = np.radians(np.arange(0, 360, 10))
_DEPTHS_KM = np.array([10.0, 25.0, 50.0, 90.0])
_TRIAL_MJ = 6.0
# Far out, shaking fades more slowly than the equations say: each further kilometre counts as this much.
_FAR_KM, _FAR_FADING = 250.0, 0.4
# Round figures for the residuals' spread, in intensity. They only rank the trial sources.
_SHARED, _SHARED_KM, _OWN, _SIZE = 0.3, 40.0, 0.35, 1.5


@dataclass(frozen=True, eq=False)
class Sources:
    """Equally likely point sources."""

    epicentre_xyz_km: Floats
    depth_km: Floats
    mj: Floats

    @classmethod
    def of(cls, sources: list[Source]) -> Self:
        lat, lon, depth_km, mj = np.array([(s.lat, s.lon, s.depth_km, s.mj) for s in sources]).T
        return cls(to_xyz_km(lat, lon), depth_km, mj)

    def levels(self, index: str, xyz_km: Floats) -> Floats:
        """By the attenuation equation: a row for each point, a column for each source."""
        distance_km = np.hypot(cdist(xyz_km, self.epicentre_xyz_km), self.depth_km)
        beyond_km = np.maximum(distance_km - _FAR_KM, 0)
        return EQUATIONS[index].level(self.mj, self.depth_km, distance_km - (1 - _FAR_FADING) * beyond_km)

    @property
    def xyz_km(self) -> Floats:
        radius_km = np.linalg.norm(self.epicentre_xyz_km, axis=1)
        return self.epicentre_xyz_km * (1 - self.depth_km / radius_km)[:, None]


def locate(observed: Observations) -> Sources:
    rows = _sample(observed.levels)
    xyz_km, scale = observed.places.xyz_km[rows], level_per_intensity(observed.index)
    trials, log_prior = _trials(xyz_km[np.argsort(np.linalg.norm(xyz_km[:5] - xyz_km[0], axis=1))[:3]])
    misfit = (observed.levels[rows, None] - trials.levels(observed.index, xyz_km)) / scale

    covariance = _SHARED**2 * np.exp(-cdist(xyz_km, xyz_km) / _SHARED_KM) + _SIZE**2
    factor = cholesky(covariance + _OWN**2 * np.eye(len(rows)), lower=True)
    whitened = solve_triangular(factor, misfit, lower=True)
    log_weight = log_prior - 0.5 * (whitened**2).sum(axis=0)
    share = np.cumsum(np.exp(log_weight - log_weight.max()))
    kept = np.searchsorted(share, share[-1] * (np.arange(KEPT) + 0.5) / KEPT)

    mj = _TRIAL_MJ + misfit[:, kept].mean(axis=0) * scale / EQUATIONS[observed.index].a1
    return Sources(trials.epicentre_xyz_km[kept], trials.depth_km[kept], np.clip(mj, 2.0, 8.0))


def _sample(levels: Floats) -> Indices:
    """The strongest stations, strongest first, and an even selection of the rest."""
    order = np.argsort(-levels, kind="stable")
    if len(order) <= _STRONGEST + _OTHERS:
        return order
    return np.r_[order[:_STRONGEST], order[np.linspace(_STRONGEST, len(order) - 1, _OTHERS).astype(int)]]


def _trials(strongest_xyz_km: Floats) -> tuple[Sources, Floats]:
    """Rings of sources round the strongest shaking, and the logarithm of each one's prior weight."""
    lat, lon = to_lat_lon(strongest_xyz_km.mean(axis=0))
    centre = to_xyz_km(lat, lon)
    east = np.array([-np.sin(np.radians(lon)), np.cos(np.radians(lon)), 0.0])
    north = np.cross(centre / np.linalg.norm(centre), east)
    radius_km, azimuth, depth_km = (grid.ravel() for grid in np.meshgrid(_RADII_KM, _AZIMUTHS, _DEPTHS_KM))
    flat = centre + np.outer(radius_km * np.sin(azimuth), east) + np.outer(radius_km * np.cos(azimuth), north)
    trials = Sources(to_xyz_km(*to_lat_lon(flat)), depth_km, np.full(len(depth_km), _TRIAL_MJ))
    # Outer rings stand for more ground, but the strongest shaking is seldom far from the source.
    return trials, np.log(radius_km / (1 + (radius_km / 40) ** 1.5))
