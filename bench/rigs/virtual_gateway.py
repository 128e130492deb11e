"""A whole gateway in this process: its real drivers and libraries, on emulated hardware and a virtual clock.

Its threads are the clock's tasks. Of the workers it runs the one that reads early warnings from a folder.
"""

import contextlib
import os
import select
from collections import deque
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from socket import socket
from typing import Any, Self

import tomli_w

from bench.emulation.board import EmulatedBoard
from bench.emulation.clock import StandIns, Task, VirtualClock
from bench.emulation.pacing import Step
from bench.emulation.plan import Plan
from bench.emulation.ports import VirtualCable, VirtualTtys, VirtualUdp
from bench.emulation.sensor import Accelerometer
from bench.emulation.serial_board import SerialBoard
from bench.emulation.shake import Shake
from bench.rigs.gateway_process import RelayEdge, relay_edges
from dsp.watch import compile_kernels
from firmware.config import load_config
from firmware.config.outputs import Relay
from firmware.config.sensors import SerialSensor, ShakeSensor
from firmware.core.channel import Channel
from firmware.live.crew import RESTART_S, Worker
from firmware.live.hardware import make_source, open_board
from firmware.live.link import Link, WorkerLink
from firmware.live.messages import Alive, Entry, Message, Status
from firmware.live.service import LOOK_EVERY_TICKS, TICK_S
from firmware.live.station import Station

LOADING_S = 0.5  # from claiming the pins to the first sample
_TURN_S = 50e-6  # so that a loop which never sleeps cannot stop the clock
_ABSENT = object()


