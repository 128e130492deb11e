"""The rig for a real board: the wave goes in by a serial line or a DAC, and the contacts come back."""

import contextlib
import time
from pathlib import Path

import serial

from bench.emulation.pacing import Step, paced
from bench.emulation.plan import Plan, Timeline
from bench.emulation.sensor import Accelerometer, AnalogSensor
from bench.emulation.serial_board import SerialBoard
from bench.emulation.timer_relay import TIMER
from bench.rigs.gateway_process import RelayEdge
from bench.rigs.priority import keeping_time
from bench.rigs.wiring import DacPlayer, Wiring
from bench.runner.heat import Heat
from bench.runner.judging.observation import Observation, RigError
from bench.runner.planning.trial import Trial
from drivers.gpio import open_pins
from drivers.i2c import open_i2c
from drivers.mcp4728 import Mcp4728
from firmware.config import Config
from firmware.config.loader import load_model
from firmware.config.sensors import Ads1115Sensor, SerialSensor
from firmware.live.hardware import OpenI2c
from formats.errors import InputError

DAC_RATE_HZ = 500.0
POLL_S = 0.002
BOUNCE_S = 0.01  # a contact must hold a new state this long
PRESS_S = 0.7
STEADY_S = 2.0  # all closed this long before time zero
SVA_RINGS_S = 100.0  # until what the last scenario left in Sva's oscillators is down to 2 %
READY_S = 120.0  # enough for a person to reset the gateway

# A DAC always drives its outputs, and the ADC's own noise hides a stuck one.
_FAULTS = {
    "serial": (
        "offset",
        "scale",
        "stuck",
        "railed",
        "nan",
        "silent",
        "garbled",
        "wrong_rate",
        "sensor_error",
    ),
    "mcp4728": ("offset", "scale", "railed", "disconnected"),
}


class WiredRig:
    name, real_time = "wired", True

    def __init__(self, path: Path, config: Config, open_bus: OpenI2c = open_i2c) -> None:
        """`config` is that of the gateway under test, which runs by itself on its own board."""
        self._wiring = wiring = load_model(path, Wiring)
        self._open_bus = open_bus
        sensor, *others = config.sensors
        wanted = "serial" if wiring.play.type == "serial" else "ads1115"
        if others or sensor.type != wanted or not isinstance(sensor, SerialSensor | Ads1115Sensor):
            raise InputError(f"{path}: this player needs a gateway with one sensor, of type {wanted}")
        if not sensor.injected:
            raise InputError(
                "the gateway's configuration needs injected = true under [[sensors]] to take waves"
            )
        if unknown := wiring.contacts.keys() - {*config.relays, TIMER}:
            raise InputError(f"{path}: contacts.{min(unknown)} is not one of the gateway's relays, nor timer")
        self._sensor = sensor

    def cannot_play(self, trial: Trial) -> str | None:
        scenario = trial.scenario
        needs: list[str] = [
            fault.kind for fault in scenario.faults if fault.kind not in _FAULTS[self._wiring.play.type]
        ]
        needs += [
            each.kind for each in scenario.actions if each.kind != "reset" or self._wiring.reset is None
        ]
        needs += [f"[{table}]" for table in scenario.config if table != "recorder"]
        needs += ["start-up fault"] * (not scenario.expect.arms) + ["fast clock"] * (scenario.rig == "fast")
        needs += ["timing"] * bool(scenario.expect.max_latency_ms or scenario.expect.max_cpu_share)
        return f"this wired rig cannot provide the scenario's {needs[0]}" if needs else None

    def warm_up(self) -> None:
        pass

    def play(self, trial: Trial, heat: Heat) -> Observation:
        timeline = Timeline(cued=True)
        with contextlib.ExitStack() as stack:
            port = self._open_port(stack)
            panel = stack.enter_context(contextlib.closing(_Panel(self._wiring, port, heat)))
            stack.enter_context(paced(self._player(trial.plan().smoothed(), port), timeline))
            stack.enter_context(keeping_time())
            panel.await_all_closed()
            if any(rule.index == "sva" for rule in trial.rules):
                panel.watch_until(time.monotonic() + SVA_RINGS_S)
                panel.await_all_closed()
            epoch_s = timeline.begin(time.monotonic())
            for action in trial.scenario.actions:
                panel.watch_until(epoch_s + action.at_s)
                panel.press_reset()
            panel.watch_until(epoch_s + trial.scenario.duration_s + BOUNCE_S)
        relays = list(self._wiring.contacts)
        edges = [RelayEdge(0.0, relay, True) for relay in relays]
        edges += [edge._replace(at_s=edge.at_s - epoch_s) for edge in panel.edges if edge.at_s > epoch_s]
        return Observation(relays, edges, slack_s=self._wiring.slack_s, began_s=epoch_s)

    def _open_port(self, stack: contextlib.ExitStack) -> serial.Serial:
        """Unopened if the rig has none."""
        port = serial.Serial(None, getattr(self._sensor, "baud", 115200), timeout=0, write_timeout=1)
        port.dtr = port.rts = False  # either may be the reset button
        if self._wiring.port:
            port.port = self._wiring.port
            stack.enter_context(port)
        return port

    def _player(self, plan: Plan, port: serial.Serial) -> Step:
        settings, player = self._sensor, self._wiring.play
        if isinstance(settings, SerialSensor):
            return SerialBoard(Accelerometer(plan, 0), settings, _PortCable(port), marked=True).step
        assert isinstance(player, DacPlayer)
        part = settings.part
        sensor = AnalogSensor(plan, 0, part)
        dac = Mcp4728(
            self._open_bus(player.bus), part.zero_v + part.range_g * part.volts_per_g, player.address
        )

        def step(at_s: float) -> float:
            dac.write([sensor.volts(axis, at_s)[0] for axis in range(3)])
            return 1 / DAC_RATE_HZ

        return step


