"""What a configuration asks of the gateway, read from its settings and not from the alarm's own objects."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from bench.emulation.sensor import DIGITAL_PART
from bench.waves import Wave
from drivers.presets import GAL_PER_G
from firmware.config import Config
from firmware.config.outputs import Faults
from firmware.config.sensors import Ads1115Sensor, SerialSensor

ALL_RELAYS, FAULT_RELAYS = "@all", "@fault"  # no relay's own name can begin so

# The guards may hold these back to tell an earthquake from a train, and no other index.
SENSITIVE = ("ri", "ri_matched", "p_wave")

_DEFAULT_THRESHOLDS = {"ri": 2.0, "pga_5hz": 40.0, "si": 6.0}
_PACKET_S = {"shake": 0.3}
_DAC_STEP_V, _PIDAS_STEP_GAL = 0.0005, 1.2


@dataclass(frozen=True)
class Requirement:
    """One rule."""

    index: str
    threshold: float
    relays: tuple[str, ...]
    hold_s: float | None = None

    def __str__(self) -> str:
        return f"{self.index} {self.threshold:g}"

    @property
    def sensitive(self) -> bool:
        return self.index in SENSITIVE

    def shares(self, gal: Wave, rate_hz: float, resets: Sequence[int] = ()) -> Wave:
        """At each sample, the wave as a share of one that would just reach the threshold."""
        from bench.runner.judging import formulas

        threshold = formulas.size_of(self.index, self.threshold)
        return formulas.sizes(self.index, gal, rate_hz, resets) / threshold


# From here any motion is strong shaking, and the guards no longer hold back a sensitive index.
UNGUARDED = Requirement("pga_5hz", 40.0, ())


def requirements_of(config: Config) -> tuple[Requirement, ...]:
    if config.rules is not None:
        return tuple(Requirement(r.index, r.threshold, r.relays, r.hold_s) for r in config.rules)
    return tuple(
        Requirement(index, threshold, ("stop", index) if index in config.relays else ("stop",))
        for index, threshold in _DEFAULT_THRESHOLDS.items()
    )


def fail_safe_of(config: Config, spec: Config | None = None) -> Faults:
    """What a fault must do. The file under test can add to that, and only a specification ask for less."""
    if spec:
        return spec.faults
    return config.faults.model_copy(update={"relays": ("stop", *config.faults.relays)})


def relays_named(names: Iterable[str], config: Config, fail_safe: Faults | None = None) -> list[str]:
    opened = (fail_safe or fail_safe_of(config)).relays
    faulted = [relay for relay in config.relays if relay == "healthy" or relay in opened]
    roles = {ALL_RELAYS: list(config.relays), FAULT_RELAYS: faulted}
    return list(dict.fromkeys(relay for name in names for relay in roles.get(name, [name])))


def range_gal(config: Config) -> float:
    """Of the sensor with the least."""
    return min(getattr(sensor, "part", DIGITAL_PART).range_g for sensor in config.sensors) * GAL_PER_G


def headroom(gal: Wave, config: Config) -> float:
    """How many times larger the wave could be without coming near the sensor's range, gravity included."""
    room_gal = 0.9 * (range_gal(config) - np.array([0, 0, GAL_PER_G]))
    return float((room_gal / np.maximum(np.abs(gal).max(axis=0), 1e-9)).min())


def clipped(gal: Wave, config: Config) -> Wave:
    gravity_gal, limit_gal = np.array([0, 0, GAL_PER_G]), range_gal(config)
    return (gal + gravity_gal).clip(-limit_gal, limit_gal) - gravity_gal


def packet_s(config: Config) -> float:
    """How long a sensor keeps samples before it sends them."""
    return max(_PACKET_S.get(sensor.type, 0.0) for sensor in config.sensors)


def step_gal(config: Config) -> float:
    """The coarsest step in which waves reach the gateway; 0 for an ordinary converter's."""
    steps_gal = [0.0]
    for sensor in config.sensors:
        if isinstance(sensor, SerialSensor):
            steps_gal.append(sensor.gal_per_count or _PIDAS_STEP_GAL * (sensor.protocol == "pidas"))
        elif isinstance(sensor, Ads1115Sensor) and sensor.injected:
            steps_gal.append(_DAC_STEP_V / sensor.part.volts_per_g * GAL_PER_G)
    return max(steps_gal)
