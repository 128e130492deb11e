"""The state of the alarm: which relays may be energised, and why not. Energised means run."""

import math
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Literal

from alarm.rules import CAUSES, HEALTHY, STOP, Latch, Rule

# STOP: stop is open for an alarm. FAULT: blind. CAUTION: stop is closed but another relay is open.
State = Literal["STARTING", "RUN", "CAUTION", "STOP", "FAULT"]

NEW_ALARM_S = 30.0  # a rule that fires after this long a pause tells of another earthquake
MAX_ALIKE = 8  # warnings or neighbours' alarms kept on one relay, so that the latches fit their file
REFUSALS = {
    "blind": "the gateway cannot see whether the ground is shaking",
    "shaking": "the ground is still shaking",
    "warned": "shaking that was warned of may still be on its way",
    "contact": "a relay's contact is stuck; mend it, and reset on site",
    "changed": "there has been a new alarm or a restart since the order was given",
    "expired": "the order came too late",
}


@dataclass(frozen=True)
class Hold:
    """A relay that a rule with `hold_s` keeps open."""

    relay: str
    text: str
    hold_s: float
    until_s: float | None = None  # None while the count has not begun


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
        self._latches = sorted(dict.fromkeys(latches), key=_rank)
        self._firing: frozenset[int] = frozenset()
        self._fired_s: dict[int, float] = {}  # by rule, when it last did
        self._held_until_s: dict[int, float] = {}  # by rule, for those that do not latch
        self._resumed: list[Hold] = []  # from the last run, whose rules may have been others
        self._demanded_s: dict[str, float] = {}  # by cause, when it last asked for relays to open
        self.causes = 0  # counts each new reason to restrict, also for a relay that was open already
        self.armed = False  # once a sensor has seen; never false again
        self.blind = True
        self._shut_down = False
        self.adopt_orphans()

    @property
    def latches(self) -> tuple[Latch, ...]:
        """Every cause on every relay: the gravest first, and among equals the latest."""
        return tuple(self._latches)

    @property
    def holds(self) -> tuple[Hold, ...]:
        running = (
            Hold(relay, f"{rule} exceeded", rule.hold_s or 0.0, None if number in self._firing else until_s)
            for number, until_s in self._held_until_s.items()
            for rule in [self._rules[number]]
            for relay in rule.relays
        )
        return (*self._resumed, *running)

    @property
    def stuck_contact(self) -> Latch | None:
        """Nothing else latches `healthy`, so this is stored with the latches."""
        return next((latch for latch in self._latches if latch.relay == HEALTHY), None)

    def resume_holds(self, holds: Iterable[Hold], rewired: Collection[str], now_s: float) -> None:
        """Carry on with the last run's. One whose relay is gone, or on another pin, holds `stop` as well."""
        for hold in holds:
            hold = replace(hold, until_s=now_s + hold.hold_s if hold.until_s is None else hold.until_s)
            self._resumed.append(hold)
            if hold.relay != STOP and self._is_orphan(hold.relay, rewired):
                self._resumed.append(replace(hold, relay=STOP, text=_orphan_text(hold.relay, hold.text)))
        self._resumed = list(dict.fromkeys(self._resumed))
        self._end_holds(now_s)

    def adopt_orphans(self, rewired: Collection[str] = ()) -> None:
        """A latch whose relay is gone, or on another pin, no longer restricts what it did: `stop` must."""
        for latch in self.latches:
            if latch.relay != STOP and self._is_orphan(latch.relay, rewired):
                self.latch([STOP], "orphaned_latch", _orphan_text(latch.relay, latch.text), latch.time_s)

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
            self.causes += number not in self._firing
            if rule.hold_s is not None:
                opened = [] if number in self._held_until_s else list(rule.relays)
                self._held_until_s[number] = now_s + rule.hold_s
            elif number in firing:
                opened = self._latch(rule.relays, "shaking", f"{rule} exceeded", time_s)
            else:
                continue
            if opened or pause_s >= NEW_ALARM_S:
                alarms.append((rule, opened))
        self._firing = firing
        self._end_holds(now_s)
        return alarms

    def latch(self, relays: Iterable[str], cause: str, text: str, time_s: float) -> list[str]:
        """Hold these open until a reset. Returns those that were not yet held."""
        self.causes += 1
        return self._latch(relays, cause, text, time_s)

    def is_new_demand(self, relays: Collection[str], cause: str, text: str, now_s: float) -> bool:
        """Whether it tells of another earthquake than the last did. People must then hear of it.

        A neighbour's alarm just after our own does not.
        """
        earlier_s = [self._demanded_s.get(cause, -math.inf)]
        earlier_s += self._fired_s.values() if cause == "neighbour" else ()
        self._demanded_s[cause] = now_s
        return now_s - max(earlier_s) >= NEW_ALARM_S

    def latch_stuck_contact(self, text: str, time_s: float) -> None:
        """Open everything until a reset. That the contact opens when the timer drops proves nothing."""
        self.latch([HEALTHY, STOP], "stuck_contact", text, time_s)

    def reset(self, shaking: bool) -> str | None:
        """Clear the latches, or return why not."""
        if self.blind:
            return REFUSALS["blind"]
        if shaking:
            return REFUSALS["shaking"]
        self._latches.clear()
        self._held_until_s.clear()
        self._resumed.clear()
        self._firing = frozenset()
        return None

    def shut_down(self) -> None:
        self._shut_down = True

    def energised(self) -> dict[str, bool]:
        restrictions: list[Latch | Hold] = [*self._latches, *self.holds]
        opened = {each.relay for each in restrictions} | (self._fault_relays if self.blind else set())
        running = self.armed and not self._shut_down and not self.stuck_contact
        return {relay: running and relay not in opened for relay in self._relays}

    def state(self, faults: Sequence[str]) -> tuple[State, str]:
        """One word for people, and the gravest reason."""
        restrictions: list[Latch | Hold] = sorted([*self._latches, *self.holds], key=_rank)
        if stops := [each for each in restrictions if each.relay in (STOP, HEALTHY)]:
            graver = [each for each in restrictions[:1] if _rank(each) < _rank(stops[0])]  # on any relay
            stuck = [each for each in stops if each.relay == HEALTHY]
            texts = dict.fromkeys(each.text for each in (*graver, stops[0], *stuck))
            return "FAULT" if stuck else "STOP", "; ".join(texts)
        if self._shut_down:
            return "FAULT", "shut down"
        if self.blind:
            return ("FAULT", "; ".join(faults)) if faults else ("STARTING", "learning the zero level")
        return ("CAUTION", restrictions[0].text) if restrictions else ("RUN", "")

    def _latch(self, relays: Iterable[str], cause: str, text: str, time_s: float) -> list[str]:
        new = []
        for relay in (relay for relay in relays if relay in self._relays or relay == HEALTHY):
            held = [latch for latch in self._latches if latch.relay == relay]
            alike = [latch for latch in held if latch.cause == cause]
            new += [] if held else [relay]
            if all(latch.text != text for latch in alike):
                if len(alike) >= MAX_ALIKE and cause in ("early_warning", "neighbour"):
                    self._latches.remove(alike[MAX_ALIKE // 2])
                self._latches = sorted([Latch(relay, cause, text, time_s), *self._latches], key=_rank)
        return new

    def _end_holds(self, now_s: float) -> None:
        self._held_until_s = {
            rule: until_s for rule, until_s in self._held_until_s.items() if until_s > now_s
        }
        self._resumed = [hold for hold in self._resumed if (hold.until_s or 0.0) > now_s]

    def _is_orphan(self, relay: str, rewired: Collection[str]) -> bool:
        return relay not in self._relays or relay in rewired


def _rank(restriction: Latch | Hold) -> int:
    """A hold is for shaking. A cause from a later release may be as grave."""
    cause = getattr(restriction, "cause", None)
    return CAUSES.index(cause) if cause in CAUSES else 0


def _orphan_text(relay: str, text: str) -> str:
    return f"{relay} was open ({text}), and has since been renamed, removed or rewired"
