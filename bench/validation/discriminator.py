"""The discriminator's two costs: trains that stop trains, and earthquakes that wait."""

import itertools
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from alarm.rules import DEFAULT_RULES
from bench.markdown import table
from bench.validation.trials import Trial, share
from bench.waves import Wave
from dsp.early.signs import RATIOS, Bars

RULES = [(rule.index, rule.threshold) for rule in DEFAULT_RULES]
STRONG_INTENSITY = 3.5
DELAY_COLUMNS = ("Records", "Missed", "Median, s", "95 % from 3.5, s", "Worst, s")
# Each of these bars of dsp/early/signs.py is set a little above what nearly all passes reach.
CHOSEN, PERCENTILE, MARGIN = tuple(RATIOS), 99.0, 1.1
SEARCH_FACTOR = 2.0  # heights are looked for this far on either side of today's bars
_NO_SIGNS = Bars(**dict.fromkeys(RATIOS, 1e6), ri=20.0)


def stops_s(trials: Sequence[Trial], signs: Sequence[float] = ()) -> Wave:
    return np.array([trial.guarded_s(RULES, signs, first_only=True).min() for trial in trials])


def bare_s(trials: Sequence[Trial]) -> Wave:
    return np.array([trial.bare_s("ri", 2.0) for trial in trials])


def reaching_ri(passes: Sequence[Trial]) -> list[Trial]:
    return list(itertools.compress(passes, np.isfinite(bare_s(passes))))


def stopped(passes: Sequence[Trial]) -> str:
    reaching = reaching_ri(passes)
    return share(np.isfinite(stops_s(reaching)).sum(), len(reaching))


def delay_cells(late_s: Wave, strong: NDArray[np.bool_]) -> list[object]:
    """A miss counts as an endless delay."""
    figures_s = (np.median(late_s), np.percentile(late_s[strong].clip(max=1e9), 95), late_s.max())
    return [
        late_s.size,
        np.isinf(late_s).sum(),
        *(f"{each:.2f}" if each < 1e6 else "never" for each in figures_s),
    ]


def heights(trial: Trial) -> list[float]:
    """For each of the CHOSEN signs alone, the highest bar at which this pass still stops trains."""

    def height(sign: str) -> float:
        low, high = (getattr(Bars(), sign) * factor for factor in (1 / SEARCH_FACTOR, SEARCH_FACTOR))
        if np.isinf(stops_s([trial], _NO_SIGNS._replace(**{sign: low}))[0]):
            return 0.0
        while high > 1.005 * low:
            middle = (low * high) ** 0.5
            stops = np.isfinite(stops_s([trial], _NO_SIGNS._replace(**{sign: middle}))[0])
            low, high = (middle, high) if stops else (low, middle)
        return float(low)

    return [height(sign) for sign in CHOSEN]


def bars_from(heights_of_passes: Wave) -> Bars:
    chosen = MARGIN * np.percentile(heights_of_passes, PERCENTILE, axis=0)
    return Bars()._replace(**dict(zip(CHOSEN, chosen.tolist(), strict=True)))


def held_out(quakes: Sequence[Trial], strong: NDArray[np.bool_], models: dict[str, list[Trial]]) -> str:
    """Each class of train is judged by bars chosen from the other classes. No earthquake has a say in them.

    An earthquake's delay is its longest under any of those choices.
    """
    passes = {model: reaching_ri(trials) for model, trials in models.items()}
    trains = [trial for trials in passes.values() for trial in trials]
    reached, groups = np.array([heights(trial) for trial in trains]), np.array([one.group for one in trains])
    bars = {group: bars_from(reached[groups != group]) for group in set(groups)}
    late_s = np.max([stops_s(quakes, each) for each in bars.values()], axis=0) - bare_s(quakes)
    shares = [
        share(sum(np.isfinite(stops_s([trial], bars[trial.group])[0]) for trial in trials), len(trials))
        for trials in passes.values()
    ]
    whole = ", ".join(
        f"{sign} {bar:.3g}" for sign, bar in bars_from(reached)._asdict().items() if sign in CHOSEN
    )
    rows = [[*delay_cells(late_s, strong), *shares]]
    return f"{table((*DELAY_COLUMNS, *passes), rows)}\n\nWith nothing held out the bars are: {whole}."
