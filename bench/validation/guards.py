"""The figures in docs/guards.md: false stops on disturbances, and delays on real earthquakes."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy.random import Generator

from bench import waves
from bench.markdown import table
from bench.validation import disturbances
from bench.validation.reference import read_references
from bench.waves import Wave
from drivers.presets import GAL_PER_G
from drivers.records import ReadOptions, Record, find_records
from dsp.summary import summarise
from firmware.config import Config
from firmware.config.sensors import Voting
from firmware.replay import decide

NOISE_GAL = 0.35
MUST_STOP_INTENSITY, STRONG_INTENSITY = 2.5, 3.5
LEAD_S = 20.0  # of rest before each record, so that a disturbance can come first
DRAG_STRIP_COUNTS_PER_G = 4096

_CONFIG = Config()


@dataclass(frozen=True)
class Earthquake:
    record: Record  # its zero level removed, after LEAD_S of stillness
    intensity: float
    crossed_s: float  # by the bare formulas, the first of the three default thresholds
    pga_5hz_crossed_s: float | None

    @property
    def onset_s(self) -> float:
        """When it first stands out of a sensor's noise."""
        return float(np.argmax(np.abs(self.record.gal).max(axis=1) > 3 * NOISE_GAL)) / self.record.rate_hz


Condition = Callable[[Earthquake, Generator], Wave]  # what the sensor gives


def stop_s(gal: Wave, rate_hz: float) -> float | None:
    return decide([Record("synthetic", "synthetic", rate_hz, gal)], _CONFIG).stop_s


def false_stops(disturbance: disturbances.Disturbance, trials: int, rate_hz: float = 100.0) -> list[int]:
    """The seeds whose disturbance stops trains."""

    def stops(seed: int) -> bool:
        random = np.random.default_rng(seed)
        gal = disturbance(random, rate_hz)
        noise_gal = random.choice([0.02, 0.15, NOISE_GAL])
        return stop_s(gal + waves.rest(rate_hz, len(gal) / rate_hz, noise_gal, seed), rate_hz) is not None

    return [seed for seed in range(trials) if stops(seed)]


def earthquakes(records: Sequence[Record]) -> Iterator[Earthquake]:
    """Those that must stop trains."""
    for record in records:
        rate_hz = record.rate_hz
        motion = record.gal - record.gal[: round(rate_hz)].mean(axis=0)
        gal = waves.placed(motion, rate_hz, LEAD_S + record.duration_s, LEAD_S)
        summary = summarise(gal, rate_hz, _CONFIG.thresholds)
        if summary.jma_intensity >= MUST_STOP_INTENSITY:
            first_s = min(at_s for at_s in summary.exceeded_s.values() if at_s is not None)
            yield Earthquake(
                replace(record, gal=gal), summary.jma_intensity, first_s, summary.exceeded_s["pga_5hz"]
            )


def as_recorded(quake: Earthquake, random: Generator) -> Wave:
    return quake.record.gal


def noisy(quake: Earthquake, random: Generator) -> Wave:
    """On a sensor with gravity and noise, which clips at ±2 g."""
    record = quake.record
    gal = record.gal + waves.rest(record.rate_hz, record.duration_s, NOISE_GAL, int(random.integers(1 << 31)))
    return gal.clip(-2 * GAL_PER_G, 2 * GAL_PER_G)


def after(glitch: Callable[[Generator, float, float, float], Wave]) -> Condition:
    """The glitch comes 0.2 to 3 s before the earthquake begins."""

    def sensed(quake: Earthquake, random: Generator) -> Wave:
        at_s = min(quake.onset_s, quake.crossed_s) - random.uniform(0.2, 3)
        return noisy(quake, random) + glitch(random, quake.record.rate_hz, at_s, quake.record.duration_s)

    return sensed


def in_train(quake: Earthquake, random: Generator) -> Wave:
    """A train passes from well before the earthquake begins until well after its 40 Gal."""
    rate_hz, starts_s = quake.record.rate_hz, quake.crossed_s - random.uniform(3, 12)
    lasts_s = (quake.pga_5hz_crossed_s or quake.crossed_s) + 10 - starts_s
    train = disturbances.passing_train(random, rate_hz, lasts_s)
    return noisy(quake, random) + waves.placed(train, rate_hz, quake.record.duration_s, starts_s)


