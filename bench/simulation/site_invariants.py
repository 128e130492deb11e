"""What one gateway's relays owe, by what truly happened at its site. docs/simulation.md lists the rules."""

import math
from dataclasses import dataclass, replace

from alarm.rules import HEALTHY, STOP
from alarm.voting import UNNOTICED_S
from bench.simulation.ground import UNHEARD, at_least
from bench.simulation.history import SHAKING_S, Fault
from bench.simulation.trackside import Trackside
from bench.simulation.violation import Violation
from firmware.live.messages import Entry, Message

READY_S = 4  # a sensor sees this soon after a start or a repair
# A fault is noticed this soon, even in shaking.
NOTICED_S: dict[Fault | None, float] = {"dead": 2, "stuck": 2, "garbled": 2, "faded": 8}
RINGING_S = 8  # an index may stay up this long after the motion
ORDER_LIFE_S = 120


@dataclass
class Debt:
    """Why something must stand."""

    why: str
    since_s: float
    until_s: float = math.inf
    may_be_lost: bool = False  # with a damaged file, for which `stop` must then stand in


@dataclass
class SensorTruth:
    fault: Fault | None = None
    since_s: float = 0.0  # that fault, or being sound, or the gateway's start
    moved_s: float = -math.inf  # the last motion that the gateway may have believed


