"""The state of the alarm: which relays may be energised, and why not. Energised means run."""

import math
from collections.abc import Iterable, Sequence
from typing import Literal

from alarm.rules import HEALTHY, STOP, Latch, Rule

# STOP: stop is open for an alarm. FAULT: blind. CAUTION: stop is closed but another relay is open.
State = Literal["STARTING", "RUN", "CAUTION", "STOP", "FAULT"]

NEW_ALARM_S = 30.0  # a rule that fires after this long a pause tells of another earthquake


class Alarm:
    def __init__(
        self,
        relays: Iterable[str],
        rules: Sequence[Rule],
        fault_relays: Iterable[str] = (STOP,),
        latches: Iterable[Latch] = (),
    ) -> None:
        self._relays = sorted(relays, key=lambda relay: relay != STOP)  # stop is written first
        self._rules = rules
        self._fault_relays = {HEALTHY, *fault_relays}
        self._latches = {latch.relay: latch for latch in latches}
        self._firing: frozenset[int] = frozenset()
        self._fired_s: dict[int, float] = {}  # by rule, when it last did
        self._held_until_s: dict[int, float] = {}  # by rule, for those that do not latch
        self.armed = False  # once a sensor has seen; never false again
        self.blind = True
        self._shut_down = False

    @property
    def latches(self) -> tuple[Latch, ...]:
        return tuple(self._latches.values())

    def see(
        self, seeing: bool, firing: frozenset[int], now_s: float, time_s: float
    ) -> list[tuple[Rule, list[str]]]:
        """Take the sensors' verdict. Returns the rules that raise an alarm now, with the relays each opens.

        An aftershock opens none, but neighbours and the journal must still hear of it.
        """
        self.armed |= seeing
        self.blind = not seeing
        alarms = []
        for number in sorted(firing | self._firing):
            rule = self._rules[number]
            pause_s = 0.0 if number in self._firing else now_s - self._fired_s.get(number, -math.inf)
            self._fired_s[number] = now_s
            if rule.hold_s is not None:
                opened = [] if number in self._held_until_s else list(rule.relays)
                self._held_until_s[number] = now_s + rule.hold_s
            elif number in firing:
                opened = self.latch(rule.relays, "shaking", f"{rule} exceeded", time_s)
            else:
                continue
            if opened or pause_s >= NEW_ALARM_S:
                alarms.append((rule, opened))
        self._firing = firing
        self._held_until_s = {
            rule: until_s for rule, until_s in self._held_until_s.items() if until_s > now_s
        }
        return alarms

    def latch(self, relays: Iterable[str], cause: str, text: str, time_s: float) -> list[str]:
        """Hold these open until a reset. Returns those that were not yet held."""
        new = [relay for relay in relays if relay not in self._latches and relay in self._relays]
        self._latches |= {relay: Latch(relay, cause, text, time_s) for relay in new}
        return new

    def reset(self, shaking: bool) -> str | None:
        """Clear the latches, or return why not."""
        if self.blind:
            return "the gateway cannot see whether the ground is shaking"
        if shaking:
            return "the ground is still shaking"
        self._latches.clear()
        self._held_until_s.clear()
        self._firing = frozenset()
        return None

    def shut_down(self) -> None:
        self._shut_down = True

    def energised(self) -> dict[str, bool]:
        held = {relay for number in self._held_until_s for relay in self._rules[number].relays}
        opened = held | self._latches.keys() | (self._fault_relays if self.blind else set())
        running = self.armed and not self._shut_down
        return {relay: running and relay not in opened for relay in self._relays}

    def state(self, faults: Sequence[str]) -> tuple[State, str]:
        """One word for people, and the reason."""
        if STOP in self._latches:
            return "STOP", self._latches[STOP].text
        if self._shut_down:
            return "FAULT", "shut down"
        if self.blind:
            return ("FAULT", "; ".join(faults)) if faults else ("STARTING", "learning the zero level")
        reasons = [latch.text for latch in self.latches if latch.relay in self._relays]
        reasons += [f"{self._rules[number]} exceeded" for number in self._held_until_s]
        return ("CAUTION", reasons[0]) if reasons else ("RUN", "")
