"""The gateway's one configuration file. An empty file gives the defaults."""

from collections.abc import Iterator
from pathlib import Path
from typing import Self

from pydantic import Field, model_validator

from alarm.rules import DEFAULT_RULES, HEALTHY, STOP, Rule
from firmware.config.archive import Archive
from firmware.config.bars import SiteBars, TunedSensor
from firmware.config.early_warning import EarlyWarning
from firmware.config.loader import load_model
from firmware.config.modbus import Modbus
from firmware.config.notify import Notify
from firmware.config.outputs import DEFAULT_RELAYS, Faults, Gpio, Relay, RuleSection
from firmware.config.recorder import Recorder
from firmware.config.section import Label, Name, Section
from firmware.config.sensors import SPI_PINS, Ads1115Sensor, Adxl355Sensor, AnySensor, SerialSensor, Voting
from firmware.config.storage import Storage
from firmware.config.survey import Survey
from firmware.config.telemetry import Telemetry
from firmware.config.web import Web


class Site(Section):
    lat: float = Field(ge=-90, le=90)
    lon: float = Field(ge=-180, le=180)


class Config(Section):
    name: Name = "quakegate"
    site: Site | None = None
    sensors: tuple[AnySensor, ...] = Field((Ads1115Sensor(),), min_length=1, max_length=3)
    voting: Voting = Voting()
    relays: dict[Name, Relay] = DEFAULT_RELAYS
    gpio: Gpio = Gpio()
    rules: tuple[RuleSection, ...] | None = Field(None, min_length=1, max_length=32)
    faults: Faults = Faults()
    bars: SiteBars = SiteBars()
    tuned: dict[Name, TunedSensor] = Field({}, max_length=3)
    storage: Storage = Field(default={}, validate_default=True)
    recorder: Recorder = Recorder()
    web: Web = Web()
    early_warning: EarlyWarning | None = None
    telemetry: Telemetry | None = None
    label: Label | None = None  # shown on the page in place of the name
    survey: Survey = Survey()
    notify: Notify | None = None
    modbus: Modbus | None = None
    archive: Archive | None = None

    @property
    def signs(self) -> tuple[float, ...]:
        """The bars, as the loop takes them."""
        return tuple(bar for _, bar in self.bars)

    @property
    def alarm_rules(self) -> tuple[Rule, ...]:
        """The rules in force. The default ones drive whichever of their indicating relays exist."""
        if self.rules is not None:
            return tuple(section.rule() for section in self.rules)
        return tuple(
            Rule(rule.index, rule.threshold, tuple(name for name in rule.relays if name in self.relays))
            for rule in DEFAULT_RULES
        )

    @property
    def thresholds(self) -> dict[str, float]:
        """The lowest threshold of each index that a rule names."""
        rules = self.alarm_rules
        return {rule.index: min(r.threshold for r in rules if r.index == rule.index) for rule in rules}

    @model_validator(mode="after")
    def _relays_exist(self) -> Self:
        if STOP not in self.relays:
            raise ValueError("relays.stop is missing")
        sections = [(f"rules[{number}]", rule) for number, rule in enumerate(self.rules or (), 1)]
        for key, section in [*sections, *self]:
            for name in section.named_relays() if isinstance(section, Section) else ():
                if name == HEALTHY:
                    raise ValueError(f"{key} names the healthy relay, which only faults may open")
                if name not in self.relays:
                    raise ValueError(f"{key} names the relay {name!r}, which is not under [relays]")
        if not any(STOP in rule.relays for rule in self.alarm_rules):
            raise ValueError("rules: none opens the stop relay, so no earthquake would stop a train")
        if HEALTHY not in self.relays and not self.faults.relays:
            raise ValueError("faults.relays is empty and relays.healthy is missing, so no fault would show")
        return self

    @model_validator(mode="after")
    def _nothing_is_used_twice(self) -> Self:
        users: dict[str, str] = {}
        for resource, key in self._resources():
            if users.setdefault(resource, key) != key:
                raise ValueError(f"{resource} is used twice: by {users[resource]} and {key}")
        return self

    @model_validator(mode="after")
    def _parts_agree(self) -> Self:
        if self.voting.required > len(self.sensors):
            raise ValueError(f"voting.required = {self.voting.required}, but there are fewer [[sensors]]")
        if self.early_warning is not None and self.site is None:
            raise ValueError("[early_warning] needs [site] with lat and lon")
        if self.archive and len(set(self.archive.location[: len(self.sensors)])) < len(self.sensors):
            raise ValueError('archive.location needs a code of its own for each sensor, as in ["00", "10"]')
        return self

    def _resources(self) -> Iterator[tuple[str, str]]:
        pins: dict[str, int | None] = {
            "gpio.heartbeat_pin": self.gpio.heartbeat_pin,
            "gpio.reset_pin": self.gpio.reset_pin,
            "gpio.bypass_pin": self.gpio.bypass_pin,
        }
        for name, relay in self.relays.items():
            pins |= {f"relays.{name}.pin": relay.pin, f"relays.{name}.feedback_pin": relay.feedback_pin}
        for number, sensor in enumerate(self.sensors, 1):
            key = f"sensors[{number}]"
            yield f"sensor name {sensor.name!r}", key
            if isinstance(sensor, Ads1115Sensor):
                yield f"address {sensor.address:#x} on bus {sensor.bus}", key
                pins[f"{key}.self_test_pin"] = sensor.self_test_pin
                pins[f"{key}.self_test_pin_2"] = sensor.self_test_pin_2
                if sensor.bus == 1:
                    pins |= {"I2C bus 1 (SDA)": 2, "I2C bus 1 (SCL)": 3}
            elif isinstance(sensor, Adxl355Sensor):
                yield f"SPI bus {sensor.bus}", key
                pins |= {f"SPI bus {sensor.bus} ({line})": pin for line, pin in SPI_PINS[sensor.bus].items()}
            elif isinstance(sensor, SerialSensor):
                yield f"port {sensor.port}", key
            else:
                yield f"UDP port {sensor.port}", key
        if self.modbus and self.modbus.serial_port:
            yield f"port {self.modbus.serial_port}", "modbus.serial_port"
        yield from ((f"pin {pin}", key) for key, pin in pins.items() if pin is not None)


def load_config(path: Path) -> Config:
    return load_model(path, Config)