class SiteJudge:
    def __init__(self, board: Trackside) -> None:
        self._board, self._name = board, board.site.name
        self.sensors = [SensorTruth() for _ in board.sensors]
        self._shocks: list[tuple[int, float]] = []  # start and intensity
        self._motions: list[tuple[int, SensorTruth]] = []  # start, and where
        self._open: dict[str, Debt] = {}  # by relay
        self._notice: Debt | None = None
        self._unwatched_s: float | None = None  # since when
        self._orders_s: list[int] = []  # when a person gave each that has not yet reset it
        self._entries: list[Entry] = []
        board.on_message = self._hear

    @property
    def _now_s(self) -> int:
        return self._board.computer.network.now_s

    def has_failed(self, sensor: SensorTruth) -> bool:
        """So long ago that the gateway must know."""
        return sensor.since_s + NOTICED_S.get(sensor.fault, math.inf) <= self._now_s

    @property
    def is_blind(self) -> bool:
        return self._board.station is None or all(map(self.has_failed, self.sensors))

    @property
    def has_felt_nothing(self) -> bool:
        return all(sensor.moved_s == -math.inf for sensor in self.sensors)

    def started(self) -> None:
        for sensor in self.sensors:
            sensor.since_s = self._now_s

    def sensor_changed(self, number: int, fault: Fault | None) -> None:
        sensor = self.sensors[number]
        if {fault, sensor.fault} & {"faded"}:  # a step in gravity
            sensor.moved_s = self._now_s
        if fault != sensor.fault:
            sensor.fault, sensor.since_s = fault, self._now_s

    def shaken(self, intensity: float) -> None:
        self._shocks.append((self._now_s, intensity))
        self._motions += [(self._now_s, sensor) for sensor in self.sensors]

    def knocked(self, number: int) -> None:
        self._motions.append((self._now_s, self.sensors[number]))

    def latches_damaged(self) -> None:
        for relay, debt in self._open.items():
            self._open[relay] = replace(debt, may_be_lost=debt.until_s == math.inf)

    def warned(self) -> None:
        self._open[STOP] = Debt(f"the warning at {self._now_s} s", self._now_s)

    def ordered_reset(self) -> None:
        self._orders_s.append(self._now_s)

    def account(self, has_decided: bool) -> None:
        """After the board's step. A decision that the gateway died before storing is owed nothing."""
        self._motions = [(at_s, sensor) for at_s, sensor in self._motions if self._now_s <= at_s + SHAKING_S]
        for _, sensor in self._motions:
            is_mute = self.has_failed(sensor) and sensor.fault in UNHEARD  # others still vote
            if not is_mute and sensor.fault != "loose":
                sensor.moved_s = self._now_s
        self.take_journal()
        if has_decided:
            self._shocks = [(at_s, level) for at_s, level in self._shocks if self._now_s < at_s + 10]
            for at_s, intensity in self._shocks:
                self._owe_for_shaking(at_s, intensity)
        if station := self._board.station:
            for latch in station.gateway.alarm.latches:
                self._open.setdefault(latch.relay, Debt(f"its own latch ({latch.text})", self._now_s))
        self._owe_for_blindness()

    def take_journal(self) -> None:
        entries, self._entries = self._entries, []
        for entry in entries:
            if entry.kind == "reset":
                self._reset(entry.code)
            elif entry.code == "shaking":
                self._check_votes(entry)

    def check(self) -> None:
        board = self._board
        for relay, debt in self._open.items():
            held = relay if relay in board.config.relays and not debt.may_be_lost else STOP
            if self._now_s < debt.until_s and held in board.closed:
                name = "restriction stays" if self._now_s > debt.since_s + SHAKING_S else "shaking stops"
                raise Violation(name, f"{self._name}: {held} is closed, despite {debt.why} on {relay}")
        if self.is_blind and board.closed & {STOP, HEALTHY}:
            raise Violation(
                "blind is a fault", f"{self._name} cannot see, with {sorted(board.closed)} closed"
            )
        if self._notice and board.status and HEALTHY in board.closed and not board.status.unwatched:
            raise Violation("blind span stands", f"{self._name} shows no notice of {self._notice.why}")
        # Or a gateway that never runs would pass all the others.
        sound = any(not each.fault and each.since_s + 2 * READY_S <= self._now_s for each in self.sensors)
        if board.station and sound and HEALTHY not in board.closed:
            raise Violation("no needless stop", f"{self._name} has a sound sensor, and healthy is open")

    def _hear(self, message: Message) -> None:
        if isinstance(message, Entry) and message.kind in ("alarm", "reset"):
            self._entries.append(message)

    def _feeling(self, peak_s: int) -> int:
        return sum(not each.fault and each.since_s + READY_S < peak_s for each in self.sensors)

    def _owe_for_shaking(self, start_s: int, intensity: float) -> None:
        """At its peak, and just after, when a sensor that held the vote back is known to have failed."""
        peak_s, config = start_s + SHAKING_S, self._board.config
        if not peak_s <= self._now_s <= peak_s + 3:
            return
        needed = max(1, config.voting.required - sum(map(self.has_failed, self.sensors)))
        if self._feeling(peak_s) < needed:
            return
        for rule in config.alarm_rules:
            if at_least(intensity)[rule.index] >= rule.threshold:
                until_s = peak_s + (rule.hold_s or math.inf)
                debt = Debt(f"the earthquake at {start_s} s ({rule})", start_s, until_s)
                self._open |= dict.fromkeys(rule.relays, debt)

    def _owe_for_blindness(self) -> None:
        if not self.is_blind:
            self._unwatched_s = None
            return
        self._unwatched_s = since_s = self._now_s if self._unwatched_s is None else self._unwatched_s
        self._notice = Debt(f"being blind or off from {since_s} s", since_s)
        limit_s = self._board.config.faults.latch_after_s
        if limit_s is not None and self._now_s - since_s > limit_s:
            self._open[STOP] = self._notice

    def _reset(self, through: str) -> None:
        """An order lifts only what stood when a person gave it, and only once."""
        given_s = self._now_s
        if through == "office":
            orders_s = [at_s for at_s in self._orders_s if self._now_s - at_s <= ORDER_LIFE_S]
            if not orders_s:
                raise Violation("only a person resets", f"{self._name} obeyed an old or repeated order")
            given_s, self._orders_s = orders_s[-1], orders_s[:-1]
        is_shaking = any(
            intensity >= 4 and 0 <= self._now_s - at_s - SHAKING_S <= 1 and self._feeling(at_s + SHAKING_S)
            for at_s, intensity in self._shocks
        )
        if is_shaking or (self._board.station and self.is_blind):
            raise Violation("only a person resets", f"{self._name} was reset while shaking or blind")
        self._open = {relay: debt for relay, debt in self._open.items() if debt.since_s > given_s}
        if self._notice and self._notice.since_s <= given_s:
            self._notice = None

    def _check_votes(self, alarm: Entry) -> None:
        voting = self._board.config.voting
        counted_s = self._now_s - voting.window_s - RINGING_S
        moved = [each for each in self.sensors if each.moved_s >= counted_s]
        unfit = [each for each in self.sensors if each.fault or each.since_s + READY_S > self._now_s]
        has_any_moved = any(each.moved_s >= counted_s - UNNOTICED_S for each in self.sensors)
        if not has_any_moved or len({*map(id, moved + unfit)}) < voting.required:
            raise Violation("no needless stop", f"{self._name}: {alarm.text}, on too few sensors' votes")
