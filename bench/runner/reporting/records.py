"""A played record in one line: how strong it was, and how soon it stopped trains."""

import math
from collections.abc import Sequence
from pathlib import PurePath
from typing import NamedTuple

from bench.runner.judging.observation import Observation
from bench.runner.planning.motion import FoundRecord, Shape
from bench.runner.planning.trial import Trial

HEADINGS = ("Station", "Int.", "RI", "5HzPGA", "SI", "Expected", "Actual", "Delay")
RECORD_AT_S = 1.0
TIME_NOTE = f"Times here are the scenario's, in which the record begins at {RECORD_AT_S:g} s."


class RecordFigures(NamedTuple):
    """By the bench's own formulas, at the sensor's rate. Times are from the record's first sample."""

    station: str
    file: str
    jma_intensity: float
    ri: float
    pga_5hz_gal: float
    si_kine: float
    expected_s: float | None  # when a rule that opens stop first reached its threshold
    stop_s: float | None

    @property
    def delay_s(self) -> float | None:
        return (
            None
            if self.expected_s is None or self.stop_s is None
            else round(self.stop_s - self.expected_s, 3)
        )

    @property
    def cells(self) -> list[str]:
        """Under HEADINGS. JMA rounds its intensity to two decimals, and then drops the second."""
        intensity = math.floor(round(100 * self.jma_intensity) / 10) / 10
        peaks = [f"{intensity:.1f}", f"{self.ri:.2f}", f"{self.pga_5hz_gal:.1f}", f"{self.si_kine:.2f}"]
        times = ["-" if s is None else f"{s:z.2f}" for s in (self.expected_s, self.stop_s, self.delay_s)]
        return [self.station, *peaks, *times]


def found_record(trial: Trial) -> FoundRecord | None:
    waves: Sequence[Shape] = trial.scenario.waves
    return next((wave for wave in waves if isinstance(wave, FoundRecord)), None)


def record_figures(trial: Trial, seen: Observation) -> RecordFigures | None:
    from bench.runner.judging import formulas

    if (wave := found_record(trial)) is None:
        return None
    gal, rate_hz = trial.ground_gal(), trial.rate_hz
    ri, pga_5hz_gal, si_kine = (
        round(formulas.value_of(index, float(formulas.sizes(index, gal, rate_hz).max())), 4)
        for index in ("ri", "pga_5hz", "si")
    )
    overs = [trial.shares(rule) >= 1 for rule in trial.rules if "stop" in rule.relays]
    crossings_s = [float(over.argmax()) / rate_hz for over in overs if over.any()]
    stops_s = [e.at_s for e in seen.edges if e.relay == "stop" and not e.energised and e.at_s > 0]
    expected_s, stop_s = (
        round(min(each) - wave.at_s, 3) if each else None for each in (crossings_s, stops_s)
    )
    intensity = round(formulas.jma_intensity(gal, rate_hz), 4)
    return RecordFigures(
        wave.station, PurePath(trial.name).name, intensity, ri, pga_5hz_gal, si_kine, expected_s, stop_s
    )
