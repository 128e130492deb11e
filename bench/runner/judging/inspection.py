"""What is wrong with a configuration before any wave is played."""

from collections.abc import Iterator

import numpy as np

from bench.runner.judging.requirements import Requirement, clipped, range_gal, requirements_of
from bench.runner.judging.settings import CALIBRATION_KEYS, deciding, rule_texts
from bench.runner.judging.verdict import Check, Result
from bench.runner.planning.scenario import Scenario
from bench.runner.planning.trial import Trial
from firmware.commissioning import soundness
from firmware.config import Config

NAME = "configuration"
_SWEEP_S, _SWEEP_HZ = 60.0, (0.1, 5.0)


def inspect(config: Config, spec: Config | None, wired: bool = False) -> Result | None:
    """None if there is nothing to say: no specification, and no fault."""
    failures = [*(_differences(config, spec, wired) if spec else ()), *_faults(config, wired)]
    notes = []
    if soundness.runs_while_blind(config):
        if spec and soundness.runs_while_blind(spec):
            notes.append(f"{soundness.RUNS_WHILE_BLIND}; the specification allows that")
        else:
            failures.append(f"{soundness.RUNS_WHILE_BLIND}; add stop to faults.relays")
    if not (failures or spec):
        return None
    description = "The configuration can stop trains" + ", and is as specified" * (spec is not None)
    description = "The configuration is wrong" if failures else description
    trial = Trial(NAME, NAME, Scenario(description=description, duration_s=1), {}, config)
    checks = [Check(False, text) for text in failures] or [Check(True, description)]
    return Result(trial, "none", checks, notes=notes)


def _faults(config: Config, wired: bool) -> Iterator[str]:
    for sensor in config.sensors:
        yield from (f"{sensor.name}: {text}" for text in soundness.calibration_faults(sensor))
    if soundness.is_injected(config) and not wired:
        yield "injected = true is for a wired rig: with it a gateway protects nothing"
    if not any("stop" in rule.relays and _is_in_range(rule, config) for rule in requirements_of(config)):
        yield "no rule that opens stop can be reached within the sensor's range"


def _differences(config: Config, spec: Config, wired: bool) -> Iterator[str]:
    """What the specification leaves out is specified as the default."""
    rules, wanted_rules = rule_texts(config), rule_texts(spec)
    yield from (f"the specified rule {text} is missing" for text in sorted(wanted_rules - rules))
    yield from (f"the rule {text} is not specified" for text in sorted(rules - wanted_rules))
    found, wanted = deciding(config), deciding(spec)
    left_out = ("sensors[", "voting.") * wired  # a wired rig needs a sensor of its own
    left_out += ("storage.",) * ("storage" not in spec.model_fields_set)  # `check` judges that, on the board
    for key in sorted(found | wanted):
        is_apart = key.startswith(left_out) or (key.startswith("sensors[") and key.endswith(CALIBRATION_KEYS))
        if found.get(key) != wanted.get(key) and not is_apart:
            yield f"{key} is {found.get(key, 'unset')}, but is specified as {wanted.get(key, 'unset')}"
    for number, (sensor, approved) in enumerate(
        zip(() if wired else config.sensors, spec.sensors, strict=False), 1
    ):
        tolerance = soundness.tolerance_of(approved)
        too_far = {
            "gain": np.abs(np.divide(approved.gain, sensor.gain) - 1).max() > tolerance.gain,
            "offset_gal": np.abs(np.subtract(approved.offset_gal, sensor.offset_gal)).max()
            > tolerance.offset_gal,
        }
        for key in (f"sensors[{number}].{name}" for name in CALIBRATION_KEYS if too_far[name]):
            yield f"{key} is {found[key]}, further from the specified {wanted[key]} than the part's tolerance"


def _is_in_range(rule: Requirement, config: Config) -> bool:
    """Does a sweep as large as the sensor can measure reach it?"""
    from scipy.signal import chirp

    rate_hz = config.sensors[0].rate_hz
    sweep = chirp(
        np.arange(round(_SWEEP_S * rate_hz)) / rate_hz, _SWEEP_HZ[0], _SWEEP_S, _SWEEP_HZ[1], "log", -90
    )
    waves = (np.outer(range_gal(config) * sweep, axes) for axes in ((1, 0, 0), (0, 0, 1)))
    return any(rule.shares(clipped(wave, config), rate_hz).max() >= 1 for wave in waves)
