"""One site: the real gateway, recorder and telemetry on one virtual board, stepped in turn.

While nothing happens there, the board rests: it is stepped with no samples, and so repeats its last quiet
peaks. That is what lets a history last for hours.
"""

import math
import shutil
from collections import deque
from collections.abc import Callable
from pathlib import Path
from typing import Any, cast

from bench.simulation.ground import RATE_HZ, Sensor
from bench.simulation.history import NAMES, STAGES, Site, Stage
from bench.simulation.stand_ins import Computer, StandIns
from drivers.relays import NoRelayBoard
from firmware import workers
from firmware.config import Config
from firmware.events.analysis import analyse
from firmware.latches.file import FILE_NAME
from firmware.live.link import Link
from firmware.live.messages import Message, Status
from firmware.live.station import Station
from firmware.telemetry import peaks
from firmware.workers.recorder import Recorder
from firmware.workers.telemetry import Publisher

WORKER_RESTART_S = 2


def _settings(site: Site, folder: Path, office_key: str) -> dict[str, Any]:
    """A weak earthquake opens `slow` and `sign` alone, so that their restrictions can be told from a stop."""
    sensor = {"type": "serial", "unit": "gal", "rate_hz": RATE_HZ}
    return {
        "name": site.name,
        "sensors": [sensor | {"name": f"s{n}", "port": f"port{n}"} for n in range(site.sensors)],
        "voting": {"required": site.votes, "window_s": site.window_s},
        "relays": {"stop": {"pin": 17}, "healthy": {"pin": 27}, "slow": {"pin": 22}, "sign": {"pin": 23}},
        "rules": [
            {"index": "ri", "threshold": 2.5, "relays": ["slow"]},
            {"index": "pga_5hz", "threshold": 8.0, "relays": ["sign"], "hold_s": site.hold_s},
            {"index": "ri", "threshold": 4.2, "relays": ["stop"]},
            {"index": "pga_5hz", "threshold": 40.0, "relays": ["stop"]},
        ],
        "faults": {"latch_after_s": site.latch_after_s},
        "storage": {"data_dir": folder / "data", "run_dir": folder / "run"},
        "recorder": {"before_s": 2, "quiet_s": 2, "warning_wait_s": 4, "min_free_megabytes": 0},
        "telemetry": {"office_key": office_key, "neighbours": NAMES if site.hears_neighbours else ()},
    }


