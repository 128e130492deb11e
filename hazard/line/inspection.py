"""From observed values to the kilometres that must be inspected, passed slowly, or may be cleared."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Literal, Self

import numpy as np

from hazard.geo import Floats
from hazard.line.estimate import PAPER_OBSERVED_KM, Estimate, Method, by_section, estimate, section_of
from hazard.line.ground import Knowledge
from hazard.line.places import Flags, Indices, Observations
from hazard.line.route import Route
from hazard.source import Source

Action = Literal["clear", "slow", "inspect"]
Reason = Literal["shaking", "silent", "unobserved"]
# Both in the order in which one overrules another.
ACTIONS: tuple[Action, ...] = ("clear", "slow", "inspect")
REASONS: tuple[Reason, ...] = ("unobserved", "silent", "shaking")

# Slow and inspect. Examples only: each railway has its own.
DEFAULT_LIMITS = {
    "intensity": (4.0, 4.5),
    "si_kine": (6.0, 12.0),
    "pga_5hz_gal": (40.0, 80.0),
    "pga_gal": (60.0, 120.0),
}
TRACKSIDE_KM = 2.0
# Nothing further than this from every station that reported is cleared.
MAX_REACH_KM = 50.0


@dataclass(frozen=True)
class Limits:
    """`slow` and `inspect` are in the index's own unit, and are met by estimate + `margin` sigma."""

    slow: float
    inspect: float
    margin: float = 0.0
    silent: Literal["slow", "inspect"] = "inspect"  # where nothing is known

    def __post_init__(self) -> None:
        if not 0 < self.slow <= self.inspect < np.inf:
            raise ValueError(
                f"the slow limit ({self.slow:g}) must be above 0, and not above inspect ({self.inspect:g})"
            )
        if not 0 <= self.margin <= 5:
            raise ValueError(f"the margin ({self.margin:g}) must be from 0 to 5 sigma")

    @classmethod
    def of(
        cls,
        index: str,
        method: Method,
        slow: float | None = None,
        inspect: float | None = None,
        margin: float | None = None,
        silent: Literal["slow", "inspect"] = "inspect",
    ) -> Self:
        """With defaults for what is None. Today's practice and the paper take their values with no margin."""
        usual_slow, usual_inspect = DEFAULT_LIMITS[index]
        inspect = usual_inspect if inspect is None else inspect
        slow = min(usual_slow, inspect) if slow is None else slow
        return cls(slow, inspect, float(method == "kriging") if margin is None else margin, silent)


@dataclass(frozen=True)
class Range:
    from_km: float
    to_km: float
    action: Action
    reason: Reason
    peak: float | None  # the highest estimate, with no margin
    silent: tuple[str, ...] = ()  # the gateways that leave it in doubt

    @property
    def length_km(self) -> float:
        return round(self.to_km - self.from_km, 3)


@dataclass(frozen=True, eq=False)
class Assessment:
    """From `profile` on, each field has an entry for each of the route's samples."""

    route: Route
    limits: Limits
    stations: Observations
    station_km: Floats
    trackside: Flags
    profile: Estimate
    action: Indices  # into ACTIONS
    reason: Indices  # into REASONS
    silent: Indices  # the silent station that answers for the sample, or -1

    @cached_property
    def ranges(self) -> list[Range]:
        """The 100 m between two samples is treated as the worse of them."""
        km, values, rank = self.route.sample_km.tolist(), self.profile.value(), _rank(self)
        between = np.maximum(rank[:-1], rank[1:])
        ranges = []
        for first, last in pairwise([0, *(np.flatnonzero(np.diff(between)) + 1).tolist(), len(between)]):
            action, reason = divmod(int(between[first]), len(REASONS))
            peak = float(np.fmax.reduce(values[first : last + 1]))
            rows = (
                dict.fromkeys(self.silent[first : last + 1].tolist()) if REASONS[reason] == "silent" else {}
            )
            names = tuple(self.stations.places.names[row] for row in rows if row >= 0)
            ranges.append(
                Range(
                    km[first],
                    km[last],
                    ACTIONS[action],
                    REASONS[reason],
                    None if np.isnan(peak) else peak,
                    names,
                )
            )
        return ranges

    def total_km(self, action: Action) -> float:
        return round(sum(stretch.length_km for stretch in self.ranges if stretch.action == action), 3)


