"""What past earthquakes say about each station.

A station's excess over its neighbours is partly its ground, and partly the way the waves came. So each
record's local residual is kept, and the term for a new earthquake leans on those of like place and size.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.spatial.distance import cdist

from hazard import attenuation
from hazard.geo import Floats
from hazard.line.locate import Sources
from hazard.line.parameters import Repeatability
from hazard.line.places import INDICES, Indices, Places, to_level
from hazard.source import Source

MAX_RECORDS_USED = 120  # of one station, the most relevant
MAX_PATTERNS = 64
_LEAST_LIKENESS = 0.2
# An earthquake's regional residual is the weighted mean of this many stations...
_REGION_STATIONS = 24
# ...and of this many imagined ones with none, so that a lone station keeps part of its residual.
_REGION_PRIOR = 0.3
_TERM_PRIOR_RECORDS = 1.0
_SWEEPS = 10


@dataclass(frozen=True, eq=False)
class History:
    """The records of one index: `event`, `station` and `residual` (a level) are parallel arrays."""

    sources: list[Source]
    stations: Places
    event: Indices
    station: Indices
    residual: Floats

    @cached_property
    def records_by_station(self) -> list[Indices]:
        order = np.argsort(self.station, kind="stable")
        return np.split(order, np.cumsum(np.bincount(self.station, minlength=len(self.stations)))[:-1])

    def terms(self, rows: Indices, sources: Sources, model: Repeatability) -> tuple[Floats, Floats]:
        """Terms of these stations for a new earthquake (levels), and their doubt (intensity units)."""
        past = Sources.of(self.sources)
        among_past = covariance(past, past, model)
        with_new = covariance(past, sources, model).mean(axis=1)
        terms, explained = np.zeros(len(rows)), np.zeros(len(rows))
        for place, row in enumerate(rows):
            records = self.records_by_station[row]
            if len(records) > MAX_RECORDS_USED:
                records = records[np.argsort(-with_new[self.event[records]])[:MAX_RECORDS_USED]]
            events = self.event[records]
            own = among_past[events[:, None], events] + model.noise**2 * np.eye(len(events))
            weights = np.linalg.solve(own, with_new[events])
            terms[place], explained[place] = weights @ self.residual[records], weights @ with_new[events]
        return terms, np.sqrt(np.maximum(model.site**2 + model.path**2 - explained, 0))

    def patterns(self, rows: Indices, terms: Floats, sources: Sources, model: Repeatability) -> Floats:
        """How these stations strayed from their terms in the likest earthquakes; a weighted column for each.

        Where the stations that report repeat one of these patterns, the others probably do too.
        """
        likeness = covariance(Sources.of(self.sources), sources, model).mean(axis=1) - model.site**2
        weight = likeness + _LEAST_LIKENESS * model.path**2
        column = np.argsort(
            np.argsort(-weight * np.bincount(self.event, np.isin(self.station, rows)), kind="stable")
        )
        place = np.full(len(self.stations), -1)
        place[rows] = np.arange(len(rows))
        used = (place[self.station] >= 0) & (column[self.event] < MAX_PATTERNS)
        at, events = place[self.station[used]], self.event[used]
        share = weight[events] / (np.bincount(at, weight[events])[at] + model.path**2)
        patterns = np.zeros((len(rows), min(MAX_PATTERNS, len(self.sources))))
        patterns[at, column[events]] = np.sqrt(share) * (self.residual[used] - terms[at])
        return patterns


def covariance(first: Sources, second: Sources, model: Repeatability) -> Floats:
    """Of one station's residuals in two sets of earthquakes."""
    apart = cdist(first.xyz_km, second.xyz_km) / model.path_km
    unlike = np.abs(first.mj[:, None] - second.mj) / model.path_mj
    return model.site**2 + model.path**2 * np.exp(-np.hypot(apart, unlike))


def learn_history(
    sources: Mapping[str, Source],
    event: ArrayLike,
    station: ArrayLike,
    lat: ArrayLike,
    lon: ArrayLike,
    values: Mapping[str, ArrayLike],
) -> dict[str, History]:
    """By index. The arguments are those of `site_terms.learn`: parallel arrays with one entry a record."""
    events, stations = np.asarray(event, dtype=str), np.asarray(station, dtype=str)
    lats, lons = np.asarray(lat, dtype=float), np.asarray(lon, dtype=float)
    learnt = {}
    for index in INDICES:
        observed = np.asarray(values.get(index, np.nan), dtype=float)
        used = np.flatnonzero(np.isfinite(observed) & (index == "intensity" or observed > 0))
        if not len(used):
            continue
        event_names, event_of = np.unique(events[used], return_inverse=True)
        names, first, station_of = np.unique(stations[used], return_index=True, return_inverse=True)
        quakes = [sources[name] for name in event_names]
        places = Places(names.tolist(), lats[used[first]], lons[used[first]])
        residual = _local_residuals(
            index, quakes, places, event_of, station_of, to_level(index, observed[used])
        )
        learnt[index] = History(quakes, places, event_of, station_of, residual)
    return learnt


def _local_residuals(
    index: str, quakes: list[Source], stations: Places, event: Indices, station: Indices, levels: Floats
) -> Floats:
    """What is left of each record after the equation, and after what its region shared in that earthquake."""
    order = np.argsort(event, kind="stable")
    residuals, smoothers = [], []
    for source, records in zip(quakes, np.split(order, np.cumsum(np.bincount(event))[:-1]), strict=True):
        places = stations.take(station[records])
        predicted = attenuation.level(index, source, places.lat, places.lon)
        residuals.append(_without_far_trend(levels[records] - predicted, predicted))
        smoothers.append(_smoother(places))
    residual, regional, sites = np.concatenate(residuals), sparse.block_diag(smoothers, "csr"), station[order]

    # A region looks strong when its stations are on soft ground, so the two are solved for in turn.
    local, evidence = np.zeros(len(order)), np.bincount(sites) + _TERM_PRIOR_RECORDS
    for _ in range(_SWEEPS):
        terms = np.bincount(sites, local) / evidence
        local = residual - regional @ (residual - terms[sites])
    return local[np.argsort(order)]


def _without_far_trend(residual: Floats, predicted: Floats) -> Floats:
    """Far out, shaking fades more slowly than the equation says, and networks drop their weak values."""
    centred = predicted - predicted.mean()
    slope = centred @ residual / (centred @ centred + 3.0)
    return residual - slope * centred - residual.sum() / (len(residual) + 1)


def _smoother(places: Places) -> sparse.csr_matrix:
    distance_km, rows = places.nearest(places.xyz_km, _REGION_STATIONS)
    weights = np.exp(-2 * distance_km / (distance_km[:, -1:] + 20.0))
    weights /= weights.sum(axis=1, keepdims=True) + _REGION_PRIOR
    starts = np.arange(0, rows.size + 1, rows.shape[1])
    return sparse.csr_matrix((weights.ravel(), rows.ravel(), starts), shape=(len(places), len(places)))
