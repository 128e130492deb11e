"""The basic channel: does every strong wave count in time, whatever its frequency, shape and rate?"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy.random import Generator
from scipy import signal

from bench import trains, waves
from bench.markdown import table
from bench.validation import disturbances
from bench.validation.trials import Trial
from bench.waves import Wave
from dsp.outliers import LEAST_REACH, REACH_S
from dsp.summary import index_series

THRESHOLDS = {"pga_5hz": 40.0, "si": 6.0, "sva": 15.0, "pga": 80.0, "pgv": 5.0}
MARGIN, WITHIN_S = 1.1, 0.2
HZ, RATES_HZ = (0.1, 20.0), (50.0, 62.5, 100.0, 125.0, 200.0, 500.0, 1000.0)
ARMED_S = 1.0  # until then the relays are open anyway
START_S, CLIP_GAL = 4.0, 4000.0

# Each from its phase, in periods.
SMOOTH: dict[str, Callable[[Wave], Wave]] = {
    "Sine": lambda turns: np.sin(2 * np.pi * turns),
    "Triangle": lambda turns: signal.sawtooth(2 * np.pi * (turns + 0.25), 0.5),
    "Three-cycle burst": lambda turns: np.sin(2 * np.pi * turns) * np.sin(np.pi * turns.clip(max=3) / 3),
}
EDGED: dict[str, Callable[[Wave], Wave]] = {
    "Square": lambda turns: np.where(turns % 1 < 0.5, 1.0, -1.0),
    "Pulses": lambda turns: np.where(turns % 1 < 0.25, 1.0, 0.0),
    "Sawtooth": lambda turns: signal.sawtooth(2 * np.pi * (turns + 0.5)),
}
SHAPES = SMOOTH | EDGED


@dataclass(frozen=True)
class Outcome:
    shape: str
    about: str
    late_s: float  # after it was due, less WITHIN_S

    @property
    def missed(self) -> bool:
        return self.late_s > WITHIN_S + 1e-9


def tone(seed: int) -> Outcome:
    """One random wave of 1.1 to 5 times a threshold, half the time under a train."""
    random = np.random.default_rng(seed)
    shape, index = list(SHAPES)[seed % len(SHAPES)], str(random.choice(list(THRESHOLDS)))
    hz, rate_hz = float(np.exp(random.uniform(*np.log(HZ)))), float(random.choice(RATES_HZ))
    lasts_s, angle = max(3.0, 4 / hz), random.uniform(0, 2 * np.pi)
    turns = hz * np.arange(round(lasts_s * rate_hz)) / rate_hz
    gal = np.outer(SHAPES[shape](turns), (np.cos(angle), np.sin(angle), random.uniform(0, 1)))
    gal = _sized(waves.placed(gal, rate_hz, START_S + lasts_s + 1, START_S), rate_hz, index, random)
    # A first pulse that is narrow enough is a spike, and the wave that counts then begins with the second.
    first_pulse = np.where(np.arange(len(gal))[:, None] < (START_S + 0.5 / hz) * rate_hz, gal, 0.0)
    is_spike = shape == "Pulses" and first_pulse.any(axis=1).sum() <= max(
        LEAST_REACH, round(REACH_S * rate_hz)
    )
    if random.random() < 0.5:
        gal += waves.placed(_train(random, rate_hz, lasts_s + 2), rate_hz, len(gal) / rate_hz, START_S - 2)
    trial = Trial(shape, f"{index} at {hz:.2f} Hz, sampled at {rate_hz:g} Hz", gal, rate_hz)
    return _outcome(trial.with_noise(0.2, seed), index, 0.0, first_pulse * is_spike)


def scaled_record(record: Trial, seed: int) -> Outcome:
    random = np.random.default_rng(seed)
    index, rate_hz = list(THRESHOLDS)[seed % len(THRESHOLDS)], record.rate_hz
    gal = _sized(record.gal - record.gal[: round(rate_hz)].mean(axis=0), rate_hz, index, random)
    crossed_s = Trial("", "", gal, rate_hz).bare_s(index, THRESHOLDS[index])
    gal += waves.placed(_train(random, rate_hz, 20), rate_hz, len(gal) / rate_hz, max(crossed_s - 5, 1))
    trial = Trial("Scaled record under a train", f"{index}, {record.name}", gal, rate_hz)
    return _outcome(trial.with_noise(0.2, seed), index, ARMED_S)


def report(outcomes: Sequence[Outcome]) -> str:
    rows = []
    for shape in dict.fromkeys(outcome.shape for outcome in outcomes):
        own = [outcome for outcome in outcomes if outcome.shape == shape]
        worst_s = max(outcome.late_s for outcome in own)
        rows.append([shape, len(own), sum(outcome.missed for outcome in own), f"{worst_s:.2f}"])
    return table(("Wave", "Trials", "Late or missed", "Worst, s"), rows)


def _outcome(trial: Trial, index: str, not_before_s: float, spike_gal: Wave | float = 0.0) -> Outcome:
    versions = (trial, replace(trial, gal=trial.gal - spike_gal))
    due_s = max(not_before_s, *(each.bare_s(index, MARGIN * THRESHOLDS[index]) for each in versions))
    (at_s,) = trial.guarded_s([(index, THRESHOLDS[index])])
    # A train can cancel enough of a wave that nothing is due.
    return Outcome(trial.group, trial.name, at_s - due_s if np.isfinite(due_s) else -np.inf)


def _sized(gal: Wave, rate_hz: float, index: str, random: Generator) -> Wave:
    times = 1.02 * MARGIN if random.random() < 0.5 else random.uniform(1.02 * MARGIN, 5)
    return gal * (times * THRESHOLDS[index] / index_series(gal, rate_hz)[index].max())


def _train(random: Generator, rate_hz: float, lasts_s: float) -> Wave:
    if random.random() < 0.75:
        return disturbances.passing_train(random, rate_hz, lasts_s)
    return trains.passing(rate_hz, "shinkansen", "soft", 5.0, seed=int(random.integers(1 << 31)))


def plot_trip_levels(path: Path) -> None:
    """The smallest sine that opens each default rule's relays, and the delay at 1.1 times that."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(8, 6), layout="constrained")
    levels, delays = figure.subplots(2, sharex=True, height_ratios=(2, 1))
    frequencies_hz = np.geomspace(*HZ, 36)
    for label, index, threshold, axes in (
        ("RI 2.0, one axis", "ri", 2.0, (1, 0, 0)),
        ("RI 2.0, all three axes", "ri", 2.0, (1, 1, 1)),
        ("5HzPGA 40 Gal", "pga_5hz", 40.0, (1, 0, 0)),
        ("SI 6 kine", "si", 6.0, (1, 0, 0)),
    ):
        bare_gal, trip_gal, late_s = np.array([_trip(hz, axes, index, threshold) for hz in frequencies_hz]).T
        (line,) = levels.loglog(frequencies_hz, trip_gal, label=label)
        levels.loglog(frequencies_hz, bare_gal, ":", color=line.get_color())
        delays.plot(frequencies_hz, late_s, color=line.get_color())
    levels.plot([], [], ":", color="grey", label="The bare formula")
    levels.set(ylabel="Smallest amplitude that trips, Gal", title="A synthetic sine, sampled at 100 Hz")
    levels.legend(loc="upper center", ncols=2)
    levels.set_ylim(top=5000)  # room for the legend
    delays.set(xlabel="Frequency, Hz", ylabel="Delay at 1.1 times\nthat amplitude, s")
    delays.set_xticks([0.1, 0.2, 0.5, 1, 2, 5, 10, 20], ["0.1", "0.2", "0.5", "1", "2", "5", "10", "20"])
    for panel in (levels, delays):
        panel.grid(alpha=0.3)
    figure.savefig(path, dpi=100)


def _trip(hz: float, axes: Sequence[int], index: str, threshold: float) -> tuple[float, float, float]:
    time_s = np.arange(round(100 * max(6, 4 / hz))) / 100
    unit = np.outer(np.sin(2 * np.pi * hz * time_s) * np.minimum(time_s, 1), axes)
    unit = waves.placed(unit, 100, START_S + len(unit) / 100, START_S)

    def sine(gal: float) -> Trial:
        return Trial("", "", unit * gal, 100.0).with_noise(0.05, 0)

    def smallest(trips_s: Callable[[Trial], float]) -> float:
        low, high = 0.1, CLIP_GAL
        for _ in range(12):
            middle = (low * high) ** 0.5
            low, high = (low, middle) if np.isfinite(trips_s(sine(middle))) else (middle, high)
        return high

    def bare_s(trial: Trial) -> float:
        return trial.bare_s(index, threshold)

    def guarded_s(trial: Trial) -> float:
        return float(trial.guarded_s([(index, threshold)])[0])

    trip_gal = smallest(guarded_s)
    return smallest(bare_s), trip_gal, guarded_s(sine(MARGIN * trip_gal)) - bare_s(sine(MARGIN * trip_gal))
