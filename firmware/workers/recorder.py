"""The worker that saves events and the journal. This thread only reads the link and never waits on a disk."""

import contextlib
import threading
import time
from collections.abc import Callable
from functools import partial

from firmware.config import Config
from firmware.events.background import Files, Keeper
from firmware.events.capture import Capture
from firmware.events.folder_writer import Store
from firmware.events.isolated import analyse_apart
from firmware.events.layout import events_folder
from firmware.events.trigger import Trigger
from firmware.live.link import Link, LinkClosed
from firmware.live.messages import Condition, Entry, Message, Samples, Status
from firmware.status import read_status
from formats.errors import InputError

TICK_S = 0.25
OPENING_S = 2.0  # to look for an event that the last recorder left, while messages wait in the link
# With no sample for this long, the event ends by the clock instead of by the samples' own times.
SILENCE_S = 2.0
PARTING_S = 120.0


class Recorder:
    def __init__(
        self, config: Config, link: Link, analyse: Callable[[Capture], Files], threaded: bool = True
    ) -> None:
        self._config = config
        self._link = link
        self._trigger = Trigger(config)
        store = Store(events_folder(config), config.recorder, self._send)
        self.keeper = Keeper(store, analyse, self._send, threaded, reported=config.telemetry is not None)
        self._told: dict[str, str | None] = {}
        self._status: Status | None = None
        self._heard = (time.monotonic(),) * 2  # the last message's own time, and when it came
        if threaded:
            threading.Thread(target=self._find_status, args=(time.monotonic(),), daemon=True).start()

    def run(self) -> None:
        self.keeper.inspected.wait(OPENING_S)
        # A gateway that goes with our messages unread is reported closed once before its own last ones.
        for _ in range(2):
            with contextlib.suppress(LinkClosed):
                self._read_link()
        self.close()

    def close(self) -> None:
        self._trigger.end("shutdown")
        self.keeper.close(PARTING_S)

    def _read_link(self) -> None:
        while True:
            if message := self._link.receive(TICK_S):
                self.take(message)
            self.tick()
            if not self.keeper.alive:
                raise RuntimeError("a thread of the recorder has died")  # the gateway starts another

    def take(self, message: Samples | Entry | Status) -> None:
        if isinstance(message, Status):
            self._status = message
            return
        self._heard = (message.monotonic_s, time.monotonic())
        if isinstance(message, Entry):
            self.keeper.journal.add(message)
        else:
            self.keeper.offer_abandoned(partial(self._trigger.resume, message=message))
        before = self._trigger.capture
        self._trigger.add(message)
        if self._trigger.capture and self._trigger.capture is not before:
            self.keeper.follow(self._trigger.capture)

    def tick(self) -> None:
        if self._status:
            self._trigger.learn(self._status)
            self._status = None
        message_s, heard_s = self._heard
        silent_s = time.monotonic() - heard_s
        self.keeper.journal.advance(message_s + silent_s)
        if silent_s > SILENCE_S:
            self._trigger.advance(message_s + silent_s)
            self.keeper.offer_abandoned(lambda capture: False)
        # Each is sent once at the start as well, to clear what an earlier recorder raised.
        for code, text in self.keeper.warnings().items():
            if self._told.get(code, "") != text:
                self._told[code] = text
                self._send(Condition(code, text))

    def _find_status(self, since_s: float) -> None:
        """One status of this run says whether the input is a test's, and how the relays stand."""
        while True:
            with contextlib.suppress(InputError):
                reading = read_status(self._config)
                if reading.status and reading.live and reading.status.monotonic_s >= since_s:
                    self._status = reading.status
                    return
            time.sleep(TICK_S)

    def _send(self, message: Message) -> None:
        with contextlib.suppress(LinkClosed):
            self._link.send(message)


def run(config: Config, link: Link) -> None:
    Recorder(config, link, analyse_apart).run()
