"""Site terms: how much more than the equations each station shakes, learnt from past earthquakes.

A term is a level (see `attenuation`): intensity units, or log10 for the other indices.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hazard import attenuation, geo, long_period
from hazard.geo import Floats
from hazard.site_equation import SiteEquation
from hazard.source import Source

SVA = "sva_max_kine"
INDICES = (*attenuation.EQUATIONS, SVA)

# Networks drop weak values, so where little is expected only the high ones are seen. Far away the
# path matters more than the ground. Records of either kind are left out.
MIN_PREDICTED_INTENSITY = 1.0
MAX_DISTANCE_KM = 300.0
# A term is shrunk as if the station had this many more records with no residual.
SITE_PRIOR_RECORDS = 2.0
# Neighbours share much of an earthquake's residual, so it takes many to show an event term. With a
# single station, the event terms vanish and the site term is the shrunk mean residual.
EVENT_PRIOR_RECORDS = 30.0
# An aftershock sequence repeats one path: n earthquakes this close together count as sqrt(n).
CLUSTER_KM = 30.0
# The spread of terms between stations, as a share of an equation's own standard deviation.
SITE_SHARE = 0.6
_SWEEPS = 50


def equation_sigma(index: str) -> float:
    """What remains when the site's term is known."""
    return long_period.SIGMA if index == SVA else attenuation.EQUATIONS[index].sigma


def unknown_site_sigma(index: str) -> float:
    """The uncertainty of taking 0 for a station that has no term."""
    return SITE_SHARE * equation_sigma(index)


@dataclass(frozen=True)
class SiteTerm:
    term: float
    sigma: float  # of the term itself
    count: int = 0  # records behind it; 0 for a supplied term
    lat: float | None = None
    lon: float | None = None


@dataclass(frozen=True)
class SiteTerms:
    by_index: dict[str, dict[str, SiteTerm]] = field(default_factory=dict)  # index, then station
    equations: dict[str, SiteEquation] = field(default_factory=dict)  # by station

    def get(self, index: str, station: str) -> SiteTerm | None:
        return self.by_index.get(index, {}).get(station)

    def knows(self, station: str) -> bool:
        return station in self.equations or any(station in names for names in self.by_index.values())

    def lookup(self, index: str, stations: Sequence[str]) -> tuple[Floats, Floats]:
        """Terms and their standard deviations. A station without one gets 0, and the spread between sites."""
        unknown = SiteTerm(0.0, unknown_site_sigma(index))
        found = [self.get(index, station) or unknown for station in stations]
        return np.array([site.term for site in found]), np.array([site.sigma for site in found])


def predicted_level(index: str, source: Source, lat: ArrayLike, lon: ArrayLike) -> Floats:
    """What a site term is added to. For Sva, that is the spectrum's peak on the default ground."""
    if index == SVA:
        return np.log10(long_period.sva_kine(source, lat, lon).max(axis=-1))
    return attenuation.level(index, source, lat, lon)


def baseline(
    sources: Mapping[str, Source], event: ArrayLike, lat: Floats, lon: Floats, indices: Collection[str]
) -> tuple[NDArray[np.bool_], dict[str, Floats]]:
    """For each record, whether a term can be learnt from it, and the predicted level of each index."""
    names, event_of = np.unique(np.asarray(event, dtype=str), return_inverse=True)
    informative = np.zeros(len(lat), dtype=bool)
    predicted = {index: np.zeros(len(lat)) for index in indices}
    for number, name in enumerate(names):
        source, rows = sources[name], np.flatnonzero(event_of == number)
        where = lat[rows], lon[rows]
        felt = attenuation.level("intensity", source, *where) > MIN_PREDICTED_INTENSITY
        informative[rows] = felt & (source.distance_km(*where) <= MAX_DISTANCE_KM)
        for index in indices:
            predicted[index][rows] = predicted_level(index, source, *where)
    return informative, predicted


def learn(
    sources: Mapping[str, Source],
    event: ArrayLike,
    station: ArrayLike,
    lat: ArrayLike,
    lon: ArrayLike,
    values: Mapping[str, ArrayLike],
) -> SiteTerms:
    """Learn from parallel arrays with one entry a record. `event` holds keys of `sources`.

    `values` holds each index in its own unit, NaN where absent. An index with no usable record is left out.
    """
    event_names, event_of = np.unique(np.asarray(event, dtype=str), return_inverse=True)
    names, first, site_of = np.unique(np.asarray(station, dtype=str), return_index=True, return_inverse=True)
    lats, lons = np.asarray(lat, dtype=float), np.asarray(lon, dtype=float)
    quakes = [sources[name] for name in event_names]
    informative, predicted = baseline(sources, event, lats, lons, values)

    by_index = {}
    for index, observed in values.items():
        with np.errstate(divide="ignore", invalid="ignore"):
            residual = attenuation.to_level(index, observed) - predicted[index]
        used = informative & np.isfinite(residual)
        if not used.any():
            continue
        events, sites = event_of[used], site_of[used]
        weight = _cluster_weights(quakes, events, sites)
        terms = _separate(residual[used], weight, events, sites)
        evidence, counts = np.bincount(sites, weight), np.bincount(sites)
        sigmas = unknown_site_sigma(index) * np.sqrt(SITE_PRIOR_RECORDS / (evidence + SITE_PRIOR_RECORDS))
        by_index[index] = {
            str(names[i]): SiteTerm(
                float(terms[i]),
                float(sigmas[i]),
                int(counts[i]),
                float(lats[first[i]]),
                float(lons[first[i]]),
            )
            for i in np.flatnonzero(counts)
        }
    return SiteTerms(by_index)


def _cluster_weights(quakes: list[Source], events: NDArray[np.intp], sites: NDArray[np.intp]) -> Floats:
    """For each record, 1/sqrt of how many records its station has of earthquakes in the same place."""
    lat, lon = np.array([(source.lat, source.lon) for source in quakes]).T
    repeats = np.ones(len(events))
    for number in np.unique(events):
        near = geo.distance_km(lat[number], lon[number], lat, lon) < CLUSTER_KM
        rows = events == number
        repeats[rows] = np.bincount(sites[near[events]])[sites[rows]]
    return repeats**-0.5


def _separate(residual: Floats, weight: Floats, events: NDArray[np.intp], sites: NDArray[np.intp]) -> Floats:
    """Split residuals into event and site terms, both shrunk, by solving for each in turn."""
    event_evidence = np.bincount(events, weight) + EVENT_PRIOR_RECORDS
    site_evidence = np.bincount(sites, weight) + SITE_PRIOR_RECORDS
    site_terms = np.zeros(len(site_evidence))
    for _ in range(_SWEEPS):
        event_terms = np.bincount(events, weight * (residual - site_terms[sites])) / event_evidence
        site_terms = np.bincount(sites, weight * (residual - event_terms[events])) / site_evidence
    return site_terms
