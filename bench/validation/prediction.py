"""The figures in docs/accuracy.md, from the reference data."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from bench import markdown
from bench.validation import early_warning, great_earthquakes
from formats.prediction_tables import History, read_history
from formats.tables import read_table
from hazard import attenuation, jma_method, long_period, site_equation, site_terms
from hazard.geo import Floats
from hazard.site_terms import INDICES, SVA
from hazard.source import Source

IWATE_2024 = Source(6.0, 40.133, 141.712, 71)
# From JMA's report on long-period forecasts: rows are observed classes, columns predicted.
PUBLISHED_COUNTS = (
    (3013, 111, 0, 0, 0),
    (244, 190, 9, 0, 0),
    (21, 81, 29, 4, 1),
    (0, 1, 7, 2, 0),
    (0, 0, 1, 0, 3),
)
NEAR_KM = 200.0
FELT_INTENSITY = 1.5
OWN_EQUATION_EVENTS = 30
LATENCY_REPEATS = 50


@dataclass(frozen=True)
class Error:
    count: int
    mean: float
    deviation: float
    rms: float

    @classmethod
    def of(cls, residual: Floats) -> "Error":
        return cls(len(residual), residual.mean(), residual.std(), np.sqrt(np.mean(residual**2)))

    def cells(self) -> list[str]:
        return [str(self.count), f"{self.mean:+.2f}", f"{self.deviation:.2f}", f"{self.rms:.3f}"]


def worked_example() -> dict[str, float]:
    return {
        index: float(attenuation.from_level(index, equation.level(mj=7, depth_km=10, distance_km=50)))
        for index, equation in attenuation.EQUATIONS.items()
    }


def split_by_year(shared: Path) -> tuple[History, History]:
    """2003-2004 to learn from, and of 2005 the records near enough and predicted strong enough to score."""
    events = shared / "network/events.csv"
    history, _ = read_history(events, shared / "network/observations.csv")
    table = read_table(events, ("event", "year"))
    late = np.isin(history.event, np.array(table.texts("event"))[table.numbers("year") == 2005])
    scored = np.zeros(len(late), dtype=bool)
    for name in np.unique(history.event[late]):
        rows, source = history.event == name, history.sources[name]
        where = history.lat[rows], history.lon[rows]
        felt = attenuation.level("intensity", source, *where) >= FELT_INTENSITY
        scored[rows] = felt & (source.distance_km(*where) <= NEAR_KM)
    return history.where(~late), history.where(scored)


def _jma_residual(history: History) -> Floats:
    residual = history.values["intensity"].copy()
    for name in np.unique(history.event):
        rows = history.event == name
        residual[rows] -= jma_method.intensity(history.sources[name], history.lat[rows], history.lon[rows])
    return residual


def _railway_residual(history: History) -> Floats:
    _, predicted = site_terms.baseline(
        history.sources, history.event, history.lat, history.lon, ["intensity"]
    )
    return history.values["intensity"] - predicted["intensity"]


def intensity_errors(past: History, test: History) -> tuple[dict[str, Error], float]:
    """Errors by method, and the share of records within the stated 90 % interval."""
    term, term_sigma = past.learn().lookup("intensity", test.station.tolist())
    bare, jma = _railway_residual(test), _jma_residual(test)
    # JMA's method expects a ground amplification for each site, and we have none. For a fair comparison it
    # gets terms of its own, by learning from observations that carry its residuals.
    as_if = past.values["intensity"] - _railway_residual(past) + _jma_residual(past)
    jma_terms = site_terms.learn(
        past.sources, past.event, past.station, past.lat, past.lon, {"intensity": as_if}
    )
    residuals = {
        "Railway equation with site terms": bare - term,
        "Railway equation alone": bare,
        "JMA's method with site terms learnt for it": jma
        - jma_terms.lookup("intensity", test.station.tolist())[0],
        "JMA's method on 400 m/s ground": jma,
    }
    covered = np.abs(bare - term) <= 1.645 * np.hypot(site_terms.equation_sigma("intensity"), term_sigma)
    return {name: Error.of(residual) for name, residual in residuals.items()}, float(covered.mean())


def own_equation_errors(past: History, test: History) -> tuple[int, int, Error, Error]:
    """Well-recorded stations, those that choose their own equation, and the errors with and without."""
    without = _railway_residual(test) - past.learn().lookup("intensity", test.station.tolist())[0]
    with_own = without.copy()
    names, counts = np.unique(past.station, return_counts=True)
    names, chosen = names[counts >= OWN_EQUATION_EVENTS], 0
    for name in names:
        own = past.where(past.station == name)
        place = own.lat[0], own.lon[0]
        sources = [own.sources[event] for event in own.event]
        equation = site_equation.compare(sources, own.values["intensity"], *place).best.equation
        chosen += equation is not None
        for row in np.flatnonzero(test.station == name):
            source = test.sources[test.event[row]]
            if equation and equation.covers(source, *place):
                with_own[row] = test.values["intensity"][row] - equation.intensity(source, *place)
    rows = np.isin(test.station, names)
    return len(names), chosen, Error.of(with_own[rows]), Error.of(without[rows])


def iwate_errors(shared: Path, within_km: float) -> dict[str, Error]:
    table = read_table(shared / "network/iwate_2024_peaks.csv", ("lat", "lon", *INDICES))
    where = table.numbers("lat"), table.numbers("lon")
    near = IWATE_2024.distance_km(*where) <= within_km
    errors = {}
    for index in INDICES:
        observed = attenuation.to_level(index, table.numbers(index)[near])
        errors[index] = Error.of(observed - site_terms.predicted_level(index, IWATE_2024, *where)[near])
    return errors


def iwate_classes(shared: Path) -> np.ndarray:
    table = read_table(shared / "network/iwate_2024_peaks.csv", ("lat", "lon", SVA))
    predicted = long_period.sva_kine(IWATE_2024, table.numbers("lat"), table.numbers("lon")).max(axis=-1)
    return long_period.confusion(long_period.classify(table.numbers(SVA)), long_period.classify(predicted))


def accuracy_report(shared: Path) -> str:
    example, score = worked_example(), long_period.score(PUBLISHED_COUNTS)
    past, test = split_by_year(shared)
    errors, covered = intensity_errors(past, test)
    stations, chosen, with_own, without = own_equation_errors(past, test)
    near, everywhere, classes = (
        iwate_errors(shared, NEAR_KM),
        iwate_errors(shared, np.inf),
        iwate_classes(shared),
    )
    columns = ("Records", "Mean", "Deviation", "RMS")
    return "\n\n".join(
        [
            "### Published examples",
            f"Mj 7, 10 km deep, at 50 km: PGA {example['pga_gal']:.0f} Gal, "
            f"5HzPGA {example['pga_5hz_gal']:.0f} Gal, intensity {example['intensity']:.1f}, "
            f"SI {example['si_kine']:.1f} kine.",
            f"The long-period report's table of classes scores {score.within_one:.1%} within one class, "
            f"{score.over:.1%} over and {score.under:.1%} under ({score.places} places).",
            "### Intensity in 2005, learnt from 2003-2004 (JMA's data)",
            markdown.table(
                ("Observed less predicted", *columns), ([name, *e.cells()] for name, e in errors.items())
            ),
            f"The 90 % interval from `sigma` holds {covered:.0%} of the records. Of {stations} stations with "
            f"{OWN_EQUATION_EVENTS} or more past records, {chosen} choose their own equation; RMS over "
            f"all of them is then {with_own.rms:.3f}, against {without.rms:.3f} with site terms only.",
            "### Iwate, 2024-04-02, with no site terms (NIED's data)",
            markdown.table(
                ("Observed less predicted", f"Within {NEAR_KM:g} km", *columns[1:], "All", *columns[1:]),
                (
                    [i if i == "intensity" else f"log {i}", *near[i].cells(), *everywhere[i].cells()]
                    for i in INDICES
                ),
            ),
            f"The long-period class is right at {classes.trace()} of {classes.sum()} stations. "
            f"{classes[1:].sum()} observed class 1 or more, and {classes[1:, 1:].sum()} of those "
            "were predicted so.",
        ]
    )


def gateway_report(shared: Path) -> str:
    outcome = early_warning.play(shared, LATENCY_REPEATS)
    state = {True: "open", False: "closed"}
    rows = [
        [feed, str(len(times_s)), f"{np.median(times_s) * 1000:.1f}", f"{max(times_s) * 1000:.1f}"]
        for feed, times_s in outcome.latencies_s.items()
    ]
    return "\n\n".join(
        [
            "### JMA's sample telegrams, through Mosquitto to a gateway on emulated hardware",
            f"- After the test telegram the stop relay is {state[outcome.open_after_test]}.\n"
            f"- It opens on report {outcome.first_stopping_report} of the series: {outcome.cause}.\n"
            f"- After the cancellation it is {state[outcome.open_after_cancellation]}.",
            markdown.table(("Telegram to relay pin", "Trials", "Median, ms", "Worst, ms"), rows),
        ]
    )


def report(shared: Path) -> str:
    return f"{accuracy_report(shared)}\n\n{great_earthquakes.report(shared)}\n\n{gateway_report(shared)}\n"
