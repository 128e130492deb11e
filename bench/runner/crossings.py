"""When each relay should open for any wave, by the bare formulas with no guard, driver or alarm."""

import math

import numpy as np
from numpy.typing import NDArray

from bench.runner.scenario import ExpectedEdges
from bench.runner.trial import Trial
from dsp.intensity import jma_intensity
from dsp.summary import index_series

# The ADC reads between the wave's own samples, one axis after another, and adds noise.
AMPLITUDE_TOLERANCE = 0.1
EARLY_S = 0.05
# By JMA intensity: from STRONG the guards may take LATE_S, and below FELT they need not open at all.
FELT, STRONG = 2.5, 3.5
LATE_S = 0.25


def expected_crossings(trial: Trial) -> list[ExpectedEdges]:
    rate_hz, end_s = trial.rate_hz, trial.scenario.duration_s
    wave = np.concatenate([np.zeros((round(rate_hz), 3)), trial.ground_gal()])
    lower, upper = (index_series(wave * (1 + sign * AMPLITUDE_TOLERANCE), rate_hz) for sign in (-1, 1))
    intensity = jma_intensity(wave, rate_hz) if wave.any() else -math.inf

    def first_s(series: dict[str, NDArray[np.float64]], relay: str) -> float:
        rules = [rule for rule in trial.config.alarm_rules if relay in rule.relays]
        over = np.any([series[rule.index] >= rule.threshold for rule in rules], axis=0)
        return float(over.argmax()) / rate_hz - 1 if over.any() else math.inf

    expected = []
    for relay in trial.config.relays:
        earliest_s, latest_s = first_s(upper, relay), first_s(lower, relay)
        if earliest_s < end_s:
            until_s = min(latest_s + LATE_S if intensity >= STRONG else end_s, end_s)
            optional = intensity < FELT or latest_s + LATE_S > end_s
            window_s = (max(0.0, earliest_s - EARLY_S), until_s)
            expected.append(ExpectedEdges(relays=(relay,), opens_s=window_s, optional=optional))
    return expected