def assess(
    route: Route,
    stations: Observations,
    limits: Limits,
    method: Method = "kriging",
    source: Source | None = None,
    knowledge: Knowledge | None = None,
    gateways: Flags | None = None,
    observed_km: float = PAPER_OBSERVED_KM,
) -> Assessment:
    """`gateways` marks the stations that each answer for a section; by default, those beside the track."""
    km, samples = route.sample_km, route.samples
    station_km, offset_km = route.project(stations.places)
    trackside = offset_km <= TRACKSIDE_KM if gateways is None else gateways
    heard = stations.heard()
    if not len(heard):
        profile = Estimate(
            stations.index, np.full(len(km), np.nan), np.full(len(km), np.nan), np.zeros(len(km), bool)
        )
    elif method == "section" and trackside.any():
        profile = by_section(stations.take(trackside), station_km[trackside], km)
    else:
        profile = estimate(stations, samples, method, source, knowledge, observed_km)

    judged = np.where(profile.observed, profile.value(), profile.value(limits.margin))
    # No estimate talks a measured exceedance away.
    for xyz_km, value in zip(heard.places.xyz_km, heard.values, strict=True):
        if value >= limits.slow:
            near = samples.within(xyz_km, observed_km)
            judged[near] = np.fmax(judged[near], value)
    action = (judged >= limits.slow).astype(np.intp) + (judged >= limits.inspect)

    silent = _silent_station(route, stations, station_km, trackside)
    reach_km = heard.places.closest(samples.xyz_km)[0] if len(heard) else np.full(len(km), np.inf)
    in_doubt = ((silent >= 0) | (reach_km > MAX_REACH_KM)) & (action < ACTIONS.index(limits.silent))
    doubt = np.where(silent >= 0, REASONS.index("silent"), REASONS.index("unobserved"))
    reason = np.where(in_doubt, doubt, REASONS.index("shaking"))
    action = np.where(in_doubt, ACTIONS.index(limits.silent), action)
    return Assessment(route, limits, stations, station_km, trackside, profile, action, reason, silent)


def worst_of(assessments: Sequence[Assessment]) -> Assessment:
    """Of one route and its stations: a weak aftershock must not clear what the main shock did not."""
    samples = np.arange(len(assessments[0].action))
    strictest = np.argmax([_rank(one) for one in assessments], axis=0)
    strongest = np.argmax([np.nan_to_num(one.profile.level, nan=-np.inf) for one in assessments], axis=0)
    level, sigma, observed = (
        np.array([getattr(one.profile, name) for one in assessments])[strongest, samples]
        for name in ("level", "sigma", "observed")
    )
    action, reason, silent = (
        np.array([getattr(one, name) for one in assessments])[strictest, samples]
        for name in ("action", "reason", "silent")
    )
    first = assessments[0]
    stations = replace(first.stations, values=np.max([one.stations.values for one in assessments], axis=0))
    profile = Estimate(stations.index, level, sigma, observed)
    return replace(first, stations=stations, profile=profile, action=action, reason=reason, silent=silent)


def _rank(assessment: Assessment) -> Indices:
    return assessment.action * len(REASONS) + assessment.reason


def _silent_station(route: Route, stations: Observations, station_km: Floats, trackside: Flags) -> Indices:
    """For each sample, a silent station that has it in its section or is the nearest to it; else -1."""
    found = np.full(len(route.sample_km), -1)
    is_silent = np.isnan(stations.values)
    if not is_silent.any():
        return found
    nearest = stations.places.closest(route.samples.xyz_km)[1]
    found = np.where(is_silent[nearest], nearest, found)
    if trackside.any():
        # Gateways at one post share a section, and either one's silence counts.
        posts = np.unique(station_km[trackside])
        owner = np.full(len(posts), -1)
        rows = np.flatnonzero(trackside & is_silent)
        owner[np.searchsorted(posts, station_km[rows])] = rows
        in_section = owner[section_of(posts, route.sample_km)]
        found = np.where(in_section >= 0, in_section, found)
    return found
