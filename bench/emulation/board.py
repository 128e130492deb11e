"""A whole emulated board, wired as a configuration says."""

from functools import partial
from pathlib import Path

from bench.emulation.ads1115 import Ads1115
from bench.emulation.faults import Schedule
from bench.emulation.gpio import Header
from bench.emulation.i2c import EmulatedBus
from bench.emulation.mcp4728 import output_wires
from bench.emulation.plan import Plan, Timeline
from bench.emulation.sensor import FLOATING_V, AnalogSensor
from firmware.config import Config
from firmware.config.outputs import Relay
from firmware.config.sensors import Ads1115Sensor


class EmulatedBoard:
    def __init__(self, config: Config, plan: Plan, folder: Path | None = None) -> None:
        """With `folder`, its edges and its time zero are kept there for another process to see."""
        self.header, self.timeline = Header(folder), Timeline(folder, plan.cued)
        self.sensors: dict[str, AnalogSensor] = {}
        self._plan, self._faults = plan, Schedule(plan.faults)
        self._dac_volts = output_wires(folder) if folder and plan.through_dac else None
        self._chips: dict[int, dict[int, Ads1115]] = {}  # by bus, then by address
        for number, sensor in enumerate(config.sensors):
            if isinstance(sensor, Ads1115Sensor):
                self._wire_sensor(number, sensor)
        if config.gpio.reset_pin is not None:
            self.header.inputs[config.gpio.reset_pin] = lambda: not self._has_fault("button")
        for relay in config.relays.values():
            if relay.feedback_pin is not None:
                self.header.inputs[relay.feedback_pin] = partial(self._contact_is_open, relay)

    def open_bus(self, number: int) -> EmulatedBus:
        return EmulatedBus(
            self._chips.get(number, {}), self.timeline, self._plan.bus_hz, self.header.stopwatch
        )

    def _wire_sensor(self, number: int, sensor: Ads1115Sensor) -> None:
        def in_self_test() -> bool:
            return sensor.self_test_pin is not None and self.header.levels.get(sensor.self_test_pin, False)

        def inputs(channel: int, at_s: float) -> tuple[float, bool]:
            if channel not in sensor.channels:
                return FLOATING_V, False
            axis = sensor.channels.index(channel)
            return (
                analog.volts(axis, at_s) if self._dac_volts is None else (self._dac_volts.item(axis), False)
            )

        self.sensors[sensor.name] = analog = AnalogSensor(self._plan, number, sensor.part, in_self_test)
        self._chips.setdefault(sensor.bus, {})[sensor.address] = Ads1115(
            inputs, self._plan.clock_error, self._plan.faults_of(number)
        )

    def _contact_is_open(self, relay: Relay) -> bool:
        energised = self.header.levels.get(relay.pin, relay.active_low) != relay.active_low
        return not (energised or self._has_fault("welded"))

    def _has_fault(self, kind: str) -> bool:
        return self._faults.find(kind, self.timeline.now_s()) is not None
