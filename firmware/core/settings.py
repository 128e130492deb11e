"""What the loop needs to know of the configuration and the last run. It never sees their files."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Protocol

from alarm.machine import Hold
from alarm.rules import Rule
from alarm.vigil import Span


class Voting(Protocol):
    @property
    def required(self) -> int: ...

    @property
    def window_s(self) -> float: ...


class Faults(Protocol):
    @property
    def relays(self) -> tuple[str, ...]: ...

    @property
    def latch_after_s(self) -> float | None: ...

    @property
    def self_test_every_s(self) -> float: ...


class Settings(Protocol):
    @property
    def alarm_rules(self) -> tuple[Rule, ...]: ...

    @property
    def relays(self) -> Mapping[str, object]: ...

    @property
    def voting(self) -> Voting: ...

    @property
    def faults(self) -> Faults: ...


@dataclass(frozen=True)
class Past:
    """What the last run left, besides its latches."""

    holds: tuple[Hold, ...] = ()
    spans: tuple[Span, ...] = ()  # that nobody has yet reset
    off: Span | None = None  # from its last sight until now
    rewired: frozenset[str] = frozenset()  # relays that are no longer on the same pin
    test_failures: Mapping[str, str] = field(default_factory=dict)  # by sensor
    missed_gravity_gal: Mapping[str, float] = field(default_factory=dict)  # of those whose gain had changed
    unwatched_s: float = 0.0  # what `spans` add up to
    outages: Mapping[str, tuple[float, float | None]] = field(default_factory=dict)  # see live/outages.py
