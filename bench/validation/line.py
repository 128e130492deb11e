"""The accuracy figures in docs/line.md, from the reference data."""

import sys
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.spatial.distance import cdist

from bench.line.network import Quake, checksums, learn, read_quakes, scored, without_stations
from drivers.tables import read_table
from firmware.line.output import LABELS, SIGMAS_90
from hazard.line.crossover import find_crossover
from hazard.line.estimate import Method, estimate
from hazard.line.ground import Knowledge
from hazard.line.inspection import ACTIONS, Limits, assess
from hazard.line.places import Indices, Observations, Places
from hazard.line.route import Route
from hazard.source import Source

IWATE_2024 = Source(6.0, 40.133, 141.712, 71)
IWATE_INDICES = ("intensity", "si_kine", "pga_5hz_gal")
GATEWAY_EVERY = 3
ROUTE_LIMITS = (3.0, 3.5, 4.0)

Case = tuple[Observations, Observations, Source]  # observed, to be estimated, source


@dataclass(frozen=True)
class Score:
    count: int
    rms: float
    bias: float
    coverage: float  # of the 90 % interval


def score(
    cases: Iterable[Case],
    method: Method = "kriging",
    knowledge: Knowledge | None = None,
    with_source: bool = True,
    observed_km: float = 2.0,
) -> Score:
    errors, sigmas = [], []
    for observed, truth, source in cases:
        found = estimate(
            observed, truth.places, method, source if with_source else None, knowledge, observed_km
        )
        errors.append(found.level - truth.levels)
        sigmas.append(found.sigma)
    error, sigma = np.concatenate(errors), np.concatenate(sigmas)
    return Score(
        len(error),
        float(np.sqrt(np.mean(error**2))),
        float(error.mean()),
        float(np.mean(np.abs(error) <= SIGMAS_90 * sigma)),
    )


def plain_inverse_distance(cases: Iterable[Case]) -> Score:
    return score(cases, "paper", observed_km=0)


def cases_of(quakes: list[Quake], year: int) -> list[Case]:
    splits = ((*quake.split(), quake.source) for quake in quakes if quake.year == year)
    return [case for case in splits if len(case[1])]


def knowledge_without(quakes: list[Quake], year: int, share: float = 0.0) -> Knowledge:
    """Learnt from the other years, with this share of the stations left out."""
    return learn(without_stations([quake for quake in quakes if quake.year != year], share))


def read_iwate(shared: Path, index: str) -> tuple[Observations, Observations]:
    """K-NET, and the KiK-net stations that the paper would score."""
    table = read_table(
        shared / "network/iwate_2024_peaks.csv", ("station", "network", "lat", "lon", *IWATE_INDICES)
    )
    places = Places(table.texts("station"), table.numbers("lat"), table.numbers("lon"))
    records, is_knet = (
        Observations(index, places, table.numbers(index)),
        np.array(table.texts("network")) == "K-NET",
    )
    is_scored = scored(Observations("intensity", places, table.numbers("intensity")), IWATE_2024)
    return records.take(is_knet), records.take(~is_knet & is_scored)


def tour(places: Places) -> Indices:
    """A short path through the places, from the southernmost: nearest first, then untangled (2-opt)."""
    apart_km, order = cdist(places.xyz_km, places.xyz_km), [int(np.argmin(places.lat))]
    while len(order) < len(places):
        order.append(min(set(range(len(places))) - set(order), key=lambda row: apart_km[order[-1], row]))
    improved = True
    while improved:
        improved = False
        for first in range(1, len(order) - 2):
            for last in range(first + 1, len(order) - 1):
                a, b, c, d = order[first - 1], order[first], order[last], order[last + 1]
                if apart_km[a, c] + apart_km[b, d] < apart_km[a, b] + apart_km[c, d] - 1e-9:
                    order[first : last + 1], improved = order[first : last + 1][::-1], True
    return np.array(order)


@dataclass(frozen=True)
class Outcome:
    inspect_km: float
    missed: int
    exceedances: int


