"""A scenario made ready to play: with the gateway's configuration, and its faults one by one."""

import contextlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any, cast

import numpy as np

from bench.emulation.faults import KINDS_BY_SENSOR_TYPE, Fault, FaultKind
from bench.emulation.plan import Plan
from bench.emulation.timer_relay import TIMER
from bench.runner.judging.requirements import (
    UNGUARDED,
    Requirement,
    clipped,
    fail_safe_of,
    relays_named,
    requirements_of,
)
from bench.runner.planning.fitting import OutOfReachError, fitted
from bench.runner.planning.motion import Drift, Staircase, Timed, ground_gal
from bench.runner.planning.scenario import Expectation, Scenario, ScenarioFault
from bench.waves import Wave
from firmware.commissioning.soundness import calibration_faults
from firmware.config import Config
from firmware.config.loader import validate
from firmware.config.outputs import Faults
from firmware.config.section import Section
from firmware.config.sensors import SPI_PINS, AnySensor
from formats.errors import InputError

# Nothing that names a real disk, broker or port is taken over.
_USER_TABLES = ("sensors", "voting", "relays", "gpio", "rules", "faults", "bars")
_SCENARIO_TABLES = (*_USER_TABLES, "site", "early_warning", "recorder")
# The rig replaces these.
_PORTS = {"serial": lambda number: f"serial-{number}", "shake": lambda number: 8888 + number}
_NEARLY, _SURELY, _WELL_OVER = 0.9, 1.1, 1.5
_BY_SIZE = Requirement("ri", 3.6, ())
_SITE = {"lat": 35.0, "lon": 139.0}
_DEAD: dict[str, FaultKind] = {"ads1115": "disconnected", "serial": "silent", "shake": "silent"}


class _Sensors(Section):
    sensors: tuple[AnySensor, ...]


