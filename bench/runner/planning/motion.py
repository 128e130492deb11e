"""A scenario's waves, and their sum as samples."""

import functools
from collections.abc import Iterable
from typing import Annotated, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from bench import trains, waves
from bench.waves import TrainKind, Wave
from firmware.config.section import FilePath, Name, Section
from formats.records import PendingRecord, ReadOptions, read_record

MAX_DURATION_S = 366 * 86400.0
FADE_S = 1.0  # a wave that is cut short ends gently, or its end would be a step

Seconds = Annotated[float, Field(ge=0, le=MAX_DURATION_S)]
Length = Annotated[float, Field(ge=0.1, le=3600)]
Gal = Annotated[float, Field(gt=0, le=1e5)]
Axis = Literal["x", "y", "z"]
Axes = Annotated[tuple[Axis, ...], Field(min_length=1, max_length=3)]


class Timed(Section):
    at_s: Seconds = 0.0
    times: int = Field(1, ge=1, le=10_000)
    every_s: float | None = Field(None, gt=0, le=MAX_DURATION_S)
    sensor: Name | None = None  # by default all

    @model_validator(mode="after")
    def _repeats_are_spaced(self) -> Self:
        if (self.times > 1) != (self.every_s is not None):
            raise ValueError("times and every_s go together")
        return self

    @property
    def starts_s(self) -> list[float]:
        return [self.at_s + repeat * (self.every_s or 0) for repeat in range(self.times)]


class Shape(Timed):
    scale: float = Field(1.0, ge=-1e4, le=1e4)
    # Scaled, if need be, to at least or at most this many times every rule's threshold.
    over: float | None = Field(None, ge=1.2, le=100)
    under: float | None = Field(None, gt=0, lt=1)
    is_disturbance: ClassVar[bool] = False  # no sensitive rule may take it for an earthquake

    @model_validator(mode="after")
    def _one_bound(self) -> Self:
        if self.over and self.under:
            raise ValueError("give over or under, not both")
        return self

    def add_to(self, block_gal: Wave, first_sample: int, rate_hz: float) -> None:
        for start_s in self.starts_s:
            offset = round(start_s * rate_hz) - first_sample
            if offset < len(block_gal):
                piece = _samples(self, rate_hz)[max(-offset, 0) : len(block_gal) - offset]
                block_gal[max(offset, 0) :][: len(piece)] += self.scale * piece

    def samples(self, rate_hz: float) -> Wave:
        raise NotImplementedError


class Earthquake(Shape):
    kind: Literal["earthquake"]  # `at_s` is its P wave
    for_s: Length = 60.0
    pga_gal: Gal = 250.0
    distance_km: float = Field(35.0, ge=0, le=1000)
    corner_hz: float = Field(0.7, ge=0.01, le=50)
    seed: int = Field(0, ge=0)

    def samples(self, rate_hz: float) -> Wave:
        wave = waves.earthquake(
            rate_hz, self.for_s, 0.0, self.pga_gal, self.distance_km, self.corner_hz, self.seed
        )
        return _faded(wave, rate_hz)


class Train(Shape):
    kind: Literal["train"]
    is_disturbance = True
    for_s: Length
    peak_gal: Gal
    spectrum: TrainKind = "band"
    band_hz: tuple[float, float] = (12.0, 45.0)
    ramp_s: float = Field(1.0, ge=0, le=3600)
    seed: int = Field(0, ge=0)

    @model_validator(mode="after")
    def _is_a_band(self) -> Self:
        if not 0.1 <= self.band_hz[0] <= self.band_hz[1] - (self.spectrum == "band"):
            raise ValueError("band_hz must rise from 0.1 Hz or more; a band is at least 1 Hz wide")
        return self

    def samples(self, rate_hz: float) -> Wave:
        if self.band_hz[0] >= 0.47 * rate_hz:
            raise ValueError(f"band_hz begins too high for samples at {rate_hz:g} Hz")
        return waves.train(
            rate_hz, self.for_s, self.peak_gal, self.spectrum, self.band_hz, self.ramp_s, self.seed
        )


class PassingTrain(Shape):
    kind: Literal["passing_train"]  # modelled from its axles and the ground; it lasts as long as it takes
    is_disturbance = True
    train: trains.Kind = "freight"
    ground: trains.Ground = "soft"
    distance_m: float = Field(10.0, ge=2, le=100)
    speed_km_h: float | None = Field(None, ge=20, le=400)
    extra_db: float = Field(0.0, ge=-40, le=40)
    seed: int = Field(0, ge=0)

    def samples(self, rate_hz: float) -> Wave:
        return trains.passing(
            rate_hz, self.train, self.ground, self.distance_m, self.speed_km_h, self.extra_db, self.seed
        )


class Sine(Shape):
    kind: Literal["sine"]
    for_s: Length
    peak_gal: Gal
    hz: float = Field(gt=0, le=500)
    axes: Axes = ("x",)
    ramp_s: float = Field(1.0, ge=0.01, le=3600)

    def samples(self, rate_hz: float) -> Wave:
        time_s = np.arange(round(self.for_s * rate_hz)) / rate_hz
        envelope = np.minimum(np.minimum(time_s, self.for_s - time_s) / self.ramp_s, 1)
        return np.outer(self.peak_gal * envelope * np.sin(2 * np.pi * self.hz * time_s), axis_mask(self.axes))