def walk(knet: Observations, kiknet: Observations, method: Method, limits: Limits) -> Outcome:
    """Every third KiK-net station of the route is a gateway, and the others show what the track felt.

    The three ways of choosing them are all tried: kilometres are their mean, and exceedances their sum.
    """
    along = kiknet.take(tour(kiknet.places))
    route = Route.through(along.places.lat, along.places.lon)
    sample = route.samples.closest(along.places.xyz_km)[1]
    inspect_km, missed, exceedances = 0.0, 0, 0
    for phase in range(GATEWAY_EVERY):
        is_gateway = np.arange(len(along)) % GATEWAY_EVERY == phase
        gateways = along.take(is_gateway)
        stations = Observations(
            knet.index, gateways.places.joined(knet.places), np.r_[gateways.values, knet.values]
        )
        found = assess(
            route, stations, limits, method, IWATE_2024, gateways=np.arange(len(stations)) < len(gateways)
        )
        exceeded = ~is_gateway & (along.values >= limits.inspect)
        inspect_km += found.total_km("inspect") / GATEWAY_EVERY
        missed += int((exceeded & (found.action[sample] != ACTIONS.index("inspect"))).sum())
        exceedances += int(exceeded.sum())
    return Outcome(inspect_km, missed, exceedances)


def _table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    return "\n".join(
        "| " + " | ".join(map(str, row)) + " |" for row in (header, ["---"] * len(header), *rows)
    )


def _percent(share: float) -> str:
    return f"{100 * share:.1f} %"


def _split_section(quakes: list[Quake]) -> str:
    cases, learnt = cases_of(quakes, 2005), knowledge_without(quakes, 2005)
    scores = {
        "`section`: the nearest station": score(cases, "section"),
        "Plain inverse distance": plain_inverse_distance(cases),
        "`paper`, with site terms": score(cases, "paper", learnt),
    }
    for terms, knowledge in {
        "terms from `fit`": learnt,
        "one fixed term a station": Knowledge(learnt.terms),
        "no terms": None,
    }.items():
        scores[f"`kriging`, {terms}"] = score(cases, "kriging", knowledge)
        scores[f"`kriging`, {terms}, no source"] = score(cases, "kriging", knowledge, with_source=False)
    rows = [(name, f"{s.rms:.3f}", f"{s.bias:+.3f}", _percent(s.coverage)) for name, s in scores.items()]
    count = sum(len(truth) for _, truth, _ in cases)
    table = _table(("Method", "RMS", "Bias", "Inside the 90 % interval"), rows)
    return f"### 2005, with terms from 2003-2004\n\n{count} records of {len(cases)} earthquakes.\n\n{table}"


def _other_years_section(quakes: list[Quake]) -> str:
    rows = []
    for year, share in ((2005, 0.25), (2005, 0.5), (2005, 0.75), (2004, 0.5), (2003, 0.5)):
        cases, knowledge = cases_of(quakes, year), knowledge_without(quakes, year, share)
        with_term = set(knowledge.history["intensity"].stations.names)
        lacking = np.mean([name not in with_term for _, truth, _ in cases for name in truth.places.names])
        plain = plain_inverse_distance(cases).rms
        found = [score(cases, "kriging", knowledge, with_source) for with_source in (True, False)]
        cells = [
            f"{s.rms:.3f} ({_percent(1 - s.rms / plain)} better; {_percent(s.coverage)} inside)"
            for s in found
        ]
        rows.append((year, f"{100 * lacking:.0f} %", f"{plain:.3f}", *cells))
    header = ("Year", "Targets with no term", "Plain inverse distance", "`kriging`", "`kriging`, no source")
    return f"### Where many stations have no term\n\n{_table(header, rows)}"