@dataclass(frozen=True)
class Trial:
    name: str
    group: str
    scenario: Scenario
    settings: dict[str, Any]  # the tables of the gateway's configuration file
    config: Config
    specified: tuple[Requirement, ...] | None = None  # rules to judge by, in place of the configuration's
    staircase: Staircase | None = None  # what the scenario's tones were made from
    unplayable: str | None = None  # why it could not be fitted to this configuration
    spec: Config | None = None  # says what a fault must do
    has_stand_in: bool = False  # for the configured sensors

    @property
    def fail_safe(self) -> Faults:
        return fail_safe_of(self.config, self.spec)

    def relays_named(self, names: Iterable[str]) -> list[str]:
        return relays_named(names, self.config, self.fail_safe)

    @property
    def rules(self) -> tuple[Requirement, ...]:
        return self.specified or requirements_of(self.config)

    @property
    def rate_hz(self) -> float:
        return self.config.sensors[0].rate_hz

    @property
    def faults(self) -> tuple[Fault, ...]:
        places: dict[str | None, int] = {sensor.name: n for n, sensor in enumerate(self.config.sensors)}
        return tuple(
            Fault(
                cast(FaultKind, each.kind),  # `prepare` has replaced "dead"
                at_s,
                each.for_s,
                places.get(each.sensor),
                tuple(map("xyz".index, each.axes)),
                each.value or 0.0,
            )
            for each in self.scenario.faults
            for at_s in each.starts_s
        )

    def ground_gal(self, sensor: int = 0) -> Wave:
        samples = round(self.scenario.duration_s * self.rate_hz) + 1
        return ground_gal(self.scenario.waves, self.config.sensors[sensor].name, self.rate_hz, 0, samples)

    def shares(self, rule: Requirement, surely: bool = False) -> Wave:
        """At each sample, the motion as a share of what reaches the rule, by the bench's own formulas.

        A train never has to trip a sensitive rule, and may not unless it is strong or an earthquake begins.
        """
        scenario, rate_hz = self.scenario, self.rate_hz
        resets = [round(from_s * rate_hz) for from_s, _ in scenario.expect.resets_s]
        shares = rule.shares(self._sensed_gal(rule.sensitive and surely), rate_hz, resets)
        if rule.sensitive:
            onsets = [round(wave.at_s * rate_hz) + 1 for wave in scenario.waves if not wave.is_disturbance]
            onsets += np.flatnonzero(UNGUARDED.shares(self._sensed_gal(), rate_hz) >= _NEARLY)[:1].tolist()
            shares[: min(onsets, default=len(shares))] = 0
            if surely:
                shares[: self.held_back_samples] = 0
        for action in scenario.actions:
            if action.kind in ("kill", "terminate"):  # no wave begins after a restart
                shares[round(action.at_s * rate_hz) :] = 0
        return shares

    @cached_property
    def held_back_samples(self) -> int:
        """Raised bars may delay an earthquake until its size is sign enough. A smaller one gets no excuse."""
        if not self.config.bars.raised or self.staircase or not any(rule.sensitive for rule in self.rules):
            return 0
        sensed_gal = self._sensed_gal(without_trains=True)
        size = np.maximum(*(each.shares(sensed_gal, self.rate_hz) for each in (_BY_SIZE, UNGUARDED)))
        return int(np.argmax(size >= _SURELY))

    @property
    def is_timed_for_default_bars(self) -> bool:
        """A built-in scenario with its own sensitive rule. Raised bars have until its end to stop trains."""
        has_own_rules = self.group != "own" and "rules" in self.scenario.config
        return has_own_rules and bool(self.config.bars.raised) and any(rule.sensitive for rule in self.rules)

    def crosses(self, index: str) -> bool:
        """Do the waves, trains included, go well over a rule on this index?"""
        rules = [rule for rule in self.rules if rule.index.removesuffix("_matched") == index]
        return any(rule.shares(self._sensed_gal(), self.rate_hz).max() > _WELL_OVER for rule in rules)

    @cached_property
    def intensity(self) -> float:
        from bench.runner.judging.formulas import jma_intensity

        return jma_intensity(self._sensed_gal(without_trains=True), self.rate_hz)

    def _sensed_gal(self, without_trains: bool = False) -> Wave:
        scenario = self.scenario
        waves = [
            w for w in scenario.waves if not (isinstance(w, Drift) or (without_trains and w.is_disturbance))
        ]
        sensor = scenario.expect.sensor or self.config.sensors[0].name
        samples = round(scenario.duration_s * self.rate_hz) + 1
        return clipped(ground_gal(waves, sensor, self.rate_hz, 0, samples), self.config)

    def plan(self) -> Plan:
        hardware = self.scenario.hardware
        differ = any(wave.sensor for wave in self.scenario.waves)
        waves_gal = np.stack([self.ground_gal(n) for n in range(len(self.config.sensors) if differ else 1)])
        quirks = (hardware.noise_gal, hardware.clock_error, hardware.bus_hz, hardware.pi5)
        waves_gal = waves_gal if waves_gal.any() else waves_gal[:, :1]
        return Plan(
            waves_gal, self.rate_hz, self.faults, *quirks, cued=True, serial_board=hardware.serial_board
        )

    def riding_out_stalls(self) -> "Trial":
        """With an ADXL355, which keeps its own time, if any sensor will do and an SPI bus is free."""
        if self.scenario.hardware.any_sensor and any(each.type != "adxl355" for each in self.config.sensors):
            for bus in SPI_PINS:
                settings = self.settings | {"sensors": [{"type": "adxl355", "bus": bus}], "voting": {}}
                with contextlib.suppress(InputError, OutOfReachError):
                    config = validate(settings, Config, Path(self.name))
                    scenario = fitted(self.scenario, self.rules, config)
                    return replace(
                        self, scenario=scenario, settings=settings, config=config, has_stand_in=True
                    )
        return self

    def misfit(self) -> str | None:
        """Why the scenario's waves or faults cannot apply to these sensors."""
        types = {sensor.name: sensor.type for sensor in self.config.sensors}
        timed: list[Timed | Expectation] = [*self.scenario.waves, *self.scenario.faults, self.scenario.expect]
        for each in timed:
            if each.sensor is not None and each.sensor not in types:
                return f"there is no sensor named {each.sensor!r}"
        for fault in self.scenario.faults:
            if fault.kind == "button" and self.config.gpio.reset_pin is None:
                return "the button needs gpio.reset_pin"
            for name, sensor_type in types.items():
                if fault.sensor in (None, name) and fault.kind not in KINDS_BY_SENSOR_TYPE[sensor_type]:
                    return f"a sensor of type {sensor_type} cannot have the fault {fault.kind}"
        return self.unplayable


