"""The worker that publishes the gateway's state, peaks, alarms and summaries, and hears its neighbours."""

import contextlib
import threading
import time
import uuid
from collections.abc import Sequence

from alarm.rules import Latch, Rule
from firmware.config import Config
from firmware.config.telemetry import Telemetry
from firmware.live.link import Link, LinkClosed
from firmware.live.messages import NO_EARTHQUAKE, Condition, Entry, EventSummary, Status
from firmware.status.file import boot_id
from firmware.status.text import printable
from firmware.telemetry.formats import (
    Alarm,
    Body,
    Cause,
    Event,
    Order,
    Report,
    Reset,
    State,
    Unwatched,
    topic,
)
from firmware.telemetry.neighbours import Neighbours
from firmware.telemetry.order_desk import OrderDesk
from firmware.telemetry.outbox import Outbox
from firmware.telemetry.peaks import PeakMeter, sendable
from firmware.telemetry.uplink import Uplink
from formats.errors import InputError

TICK_S = 0.25
# Long enough to connect, so that a healthy gateway does not begin with a warning.
GRACE_S = 3.0
HUNG_AFTER_S = 5.0
MAX_CAUSES = 10  # so that the state stays within the size of a message


class Publisher:
    def __init__(self, config: Config, section: Telemetry, link: Link) -> None:
        self._config, self._section, self._link = config, section, link
        self._started_s = self._status_s = time.monotonic()
        self._outbox = Outbox(config.storage.data_dir / "telemetry")
        self._meter = PeakMeter(config.voting.required)
        self._neighbours = Neighbours(section, config.name, self._started_s)
        self._desk = OrderDesk(config.name, section.office_key) if section.office_key else None
        self._desk_lock = threading.Lock()  # orders come on the connection's thread
        self._last_reset: Reset | None = None
        self._uplink: Uplink | None = None
        self._cannot_start: str | None = None
        self._shown: dict[str, str | None] = {}

    def run(self) -> None:
        try:
            self._warn("telemetry_user", _shared_user(self._config, self._section))
            while True:
                self.connect()
                self.take(self._link.receive(TICK_S))
                self.tick()
        finally:
            self.close()

    def connect(self) -> None:
        self._uplink = self._uplink or self._connect()

    def close(self) -> None:
        if self._uplink:
            self._uplink.close()
        self._outbox.close()

    def _connect(self) -> Uplink | None:
        """With a password or certificate missing, reports still go to the disk."""
        name, section = self._config.name, self._section
        try:
            return Uplink(
                name,
                section.broker.endpoint(),
                self._outbox,
                section.receipts,
                [*self._neighbours.topics, *([topic(name, Order.kind)] if self._desk else [])],
                self._hear,
            )
        except InputError as error:
            self._cannot_start = str(error)
            return None

    def _hear(self, name: str, body: Body) -> None:
        answer: object
        if isinstance(body, Order):
            with self._desk_lock:
                answer = self._desk and self._desk.take(body, time.monotonic())
        else:
            answer = self._neighbours.take(name, body, time.monotonic())
        if answer:
            with contextlib.suppress(LinkClosed):
                self._link.send(answer)

    def take(self, message: object) -> None:
        if isinstance(message, Status):
            self._status_s = time.monotonic()
            self._neighbours.on_test_input = message.test_input is not None
            peaks = self._meter.take(message)
            if self._uplink:
                self._uplink.set_state(self._with_resets(_state(message)))
                if peaks:
                    self._uplink.send_peaks(peaks)
        elif report := _report(message, self._config.alarm_rules, self._neighbours.on_test_input):
            (self._uplink.report if self._uplink else self._outbox.add)(report)
        elif isinstance(message, Entry):
            self._learn_of_reset(message)

    def _learn_of_reset(self, entry: Entry) -> None:
        if entry.kind == "reset":
            self._last_reset = Reset(time_s=entry.time_s, through=entry.code, by=entry.data["by"])
        if self._desk:
            with self._desk_lock:
                self._desk.learn(entry)

    def _with_resets(self, state: State) -> State:
        added: dict[str, object] = {"last_reset": self._last_reset}
        if self._desk:
            with self._desk_lock:
                added |= {"ticket": self._desk.ticket(time.monotonic()), "answers": self._desk.answers}
        return state.model_copy(update=added)

    def tick(self) -> None:
        now_s = time.monotonic()
        if self._uplink:
            # The connection outlives a hung sampling loop, so the last will would never be sent.
            if now_s - self._status_s > HUNG_AFTER_S:
                self._uplink.set_state(
                    State(state="FAULT", time_s=time.time(), reason="the sampling loop does not answer")
                )
            self._uplink.tick()
        lost = self._uplink.problem if self._uplink else self._cannot_start
        if not lost or now_s - self._started_s > GRACE_S:
            self._warn("telemetry", lost and f"telemetry is down: {lost}")
        silent = self._neighbours.silent(now_s)
        self._warn("neighbour_silent", f"no data from neighbour {', '.join(silent)}" if silent else None)
        problem = self._outbox.problem
        if not lost and self._outbox.unanswered:
            problem = (
                problem
                or "no receipt from the line's server; if there is none, set telemetry.receipts = false"
            )
        self._warn("telemetry_queue", problem and f"telemetry queue: {problem}")

    def _warn(self, code: str, text: str | None) -> None:
        if self._shown.get(code, "") != text:  # the first None is sent too, to clear a predecessor's warning
            self._shown[code] = text
            self._link.send(Condition(code, text and printable(text)[:400]))


