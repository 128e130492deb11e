"""Kriging of the residual from the attenuation equation and the site terms. All in intensity units.

Each point is estimated from its own nearest stations. That keeps the cost in proportion to the number of
points, and keeps distant stations, of which networks report only the high ones, out of the estimate.
"""

from dataclasses import dataclass, fields
from typing import Self

import numpy as np
from scipy.spatial.distance import cdist

from hazard.geo import Floats
from hazard.line.ground import Ground, Knowledge, ground_at
from hazard.line.locate import Sources, locate
from hazard.line.parameters import Field, Repeatability
from hazard.line.places import Flags, Indices, Observations, Places, level_per_intensity
from hazard.source import Source

NEIGHBOURS = 32
_BLOCK = 256
_MIN_SOURCE_KM = 5.0


@dataclass(frozen=True, eq=False)
class Features:
    """What the covariance depends on; a row for each point."""

    xyz_km: Floats
    trend: Floats
    trend_spread: Floats  # a column for each source that fits
    direction: Floats  # unit vector from the source
    log_distance: Floats
    term: Floats
    doubt: Floats
    known: Flags
    patterns: Floats

    def take(self, rows: Indices | slice) -> Self:
        return type(self)(*(getattr(self, column.name)[rows] for column in fields(self)))


@dataclass(frozen=True, eq=False)
class Problem:
    """Everything that does not depend on the `Field`."""

    stations: Features
    values: Floats
    targets: Features
    neighbours: Indices  # of each target, in rising order


def pose(
    observed: Observations, targets: Places, source: Source | None, knowledge: Knowledge, model: Repeatability
) -> Problem:
    sources = Sources.of([source]) if source else locate(observed)
    everywhere, count = observed.places.joined(targets), len(observed)
    ground = ground_at(everywhere, observed.index, knowledge, sources, model)
    features = _features(everywhere, observed.index, sources, ground)
    neighbours = np.sort(observed.places.nearest(targets.xyz_km, NEIGHBOURS)[1], axis=1)
    values = observed.levels / level_per_intensity(observed.index)
    return Problem(features.take(slice(count)), values, features.take(slice(count, None)), neighbours)


def _features(places: Places, index: str, sources: Sources, ground: Ground) -> Features:
    trends = sources.levels(index, places.xyz_km) / level_per_intensity(index)
    trend = trends.mean(axis=1)
    spread = (trends - trend[:, None]) / np.sqrt(trends.shape[1])
    ray = places.xyz_km - sources.xyz_km.mean(axis=0)
    reach_km = np.hypot(np.linalg.norm(ray, axis=1), _MIN_SOURCE_KM)
    direction = ray / reach_km[:, None]
    return Features(
        places.xyz_km,
        trend,
        spread,
        direction,
        np.log(reach_km),
        ground.term,
        ground.doubt,
        ground.known,
        ground.patterns,
    )


def solve(problem: Problem, field: Field) -> tuple[Floats, Floats]:
    """The value at each target and its standard deviation."""
    residual = problem.values - _expected(problem.stations, field)
    value, sigma = np.zeros(len(problem.neighbours)), np.zeros(len(problem.neighbours))
    # Targets in the order of their neighbours share stations, which keeps each block's matrix small.
    order = np.lexsort(problem.neighbours.T[::-1])
    for start in range(0, len(order), _BLOCK):
        rows = order[start : start + _BLOCK]
        used, neighbours = np.unique(problem.neighbours[rows], return_inverse=True)
        stations, targets = problem.stations.take(used), problem.targets.take(rows)
        value[rows], sigma[rows] = _krige(
            stations, residual[used], targets, neighbours.reshape(len(rows), -1), field
        )
    return value + _expected(problem.targets, field), sigma


def _krige(
    stations: Features, residual: Floats, targets: Features, neighbours: Indices, field: Field
) -> tuple[Floats, Floats]:
    among = _covariance(stations, stations, field) + np.diag(_own_variance(stations, field))
    toward = np.take_along_axis(_covariance(targets, stations, field), neighbours, axis=1)
    total = _shared_variance(targets, field) + _own_variance(targets, field)

    # Points along a route have the same neighbours for long stretches.
    is_new = np.r_[True, (neighbours[1:] != neighbours[:-1]).any(axis=1)]
    groups, group_of = neighbours[is_new], np.cumsum(is_new) - 1
    inverse = np.linalg.inv(among[groups[:, :, None], groups[:, None, :]])
    # The stations alone set the general level, so a wrong magnitude does little harm.
    ones = inverse.sum(axis=2)
    level = (ones * residual[groups]).sum(axis=1) / ones.sum(axis=1)
    centred = residual[groups] - level[:, None]
    pull = (inverse @ centred[..., None])[..., 0]
    # Some earthquakes and regions are rougher than others, and the neighbours show how much.
    roughness = (field.prior_stations + (pull * centred).sum(axis=1)) / (
        field.prior_stations + groups.shape[1] - 1
    )

    value = level[group_of] + (toward * pull[group_of]).sum(axis=1)
    explained = (toward * (inverse[group_of] @ toward[..., None])[..., 0]).sum(axis=1)
    level_doubt = (1 - (toward * ones[group_of]).sum(axis=1)) ** 2 / ones.sum(axis=1)[group_of]
    return value, np.sqrt((total - explained + level_doubt) * roughness[group_of])


def _expected(points: Features, field: Field) -> Floats:
    return field.trend_gain * points.trend + field.term_gain * points.term


def _own_variance(points: Features, field: Field) -> Floats:
    """What a point shares with no other. It is also why two stations on one spot do no harm."""
    return field.noise**2 + np.where(points.known, field.term_doubt * points.doubt, field.unknown_ground) ** 2


def _covariance(first: Features, second: Features, field: Field) -> Floats:
    def seen_from_source(points: Features) -> Floats:
        return np.c_[points.direction, field.ray_per_log_distance * points.log_distance]

    apart_km = cdist(first.xyz_km, second.xyz_km)
    angle = cdist(seen_from_source(first), seen_from_source(second))
    both_unknown = np.outer(~first.known, ~second.known)
    return (
        field.near**2 * np.exp(-apart_km / field.near_km)
        + field.ray**2 * np.exp(-angle / field.ray_radians)
        + field.unknown_shared**2 * both_unknown * np.exp(-apart_km / field.unknown_km)
        + _regressors(first, field) @ _regressors(second, field).T
    )


def _shared_variance(points: Features, field: Field) -> Floats:
    """The diagonal of `_covariance`."""
    spatial = field.near**2 + field.ray**2 + field.unknown_shared**2 * ~points.known
    return spatial + (_regressors(points, field) ** 2).sum(axis=1)


def _regressors(points: Features, field: Field) -> Floats:
    """Quantities on which this earthquake's residual may depend linearly."""
    trend, term = field.slope * points.trend, field.term_slope * points.term
    return np.c_[trend, term, field.source_doubt * points.trend_spread, field.pattern * points.patterns]
