"""Runs the desk: the broker's messages in, receipts out, and snapshots for the page."""

import contextlib
import queue
import re
import threading
import time
import traceback
from collections.abc import Callable
from typing import Self

from dispatch import page_data
from dispatch.config import Line
from dispatch.database import Store
from dispatch.earthquake import assess_on_every_line
from dispatch.inspection_lists import Desk
from dispatch.notifying import Reporter
from dispatch.page_data import View
from drivers.mqtt import Connection, Message
from firmware.telemetry.formats import LINE, MAX_BYTES, Alarm, Event, Peaks, Resend, State, topic

SETTLE_EVERY_S = 0.1
LONGEST_WAIT_S = 2.0  # from one snapshot until work on the next begins
CATCH_UP_S = 0.005
MAX_QUEUED = 50_000


class Dispatcher:
    """Use it in `with`."""

    def __init__(self, line: Line) -> None:
        self.line = line
        self._inbox: queue.Queue[tuple[Message, float, float]] = queue.Queue(MAX_QUEUED)
        self._connection = Connection(
            line.config.broker.endpoint(),
            "quakegate-line",
            topics=[topic("+", body.kind) for body in (State, Peaks, Alarm, Event)],
            on_message=self._receive,
            on_state=self._connection_changed,
            persistent=True,
        )
        self.store = Store(line.config.database)
        self._desk_lock = threading.Lock()
        self._desk = Desk(line, self.store, time.time())
        self._snapshot, _ = self._desk.settle(time.time(), time.monotonic())
        self._settled_s = time.monotonic()
        self._connected, self._ending = threading.Event(), threading.Event()
        self._thread = threading.Thread(target=self._work, daemon=True)
        self._reporter = Reporter(line.config.database, line.labels, self.state)

    def __enter__(self) -> Self:
        self._thread.start()
        self._connection.start()
        if self.line.config.notify:
            self._reporter.start(self._ending)
        return self

    def __exit__(self, *_: object) -> None:
        self._connection.close()
        self._ending.set()
        self._thread.join()
        self.store.close()

    def state(self) -> View:
        """`age_s` grows if the desk stalls, so the page can tell."""
        snapshot, lost = self._snapshot, self._connection.problem
        problems = snapshot.state["problems"] | ({"broker": lost} if lost else {}) | self._reporter.problems
        return snapshot.state | {
            "problems": problems,
            "age_s": round(time.monotonic() - snapshot.monotonic_s, 2),
        }

    def inspection_list(self, which: str) -> View | None:
        """`which` is "current" or an earthquake's id. An old one is worked out from its stored values."""
        if found := self._snapshot.lists.get(which):
            return found
        quake = self.store.earthquake(int(which)) if re.fullmatch("[0-9]{1,14}", which) else None
        if quake is None:
            return None
        return page_data.earthquake_view(self.line, quake, assess_on_every_line(self.line, quake))

    def act(self, action: Callable[[Desk, float, float], object]) -> None:
        """A person's action, given the desk and both clocks. It meets the latest evidence."""
        with self._desk_lock:
            self._step(may_wait=False)
            action(self._desk, time.time(), time.monotonic())
            self._step(may_wait=False)

    def _receive(self, message: Message) -> None:
        cut = Message(message.topic[:200], message.payload[: MAX_BYTES + 1], message.retain)
        with contextlib.suppress(queue.Full):  # a report that is dropped gets no receipt, and comes again
            self._inbox.put_nowait((cut, time.time(), time.monotonic()))

    def _connection_changed(self, problem: str | None) -> None:
        if problem is None:
            self._connected.set()

    def _work(self) -> None:
        ending = False
        while not ending:
            ending = self._ending.wait(SETTLE_EVERY_S)
            try:
                self._let_messages_in()
                with self._desk_lock:
                    self._step(may_wait=not ending)
            except Exception:  # the snapshot then ages, and the page says that it has no data
                traceback.print_exc()

    def _let_messages_in(self) -> None:
        """The connection's thread hardly runs while the desk works, so the desk waits until it has caught up.

        Otherwise gateways would look late, which calls for new estimates, which would make them look later.
        """
        while self._connection.has_unread and self._has_time_to_wait():
            time.sleep(CATCH_UP_S)

    def _has_time_to_wait(self) -> bool:
        return time.monotonic() - self._settled_s < LONGEST_WAIT_S

    def _step(self, may_wait: bool) -> None:
        if self._connected.is_set():
            self._connected.clear()
            self._connection.publish(Resend().to(LINE), qos=0)
        # Before the messages, so that no gateway looks late because we are.
        now_s, monotonic_s = time.time(), time.monotonic()
        reports_before = self._desk.reports_taken
        for _ in range(self._inbox.qsize()):
            self._desk.take(*self._inbox.get_nowait())
        # A list made in the middle of a burst of reports would be out of date at once, and hold up the next.
        in_burst = self._desk.reports_taken > reports_before and may_wait
        if in_burst and self._has_time_to_wait():
            return
        self._snapshot, messages = self._desk.settle(now_s, monotonic_s)
        for message in messages:
            self._connection.publish(message, qos=0)
        self._settled_s = time.monotonic()