class Staircase(Shape):
    """Stands for the tones that bracket each rule's threshold, until the rules are known."""

    kind: Literal["staircase"]
    at_s: Seconds = 0.5
    hz: float = Field(ge=0.2, le=20)
    axis: Axis = "x"
    margin: float = Field(0.1, ge=0.01, le=0.1)  # under and over the threshold
    sudden: bool = False  # a burst from rest for each level; otherwise one tone that grows

    @model_validator(mode="after")
    def _sizes_itself(self) -> Self:
        if extra := self.model_fields_set & {"scale", "over", "under", "times", "sensor"}:
            raise ValueError(f"a staircase takes no {min(extra)}")
        return self


class Tone(Shape):
    """A sine whose amplitude runs straight from one knot to the next. No file can ask for this kind."""

    hz: float
    axis: Axis
    knots_s: tuple[float, ...]
    knots_gal: tuple[float, ...]

    @property
    def for_s(self) -> float:
        return self.knots_s[-1]

    def samples(self, rate_hz: float) -> Wave:
        time_s = np.arange(round(self.for_s * rate_hz)) / rate_hz
        envelope_gal = np.interp(time_s, self.knots_s, self.knots_gal)
        return np.outer(envelope_gal * np.sin(2 * np.pi * self.hz * time_s), axis_mask(self.axis))


class Drift(Shape):
    kind: Literal["drift"]  # the offset swings slowly, as with the day's temperature
    is_disturbance = True
    peak_gal: Gal
    period_s: float = Field(ge=1)
    axes: Axes = ("x", "y", "z")

    def add_to(self, block_gal: Wave, first_sample: int, rate_hz: float) -> None:
        time_s = (first_sample + np.arange(len(block_gal))) / rate_hz
        for start_s in self.starts_s:
            swing = (1 - np.cos(2 * np.pi / self.period_s * np.maximum(time_s - start_s, 0))) / 2
            block_gal += np.outer(self.scale * self.peak_gal * swing, axis_mask(self.axes))


class Recorded(Shape):
    kind: Literal["record"]
    path: FilePath
    from_s: Seconds = 0.0  # in the record
    for_s: float | None = Field(None, ge=0.1)
    # For files that do not say.
    rate_hz: float | None = None
    unit: str | None = None
    counts_per_m_s2: float | None = None
    columns: str | None = None
    axis: str | None = None  # for a file of one component

    def samples(self, rate_hz: float) -> Wave:
        options = ReadOptions(self.rate_hz, self.unit, self.counts_per_m_s2, None, self.columns, self.axis)
        record = read_record(self.path, options)
        wave = _resampled(record.gal, record.rate_hz, rate_hz)[round(self.from_s * rate_hz) :]
        if len(wave) == 0:
            raise ValueError(f"from_s is past the end of {self.path}")
        return _faded(wave[: round(self.for_s * rate_hz) if self.for_s else None], rate_hz)


class FoundRecord(Shape):
    """A record named on the command line, which may lie in an archive. No file can ask for this kind."""

    kind: Literal["record"] = "record"
    found: PendingRecord
    station: str = ""
    notes: tuple[str, ...] = ()

    def samples(self, rate_hz: float) -> Wave:
        record = self.found.load()
        return _faded(_resampled(record.gal, record.rate_hz, rate_hz), rate_hz)


AnyWave = Annotated[
    Earthquake | Train | PassingTrain | Sine | Staircase | Drift | Recorded, Field(discriminator="kind")
]


def ground_gal(shapes: Iterable[Shape], sensor: str, rate_hz: float, first_sample: int, samples: int) -> Wave:
    """The motion under one sensor, without gravity. Sample 0 is at time zero."""
    block_gal = np.zeros((samples, 3))
    for shape in shapes:
        if shape.sensor in (None, sensor):
            shape.add_to(block_gal, first_sample, rate_hz)
    return block_gal


def axis_mask(axes: Iterable[str]) -> list[bool]:
    return [axis in axes for axis in "xyz"]


@functools.lru_cache(maxsize=32)
def _samples(shape: Shape, rate_hz: float) -> Wave:
    return shape.samples(rate_hz)


def _resampled(gal: Wave, from_hz: float, to_hz: float) -> Wave:
    """Without the offset and gravity, since the emulated sensor has its own."""
    from fractions import Fraction

    from scipy.signal import resample_poly

    ratio = Fraction(to_hz / from_hz).limit_denominator(1000)
    return resample_poly(gal - gal[: round(from_hz)].mean(axis=0), ratio.numerator, ratio.denominator, axis=0)


def _faded(wave: Wave, rate_hz: float) -> Wave:
    return wave * np.minimum(np.arange(len(wave), 0, -1) / (FADE_S * rate_hz), 1)[:, None]
