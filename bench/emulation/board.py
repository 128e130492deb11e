"""A whole emulated board, wired as a configuration says."""

import math
import sys
import time
from collections import defaultdict
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

from bench.emulation import gpio
from bench.emulation.ads1115 import Ads1115
from bench.emulation.adxl355 import Adxl355, FilteredAccelerometer
from bench.emulation.faults import Schedule
from bench.emulation.gpio import Header
from bench.emulation.i2c import EmulatedBus, Wires
from bench.emulation.mcp4728 import output_wires
from bench.emulation.plan import Plan, Timeline
from bench.emulation.processor import Interceptor
from bench.emulation.sensor import FLOATING_V, Accelerometer, AnalogSensor
from bench.emulation.spidev import SpiNodes
from firmware.config import Config
from firmware.config.outputs import Relay
from firmware.config.sensors import Ads1115Sensor, Adxl355Sensor

CONTACT_TRAVEL_S = 0.01


class EmulatedBoard:
    def __init__(
        self, config: Config, plan: Plan, folder: Path | None = None, intercept: Interceptor | None = None
    ) -> None:
        """With `folder`, its edges and its time zero are kept there for another process to see."""
        self._intercept = intercept
        self.header, self.timeline = Header(folder), Timeline(folder, plan.cued)
        self.sensors: dict[str, Accelerometer] = {}
        self._plan, self._faults = plan, Schedule(plan.faults)
        self._dac_volts = output_wires(folder) if folder and plan.through_dac else None
        self._chips: dict[int, dict[int, Ads1115]] = {}  # by bus, then by address
        self._wires: dict[int, Wires] = defaultdict(Wires)
        self.spi_chips: dict[str, Adxl355] = {}  # by the path of their node
        self.spi = SpiNodes(self.spi_chips, self.timeline, self.header.stopwatch)
        self._intercepted(self.spi, "ioctl")
        self._intercepted(self.header, "write")
        for number, sensor in enumerate(config.sensors):
            if isinstance(sensor, Ads1115Sensor):
                self._wire_sensor(number, sensor)
            elif isinstance(sensor, Adxl355Sensor):
                self.sensors[sensor.name] = element = FilteredAccelerometer(plan, number, sensor.part)
                self.spi_chips[f"/dev/spidev{sensor.bus}.0"] = Adxl355(element, self.timeline)
        if config.gpio.reset_pin is not None:
            self.header.inputs[config.gpio.reset_pin] = lambda: not self._has_fault("button")
        for relay in config.relays.values():
            if relay.feedback_pin is not None:
                self.header.inputs[relay.feedback_pin] = partial(self._contact_is_open, relay)

    def open_bus(self, number: int) -> EmulatedBus:
        chips = self._chips.get(number, {})
        bus = EmulatedBus(chips, self.timeline, self._plan.bus_hz, self.header.stopwatch, self._wires[number])
        self._intercepted(bus, "_transfer")
        return bus

    def stand_ins(self) -> Iterator[tuple[dict[str, Any], str, Any]]:
        """What to put where, so that the GPIO and SPI libraries reach this board: (table, key, value)."""
        for name, module in gpio.modules(self.header, self._plan.pi5).items():
            yield sys.modules, name, module
        if self.spi_chips:
            import periphery.spi

            for name, module in self.spi.system_calls().items():
                yield vars(periphery.spi), name, module

    def _intercepted(self, device: object, call: str) -> None:
        if self._intercept:
            setattr(device, call, self._intercept(getattr(device, call)))

    def _wire_sensor(self, number: int, sensor: Ads1115Sensor) -> None:
        def is_high(pin: int | None) -> bool:
            return pin is not None and self.header.levels.get(pin, False)

        def inputs(channel: int, at_s: float) -> tuple[float, bool]:
            if channel not in sensor.channels:
                return FLOATING_V, False
            axis = sensor.channels.index(channel)
            return (
                analog.volts(axis, at_s) if self._dac_volts is None else (self._dac_volts.item(axis), False)
            )

        st1, st2 = partial(is_high, sensor.self_test_pin), partial(is_high, sensor.self_test_pin_2)
        self.sensors[sensor.name] = analog = AnalogSensor(self._plan, number, sensor.part, st1, st2)
        plan, specimen = self._plan, analog.specimen
        self._chips.setdefault(sensor.bus, {})[sensor.address] = Ads1115(
            inputs, plan.clock_error, plan.faults_of(number), specimen.converter_noise_counts, specimen.seed
        )

    def _contact_is_open(self, relay: Relay) -> bool:
        energised = self.header.levels.get(relay.pin, relay.active_low) != relay.active_low
        travelling = time.monotonic() - self.header.moved_s.get(relay.pin, -math.inf) < CONTACT_TRAVEL_S
        closed = energised != travelling and not self._has_fault("coil_open")
        return not (closed or self._has_fault("welded"))

    def _has_fault(self, kind: str) -> bool:
        return self._faults.find(kind, self.timeline.now_s()) is not None