class Trackside(NoRelayBoard):
    """It is its own relay board, and the workers' link to the gateway."""

    def __init__(
        self, site: Site, folder: Path, office_key: str, computer: Computer, stand_ins: StandIns, seed: int
    ) -> None:
        self.site, self.computer, self._stand_ins = site, computer, stand_ins
        self.sensors = [Sensor(seed + 101 * number) for number in range(site.sensors)]
        self._settings = _settings(site, folder, office_key)
        self.config = Config.model_validate(self._settings)
        self.station: Station | None = None
        self.status: Status | None = None
        self.closed: set[str] = set()  # the relays that are energised
        self.dying: tuple[str, Stage] | None = None  # how, and after what, in the coming second
        self.on_message: Callable[[Message], None] = lambda message: None
        self._recorder: Recorder | None = None
        self._publisher: Publisher | None = None
        self._wants = workers.wanted(self.config)
        self._inboxes: dict[str, deque[Any]] = {"recorder": deque(), "telemetry": deque()}
        self._workers_due_s = self._awake_until_s = 0
        self._lost_power_s: int | None = None

    @property
    def is_awake(self) -> bool:
        if self.station is None:
            return False
        if self.computer.network.now_s < self._awake_until_s:
            return True
        channels = zip(self.station.gateway.channels, self.sensors, strict=True)
        # Skipped time has no samples, so filters that still ring would go on where they had stopped.
        is_settling = any(
            each.watch.shaking if each.seeing else not sensor.fault or (each.exceeded and sensor.is_heard)
            for each, sensor in channels
        )
        return is_settling or bool(self._recorder and self._recorder.keeper._jobs)

    def wake(self, for_s: int) -> None:
        self._awake_until_s = max(self._awake_until_s, self.computer.network.now_s + for_s)

    def set(self, relay: str, energised: bool) -> None:
        (self.closed.add if energised else self.closed.discard)(relay)

    def send(self, message: Message) -> None:
        if self.station:
            self.station.obey(message)

    def start(self) -> None:
        computer = self._stand_ins.running = self.computer
        if self._lost_power_s is not None:
            computer.booted_s = computer.network.now_s
            if not self.site.has_clock_battery:  # its clock goes on from where it stopped
                computer.error_s -= computer.booted_s - self._lost_power_s
        self._lost_power_s, self.config = None, Config.model_validate(self._settings)
        sources = {each.name: sensor for each, sensor in zip(self.config.sensors, self.sensors, strict=True)}
        self.station = Station(self.config, sources, self, computer, self._pass_on, threaded=False)
        self._workers_due_s = 0
        self.wake(3)

    def act(self) -> Station | None:
        """The running gateway, for a person or a warning to act on. Call `flush` afterwards."""
        self._stand_ins.running = self.computer
        return self.station

    def flush(self) -> None:
        if station := self.act():
            station.send_outbox()
            station.keeper.write_pending()

    def step(self, stride_s: int, is_awake: bool) -> bool:
        """Run up to now. Returns whether the gateway decided on this second, and stored what it decided."""
        if not (station := self.act()):
            return False
        (how, last), self.dying = self.dying or ("", "everything"), None
        last = "everything" if how == "orderly" else last
        stages = STAGES[1 : STAGES.index(last) + 1]
        if "relays" in stages:
            self._sample(station, stride_s if is_awake else 0)
        if "latches" in stages:
            self.flush()
        if "recorder" in stages:
            self._start_workers()
            if is_awake or self._inboxes["recorder"]:
                self._record()
        if "everything" in stages:
            station.send_outbox()
            self._publish(is_skip=stride_s > 1)
        if how:
            self._halt(station, how)
        return "latches" in stages

    def kill_worker(self, worker: str, with_will: bool = True) -> None:
        """It closes nothing itself: the system takes back its files and its connection."""
        if worker == "telemetry":
            self._publisher = None
            self.computer.network.drop(self.site.name, with_will)
        elif self._recorder:
            keeper, self._recorder = self._recorder.keeper, None
            for job in {*keeper._jobs, *keeper._known}:
                job.file.close()
            keeper._store.close()
        self._workers_due_s = self.computer.network.now_s + WORKER_RESTART_S

    def edit(self, change: str) -> None:
        """It takes effect at the next start."""
        settings = self._settings
        rules, relays = settings["rules"], settings["relays"]
        if change in ("rename relay", "drop relay"):
            name = sorted(relays.keys() - {"stop", "healthy"} or {""})[self.computer.network.now_s % 2 - 1]
            if not name:
                return
            wiring, renamed = relays.pop(name), [f"{name}_2"] if change == "rename relay" else []
            relays |= dict.fromkeys(renamed, wiring)
            changed = [rule | {"relays": renamed} if rule["relays"] == [name] else rule for rule in rules]
            settings["rules"] = [rule for rule in changed if rule["relays"]]
        elif change == "reorder rules":
            rules.reverse()
        elif change == "raise thresholds":
            settings["rules"] = [rule | {"threshold": rule["threshold"] * 1.1} for rule in rules]
        elif change == "rename sensors":
            settings["sensors"] = [each | {"name": f"{each['name']}b"} for each in settings["sensors"]]
        elif change == "change votes":
            settings["voting"]["required"] = settings["voting"]["required"] % len(self.sensors) + 1

    def damage_latches(self) -> None:
        if (path := self.config.storage.data_dir / FILE_NAME).exists():
            path.write_bytes(path.read_bytes()[:40])

    def _pass_on(self, message: Message) -> None:
        self.on_message(message)
        if isinstance(message, Status):
            self.status = message
        for worker, inbox in self._inboxes.items():
            if isinstance(message, self._wants[worker]):
                inbox.append(message)

    def _sample(self, station: Station, seconds: int) -> None:
        now_s, channels = self.computer.now_s(), station.gateway.channels
        for channel, sensor in zip(channels, self.sensors, strict=True):
            # Or the first sensor's turn would find the others a second late. One that comes back from the
            # dead is late indeed, and the gateway must see by how much.
            if channel.monitor and sensor.is_heard and not sensor.was_dead:
                channel.monitor.flow.arrived(now_s)
                if not seconds:  # rest is no loss of samples
                    channel.monitor.rate.interrupt()
            if seconds or sensor.fault == "dead":
                sensor.was_dead = sensor.fault == "dead"
            if seconds:
                sensor.sample(seconds, self.computer.network.now_s, now_s)
        for channel in channels:
            station.gateway.turn(channel)
        station.tick(look=True)

    def _start_workers(self) -> None:
        if self.computer.network.now_s < self._workers_due_s:
            return
        link = cast(Link, self)
        if self._recorder is None:
            self._recorder = Recorder(self.config, link, analyse, threaded=False)
            self._recorder.keeper.disk_round()
            if self.status:
                self._recorder.take(self.status)
        if self._publisher is None and self.config.telemetry:
            self._publisher = Publisher(self.config, self.config.telemetry, link)
            self._publisher.connect()

    def _record(self) -> None:
        if recorder := self._recorder:
            while self._inboxes["recorder"]:
                recorder.take(self._inboxes["recorder"].popleft())
            recorder.tick()
            recorder.keeper.disk_round()
            recorder.keeper.analyse_next()

    def _publish(self, is_skip: bool) -> None:
        if publisher := self._publisher:
            # Skipped time is no pause in the watch.
            usual_s, peaks.MAX_PAUSE_S = peaks.MAX_PAUSE_S, math.inf if is_skip else peaks.MAX_PAUSE_S
            try:
                while self._inboxes["telemetry"]:
                    publisher.take(self._inboxes["telemetry"].popleft())
            finally:
                peaks.MAX_PAUSE_S = usual_s
            publisher.tick()

    def _halt(self, station: Station, how: str) -> None:
        if how == "orderly":
            station.shut_down()
            self.station = None
            self._record()
            self._publish(is_skip=False)
            if self._recorder:
                self._recorder.close()
            if self._publisher:
                self._publisher.close()
        self.station = self.status = None
        self.closed.clear()
        for name, inbox in self._inboxes.items():
            self.kill_worker(name, with_will=how == "kill")
            inbox.clear()
        if how == "power cut":
            self._lost_power_s = self.computer.network.now_s
            shutil.rmtree(self.config.storage.runtime, ignore_errors=True)