class _PortCable:
    def __init__(self, port: serial.Serial) -> None:
        self._port = port

    def plug(self, plugged: bool) -> None:
        pass

    def write(self, data: bytes) -> None:
        self._port.write(data)

    def read(self) -> bytes:
        return self._port.read(4096)


class _Panel:
    """The contacts and the reset line. Times are on the monotonic clock."""

    def __init__(self, wiring: Wiring, port: serial.Serial, heat: Heat) -> None:
        self._wiring, self._port, self._heat = wiring, port, heat
        inputs = [line for line in wiring.contacts.values() if isinstance(line, int)]
        outputs = {wiring.reset: True} if isinstance(wiring.reset, int) else {}
        self._pins = open_pins(wiring.gpio_backend, outputs, inputs) if inputs or outputs else None
        self._closed = dict.fromkeys(wiring.contacts, False)
        self._differs_since_s: dict[str, float] = {}
        self.edges: list[RelayEdge] = []

    def close(self) -> None:
        self._hold_reset(False)
        if self._pins:
            self._pins.close()

    def await_all_closed(self) -> None:
        deadline_s = time.monotonic() + READY_S
        while True:
            before = len(self.edges)
            self.watch_until(time.monotonic() + STEADY_S)
            opened = [relay for relay, closed in self._closed.items() if not closed]
            if not opened and (before == len(self.edges)):
                return
            if time.monotonic() > deadline_s:
                which = ", ".join(opened) or "a contact"
                raise RigError(f"{which} does not stay closed; check the wiring, and reset the gateway")
            if opened:
                self.press_reset()

    def press_reset(self) -> None:
        self._hold_reset(True)
        self.watch_until(time.monotonic() + PRESS_S)
        self._hold_reset(False)

    def watch_until(self, until_s: float) -> None:
        while (now_s := time.monotonic()) < until_s:
            for relay, line in self._wiring.contacts.items():
                closed = self._is_closed(line)
                if closed == self._closed[relay]:
                    self._differs_since_s.pop(relay, None)
                elif now_s - self._differs_since_s.setdefault(relay, time.monotonic()) >= BOUNCE_S:
                    self._closed[relay] = closed
                    self.edges.append(RelayEdge(self._differs_since_s.pop(relay), relay, closed))
            self._heat.pause(POLL_S)

    def _is_closed(self, line: int | str) -> bool:
        if isinstance(line, str):
            return bool(getattr(self._port, line))
        return self._pins is not None and not self._pins.read(line)

    def _hold_reset(self, held: bool) -> None:
        line = self._wiring.reset
        if isinstance(line, str):
            setattr(self._port, line, held)
        elif line is not None and self._pins:
            self._pins.write(line, not held)
