"""The live gateway: a thread for each sensor runs the loop, and the main thread keeps house."""

import contextlib
import gc
import os
import select
import signal
import threading
from functools import partial
from typing import Any

from drivers.clock import LiveClock
from drivers.relays import RelayBoard
from dsp.watch import compile_kernels
from firmware.config import Config
from firmware.core.channel import Channel
from firmware.live.control import ControlSocket
from firmware.live.crew import Crew
from firmware.live.hardware import OpenI2c, make_source
from firmware.live.messages import Alive
from firmware.live.notify import Notifier
from firmware.live.realtime import raise_priority, start_thread
from firmware.live.station import Station

TICK_S = 0.125  # the button, and a hung read
LOOK_EVERY_TICKS = 2
BEATS_PER_WATCHDOG = 5


class Service:
    def __init__(self, config: Config, board: RelayBoard, open_bus: OpenI2c, emulated: bool = False) -> None:
        self._clock, self._notifier = LiveClock(), Notifier()
        self._wake_out, self._wake_in = os.pipe2(os.O_NONBLOCK | os.O_CLOEXEC)
        self._stopping = threading.Event()
        self._told_state = ""
        self._crew = Crew(config)
        self._control = ControlSocket(config.storage.runtime)
        compile_kernels()
        sources = {s.name: make_source(s, open_bus, config.gpio.backend) for s in config.sensors}
        gc.collect()
        gc.freeze()  # a full collection would otherwise walk all of numba, for many samples' time
        self._station = Station(config, sources, board, self._clock, self._crew.send, emulated, self._wake)
        self._gateway = self._station.gateway

    def run(self, duration_s: float | None = None) -> bool:
        """Until a signal or `duration_s`; False if it ended because a sampling thread died."""
        for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
            if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:  # as under nohup
                signal.signal(number, lambda *_: self._stopping.set())
        raise_priority()
        ends_s = self._clock.now_s() + (float("inf") if duration_s is None else duration_s)
        threads = [start_thread(c.name, partial(self._sample, c)) for c in self._gateway.channels]
        self._notifier.send("READY=1")
        try:
            ticks, tick_due_s = 0, self._clock.now_s()
            while not self._stopping.is_set() and self._clock.now_s() < ends_s:
                if not all(thread.is_alive() for thread in threads):
                    return self._stopping.is_set()
                self._listen(tick_due_s - self._clock.now_s())
                if self._clock.now_s() >= tick_due_s:
                    ticks, tick_due_s = ticks + 1, max(tick_due_s + TICK_S, self._clock.now_s())
                    self._tick(look=ticks % LOOK_EVERY_TICKS == 0)
                self._send_outbox()
            return True
        finally:
            self._shut_down()

    def _sample(self, channel: Channel) -> None:
        fed_at_beat = 0
        while not self._stopping.is_set():
            self._gateway.turn(channel)
            if self._gateway.beats >= fed_at_beat + BEATS_PER_WATCHDOG:
                fed_at_beat = self._gateway.beats
                self._notifier.send("WATCHDOG=1")
        channel.source.close()

    def _wake(self) -> None:
        if threading.current_thread() is not threading.main_thread():
            with contextlib.suppress(BlockingIOError):
                os.write(self._wake_in, b"!")

    def _listen(self, timeout_s: float) -> None:
        links = [worker.link for worker in self._crew.workers]
        inputs: list[Any] = [*links, self._control, self._wake_out]
        ready, _, _ = select.select(inputs, [], [], max(0.0, timeout_s))
        for worker in self._crew.workers:
            if worker.link in ready:
                if isinstance(message := worker.link.receive(0), Alive):
                    worker.liveness.proved(self._clock.now_s())
                self._station.obey(message)
        if self._control in ready:
            self._control.answer(partial(self._gateway.reset, "command"))
        if self._wake_out in ready:
            os.read(self._wake_out, 4096)

    def _tick(self, look: bool) -> None:
        self._station.tick(look)
        if look:
            self._station.journal.warn("control", self._control.problem)
            for worker in self._crew.workers:
                self._station.journal.warn(f"worker_down:{worker.name}", worker.problem)
            self._crew.kill_hung()

    def _send_outbox(self) -> None:
        status = self._station.send_outbox(self._counters())
        if status and status.state != self._told_state:
            self._told_state = status.state
            self._notifier.send(f"STATUS={status.state}")

    def _counters(self) -> dict[str, int]:
        return {"dropped_messages": self._crew.dropped_messages, "worker_restarts": self._crew.restarts}

    def _shut_down(self) -> None:
        self._stopping.set()
        self._station.shut_down(self._counters())
        self._notifier.send("STOPPING=1")
        self._crew.close()
