"""The accuracy figures in docs/accuracy.md, from the reference data."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from bench import markdown
from bench.line.iwate import IWATE_2024, IWATE_INDICES, read_iwate, tour, walk
from bench.line.network import Quake, checksums, learn, read_quakes, scored
from bench.line.scoring import Case, Score, cases_of, knowledge_without, plain_inverse_distance, score
from formats.line.output import LABELS
from hazard.line.crossover import find_crossover
from hazard.line.estimate import Method
from hazard.line.ground import Knowledge
from hazard.line.limits import Limits
from hazard.line.places import Observations
from hazard.line.route import Route
from hazard.line.suspects import find_suspects

ROUTE_LIMITS = (3.0, 3.5, 4.0)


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
    table = markdown.table(("Method", "RMS", "Bias", "Inside the 90 % interval"), rows)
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
    return f"### Where many stations have no term\n\n{markdown.table(header, rows)}"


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
    table = markdown.table(("Stations", "Site terms", "RMS of the estimate", "Crossover"), rows)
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
    table = markdown.table(
        ("Method", "Intensity", *(f"log {LABELS[index]}" for index in IWATE_INDICES[1:])), rows
    )
    counts = f"{len(cases[0][0][0])} K-NET stations estimate {borrowed.count} KiK-net stations"
    return f"### Iwate, 2024-04-02\n\n{counts}. RMS error, and the share inside the 90 % interval.\n\n{table}"


def _route_section(shared: Path) -> str:
    knet, kiknet = read_iwate(shared, "intensity")
    nothing = knet.take(np.zeros(len(knet), bool))
    ways: dict[str, tuple[Observations, Method, float]] = {
        "`section`, gateways only (today)": (nothing, "section", 0),
        "`section`, gateways only, 1 sigma": (nothing, "section", 1),
        "`paper`, with K-NET": (knet, "paper", 0),
        "`kriging`, with K-NET, no margin": (knet, "kriging", 0),
        "`kriging`, with K-NET, 0.5 sigma": (knet, "kriging", 0.5),
        "`kriging`, with K-NET, 1 sigma (default)": (knet, "kriging", 1),
        "`kriging`, gateways only, 1 sigma": (nothing, "kriging", 1),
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
    table = markdown.table(("Method", *(f"Inspect from {limit}" for limit in ROUTE_LIMITS)), rows)
    note = "Kilometres to inspect, and exceedances outside them."
    return f"### A route through KiK-net stations\n\n{size}. {note}\n\n{table}"


def _suspects_section(shared: Path, quakes: list[Quake]) -> str:
    networks = {"JMA, intensity": [quake.records for quake in quakes]} | {
        f"K-NET at Iwate, {LABELS[index]}": [read_iwate(shared, index)[0]] for index in IWATE_INDICES
    }
    rows = [
        (name, sum(int(find_suspects(one).sum()) for one in records), sum(map(len, records)))
        for name, records in networks.items()
    ]
    return f"### Real values taken for suspect\n\n{markdown.table(('Data', 'Suspect', 'Of'), rows)}"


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
        _suspects_section(shared, quakes),
    )
    return "\n\n".join(sections) + "\n"
