"""The live gateway's start and housekeeping, apart from its threads, sockets and processes."""

from collections import deque
from collections.abc import Callable, Mapping
from dataclasses import replace
from importlib.metadata import version

from alarm.button import Button
from drivers.clock import Clock
from drivers.relays import RelayBoard
from drivers.source import Source
from firmware.config import Config
from firmware.core.gateway import Gateway
from firmware.core.journal import Journal
from firmware.latches.file import latch_paths, read_latches
from firmware.latches.saving_thread import LatchKeeper
from firmware.live.bypass import BypassWatch
from firmware.live.isolation import Isolator
from firmware.live.memory import SelfTestMemory, WatchMemory
from firmware.live.messages import Condition, Demand, Entry, EventSummary, Message, Note, ResetOrder, Status
from firmware.live.observer import Observer


class Station:
    """`send` passes a message to the workers; `wake` is called, on any thread, when one is waiting for it."""

    def __init__(
        self,
        config: Config,
        sources: Mapping[str, Source],
        board: RelayBoard,
        clock: Clock,
        send: Callable[[Message], None],
        emulated: bool = False,
        wake: Callable[[], None] = lambda: None,
        threaded: bool = True,
    ) -> None:
        self._board, self._clock, self._send, self._wake = board, clock, send, wake
        self._outbox: deque[Message] = deque(maxlen=10_000)
        self._status_is_due = False
        self._button = Button()
        self.journal = Journal(clock, self._publish)

        injected = any(getattr(sensor, "injected", False) for sensor in config.sensors)
        test_input = "injected" if injected else "emulated" if emulated else None
        release = version("quakegate")
        started = f"quakegate {release} started" + (f" on {test_input} input" if test_input else "")
        self.journal.add("start", "", started, {"version": release})
        if injected:
            self.journal.warn("injected_input", "taking injected waves: this board protects nothing")

        paths = latch_paths(config.storage)
        latches = read_latches(paths)
        self.keeper = LatchKeeper(paths, latches, threaded)
        self._memory = WatchMemory(config, clock, self.keeper)
        self._self_tests = SelfTestMemory(config, clock, self.keeper)
        past = replace(self._memory.past, test_failures=self._self_tests.failures)
        self.gateway = Gateway(config, sources, board, clock, self.journal, latches, self.keeper.save, past)
        self.isolator = Isolator(config, self.gateway, clock, self.journal, self.keeper)
        self._bypass = BypassWatch(board, self.journal)
        self._observer = Observer(config, self.gateway, clock, self.journal, self._publish, test_input)
        self._memory.remember(self.gateway)
        for latch in self.gateway.alarm.latches:
            text = f"{latch.relay} stays open: {latch.text}"
            self.journal.add("note", "latch_held", text, {"cause": latch.cause})
        for hold in self.gateway.alarm.holds:
            self.journal.add("note", "hold_resumed", f"{hold.relay} stays open for a while: {hold.text}")

    def obey(self, message: Message) -> None:
        match message:
            case Demand():
                self.gateway.demand(message)
            case ResetOrder():
                self.gateway.reset("office", message.by, order=message)
            case Condition():
                self.journal.warn(message.code, message.text)
            case Note():
                self.journal.add("note", message.code, message.text, message.data)
            case EventSummary():
                self._publish(message)

    def tick(self, look: bool) -> None:
        self.gateway.supervise_if_overdue()
        if self._button.update(self._is_pressed(), self._clock.now_s()):
            self.gateway.reset("button", "the button")
        if look:
            self._observer.look()
            self.isolator.look()
            self._bypass.look(self._clock.now_s())
            self._self_tests.warn_if_overdue(self.gateway, self.journal)
            self.journal.warn("latch_not_saved", self.keeper.problem)
            self._status_is_due = True

    def send_outbox(self, counters: Mapping[str, int] | None = None) -> Status | None:
        """Returns the status, if one was due."""
        while self._outbox:
            message = self._outbox.popleft()
            if isinstance(message, Entry):
                self._status_is_due |= message.kind in ("relay", "alarm", "reset")
                if (message.kind, message.code) == ("note", "self_test"):
                    self._self_tests.note(message.data["sensor"], message.data["failure"])
            self._send(message)
        if not self._status_is_due:
            return None
        self._status_is_due = False
        self._memory.outages.look(self.gateway, self.journal, self._clock.time_s())
        self._memory.remember(self.gateway)
        status = replace(self._observer.status(counters or {}), isolated=self.isolator.isolated)
        self._send(status)
        return status

    def shut_down(self, counters: Mapping[str, int] | None = None) -> None:
        self.gateway.shut_down()
        self._observer.look()
        self.journal.add("shutdown", "", "shut down")
        self.send_outbox(counters)
        self._memory.remember(self.gateway, last=True)
        self.keeper.close()

    def _is_pressed(self) -> bool:
        is_pressed, problem = False, None
        try:
            is_pressed = self._board.reset_is_pressed()
        except Exception as error:  # each GPIO library has errors of its own, and the watch must go on
            problem = f"the reset button's pin failed ({error}); use `quakegate reset`"
            self._button = Button()  # a failed read is no release, or a stuck button would press again
        self.journal.warn("reset_button", problem)
        return is_pressed

    def _publish(self, message: Message) -> None:
        self._outbox.append(message)
        self._wake()
