"""`expect.crossings`: when each relay first opens, by the bare formulas. It knows no fault or reset."""

import math

import numpy as np

from bench.runner.judging.formulas import jma_intensity
from bench.runner.judging.holds import EARLY_S, FELT, LATE_S, STRONG, TOLERANCE
from bench.runner.planning.scenario import ExpectedEdges
from bench.runner.planning.trial import Trial


def expected_crossings(trial: Trial) -> list[ExpectedEdges]:
    rate_hz, end_s, wave = trial.rate_hz, trial.scenario.duration_s, trial.ground_gal()
    shares = {rule: rule.shares(wave, rate_hz) for rule in trial.rules}
    intensity = jma_intensity(wave, rate_hz)

    def first_s(scale: float, relay: str) -> float:
        over = np.any([scale * each >= 1 for rule, each in shares.items() if relay in rule.relays], axis=0)
        return float(over.argmax()) / rate_hz if over.any() else math.inf

    expected = []
    for relay in trial.config.relays:
        earliest_s, latest_s = first_s(1 + TOLERANCE, relay), first_s(1 - TOLERANCE, relay)
        if earliest_s < end_s:
            until_s = min(latest_s + LATE_S if intensity >= STRONG else end_s, end_s)
            optional = intensity < FELT or latest_s + LATE_S > end_s
            window_s = (max(0.0, earliest_s - EARLY_S), until_s)
            expected.append(ExpectedEdges(relays=(relay,), opens_s=window_s, optional=optional))
    return expected
