"""The figures in docs/p-wave.md: lead over the 40 Gal crossing, against needless stops."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from bench import waves
from bench.markdown import table
from bench.validation import discriminator, disturbances, p_timing, trials
from bench.validation.trials import NOISE_GAL, Trial
from bench.waves import Wave
from dsp.summary import index_series

EXAMPLE_GAL, STRONG_GAL, SMALL_GAL = 7.5, 40.0, (5.0, 20.0)  # the first two are deploy/examples/p-wave.toml
RULES = [("p_wave", EXAMPLE_GAL), ("pga_5hz", STRONG_GAL)]
LEAD_S, USEFUL_S, USEFUL_SHARE, NEEDLESS_SHARE = 5.0, 1.0, 0.85, 0.1  # the aims
SWEEPS = {
    "p_wave": np.array([2, 3, 4, 5, 5.5, 6, 6.5, 7, 7.5, 8, 8.5, 9, 10, 12, 15, 20, 30]),
    "ri": np.arange(2, 4.6, 0.125),
    "pga_5hz": np.array([4, 5, 6, 8, 10, 12, 14, 16, 18, 20, 25, 30, 40]),
}
_EXAMPLE = list(SWEEPS["p_wave"]).index(EXAMPLE_GAL)
_COLUMNS = ("Reach 40 Gal", "Median lead, s", "1 s or more", "Stops at 5-20 Gal")


@dataclass(frozen=True)
class Results:
    """A row for each record, and a column for each threshold of one index, which works beside 40 Gal."""

    lead_s: Wave
    strong_groups: np.ndarray
    needless: np.ndarray
    small_groups: np.ndarray

    @classmethod
    def of(cls, records: Sequence[Trial], index: str, noise_gal: float = 0.0) -> "Results":
        rules = [*((index, threshold) for threshold in SWEEPS[index]), ("pga_5hz", STRONG_GAL)]
        strong, small = [], []
        for seed, record in enumerate(records):
            peak_gal = index_series(record.gal, record.rate_hz)["pga_5hz"].max()
            if peak_gal >= STRONG_GAL or SMALL_GAL[0] <= peak_gal <= SMALL_GAL[1]:
                times_s = record.with_noise(noise_gal, seed).guarded_s(rules)
                stops_s = np.minimum(times_s[:-1], times_s[-1])
                if peak_gal >= STRONG_GAL:
                    strong.append((record.bare_s("pga_5hz", STRONG_GAL) - stops_s, record.group))
                else:
                    small.append((np.isfinite(stops_s), record.group))
        return cls(*map(np.array, (*zip(*strong, strict=True), *zip(*small, strict=True))))

    def best_without(self, group: str) -> int:
        """The threshold furthest inside all three aims, on every other earthquake."""
        lead_s, needless = self.lead_s[self.strong_groups != group], self.needless[self.small_groups != group]
        margins = (
            np.median(lead_s, axis=0) / LEAD_S - 1,
            ((lead_s >= USEFUL_S).mean(axis=0) - USEFUL_SHARE) / (1 - USEFUL_SHARE),
            1 - needless.mean(axis=0) / NEEDLESS_SHARE,
        )
        return int(np.min(margins, axis=0).argmax())

    def held_out(self, chooser: "Results") -> tuple[Wave, np.ndarray]:
        def chosen(values: np.ndarray, groups: np.ndarray) -> np.ndarray:
            return values[np.arange(len(groups)), [chooser.best_without(group) for group in groups]]

        return chosen(self.lead_s, self.strong_groups), chosen(self.needless, self.small_groups)


def report(data: Path, plots: Path | None = None, disturbance_trials: int = 100) -> str:
    originals = trials.all_records(data)
    records = [trials.as_trial(record) for record in originals]
    clean, noisy = (Results.of(records, "p_wave", noise_gal) for noise_gal in (0.0, NOISE_GAL))
    lead_s, needless = clean.held_out(clean)
    rows = [
        [f"{EXAMPLE_GAL:g} Gal", *_cells(clean.lead_s[:, _EXAMPLE], clean.needless[:, _EXAMPLE])],
        [f"{EXAMPLE_GAL:g} Gal, noisy", *_cells(noisy.lead_s[:, _EXAMPLE], noisy.needless[:, _EXAMPLE])],
        ["Held out", *_cells(lead_s, needless)],
        ["Held out, noisy", *_cells(*noisy.held_out(clean))],
    ]
    for group in sorted({*clean.strong_groups, *clean.small_groups}):
        cells = _cells(lead_s[clean.strong_groups == group], needless[clean.small_groups == group])
        rows.append([f"{group}, held out: {SWEEPS['p_wave'][clean.best_without(group)]:g} Gal", *cells])
    for threshold in p_timing.TRADED_GAL:
        column = list(SWEEPS["p_wave"]).index(threshold)
        if column != _EXAMPLE:
            rows.append([f"{threshold:g} Gal", *_cells(clean.lead_s[:, column], clean.needless[:, column])])
    if plots:
        _plot(plots / "p-wave.png", records)
    timing = p_timing.report(originals, EXAMPLE_GAL, STRONG_GAL)
    return "\n\n".join(
        [table(("Threshold", *_COLUMNS), rows), timing, _false_stops(data, disturbance_trials) + "\n"]
    )


def _cells(lead_s: Wave, needless: np.ndarray) -> list[object]:
    leads = [f"{np.median(lead_s):.1f}", f"{(lead_s >= USEFUL_S).mean():.0%}"] if lead_s.size else ["-", "-"]
    return [lead_s.size, *leads, f"{needless.sum()} of {needless.size}" if needless.size else "-"]


def _false_stops(data: Path, count: int) -> str:
    def disturbed(name: str, seed: int) -> Trial:
        gal = disturbances.KINDS[name](np.random.default_rng(seed), 100.0)
        return Trial(name, "", gal + waves.rest(100.0, len(gal) / 100.0, NOISE_GAL, seed), 100.0)

    glitches = [name for name in disturbances.KINDS if "train" not in name.lower() and "Radio" not in name]
    kinds = {
        "Reference passes": trials.reference_passes(data),
        "Our passes": trials.own_passes(),
        "Spikes, steps, dips, drift, band noise": [
            disturbed(name, seed) for name in glitches for seed in range(count)
        ],
        "Radio noise": [disturbed("Radio noise", seed) for seed in range(count)],
        "Hours of sensor noise": [
            Trial("", "", waves.rest(100, 3600, NOISE_GAL, n), 100.0) for n in range(10)
        ],
    }
    rows = [
        [
            name,
            len(each),
            sum(np.isfinite(trial.guarded_s(RULES).min()) for trial in each),
            np.isfinite(discriminator.stops_s(each)).sum(),
        ]
        for name, each in kinds.items()
    ]
    return table(("Synthetic input", "Trials", "Stops: the example", "Stops: default rules"), rows)


def _plot(path: Path, records: Sequence[Trial]) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(8, 5), layout="constrained")
    axes = figure.subplots()
    for index, label, colour, marked in (
        ("p_wave", "P wave, Gal", "C3", (3, 5, 7.5, 10, 15)),
        ("ri", "RI", "C0", (2, 2.5, 3, 3.5)),
        ("pga_5hz", "5HzPGA, Gal", "C2", (5, 10, 14, 20)),
    ):
        for noise_gal, style in ((NOISE_GAL, ":"), (0.0, "-")):
            results = Results.of(records, index, noise_gal)
            needless, lead_s = 100 * results.needless.mean(axis=0), np.median(results.lead_s, axis=0)
            axes.plot(needless, lead_s, style, color=colour, label=None if noise_gal else label)
        for threshold, x, y in zip(SWEEPS[index], needless, lead_s, strict=True):
            if threshold in marked:
                axes.plot(x, y, "o", color=colour, markersize=4)
                axes.annotate(f"{threshold:g}", (x, y), (5, -10), textcoords="offset points", color=colour)
    axes.plot([], [], ":", color="grey", label=f"With {NOISE_GAL:g} Gal of sensor noise")
    axes.set(
        title="Each index as its threshold varies, guards included",
        xlabel=f"Needless stops, % of the {len(results.needless)} records that peak at 5-20 Gal",
        ylabel=f"Median lead over 40 Gal on {len(results.lead_s)} records, s",
    )
    axes.legend(loc="lower right")
    axes.grid(alpha=0.3)
    figure.savefig(path, dpi=100)
