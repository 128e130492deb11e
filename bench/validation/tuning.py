"""The figures in docs/guards.md: both train models, untuned and tuned, and what tuning costs earthquakes."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np

from alarm.rules import DEFAULT_RULES, STOP, Rule
from bench.markdown import table
from bench.validation import p_wave, trials
from bench.validation.trials import Trial
from dsp.intensity import jma_intensity
from firmware.config.bars import CEILINGS, DEFAULT_BARS
from firmware.survey.heights import measure, waves_of
from firmware.survey.tuning import learning
from firmware.survey.tuning.cost import MUST_STOP_INTENSITY, STRONG_GAL
from firmware.survey.tuning.evidence import Candidate
from formats.records import Record, read_record

TUNED_ON, SHUFFLES = 50, 8
RULE_SETS = {
    "Default rules": DEFAULT_RULES,
    "P-wave example": tuple(Rule(index, threshold, (STOP,)) for index, threshold in p_wave.RULES),  # type: ignore[arg-type]
}


def site_passes(data: Path) -> dict[str, list[Trial]]:
    """The second model's enlarged sites."""
    sites = {
        folder.name: sorted(folder.glob("*.csv.gz")) for folder in sorted((data / "trains/sites").iterdir())
    }
    records = {site: [read_record(path) for path in paths] for site, paths in sites.items()}
    return {site: [Trial(site, r.name, r.gal, r.rate_hz) for r in each] for site, each in records.items()}


def candidates_of(trial: Trial) -> list[Candidate]:
    record = Record(trial.name, "", trial.rate_hz, trial.gal)
    return [Candidate(measure(wave), record=trial.name) for wave in waves_of(record, {})]


def splits(count: int) -> Iterator[np.ndarray]:
    """Orders of the passes, whose first TUNED_ON are tuned on: as they come, backwards, and shuffled."""
    yield from (np.arange(count), np.arange(count)[::-1])
    yield from (np.random.default_rng(seed).permutation(count) for seed in range(SHUFFLES))


def bars_from(candidates: Sequence[Candidate], rules: Sequence[Rule]) -> dict[str, float]:
    return learning.learn(learning.kept_of(candidates, learning.screen(candidates)), rules)


def stops_s(some: Sequence[Trial], rules: Sequence[Rule], bars: Mapping[str, float]) -> np.ndarray:
    thresholds = [(rule.index, rule.threshold) for rule in rules]
    return np.array(
        [trial.guarded_s(thresholds, tuple(bars.values()), first_only=True).min() for trial in some]
    )


class Earthquakes:
    def __init__(self, data: Path) -> None:
        every = [trials.as_trial(record) for record in trials.all_records(data)]
        self.trials = [each for each in every if jma_intensity(each.gal, each.rate_hz) >= MUST_STOP_INTENSITY]
        self._strong_s = np.array([each.bare_s("pga_5hz", STRONG_GAL) for each in self.trials])
        self._untuned_s = {rules: stops_s(self.trials, rules, DEFAULT_BARS) for rules in RULE_SETS.values()}

    def cells(self, rules: tuple[Rule, ...], each_bars: Sequence[Mapping[str, float]]) -> list[str]:
        """The worst that any of these bars does."""
        times_s = np.array([stops_s(self.trials, rules, bars) for bars in each_bars])
        strong, untuned_s = np.isfinite(self._strong_s), self._untuned_s[rules]
        leads_s = np.median(self._strong_s[strong] - times_s[:, strong], axis=1)
        delays_s = np.percentile(times_s[:, strong] - untuned_s[strong], 95, axis=1)
        return [f"{np.isfinite(times_s).sum(axis=1).min()}", f"{leads_s.min():.1f}", f"{delays_s.max():.1f}"]


def report(data: Path) -> str:
    sites = {"First model": trials.reference_passes(data)} | site_passes(data)
    found = {site: [candidates_of(trial) for trial in passes] for site, passes in sites.items()}
    quakes, parts = Earthquakes(data), []
    for title, rules in RULE_SETS.items():
        rows = [["Default bars", "", "", *quakes.cells(rules, [DEFAULT_BARS])]]
        for site, passes in sites.items():
            each_bars, counts = [], []
            for order in splits(len(passes)):
                each_bars.append(
                    bars_from([each for n in order[:TUNED_ON] for each in found[site][n]], rules)
                )
                counts.append(
                    np.isfinite(stops_s([passes[n] for n in order[TUNED_ON:]], rules, each_bars[-1])).sum()
                )
            untuned = f"{np.isfinite(stops_s(passes, rules, DEFAULT_BARS)).sum()} of {len(passes)}"
            tuned = f"{' '.join(map(str, counts))} of {len(passes) - TUNED_ON}"
            rows.append([site, untuned, tuned, *quakes.cells(rules, each_bars)])
        rows.append(["Every bar at its ceiling", "", "", *quakes.cells(rules, [CEILINGS])])
        trains = ("Passes that stop trains, untuned", "Tuned, in each split")
        costs = (f"Records that stop, of {len(quakes.trials)}", "Median lead, s", "95 % of delays, s")
        parts.append(table((title, *trains, *costs), rows))
    return "\n\n".join(parts) + "\n"
