"""The figures in docs/guards.md: what the guards let through, what they reject, and how long they take."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.random import Generator

from bench import waves
from bench.markdown import table
from bench.validation import disturbances, gaps, sweep
from bench.validation.discriminator import DELAY_COLUMNS, STRONG_INTENSITY, delay_cells, held_out, stopped
from bench.validation.trials import NOISE_GAL, all_records, as_trial, noisier, own_passes, reference_passes
from bench.waves import Wave
from drivers.presets import GAL_PER_G
from dsp.intensity import jma_intensity
from dsp.summary import index_series
from firmware.config import Config
from firmware.config.sensors import Voting
from firmware.playback.replay import decide
from formats.records import ReadOptions, Record, find_records

QUIET_NOISE_GAL = 0.15
MUST_STOP_INTENSITY = 2.5
SWEEP_WAVES = 1200
UNSEEN_SEED = 1000
LEAD_S = 20.0  # of rest before each record, so that a disturbance can come first
DRAG_STRIP_COUNTS_PER_G = 4096

_CONFIG = Config()
_RI_ALONE = Config.model_validate({"rules": [{"index": "ri", "threshold": 2.0}]})
_CLIP_GAL = 2 * GAL_PER_G


@dataclass(frozen=True)
class Earthquake:
    """As one sensor gives it, with the bare formulas' crossings on those very samples."""

    gal: Wave
    rate_hz: float
    intensity: float
    onset_s: float  # when it first stands out of the noise
    crossed_s: float  # the first of the three default thresholds
    pga_5hz_crossed_s: float  # NaN for never

    @classmethod
    def of(cls, record: Record, noise_seed: int | None = None, noise_gal: float = NOISE_GAL) -> "Earthquake":
        """After LEAD_S of rest. With a seed, on a sensor that has gravity and noise and clips at ±2 g."""
        rate_hz, duration_s = record.rate_hz, LEAD_S + record.duration_s
        gal = waves.placed(
            record.gal - record.gal[: round(rate_hz)].mean(axis=0), rate_hz, duration_s, LEAD_S
        )
        onset_s = float(np.argmax(np.abs(gal).max(axis=1) > 3 * NOISE_GAL)) / rate_hz
        intensity = jma_intensity(gal, rate_hz)
        if noise_seed is not None:
            gal = (gal + waves.rest(rate_hz, duration_s, noise_gal, noise_seed)).clip(-_CLIP_GAL, _CLIP_GAL)
        series = index_series(gal, rate_hz)
        over = {index: series[index] >= threshold for index, threshold in _CONFIG.thresholds.items()}
        first_s, forty_gal_s = (
            float(crossed.argmax()) / rate_hz if crossed.any() else np.nan
            for crossed in (np.any(list(over.values()), axis=0), over["pga_5hz"])
        )
        return cls(gal, rate_hz, intensity, onset_s, first_s, forty_gal_s)

    @property
    def duration_s(self) -> float:
        return len(self.gal) / self.rate_hz


Addition = Callable[[Earthquake, Generator], Wave]


def stop_s(gal: Wave, rate_hz: float, config: Config = _CONFIG) -> float | None:
    return decide([Record("synthetic", "synthetic", rate_hz, gal)], config).stop_s


def false_stops(disturbance: disturbances.Disturbance, trials: int, rate_hz: float = 100.0) -> list[int]:
    """The seeds whose disturbance stops trains."""
    decisions = (decide([_disturbed(disturbance, seed, rate_hz)], _CONFIG) for seed in range(trials))
    return [seed for seed, decision in enumerate(decisions) if decision.stop_s is not None]


def must_stop(records: Sequence[Record]) -> list[Record]:
    return [record for record in records if jma_intensity(record.gal, record.rate_hz) >= MUST_STOP_INTENSITY]


def nothing(quake: Earthquake, random: Generator) -> Wave:
    return np.zeros(3)


def just_before(glitch: disturbances.Glitch) -> Addition:
    """0.2 to 3 s before the earthquake begins."""

    def added(quake: Earthquake, random: Generator) -> Wave:
        at_s = min(quake.onset_s, quake.crossed_s) - random.uniform(0.2, 3)
        return glitch(random, quake.rate_hz, at_s, quake.duration_s)

    return added


MOMENTS: dict[str, Addition] = {
    "": nothing,
    ", just after a spike": just_before(disturbances.spike),
    ", just after a step": just_before(disturbances.step),
}


def train_over(quake: Earthquake, random: Generator) -> Wave:
    """From 3-12 s before the first crossing until 10 s after that of 40 Gal."""
    starts_s = quake.crossed_s - random.uniform(3, 12)
    lasts_s = np.nanmax([quake.pga_5hz_crossed_s, quake.crossed_s]) + 10 - starts_s
    train = disturbances.passing_train(random, quake.rate_hz, lasts_s)
    return waves.placed(train, quake.rate_hz, quake.duration_s, starts_s)