class VirtualGateway:
    """Everything it writes is in `folder`. Use it in a `with`, inside which this thread's time is virtual.

    `settings` are the tables of its configuration file. Time passes with `clock.sleep`.
    """

    def __init__(
        self,
        folder: Path,
        settings: Mapping[str, Any] | None = None,
        plan: Plan | None = None,
        marked: bool = False,  # a serial board marks its samples as injected
    ) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        self.folder, self.config_path = folder, folder / "quakegate.toml"
        self.config_path.write_text(tomli_w.dumps(settings or {}), encoding="utf-8")
        self.config = load_config(self.config_path)
        self.plan, self._marked = (plan or Plan()).smoothed(), marked
        self.clock = VirtualClock()
        self.board = EmulatedBoard(self.config, self.plan)
        self.board.header.edges = deque()  # all of them, however long it runs
        self.timeline = self.board.timeline
        self.station: Station | None = None
        self.status: Status | None = None
        self.on_message: Callable[[Message], None] = lambda message: None  # as the workers would get it
        self._entries: list[Entry] = []
        self._threads: list[Task] = []
        self._workers: list[Task] = []
        self._has_news = False
        self._session, self._process = contextlib.ExitStack(), contextlib.ExitStack()

    def __enter__(self) -> Self:
        compile_kernels()
        with contextlib.ExitStack() as session:
            ttys, udp = VirtualTtys(self.clock), VirtualUdp(self.clock)
            for part in (self.clock, self.board, ttys, udp):
                _put_in_place(part.stand_ins(), session)
            for step in self._devices(ttys, udp):
                session.callback(self.clock.end, self.clock.start(partial(self._pace, step)))
            session.callback(self.kill)
            self.start()
            self._session = session.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._session.close()

    def start(self) -> None:
        """Also to start again after an end: the plan plays on, and the journal and edges grow."""
        self._relays = open_board(self.config)
        self._threads.append(self.clock.start(self._keep_house))

    def stop(self) -> None:
        """In good order, as on SIGTERM."""
        if self.station:
            self.station.shut_down()
            self._relays.close()
        self.kill()

    def kill(self) -> None:
        """The pins stay as they are, and what was not yet saved is lost."""
        for task in [*self._threads, *self._workers]:
            self.clock.end(task)
        self.station, self._threads, self._workers = None, [], []
        self._process.close()

    def freeze(self, frozen: bool = True) -> None:
        for task in self._threads:
            task.is_frozen = frozen

    def freeze_workers(self, frozen: bool = True) -> None:
        for task in self._workers:
            task.is_frozen = frozen

    def reset(self, by: str) -> str | None:
        """None if it has reset, or else why not."""
        if self.station is None or self._threads[0].is_frozen:
            return "no gateway answers"
        return self.station.gateway.reset("command", by)

    def entries(self, kind: str | None = None) -> list[Entry]:
        return [entry for entry in self._entries if kind in (None, entry.kind)]

    def edges(self, relay: str | None = None, wiring: Mapping[str, Relay] | None = None) -> list[RelayEdge]:
        """What the coils did, from the pins' levels. They are wired as configured, or else as in `wiring`."""
        epoch_s = self.timeline.epoch_s or self.clock.now_s()
        edges = relay_edges(self.board.header.edges, wiring or self.config.relays, epoch_s)
        return [edge for edge in edges if relay in (None, edge.relay)]

    def _devices(self, ttys: VirtualTtys, udp: VirtualUdp) -> list[Step]:
        """The sensors that keep their own time, and are on no bus."""
        steps: list[Step] = []
        for number, settings in enumerate(self.config.sensors):
            sensor = Accelerometer(self.plan, number)
            if isinstance(settings, SerialSensor):
                cable = ttys.cables[settings.port] = VirtualCable()
                steps.append(SerialBoard(sensor, settings, cable, self._marked).step)
            elif isinstance(settings, ShakeSensor):
                steps.append(Shake(sensor, settings, partial(udp.send, settings.port)).step)
        return steps

    def _pace(self, step: Step) -> None:
        while True:
            self.clock.sleep(step(self.timeline.now_s()))

    def _keep_house(self) -> None:
        """The service's main thread."""
        config, clock = self.config, self.clock
        clock.sleep(LOADING_S)
        sources = {s.name: make_source(s, self.board.open_bus, config.gpio.backend) for s in config.sensors}
        self.station = station = Station(
            config, sources, self._relays, clock, self._pass_on, True, self._wake, threaded=False
        )
        self._threads += [clock.start(partial(self._sample, station, c)) for c in station.gateway.channels]
        worker = self._hire_worker()
        links = [worker.link] if worker else []
        ticks, tick_due_s = 0, clock.now_s()
        while True:
            clock.wait_for(lambda: self._has_news or _ready(links), max(0.0, tick_due_s - clock.now_s()))
            for link in _ready(links):
                if isinstance(message := link.receive(0), Alive) and worker:
                    worker.liveness.proved(clock.now_s())
                station.obey(message)
            if clock.now_s() >= tick_due_s:
                ticks, tick_due_s = ticks + 1, max(tick_due_s + TICK_S, clock.now_s())
                station.tick(look=ticks % LOOK_EVERY_TICKS == 0)
                if worker:
                    self._watch_worker(station, worker)
            station.send_outbox()
            station.keeper.write_pending()
            self._has_news = False

    def _sample(self, station: Station, channel: Channel) -> None:
        while True:
            station.gateway.turn(channel)
            self.clock.sleep(_TURN_S)

    def _hire_worker(self) -> Worker | None:
        if self.config.early_warning is None:
            return None
        worker = Worker("early_warning", ())
        for end in (worker.link, worker.far_end):
            self._process.callback(end.close)
        self._workers = [self.clock.start(partial(self._work, worker, 0.0))]
        return worker

    def _watch_worker(self, station: Station, worker: Worker) -> None:
        """As the service and its crew do."""
        station.journal.warn(f"worker_down:{worker.name}", worker.problem)
        if worker.liveness.is_hung(self.clock.now_s()):
            self.clock.end(self._workers[0])
            worker.liveness.ended("was killed", self.clock.now_s())
            self._workers = [self.clock.start(partial(self._work, worker, RESTART_S))]

    def _work(self, worker: Worker, after_s: float) -> None:
        from firmware.workers import early_warning

        self.clock.sleep(after_s)
        worker.liveness.started(self.clock.now_s())
        with socket(fileno=os.dup(worker.far_end.fileno())) as end:
            early_warning.run(self.config, WorkerLink(end))

    def _wake(self) -> None:
        self._has_news = True

    def _pass_on(self, message: Message) -> None:
        if isinstance(message, Entry):
            self._entries.append(message)
        elif isinstance(message, Status):
            self.status = message
        self.on_message(message)


def _ready(links: list[Link]) -> list[Link]:
    return links and select.select(links, [], [], 0)[0]


def _put_in_place(stand_ins: StandIns, until: contextlib.ExitStack) -> None:
    for table, key, stand_in in stand_ins:
        real = table.get(key, _ABSENT)
        until.callback(partial(table.pop, key) if real is _ABSENT else partial(table.__setitem__, key, real))
        table[key] = stand_in
