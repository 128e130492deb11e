"""Sizes a scenario's waves to the rules in force."""

from collections.abc import Sequence

from bench.runner.judging.requirements import UNGUARDED, Requirement, headroom
from bench.runner.planning.motion import Shape, Staircase, ground_gal
from bench.runner.planning.scenario import Scenario
from firmware.config import Config

_RINGING_S = 8.0  # a slow oscillator peaks after the wave has ended
_LONGEST_S = 3600.0
_SURELY_OVER = 1.1


class OutOfReachError(Exception):
    """No wave that the sensor can measure would show what the scenario is there to show."""


def fitted(scenario: Scenario, rules: Sequence[Requirement], config: Config) -> Scenario:
    waves: list[Shape] = []
    duration_s = scenario.duration_s
    for wave in scenario.waves:
        if isinstance(wave, Staircase):
            from bench.runner.planning.staircase import tones_of

            tones = tones_of(wave, rules, config)
            if not tones:
                raise OutOfReachError(f"no rule can be measured with a sine of {wave.hz:g} Hz")
            waves += tones
            duration_s = max(duration_s, tones[-1].at_s + tones[-1].for_s + 0.5)
        elif wave.over or wave.under:
            scale = wave.scale * _factor(wave, scenario.duration_s - wave.at_s, rules, config)
            waves.append(wave.model_copy(update={"scale": scale}))
        else:
            waves.append(wave)
    return scenario.model_copy(update={"waves": tuple(waves), "duration_s": duration_s})


def _factor(wave: Shape, left_s: float, rules: Sequence[Requirement], config: Config) -> float:
    """1 if the wave will do as it was written."""
    rate_hz = config.sensors[0].rate_hz
    span_s = (getattr(wave, "for_s", None) or _LONGEST_S) + (_RINGING_S if wave.under else 0)
    alone = wave.model_copy(update={"at_s": 0.0, "times": 1, "every_s": None, "sensor": None})
    gal = ground_gal([alone], "", rate_hz, 0, round(min(span_s, left_s) * rate_hz) + 1)
    peaks = {
        rule: float(rule.shares(gal, rate_hz).max())
        for rule in [*rules, *[UNGUARDED] * wave.is_disturbance]
        if not (rule.sensitive and wave.is_disturbance)
    }
    if wave.under:
        return wave.under / max([wave.under, *peaks.values()])
    # A rule beyond the sensor's range does not drive the wave into clipping; it is judged by what it gets.
    most = max(1.0, headroom(gal, config))
    factor = min(most, max([1.0, *((wave.over or 0) / peak for peak in peaks.values() if peak)]))
    if not any("stop" in rule.relays and factor * peak >= _SURELY_OVER for rule, peak in peaks.items()):
        raise OutOfReachError("its wave cannot reach a rule that opens stop within the sensor's range")
    return factor
