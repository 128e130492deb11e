"""The site term at any point: a station's own where it has one, else a guess from those nearby."""

from dataclasses import dataclass, field

import numpy as np

from hazard.geo import Floats
from hazard.line.history import History
from hazard.line.locate import Sources
from hazard.line.parameters import Repeatability
from hazard.line.places import Flags, Places, level_per_intensity
from hazard.site_terms import SiteTerm, SiteTerms

# Round figures for how terms vary: the share that neighbours have in common, and its reach.
_NEIGHBOURS, _SHARED, _SHARED_KM = 8, 0.5, 20.0


@dataclass(frozen=True)
class Knowledge:
    """What is known of the stations before the earthquake. It may be nothing."""

    terms: SiteTerms = field(default_factory=SiteTerms)
    history: dict[str, History] = field(default_factory=dict)  # by index


@dataclass(frozen=True, eq=False)
class Ground:
    """In intensity units. `doubt` is the standard deviation of a term that is `known`."""

    term: Floats
    doubt: Floats
    known: Flags
    patterns: Floats  # see `History.patterns`; no columns without a history


def ground_at(
    places: Places, index: str, knowledge: Knowledge, sources: Sources, model: Repeatability
) -> Ground:
    scale = level_per_intensity(index)
    history, fixed = knowledge.history.get(index), knowledge.terms.by_index.get(index, {})
    stations = history.stations if history else _positioned(fixed, places)
    own = stations.rows_of(places)
    known = own >= 0
    if not len(stations):
        return Ground(np.zeros(len(places)), np.zeros(len(places)), known, np.zeros((len(places), 0)))

    distance_km, around = stations.nearest(places.xyz_km[~known], _NEIGHBOURS)
    needed = np.union1d(own[known], around)
    terms, doubts = np.zeros(len(stations)), np.zeros(len(stations))
    patterns = np.zeros((len(places), 0))
    if history:
        terms[needed], doubts[needed] = history.terms(needed, sources, model)
        of_needed = history.patterns(needed, terms[needed], sources, model)
        patterns = of_needed[np.searchsorted(needed, own)] * known[:, None]
    else:
        terms[needed] = [fixed[stations.names[row]].term for row in needed]
        doubts[needed] = [fixed[stations.names[row]].sigma / scale for row in needed]

    term = terms[own]
    term[~known] = (_weights(stations.xyz_km[around], distance_km) * terms[around]).sum(axis=1)
    return Ground(term / scale, np.where(known, doubts[own], 0.0), known, patterns / scale)


def _positioned(terms: dict[str, SiteTerm], places: Places) -> Places:
    """The stations with a term. A supplied term may give no position, and then `places` must."""
    where = {name: (lat, lon) for name, lat, lon in zip(places.names, places.lat, places.lon, strict=True)}
    where |= {name: (t.lat, t.lon) for name, t in terms.items() if t.lat is not None and t.lon is not None}
    names = [name for name in terms if name in where]
    lat, lon = np.array([where[name] for name in names]).reshape(-1, 2).T
    return Places(names, lat, lon)


def _weights(around_xyz_km: Floats, distance_km: Floats) -> Floats:
    """Simple kriging, so that a guess fades to 0 away from the stations."""
    offsets = around_xyz_km - around_xyz_km[:, :1]
    squares = (offsets**2).sum(axis=-1)
    apart_km = np.sqrt(np.abs(squares[:, :, None] + squares[:, None] - 2 * offsets @ offsets.mT))
    among = _SHARED * np.exp(-apart_km / _SHARED_KM) + (1 - _SHARED) * np.eye(distance_km.shape[1])
    return np.linalg.solve(among, _SHARED * np.exp(-distance_km[..., None] / _SHARED_KM))[..., 0]
