"""What a rig saw. Times are seconds from the scenario's time zero."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, Self

import numpy as np

from bench.rigs.gateway_process import RelayEdge
from firmware.live.messages import Entry


class RigError(Exception):
    """The scenario could not be played to its end, which fails it."""


class Reading(NamedTuple):
    at_s: float
    peaks: dict[str, float]  # of the guarded indices since the last reading, at the sensor that saw most
    lost_samples: int = 0  # since the gateway started
    memory_mb: float = 0.0


class Spread(NamedTuple):
    writes: int
    median_ms: float
    p99_ms: float
    worst_ms: float

    @classmethod
    def of(cls, seconds: Sequence[float]) -> Self | None:
        if not seconds:
            return None
        found_ms = 1000 * np.percentile(seconds, (50, 99, 100), method="higher")
        return cls(len(seconds), *(round(value, 3) for value in found_ms.tolist()))

    def __str__(self) -> str:
        """The 99th percentile of fewer than a hundred would only be the worst again."""
        p99 = f"99th percentile {self.p99_ms:.2f} ms, " if self.writes >= 100 else ""
        return f"median {self.median_ms:.2f} ms, {p99}worst {self.worst_ms:.2f} ms ({self.writes} writes)"


@dataclass
class Observation:
    relays: list[str]  # those that the rig can see
    edges: list[RelayEdge]  # from power-on, when all are open
    entries: list[Entry] | None = None  # `monotonic_s` is from time zero. None where it cannot be read
    readings: list[Reading] = field(default_factory=list)
    slack_s: float = 0.0  # how much later than expected an edge may be on this rig
    write_latencies_s: list[float] = field(
        default_factory=list
    )  # sample to any GPIO write, heartbeat included
    relay_latencies_s: list[float] = field(default_factory=list)  # those that opened a relay
    jitter_s: dict[str, float] = field(default_factory=dict)
    cpu_share: float | None = None
    began_s: float = 0.0  # time zero, on the monotonic clock
    # On that clock, the spans in which the rig had to keep time. If none is given, all from time zero.
    timed_s: list[tuple[float, float]] = field(default_factory=list)