def stops_s(quakes: Sequence[Earthquake], addition: Addition, config: Config = _CONFIG) -> Wave:
    """When trains stop; infinity for never."""
    times_s = (
        stop_s(quake.gal + addition(quake, np.random.default_rng(seed)), quake.rate_hz, config)
        for seed, quake in enumerate(quakes)
    )
    return np.array([np.inf if at_s is None else at_s for at_s in times_s])


def drag_strip(data: Path) -> dict[str, float | None]:
    """When a passing car stops trains: by each sensor alone, and by both voting."""
    options = ReadOptions(counts_per_m_s2=DRAG_STRIP_COUNTS_PER_G / GAL_PER_G * 100)
    records = [found.load() for found in find_records(data / "records/other/drag_strip", options)]
    stops = {f"{record.station} alone": decide([record], _CONFIG).stop_s for record in records}
    for window_s in (Voting().window_s, 0.5):
        config = _CONFIG.model_copy(update={"voting": Voting(required=2, window_s=window_s)})
        stops[f"Both, within {window_s:g} s"] = decide(records, config).stop_s
    return stops


def report(data: Path, trials: int = 500, trials_per_record: int = 1, plots: Path | None = None) -> str:
    """`trials_per_record` is how many draws of noise each record gets."""
    records = must_stop(all_records(data))
    quakes = [as_trial(record) for record in records]
    clean = [Earthquake.of(record) for record in records]
    strong = np.array([quake.intensity >= STRONG_INTENSITY for quake in clean])
    models = {"Reference passes": reference_passes(data), "Our passes": own_passes()}
    outcomes = [*map(sweep.tone, range(SWEEP_WAVES)), *map(sweep.scaled_record, quakes, range(len(quakes)))]
    unseen = {"Our passes, from seeds that the design never saw": own_passes(first_seed=UNSEEN_SEED)}
    noisy = {name: noisier(each) for name, each in (models | unseen).items()}
    passes = [[name, stopped(each), stopped(noisy[name])] for name, each in (models | unseen).items()]
    noisy_models = {f"{name}, {NOISE_GAL} Gal": noisy[name] for name in models}
    car = [[name, "no" if at_s is None else f"at {at_s:.2f} s"] for name, at_s in drag_strip(data).items()]
    if plots:
        sweep.plot_trip_levels(plots / "trip-levels.png")
    return "\n\n".join(
        [
            "### The basic channel",
            sweep.report(outcomes),
            "### The most that one gap hides of a peak",
            gaps.report(quakes),
            "### Modelled trains that reach RI 2.0, and stop trains",
            table(("Model", "0.1 Gal of noise", f"{NOISE_GAL} Gal"), passes),
            f"### Delays, on real records of intensity {MUST_STOP_INTENSITY} or more",
            table(("Sensor", *DELAY_COLUMNS), _delay_rows(records, clean, trials_per_record)),
            "### With the earthquakes and each class of train held out",
            held_out(quakes, strong, models | noisy_models),
            "### Synthetic disturbances",
            table(("Disturbance", "Trials", "Stops", "By the basic channel"), _false_rows(trials)),
            "### A car passing two MEMS sensors",
            table(("Sensors", "Trains stop"), car) + "\n",
        ]
    )


def _delay_rows(records: Sequence[Record], clean: Sequence[Earthquake], draws: int) -> list[list[object]]:
    def row(name: str, quakes: Sequence[Earthquake], addition: Addition) -> list[object]:
        config = _RI_ALONE if "step" in name else _CONFIG  # a large step stops trains by itself
        late_s = stops_s(quakes, addition, config) - [quake.crossed_s for quake in quakes]
        return [name, *delay_cells(late_s, np.array([each.intensity >= STRONG_INTENSITY for each in quakes]))]

    rows = [row(f"As recorded{moment}", clean, addition) for moment, addition in MOMENTS.items()]
    for noise_gal in (QUIET_NOISE_GAL, NOISE_GAL):
        noisy = [Earthquake.of(record, seed, noise_gal) for seed, record in enumerate([*records] * draws)]
        rows.append(row(f"{noise_gal} Gal of noise", noisy, nothing))
    return [*rows, row("As recorded, under a harsh train", clean, train_over)]


def _false_rows(trials: int) -> list[list[object]]:
    rows: list[list[object]] = []
    for name, kind in disturbances.KINDS.items():
        seeds = false_stops(kind, trials)
        opened = [decide([_disturbed(kind, seed, 100.0)], _CONFIG).opened_s for seed in seeds]
        rows.append([name, trials, len(seeds), sum("pga_5hz" in each or "si" in each for each in opened)])
    return rows


def _disturbed(disturbance: disturbances.Disturbance, seed: int, rate_hz: float) -> Record:
    random = np.random.default_rng(seed)
    gal = disturbance(random, rate_hz)
    gal = gal + waves.rest(rate_hz, len(gal) / rate_hz, random.choice([0.02, 0.15, NOISE_GAL]), seed)
    return Record("synthetic", "synthetic", rate_hz, gal)
