"""From observed values to the kilometres that must be inspected, passed slowly, or may be cleared."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, reduce
from itertools import pairwise

import numpy as np

from hazard.geo import Floats
from hazard.line.estimate import (
    PAPER_OBSERVED_KM,
    Estimate,
    Method,
    by_section,
    estimate,
    raised_to_bounds,
    section_of,
)
from hazard.line.ground import Knowledge
from hazard.line.limits import Limits
from hazard.line.places import Flags, Indices, Observations, Places
from hazard.line.route import TRACKSIDE_KM, Route
from hazard.line.segments import ACTIONS as ACTIONS
from hazard.line.segments import REASONS as REASONS
from hazard.line.segments import Action as Action
from hazard.line.segments import Reason as Reason
from hazard.line.segments import Segments as Segments
from hazard.line.segments import rank_of as rank_of
from hazard.line.suspects import without_suspects
from hazard.line.zones import Zoning
from hazard.source import Source

# Nothing further than this from every station that reported is cleared.
MAX_REACH_KM = 50.0
# On track that an absent station has left to its neighbours, the margin is at least so many sigma.
ABSENT_MARGIN = 1.0


@dataclass(frozen=True)
class Range:
    from_km: float
    to_km: float
    action: Action
    reason: Reason
    peak: float | None  # the highest estimate, with no margin
    silent: tuple[str, ...] = ()  # the gateways that leave it in doubt
    speed_kmh: int | None = None  # of slow running, where its zone states one

    @property
    def length_km(self) -> float:
        return round(self.to_km - self.from_km, 3)


@dataclass(frozen=True, eq=False)
class Layout:
    """A route, and how the stations stand to it."""

    route: Route
    station_km: Floats
    offset_km: Floats
    trackside: Flags  # the stations that each answer for a section
    zoning: Zoning = field(default_factory=Zoning)

    @classmethod
    def of(cls, route: Route, stations: Places, trackside: Flags | None = None) -> "Layout":
        km, offset_km = route.project(stations)
        return cls(route, km, offset_km, offset_km <= TRACKSIDE_KM if trackside is None else trackside)


@dataclass(frozen=True, eq=False)
class Assessment:
    """From `profile` to `silent`, each field has an entry for each of the route's samples."""

    route: Route
    limits: Limits
    stations: Observations
    station_km: Floats
    trackside: Flags
    profile: Estimate
    action: Indices  # into ACTIONS
    reason: Indices  # into REASONS
    silent: Indices  # the silent station that answers for the sample, or -1
    suspects: dict[str, float] = field(default_factory=dict)  # readings that were too low to be believed
    zoned: Segments | None = None  # where zones or rounding decide, in place of `action` and `reason`

    @cached_property
    def segments(self) -> Segments:
        """The 100 m between two samples is treated as the worse of them."""
        if self.zoned:
            return self.zoned
        rank = _rank(self)
        return Segments(rank[:-1], self.silent[:-1]).or_worse(Segments(rank[1:], self.silent[1:]))

    @cached_property
    def ranges(self) -> list[Range]:
        return [self.range_of(self.segments, *run) for run in runs(self.segments.grade)]

    def range_of(self, segments: Segments, first: int, last: int) -> Range:
        """From sample `first` to sample `last`, between which the segments have one rank."""
        action, reason = divmod(int(segments.rank[first]), len(REASONS))
        peak = float(np.fmax.reduce(self._values[first : last + 1]))
        rows = dict.fromkeys(segments.silent[first:last].tolist()) if REASONS[reason] == "silent" else {}
        return Range(
            float(self.route.sample_km[first]),
            float(self.route.sample_km[last]),
            ACTIONS[action],
            REASONS[reason],
            None if np.isnan(peak) else peak,
            tuple(self.stations.places.names[row] for row in rows if row >= 0),
            segments.speed_at(first),
        )

    @cached_property
    def _values(self) -> Floats:
        return self.profile.value()

    def total_km(self, action: Action) -> float:
        return round(sum(stretch.length_km for stretch in self.ranges if stretch.action == action), 3)


