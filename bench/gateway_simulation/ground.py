"""What the ground does: excerpts of real records, synthetic earthquakes, plain waves and trains."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from pathlib import Path
from random import Random

import numpy as np
from scipy import signal

from bench import trains, waves
from bench.runner.judging import formulas
from bench.waves import Wave
from formats.records import read_record

RATE_HZ = 1000  # so fine that a straight line between samples is true
FORMULA_RATE_HZ = 200
MOST_GAL = 900.0  # with gravity on top, a 2 g part still reads it
_FADE_S = 0.5
_EXCERPT_S = 6.0  # around a record's peak
_RECORD_FILES = ("knet/*/*.NS", "knet/*/*.NS2", "jma/*/*.csv", "world/*/*.csv.gz")
_APPROACH_S = 2.5
_TRAINS = 12  # different ones of each model


@dataclass(frozen=True, eq=False)
class Motion:
    kind: str  # "record", "earthquake", "wave" or "train"
    text: str
    gal: Wave  # at RATE_HZ. Its last value stays
    at_s: float = 0.0
    sensors: tuple[int, ...] = (0, 1, 2)  # those that feel it

    @property
    def until_s(self) -> float:
        return self.at_s + len(self.gal) / RATE_HZ

    @property
    def peak_gal(self) -> float:
        return float(np.abs(self.gal).max())

    def sizes(self, index: str) -> Wave:
        """At FORMULA_RATE_HZ, from its own start."""
        return formulas.sizes(index, self.gal[:: RATE_HZ // FORMULA_RATE_HZ], FORMULA_RATE_HZ)

    def peak_s(self, index: str) -> float:
        return self.at_s + int(self.sizes(index).argmax()) / FORMULA_RATE_HZ

    def scaled_to(self, index: str, size: float, most_gal: float = MOST_GAL) -> "Motion":
        return replace(self, gal=self.gal * min(size / self.sizes(index).max(), most_gal / self.peak_gal))

    def __str__(self) -> str:
        under = "" if len(self.sensors) == 3 else f", under sensors {self.sensors}"
        return f"{self.kind} {self.text}, of {self.peak_gal:.1f} Gal, until {self.until_s:.3f} s{under}"


def ground_gal(motions: Sequence[Motion], sensor: int) -> Wave:
    """From time zero until a second after the last motion."""
    gal = np.zeros((round(max((motion.until_s + 1 for motion in motions), default=1) * RATE_HZ), 3))
    for motion in motions:
        if sensor in motion.sensors:
            first = round(motion.at_s * RATE_HZ)
            gal[first : first + len(motion.gal)] += motion.gal
            gal[first + len(motion.gal) :] += motion.gal[-1]
    return gal


def find_real_records(shared: Path) -> tuple[Path, ...]:
    return tuple(path for pattern in _RECORD_FILES for path in sorted((shared / "records").glob(pattern)))


def shaking(random: Random, records: Sequence[Path], for_s: float) -> Motion:
    """Of any size. Without records, a synthetic earthquake stands in for each."""
    random = Random(random.random())  # so that the rest of the history does not depend on the records
    choice = random.random()
    if choice < 0.25:
        return _plain_wave(random, for_s)
    if choice < 0.7 and records:
        path = random.choice(records)
        gal, rate_hz = _strongest_of_record(path)
        return Motion("record", path.name, _excerpt(random, gal, rate_hz, for_s))
    corner_hz, seed = random.choice((0.2, 0.7, 2.0, 6.0)), random.randrange(50)
    gal = _excerpt(random, _strongest_of_earthquake(corner_hz, seed), 100, for_s)
    return Motion("earthquake", f"{seed} with its corner at {corner_hz} Hz", gal)


def train(random: Random, for_s: float, kinds: Sequence[str]) -> Motion:
    kind, seed = random.choice(kinds), random.randrange(_TRAINS)
    return Motion("train", f"{kind} {seed}", _faded(_finer(_train(kind, seed)[: round(for_s * 100)], 100)))


def _plain_wave(random: Random, for_s: float) -> Motion:
    shape = random.choice(("sine", "square", "sawtooth", "triangle", "step"))
    hz = round(0.35 * 20 ** random.random(), 2)
    phase = 2 * np.pi * hz * np.arange(round(for_s * RATE_HZ)) / RATE_HZ
    series = {
        "sine": lambda: np.sin(phase),
        "square": lambda: signal.square(phase),
        "sawtooth": lambda: signal.sawtooth(phase + np.pi),
        "triangle": lambda: signal.sawtooth(phase + np.pi / 2, 0.5),
        "step": lambda: np.ones(len(phase)),
    }[shape]()
    azimuth = random.uniform(0, 2 * np.pi)
    gal = np.outer(series, (np.cos(azimuth), np.sin(azimuth), 0))
    if shape == "step":  # the sensor has tilted, by some degrees at most
        return Motion("wave", shape, gal)
    return Motion("wave", f"{shape} at {hz} Hz", gal * _fade(len(gal))[::-1])


def _excerpt(random: Random, gal: Wave, rate_hz: float, for_s: float) -> Wave:
    peak = int(np.hypot(gal[:, 0], gal[:, 1]).argmax())
    first = max(0, peak - round(random.uniform(_FADE_S, for_s - _FADE_S) * rate_hz))
    return _faded(_finer(gal[first : first + round(for_s * rate_hz)], rate_hz))


def _finer(gal: Wave, rate_hz: float) -> Wave:
    return signal.resample(gal, round(len(gal) * Fraction(RATE_HZ / rate_hz)), axis=0)


def _fade(samples: int) -> Wave:
    return np.sin(np.pi / 2 * np.minimum(np.arange(samples) / (_FADE_S * RATE_HZ), 1))[:, None] ** 2


def _faded(gal: Wave) -> Wave:
    return gal * _fade(len(gal)) * _fade(len(gal))[::-1]


def _strongest(gal: Wave, rate_hz: float) -> Wave:
    peak, reach = int(np.hypot(gal[:, 0], gal[:, 1]).argmax()), round(_EXCERPT_S * rate_hz)
    return gal[max(0, peak - reach) : peak + reach].copy()


@functools.cache
def _strongest_of_record(path: Path) -> tuple[Wave, float]:
    record = read_record(path)
    return _strongest(record.gal - record.gal.mean(axis=0), record.rate_hz), record.rate_hz


@functools.cache
def _strongest_of_earthquake(corner_hz: float, seed: int) -> Wave:
    return _strongest(waves.earthquake(100, 30, 6, distance_km=10, corner_hz=corner_hz, seed=seed), 100)


@functools.cache
def _train(kind: str, seed: int) -> Wave:
    """Twelve seconds at 100 Hz."""
    if kind == "freight":
        gal = trains.passing(100, distance_m=5, speed_km_h=100, seed=seed)
        # One that came from nowhere would look like an earthquake.
        approach = np.minimum(np.arange(1200) / (100 * _APPROACH_S), 1)[:, None] ** 2
        return gal[len(gal) // 2 - 600 : len(gal) // 2 + 600] * approach
    return waves.train(100, 12, 1.0, "band" if kind == "band" else "tones", seed=seed)