def prepare(
    name: str,
    group: str,
    scenario: Scenario,
    path: Path,
    user_settings: Mapping[str, Any],
    specified: tuple[Requirement, ...] | None = None,
    spec: Config | None = None,
) -> Trial:
    """The scenario's tables replace the user's. Mistakes in the scenario itself raise InputError."""
    if foreign := scenario.config.keys() - _SCENARIO_TABLES:
        raise InputError(f"{path}: config.{min(foreign)} is not one of {', '.join(_SCENARIO_TABLES)}")
    own = _trial(name, group, scenario, path, {})
    try:
        trial = _trial(name, group, scenario, path, user_settings)
    except InputError as error:
        if group == "own":
            raise
        clash = str(error).removeprefix(f"{path}: ")
        return replace(own, unplayable=f"its own settings clash with this configuration: {clash}")
    expect = scenario.expect
    named = relays_named(
        [*(relay for edges in expect.edges for relay in edges.relays), *expect.ignore], own.config
    )
    if unknown := set(named) - {*own.config.relays, *trial.config.relays, TIMER}:
        raise InputError(f"{path}: expect names the relay {min(unknown)!r}, which the gateway does not have")
    if own.misfit() and trial.misfit():
        raise InputError(f"{path}: {trial.misfit()}")
    if not scenario.config.keys() & {"rules", "relays"}:
        trial = replace(trial, specified=specified)
    # A scenario that brings its own fail-safe is its own specification.
    trial = replace(trial, spec=trial.config if scenario.config.keys() & {"faults", "relays"} else spec)
    staircase = next((wave for wave in scenario.waves if isinstance(wave, Staircase)), None)
    try:
        trial = replace(
            trial, scenario=fitted(trial.scenario, trial.rules, trial.config), staircase=staircase
        )
        for wave in trial.scenario.waves:
            wave.add_to(np.zeros((1, 3)), round(wave.at_s * trial.rate_hz), trial.rate_hz)
    except OutOfReachError as reason:
        return replace(trial, staircase=staircase, unplayable=str(reason))
    except ValueError as error:
        raise InputError(f"{path}: {error}") from None
    return trial


def _trial(name: str, group: str, scenario: Scenario, path: Path, user_settings: Mapping[str, Any]) -> Trial:
    settings: dict[str, Any] = {
        table: user_settings[table] for table in ("name", "label", *_USER_TABLES) if table in user_settings
    }
    if "sensors" in scenario.config:
        settings.pop("voting", None)
    elif "sensors" in settings:
        settings["sensors"] = [_for_a_true_part(sensor, path) for sensor in settings["sensors"]]
    if "relays" in scenario.config:  # the rest was written for other relays and pins
        settings = {table: settings[table] for table in ("sensors", "voting") if table in settings}
    settings = {"recorder": {"enabled": False}, "site": _SITE} | settings | scenario.config
    if isinstance(sensors := settings.get("sensors"), list):
        settings["sensors"] = [_with_port(number, each) for number, each in enumerate(sensors)]
    if isinstance(section := settings.get("early_warning"), dict):
        settings["early_warning"] = {k: v for k, v in section.items() if k not in ("broker", "dmdata")} | {
            "folder": "feed"
        }
    config = validate(settings, Config, path)
    faults = tuple(each for fault in scenario.faults for each in _by_sensor_type(fault, config))
    return Trial(name, group, scenario.model_copy(update={"faults": faults}), settings, config)


def _for_a_true_part(table: dict[str, Any], path: Path) -> dict[str, Any]:
    """An emulated part is true and upright. A calibration that no real one could need stays in, and shows."""
    (sensor,) = validate({"sensors": [_with_port(0, table)]}, _Sensors, path).sensors
    dropped = ("axes",) if any(calibration_faults(sensor)) else ("axes", "gain", "offset_gal")
    return {key: value for key, value in table.items() if key not in dropped}


def _by_sensor_type(fault: ScenarioFault, config: Config) -> list[ScenarioFault]:
    if fault.kind != "dead":
        return [fault]
    return [
        fault.model_copy(
            update={"kind": _DEAD.get(sensor.type, "bus_zeros"), "sensor": sensor.name}
            # Only the vertical floats: on a horizontal axis that is a step, which latches a stop.
            | ({"axes": (sensor.axes[2][-1],)} if sensor.type == "ads1115" else {})
        )
        for sensor in config.sensors
        if fault.sensor in (None, sensor.name)
    ] or [fault]


def _with_port(number: int, sensor: Any) -> Any:
    if isinstance(sensor, dict) and (port := _PORTS.get(str(sensor.get("type")))):
        return {key: value for key, value in sensor.items() if key not in ("host", "sender")} | {
            "port": port(number)
        }
    return sensor