def _crossover_section(quakes: list[Quake]) -> str:
    rows, learnt = [], knowledge_without(quakes, 2005)
    for stations, parts in (("All", 1), ("A quarter", 4)):
        kept = [
            (q.records.take(checksums(q.records.places) % parts == 0), q) for q in quakes if q.year == 2005
        ]
        tested = [(records, scored(records, quake.source)) for records, quake in kept]
        for terms, knowledge in (("None", Knowledge()), ("From 2003-2004", learnt)):
            found = find_crossover(tested, knowledge)
            distance = "none" if found.distance_km is None else f"{found.distance_km:.1f} km"
            rows.append((stations, terms, f"{found.estimate_rms:.3f}", distance))
    table = _table(("Stations", "Site terms", "RMS of the estimate", "Crossover"), rows)
    return f"### Crossover in JMA's network, 2005\n\n{table}"


def _iwate_section(shared: Path, quakes: list[Quake]) -> str:
    cases = [[(*read_iwate(shared, index), IWATE_2024)] for index in IWATE_INDICES]
    ways: dict[str, Callable[[list[Case]], Score]] = {
        "`section`": lambda one: score(one, "section"),
        "`paper`": lambda one: score(one, "paper"),
        "`kriging`": score,
        "`kriging`, no source": lambda one: score(one, with_source=False),
    }
    found = {name: [way(one) for one in cases] for name, way in ways.items()}
    rows = [
        [name, *(f"{s.rms:.3f} ({100 * s.coverage:.0f} %)" for s in scores)] for name, scores in found.items()
    ]
    borrowed = score(cases[0], knowledge=learn(quakes))
    rows.append(
        [
            "`kriging`, terms of JMA's stations nearby",
            f"{borrowed.rms:.3f} ({100 * borrowed.coverage:.0f} %)",
            "",
            "",
        ]
    )
    table = _table(("Method", "Intensity", *(f"log {LABELS[index]}" for index in IWATE_INDICES[1:])), rows)
    counts = f"{len(cases[0][0][0])} K-NET stations estimate {borrowed.count} KiK-net stations"
    return f"### Iwate, 2024-04-02\n\n{counts}. RMS error, and the share inside the 90 % interval.\n\n{table}"


def _route_section(shared: Path) -> str:
    knet, kiknet = read_iwate(shared, "intensity")
    ways: dict[str, tuple[Observations, Method, float]] = {
        "`section`, gateways only (today)": (knet.take(np.zeros(len(knet), bool)), "section", 0),
        "`paper`, with K-NET": (knet, "paper", 0),
        "`kriging`, with K-NET, no margin": (knet, "kriging", 0),
        "`kriging`, with K-NET, 0.5 sigma": (knet, "kriging", 0.5),
        "`kriging`, with K-NET, 1 sigma (default)": (knet, "kriging", 1),
        "`kriging`, gateways only, 1 sigma": (knet.take(np.zeros(len(knet), bool)), "kriging", 1),
    }
    rows = []
    for name, (others, method, margin) in ways.items():
        # With doubt only slowing trains, the kilometres compared are those put down to shaking.
        outcomes = [
            walk(others, kiknet, method, Limits(limit, limit, margin, "slow")) for limit in ROUTE_LIMITS
        ]
        rows.append(
            [name, *(f"{o.inspect_km:.0f} km, {o.missed} of {o.exceedances} missed" for o in outcomes)]
        )
    along = kiknet.places.take(tour(kiknet.places))
    size = f"{Route.through(along.lat, along.lon).km[-1]:.0f} km through {len(along)} stations"
    table = _table(("Method", *(f"Inspect from {limit}" for limit in ROUTE_LIMITS)), rows)
    note = "Kilometres to inspect, and exceedances outside them."
    return f"### A route through KiK-net stations\n\n{size}. {note}\n\n{table}"


def report(shared: Path) -> str:
    quakes = read_quakes(shared)
    sections = (
        "## Shaking along the line",
        "Data: JMA (intensities of 2003-2005); NIED K-NET and KiK-net, doi:10.17598/NIED.0004 (Iwate).",
        _split_section(quakes),
        _other_years_section(quakes),
        _crossover_section(quakes),
        _iwate_section(shared, quakes),
        _route_section(shared),
    )
    return "\n\n".join(sections) + "\n"


if __name__ == "__main__":
    print(report(Path(sys.argv[1] if len(sys.argv) > 1 else "../shared")), end="")