def runs(*columns: Indices | Flags) -> list[tuple[int, int]]:
    """The start and end of each stretch in which no column changes."""
    changes = np.flatnonzero(np.diff(columns).any(axis=0)) + 1
    return list(pairwise([0, *changes.tolist(), len(columns[0])]))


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
    layouts = [Layout.of(route, stations.places, gateways)]
    return assess_lines(layouts, stations, limits, method, source, knowledge, observed_km)[0]


def assess_lines(
    layouts: Sequence[Layout],
    stations: Observations,
    limits: Limits,
    method: Method = "kriging",
    source: Source | None = None,
    knowledge: Knowledge | None = None,
    observed_km: float = PAPER_OBSERVED_KM,
    absent: Flags | None = None,
    cover_km: float = MAX_REACH_KM,
) -> list[Assessment]:
    """One for each line, all from one estimate.

    A station with only a lower bound restricts all that its silence would, and all that its bound would.
    An `absent` one leaves its track to the others, as far as `cover_km` from them. Its silence restricts
    nothing, and its reading can only add.
    """
    absent = np.zeros(len(stations), bool) if absent is None else absent
    stations = replace(stations, values=np.where(absent, np.nan, stations.values), at_least=stations.highest)
    stations, suspects = without_suspects(stations)
    readings, raised = [stations], raised_to_bounds(stations, method, source, knowledge)
    if raised is not stations:
        readings.append(raised)
    # Even a bound below the others' estimate can raise it elsewhere, or be the only value of its section.
    if (np.isnan(raised.values) & np.isfinite(stations.highest)).any():
        bounded, _ = without_suspects(replace(stations, values=stations.highest))
        if not any(np.array_equal(bounded.values, one.values, equal_nan=True) for one in readings):
            readings.append(bounded)

    judged = []
    for values in readings:
        heard, still_absent = values.heard(), absent & np.isnan(values.values)
        profiles = _profiles(layouts, values, still_absent, method, source, knowledge, observed_km)
        judged.append(
            [
                _judge(layout, values, heard.places, profile, limits, observed_km, still_absent, cover_km)
                for layout, profile in zip(layouts, profiles, strict=True)
            ]
        )
    worst = [worst_of(each) if len(each) > 1 else each[0] for each in zip(*judged, strict=True)]
    return [replace(one, stations=stations, suspects=suspects) for one in worst]


def _profiles(
    layouts: Sequence[Layout],
    stations: Observations,
    absent: Flags,
    method: Method,
    source: Source | None,
    knowledge: Knowledge | None,
    observed_km: float,
) -> list[Estimate]:
    sizes = [len(layout.route.sample_km) for layout in layouts]
    if np.isnan(stations.values).all():
        return [
            Estimate(stations.index, np.full(n, np.nan), np.full(n, np.nan), np.zeros(n, bool)) for n in sizes
        ]
    found: dict[int, Estimate] = {}
    for at, layout in enumerate(layouts):
        if method == "section" and (own := layout.trackside & ~absent).any():
            found[at] = by_section(stations.take(own), layout.station_km[own], layout.route.sample_km)
    if rest := [at for at in range(len(layouts)) if at not in found]:
        samples = reduce(Places.joined, (layouts[at].route.samples for at in rest))
        whole = estimate(stations, samples, method, source, knowledge, observed_km)
        for at, (a, b) in zip(rest, pairwise(np.cumsum([0, *(sizes[at] for at in rest)])), strict=True):
            found[at] = Estimate(whole.index, whole.level[a:b], whole.sigma[a:b], whole.observed[a:b])
    return [found[at] for at in range(len(layouts))]


