"""What passes between the sampling process and its workers.

`time_s` is Unix time, which can jump and only labels. `monotonic_s` is the clock for intervals.
"""

from dataclasses import dataclass, field
from typing import Any

from alarm.machine import State
from alarm.rules import Latch
from firmware.core.journal import Entry
from firmware.core.journal import EntryKind as EntryKind
from firmware.core.orders import Demand, ResetOrder

# Causes of an alarm that tell of the gateway's own trouble, and not of an earthquake.
NO_EARTHQUAKE = ("unwatched",)

# From the gateway, besides Entry


@dataclass(frozen=True)
class Samples:
    """A stretch of one sensor's calibrated wave, as it came; sent four times a second.

    `first_sample` counts from the start of the process. Brief gaps are already bridged; where it does
    not follow on from the last message, samples are missing.
    """

    sensor: str
    rate_hz: float
    first_sample: int
    time_s: float  # of the first sample
    monotonic_s: float
    gal: bytes  # float64 triples: NS, EW, UD, gravity included
    peaks: dict[str, float]  # of each guarded index over this stretch, by rule index name; empty if blind
    exceeded: frozenset[int] = frozenset()  # positions of the rules that real shaking exceeded in it
    whole: bool = True  # False if samples were lost in shaking, so that `peaks` are lower bounds
    stand_ins: tuple[int, ...] = ()  # the samples that only bridge a gap, counted as `first_sample` is
    test_input: bool = False  # the wave is emulated or injected


@dataclass(frozen=True)
class SensorStatus:
    name: str
    seeing: bool  # settled and free of faults
    rate_hz: float  # as measured
    samples: int
    lost_samples: int
    peaks: dict[str, float]  # of each guarded index since the last Status, by rule index name
    noise_gal: float  # RMS of the noisiest axis at rest
    gravity_gal: tuple[float, float, float]
    whole: bool = True  # as in Samples


@dataclass(frozen=True)
class Status:
    """The whole gateway at a glance; sent four times a second, and at once when a relay moves."""

    name: str
    state: State
    reason: str  # in English; empty for RUN
    time_s: float
    monotonic_s: float
    uptime_s: float
    test_input: str | None  # "emulated" or "injected" when the waves are not the ground's
    relays: dict[str, bool]  # True is energised
    latches: tuple[Latch, ...]  # every cause on every relay, the gravest first
    faults: dict[str, str]  # text by code; a sensor's code is "kind:sensor"
    warnings: dict[str, str]  # likewise
    thresholds: dict[str, float]  # the lowest, by rule index name
    sensors: tuple[SensorStatus, ...]
    rejections: dict[str, int]  # by reason, since the start
    counters: dict[str, int]  # alarms, faults, gaps, resets, dropped_messages, worker_restarts
    latency_s: dict[str, float]  # from a sample's arrival to the relay decision: p50, p99, max
    jitter_s: dict[str, float]  # how far arrivals stray from their even spacing: p50, p99, max
    latch_id: str | None = None  # names all that a reset would clear now
    unwatched: list[dict[str, Any]] = field(default_factory=list)  # the fields of each standing Span
    isolated: list[dict[str, Any]] = field(default_factory=list)  # the fields of each Isolation
    bars: dict[str, float] = field(default_factory=dict)  # of the discriminator, by sign
    votes: int | None = None  # how many sensors must agree while all see; see isolation.py
    beats: int = 0  # of the heartbeat, which only the sampling loop drives
    beat_age_s: float | None = None  # for how long that count had stood still; None before the first
    peaks_since_reset: dict[str, float] = field(default_factory=dict)  # or since the start; of any sensor


# From a worker, besides Demand and ResetOrder


@dataclass(frozen=True)
class Alive:
    """The worker's main loop has come round again."""


@dataclass(frozen=True)
class Condition:
    """Raise a warning, or clear it with `text=None`. Repeating one changes nothing."""

    code: str
    text: str | None


@dataclass(frozen=True)
class Note:
    """Something for the journal that moves no relay."""

    code: str
    text: str
    data: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class EventSummary:
    """The recorder's account of shaking, which the gateway passes on to telemetry."""

    event_id: str  # unique for this gateway, across restarts
    start_time_s: float  # of the trigger
    end_time_s: float
    # ri, ri_matched, pga_5hz_gal, si_kine, pga_gal, pgv_kine, sva_max_kine, jma_intensity
    peaks: dict[str, float]
    long_period_class: int
    stopped: bool
    earthquake: bool  # False where the guards took it for a train, a spike or the like
    partial: bool = False  # some of it went unseen
    boot_id: str | None = None
    start_monotonic_s: float | None = None  # of the trigger, in that boot


Message = Samples | Entry | Status | Demand | ResetOrder | Alive | Condition | Note | EventSummary
