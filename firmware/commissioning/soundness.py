"""What is wrong with a configuration on its face. `check` and the bench both ask here."""

from collections.abc import Iterator
from typing import NamedTuple

from alarm.rules import STOP
from drivers.presets import GAL_PER_G
from firmware.config import Config
from firmware.config.sensors import AnySensor

# What a calibration takes up besides the part's own error: its converter's, and the local gravity's.
_ALLOWANCE = 0.01
# Of the sensor in a serial board or a Shake, which is not known: the loosest of the parts that are.
_UNKNOWN_GAIN_TOLERANCE = 0.10

RUNS_WHILE_BLIND = "a fault does not open stop, so trains run while the gateway is blind"
CALIBRATION_REMEDY = (
    "check the sensor's type, preset and supply_v, and calibrate again; or replace the sensor"
)


class Tolerance(NamedTuple):
    gain: float  # as a share
    offset_gal: float


def runs_while_blind(config: Config) -> bool:
    return STOP not in config.faults.relays


def is_injected(config: Config) -> bool:
    return any(getattr(sensor, "injected", False) for sensor in config.sensors)


def tolerance_of(sensor: AnySensor) -> Tolerance:
    """A board's own offset can be anything, and no index takes it in."""
    if (part := getattr(sensor, "part", None)) is None:
        return Tolerance(_UNKNOWN_GAIN_TOLERANCE + _ALLOWANCE, float("inf"))
    return Tolerance(part.gain_tolerance + _ALLOWANCE, (part.offset_tolerance_g + _ALLOWANCE) * GAL_PER_G)


def calibration_faults(sensor: AnySensor) -> Iterator[str]:
    """Corrections that no part within its data sheet's tolerance could need."""
    tolerance = tolerance_of(sensor)
    least, most = 1 / (1 + tolerance.gain), 1 / (1 - tolerance.gain)
    if not all(least <= gain <= most for gain in sensor.gain):
        yield f"gain is {list(sensor.gain)}, but a sound part needs {least:.3f} to {most:.3f}"
    if max(map(abs, sensor.offset_gal)) > tolerance.offset_gal:
        limit = f"{tolerance.offset_gal:.0f} Gal at most"
        yield f"offset_gal is {list(sensor.offset_gal)}, but a sound part needs {limit}"
