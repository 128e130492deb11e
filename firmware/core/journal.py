"""Turns what happens in the loop into journal entries, and counts them."""

from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

from drivers.clock import Clock

EntryKind = Literal[
    "start",  # data: version
    "armed",
    "shutdown",
    "alarm",  # code: the Latch cause. data: relays; for shaking also index, threshold, value, sensor
    "relay",  # code: the relay. data: energised
    "fault",  # code: its kind, such as "stuck_axis". data: sensor
    "recovered",
    "warning",  # code: its kind, such as "noise"
    "warning_cleared",
    "rejection",  # code: "spike", "step", "vibration" or "transient". data: sensor, count
    "gap",  # data: sensor, count (samples bridged)
    "reset",  # code: "command", "button" or "office". data: by; user for a command, order for the office
    "reset_refused",
    "note",  # from a worker's Note
]


@dataclass(frozen=True)
class Entry:
    """One line of the journal."""

    kind: EntryKind
    code: str
    text: str
    time_s: float
    monotonic_s: float
    data: dict[str, Any] = field(default_factory=dict)  # plain JSON values


class Journal:
    def __init__(self, clock: Clock, publish: Callable[[Entry], None]) -> None:
        """`publish` must return at once."""
        self._clock, self._publish = clock, publish
        self.counts: Counter[str] = Counter()  # entries, by kind
        self.warnings: dict[str, str] = {}  # text, by code

    def add(self, kind: EntryKind, code: str, text: str, data: Mapping[str, Any] | None = None) -> None:
        self.counts[kind] += 1
        self._publish(Entry(kind, code, text, self._clock.time_s(), self._clock.now_s(), dict(data or {})))

    def warn(self, code: str, text: str | None) -> None:
        """Raise a warning, or clear it with None. Only the change is journalled."""
        kind, _, subject = code.partition(":")
        data = {"subject": subject} if subject else None
        if text is not None:
            if code not in self.warnings:
                self.add("warning", kind, text, data)
            self.warnings[code] = text
        elif code in self.warnings:
            self.add("warning_cleared", kind, f"no longer: {self.warnings.pop(code)}", data)