CONDITIONS: dict[str, Condition] = {
    "As recorded": as_recorded,
    f"With {NOISE_GAL} Gal of noise and gravity, clipped at ±2 g": noisy,
    "That, just after a spike": after(disturbances.spike),
    "That, just after a step": after(disturbances.step),
}


def stops_s(quakes: Sequence[Earthquake], condition: Condition, trials: int) -> Wave:
    """When trains stop, as (trials, earthquakes); infinity for never."""
    times_s = [
        stop_s(condition(quake, np.random.default_rng([trial, number])), quake.record.rate_hz)
        for trial in range(trials)
        for number, quake in enumerate(quakes)
    ]
    return np.array([np.inf if at_s is None else at_s for at_s in times_s]).reshape(trials, -1)


def drag_strip(data: Path) -> dict[str, float | None]:
    """When a passing car stops trains: by each sensor alone, and by both voting."""
    options = ReadOptions(counts_per_m_s2=DRAG_STRIP_COUNTS_PER_G / GAL_PER_G * 100)
    records = [found.load() for found in find_records(data / "records/other/drag_strip", options)]
    stops = {f"{record.station} alone": decide([record], _CONFIG).stop_s for record in records}
    for window_s in (Voting().window_s, 0.5):
        config = _CONFIG.model_copy(update={"voting": Voting(required=2, window_s=window_s)})
        stops[f"Both, within {window_s:g} s"] = decide(records, config).stop_s
    return stops


def report(data: Path, trials: int = 1000, trials_per_record: int = 20) -> str:
    quakes = list(earthquakes([reference.record for reference in read_references(data)]))
    false = [[name, trials, len(false_stops(kind, trials))] for name, kind in disturbances.KINDS.items()]
    car = [[name, "no" if at_s is None else f"at {at_s:.2f} s"] for name, at_s in drag_strip(data).items()]
    return "\n\n".join(
        [
            "### False stops, on synthetic disturbances",
            table(("Disturbance", "Trials", "Stops"), false),
            f"### Delays, on the {len(quakes)} real records of intensity {MUST_STOP_INTENSITY} or more",
            _delays(quakes, trials_per_record),
            "### During a synthetic train",
            _delays_in_trains(quakes, trials_per_record),
            "### A car passing two MEMS sensors",
            table(("Sensors", "Trains stop"), car) + "\n",
        ]
    )


def _delays(quakes: Sequence[Earthquake], trials: int) -> str:
    crossed_s = np.array([quake.crossed_s for quake in quakes])
    strong = np.array([quake.intensity >= STRONG_INTENSITY for quake in quakes])
    rows = []
    for name, condition in CONDITIONS.items():
        late_s = stops_s(quakes, condition, 1 if condition is as_recorded else trials) - crossed_s
        rows.append([name, *_cells(late_s), f"{late_s[:, strong].max():.2f}"])
    return table(
        ("Stop after the bare crossing", *_COLUMNS, f"Worst from intensity {STRONG_INTENSITY}, s"), rows
    )


def _delays_in_trains(quakes: Sequence[Earthquake], trials: int) -> str:
    at_s = stops_s(quakes, in_train, trials)
    first_s = np.array([quake.crossed_s for quake in quakes])
    forty_gal_s = np.array([quake.pga_5hz_crossed_s or np.nan for quake in quakes])
    reaches = np.isfinite(forty_gal_s)
    rows = [
        ["Its own 40 Gal crossing", *_cells((at_s - forty_gal_s)[:, reaches])],
        ["Its RI crossing, if it reaches 40 Gal", *_cells((at_s - first_s)[:, reaches])],
        ["Its RI crossing, if it does not", *_cells((at_s - first_s)[:, ~reaches])],
    ]
    return table(("Stop after", *_COLUMNS), rows)


_COLUMNS = ("Trials", "Missed", "Median, s", "Worst, s")


def _cells(late_s: Wave) -> list[object]:
    stopped_s = late_s[np.isfinite(late_s)]
    return [
        late_s.size,
        late_s.size - stopped_s.size,
        f"{np.median(stopped_s):.2f}",
        f"{stopped_s.max():.2f}",
    ]