def _shared_user(config: Config, section: Telemetry) -> str | None:
    ours, feed = section.broker, config.early_warning and config.early_warning.broker
    if feed and feed.shared_user(ours) and feed.machine == ours.machine:
        return (
            "telemetry and early warning log in as one user, and may cut each other off; "
            f"give early_warning.broker a user of its own, such as {ours.username or config.name}.eew"
        )
    return None


def _state(status: Status) -> State:
    return State(
        boot=boot_id(),
        clock_s=round(status.monotonic_s, 3),
        state=status.state,
        time_s=round(status.time_s, 3),
        reason=status.reason,
        relays=status.relays,
        faults=sorted(status.faults),
        warnings=sorted(status.warnings),
        test=status.test_input is not None,
        latch_id=status.latch_id,
        unwatched=[Unwatched(**span) for span in status.unwatched],
        causes=_causes(status.latches),
    )


def _causes(latches: Sequence[Latch]) -> list[Cause]:
    """Once each, however many relays it holds."""
    once = {(latch.cause, latch.text): latch.time_s for latch in latches}
    causes = [Cause(cause=cause, text=text, time_s=max(0.0, at_s)) for (cause, text), at_s in once.items()]
    return causes[:MAX_CAUSES]


def _relays_held(alarm: Entry, rules: Sequence[Rule]) -> list[str]:
    """An entry names only the relays that moved. Neighbours must hear of a stop that was open already."""
    fired = alarm.data.get("index"), alarm.data.get("threshold")
    named = (relay for rule in rules if (rule.index, rule.threshold) == fired for relay in rule.relays)
    return list(dict.fromkeys([*named, *alarm.data.get("relays", ())]))


def _report(message: object, rules: Sequence[Rule], test: bool) -> Report | None:
    if isinstance(message, Entry) and message.kind == "alarm" and message.code not in NO_EARTHQUAKE:
        return Alarm(
            boot=boot_id(),
            clock_s=round(message.monotonic_s, 3),
            id=uuid.uuid4().hex,
            time_s=message.time_s,
            cause=message.code,
            relays=_relays_held(message, rules),
            text=message.text,
            test=test,
        )
    if isinstance(message, EventSummary):
        return Event(
            boot=message.boot_id,
            clock_s=message.start_monotonic_s,
            partial=message.partial,
            id=message.event_id,
            time_s=message.start_time_s,
            end_time_s=message.end_time_s,
            peaks=sendable(message.peaks),
            long_period_class=int(message.long_period_class),
            stopped=bool(message.stopped),
            earthquake=bool(message.earthquake),
            test=test,
        )
    return None


def run(config: Config, link: Link) -> None:
    if config.telemetry is not None:
        Publisher(config, config.telemetry, link).run()
