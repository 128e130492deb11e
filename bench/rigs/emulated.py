"""The real gateway process and libraries in real time, on emulated chips, cables and relays."""

import contextlib
import socket
import tempfile
import time
from collections.abc import Callable, Collection
from dataclasses import replace
from pathlib import Path
from typing import Any

from bench.broker import HOST, find_mosquitto
from bench.emulation.gpio import read_edges
from bench.emulation.pacing import paced
from bench.emulation.sensor import Accelerometer
from bench.emulation.serial_board import PtyCable, SerialBoard
from bench.emulation.shake import Shake
from bench.rigs import playing
from bench.rigs.actions import act
from bench.rigs.feeds import Feed, make_feed
from bench.rigs.gateway_process import START_TIMEOUT_S, GatewayProcess
from bench.rigs.gauges import Gauges
from bench.rigs.playing import ARMING_S, JOURNAL_S, ScenarioTime
from bench.rigs.priority import keeping_time
from bench.runner.heat import Heat
from bench.runner.judging.observation import Observation, RigError
from bench.runner.planning.scenario import MAX_REAL_TIME_S
from bench.runner.planning.trial import Trial
from dsp.watch import compile_kernels
from firmware.config.sensors import SerialSensor, ShakeSensor

POLL_S = 0.1


class EmulatedRig:
    name, real_time = "emulated", True

    def __init__(self, active_low: Collection[str] = ()) -> None:
        """The relay board is active-high except for these relays, whatever the gateway has been told."""
        self._active_low = active_low

    def cannot_play(self, trial: Trial) -> str | None:
        if trial.scenario.duration_s > MAX_REAL_TIME_S:
            return "it is too long to play in real time"
        if any(fault.kind == "stall" for fault in trial.faults):
            return "only the virtual rig can stall on purpose"
        if trial.scenario.hardware.feed in ("mqtt", "relay") and not find_mosquitto():
            return "it needs mosquitto, which is not installed"
        return None

    def warm_up(self) -> None:
        """Or every gateway would compile the same kernels at once."""
        compile_kernels()

    def play(self, trial: Trial, heat: Heat) -> Observation:
        with contextlib.ExitStack() as stack:
            folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="quakegate-bench-")))
            feed = _feed(trial, folder, stack)
            gateway = GatewayProcess(folder, _settings(trial, folder, feed), trial.plan())
            # It then ends by itself if the bench is killed.
            gateway.options = ["--duration", str(trial.scenario.duration_s + 2 * START_TIMEOUT_S)]
            _connect_sensors(trial, gateway, stack)
            run = _Run(trial, stack.enter_context(gateway), heat)
            run.await_start(feed)
            with keeping_time():
                run.play(feed)
            gateway.stop()
            return run.observation(self._active_low)


class _Run:
    def __init__(self, trial: Trial, gateway: GatewayProcess, heat: Heat) -> None:
        self._trial, self._gateway, self._heat = trial, gateway, heat
        self._gauges = Gauges(gateway)
        self._time, self._ended_s = ScenarioTime(0.0), 0.0

    def await_start(self, feed: Feed | None) -> None:
        scenario, gateway = self._trial.scenario, self._gateway
        self._await(lambda: bool(gateway.entries("start")))
        if feed:
            self._await(lambda: playing.is_listening(gateway.entries()))
        self._heat.wait_for_all(self._trial)
        if scenario.expect.arms:
            self._await(self._all_sensors_see, ARMING_S)

    def play(self, feed: Feed | None) -> None:
        scenario, gateway = self._trial.scenario, self._gateway
        self._time = ScenarioTime(gateway.timeline.begin(time.monotonic() + POLL_S))
        for action in scenario.actions:
            self._watch_until(action.at_s)
            now_s = time.monotonic()
            began_s = now_s - (self._time.at_s(now_s) - action.at_s)  # when it was due: we may be late
            act(action, gateway, feed)
            if action.kind == "start":
                self._await(lambda: len(gateway.entries("start")) > len(self._time.restarts) + 1)
                self._await(self._all_sensors_see, ARMING_S)
                self._time.restarts.append((began_s, time.monotonic() - began_s))
        self._watch_until(scenario.duration_s + JOURNAL_S)
        self._ended_s = time.monotonic()

    def observation(self, active_low: Collection[str]) -> Observation:
        gateway, gauges = self._gateway, self._gauges
        seen = playing.observed(
            self._trial,
            self._time,
            read_edges(gateway.folder),
            gateway.entries(),
            gauges.readings,
            active_low,
        )
        timed_s = self._time.spans_s(self._ended_s)
        return replace(seen, jitter_s=gauges.jitter_s, cpu_share=gauges.cpu_share, timed_s=timed_s)

    def _watch_until(self, at_s: float) -> None:
        while (left_s := at_s - self._time.at_s(time.monotonic())) > 0:
            if left_s > POLL_S:
                self._gauges.read()
            self._heat.pause(min(left_s, POLL_S / 2 if left_s < 2 * POLL_S else POLL_S))

    def _all_sensors_see(self) -> bool:
        return playing.all_sensors_see(self._trial, self._gateway.entries())

    def _await(self, condition: Callable[[], bool], timeout_s: float = START_TIMEOUT_S) -> None:
        def met() -> bool:
            self._heat.pause(POLL_S)
            return condition()

        try:
            self._gateway.wait_for(met, timeout_s)
        except TimeoutError as error:
            raise RigError(f"the gateway did not start and arm: {error}") from None


def _feed(trial: Trial, folder: Path, stack: contextlib.ExitStack) -> Feed | None:
    if trial.config.early_warning is None:
        return None
    feed = make_feed(trial.scenario.hardware.feed, folder)
    stack.callback(feed.down)
    feed.up()
    return feed


def _settings(trial: Trial, folder: Path, feed: Feed | None) -> dict[str, Any]:
    settings = playing.with_time_to_start(trial, START_TIMEOUT_S)
    if feed:
        section = {key: value for key, value in settings["early_warning"].items() if key != "folder"}
        settings["early_warning"] = section | feed.settings
    if "sensors" in settings:
        settings["sensors"] = sensors = [dict(sensor) for sensor in settings["sensors"]]
        for sensor in sensors:
            if sensor["type"] == "serial":
                sensor["port"] = str(folder / sensor["port"])
            elif sensor["type"] == "shake":
                sensor["port"] = _free_udp_port()
    return settings


def _free_udp_port() -> int:
    with socket.socket(type=socket.SOCK_DGRAM) as probe:
        probe.bind((HOST, 0))
        return probe.getsockname()[1]


def _connect_sensors(trial: Trial, gateway: GatewayProcess, stack: contextlib.ExitStack) -> None:
    """Those that are not on the bus, which is emulated inside the gateway's process."""
    for number, settings in enumerate(gateway.config.sensors):
        sensor = Accelerometer(gateway.plan, number)
        if isinstance(settings, SerialSensor):
            cable = PtyCable(Path(settings.port))
            stack.callback(cable.plug, False)
            step = SerialBoard(sensor, settings, cable, trial.scenario.hardware.injected).step
        elif isinstance(settings, ShakeSensor):
            sender = stack.enter_context(socket.socket(type=socket.SOCK_DGRAM))
            step = Shake(sensor, settings, _sending(sender, settings.port)).step
        else:
            continue
        stack.enter_context(paced(step, gateway.timeline))


def _sending(sender: socket.socket, port: int) -> Callable[[bytes], object]:
    return lambda datagram: sender.sendto(datagram, (HOST, port))