def _judge(
    layout: Layout,
    stations: Observations,
    heard: Places,
    profile: Estimate,
    limits: Limits,
    observed_km: float,
    absent: Flags,
    cover_km: float,
) -> Assessment:
    route, samples, places = layout.route, layout.route.samples, stations.places
    handed_over = answering(layout, places, absent) >= 0
    judged = profile.with_margin(limits.margin)
    if handed_over.any():
        judged = np.where(handed_over, np.fmax(judged, profile.value(ABSENT_MARGIN)), judged)
    # No estimate talks a measured exceedance away.
    is_strong = stations.highest >= layout.zoning.least_slow(limits)
    for row in np.flatnonzero(is_strong & (layout.offset_km <= observed_km)).tolist():
        near = samples.within(places.xyz_km[row], observed_km)
        judged[near] = np.fmax(judged[near], stations.highest[row])
    action = (judged >= limits.slow).astype(np.intp) + (judged >= limits.inspect)

    silent = answering(layout, places, np.isnan(stations.values), absent)
    reach_km = heard.closest(samples.xyz_km)[0] if len(heard) else np.full(len(samples), np.inf)
    unobserved = reach_km > np.where(handed_over, cover_km, MAX_REACH_KM)
    shaking = np.full(len(samples), REASONS.index("shaking"))
    found = Assessment(
        route, limits, stations, layout.station_km, layout.trackside, profile, action, shaking, silent
    )
    found = _in_doubt(_in_doubt(found, silent >= 0, "silent"), unobserved, "unobserved")
    if layout.zoning == Zoning():
        return found
    doubt = np.select(
        [silent >= 0, unobserved], [REASONS.index("silent"), REASONS.index("unobserved")], shaking
    )
    return replace(found, zoned=layout.zoning.judge(route, limits, judged, doubt, silent))


def unheard_segments(assessment: Assessment, is_silent: Flags) -> Segments:
    """What the silence of these stations restricts by itself."""
    silent = _silent_station(assessment, is_silent)
    silent = np.where(silent[:-1] >= 0, silent[:-1], silent[1:])
    ranks = rank_of(assessment.limits.silent, "silent"), rank_of("clear", "shaking")
    return Segments(np.where(silent >= 0, *ranks), silent)


def with_silence(assessment: Assessment, is_silent: Flags) -> Assessment:
    """Nothing for which one of these stations answers is clear, whatever it reported before."""
    silent = _silent_station(assessment, is_silent)
    named = replace(assessment, silent=np.where(silent >= 0, silent, assessment.silent))
    return _in_doubt(named, silent >= 0, "silent")


def _in_doubt(assessment: Assessment, samples: Flags, reason: Reason) -> Assessment:
    least = ACTIONS.index(assessment.limits.silent)
    raised = samples & (assessment.action < least)
    return replace(
        assessment,
        action=np.where(raised, least, assessment.action),
        reason=np.where(raised, REASONS.index(reason), assessment.reason),
    )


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
    stations = replace(
        first.stations,
        values=np.max([one.stations.values for one in assessments], axis=0),
        at_least=np.fmax.reduce([one.stations.highest for one in assessments]),
    )
    suspects = {name: value for one in assessments for name, value in one.suspects.items()}
    profile = Estimate(stations.index, level, sigma, observed)
    return replace(
        first,
        stations=stations,
        profile=profile,
        action=action,
        reason=reason,
        silent=silent,
        suspects=suspects,
        zoned=first.zoned and reduce(Segments.or_worse, (one.segments for one in assessments)),
    )


def _rank(assessment: Assessment) -> Indices:
    return assessment.action * len(REASONS) + assessment.reason


def _silent_station(assessment: Assessment, is_silent: Flags) -> Indices:
    layout = Layout.of(assessment.route, assessment.stations.places, assessment.trackside)
    return answering(layout, assessment.stations.places, is_silent)


def answering(layout: Layout, stations: Places, chosen: Flags, absent: Flags | None = None) -> Indices:
    """For each sample, a chosen station that has it in its section or is the nearest to it; else -1.

    With `absent`, the others divide the track among themselves, and each keeps what it had.
    """
    route, present = layout.route, np.ones(len(stations), bool) if absent is None else ~absent
    chosen, found = chosen & present, np.full(len(route.sample_km), -1)
    if not chosen.any():
        return found
    if present.all():
        nearest = stations.closest(route.samples.xyz_km)[1]
    else:
        nearest = np.flatnonzero(present)[stations.take(present).closest(route.samples.xyz_km)[1]]
    found = np.where(chosen[nearest], nearest, found)
    if (trackside := layout.trackside & present).any():
        # Gateways at one post share a section, and either one's silence counts.
        posts = np.unique(layout.station_km[trackside])
        owner = np.full(len(posts), -1)
        rows = np.flatnonzero(trackside & chosen)
        owner[np.searchsorted(posts, layout.station_km[rows])] = rows
        in_section = owner[section_of(posts, route.sample_km)]
        found = np.where(in_section >= 0, in_section, found)
    return found
