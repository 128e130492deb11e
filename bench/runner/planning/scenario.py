"""The scenario file: what the ground does, what goes wrong, and what the relays must do."""

import re
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from bench.emulation.faults import FaultKind
from bench.runner.judging.requirements import ALL_RELAYS, FAULT_RELAYS
from bench.runner.planning.motion import MAX_DURATION_S, AnyWave, Axes, Seconds, Staircase, Timed
from firmware.config.section import NAME_PATTERN, Name, Section
from firmware.live.messages import EntryKind

MAX_REAL_TIME_S = 6 * 3600.0  # the whole wave is held in memory
MAX_EVENTS = 10_000

# The range of `value`, for the faults that take one.
_VALUES = {
    "offset": (-1e5, 1e5),
    "scale": (-1e4, 1e4),
    "bus_slow": (1e3, 4e6),
    "adc_slow": (0.1, 1e3),
    "wrong_rate": (10.0, 2e3),
    "sensor_clock": (-0.5, 0.5),
}


def _in_order(window_s: tuple[float, float]) -> tuple[float, float]:
    if window_s[0] > window_s[1]:
        raise ValueError("give the earliest time first")
    return window_s


Window = Annotated[tuple[Seconds, Seconds], AfterValidator(_in_order)]


def _relay_or_role(name: str) -> str:
    if name not in (ALL_RELAYS, FAULT_RELAYS) and not re.fullmatch(NAME_PATTERN, name):
        raise ValueError(f"give a relay's name, {ALL_RELAYS} or {FAULT_RELAYS}")
    return name


Relays = tuple[Annotated[str, AfterValidator(_relay_or_role)], ...]


class Hardware(Section):
    noise_gal: float | None = Field(None, ge=0, le=1000)  # RMS; by default that of the configured part
    clock_error: float = Field(0.05, ge=-0.5, le=0.5)
    bus_hz: float = Field(400e3, ge=1e3, le=4e6)
    pi5: bool = False
    serial_board: Literal["eqis", "pidas"] = "eqis"  # a PiDAS sends unsigned 12-bit codes
    injected: bool = False  # a serial board marks its samples as a wired bench does
    feed: Literal["folder", "mqtt", "dmdata", "relay"] = "folder"  # of early warnings
    any_sensor: bool = False  # it only needs some sensor, so in real time it gets one that rides out stalls


class ScenarioFault(Timed):
    kind: Literal[FaultKind, "dead"]  # "dead" is however that type of sensor stops answering
    for_s: float = Field(MAX_DURATION_S, gt=0, le=MAX_DURATION_S)
    axes: Axes = ("x", "y", "z")
    value: float | None = None

    @model_validator(mode="after")
    def _value_fits(self) -> Self:
        if self.kind not in _VALUES:
            if self.value is not None:
                raise ValueError(f"{self.kind} takes no value")
        elif self.value is None or not _VALUES[self.kind][0] <= self.value <= _VALUES[self.kind][1]:
            raise ValueError("{} needs a value from {:g} to {:g}".format(self.kind, *_VALUES[self.kind]))
        return self


class Command(Section):
    kind: Literal[
        "reset",
        "kill",
        "terminate",
        "start",
        "freeze",
        "freeze_workers",
        "thaw",
        "damage_cache",
        "damage_state",
        "feed_down",
        "feed_up",
    ]
    at_s: Seconds


class Telegram(Section):
    kind: Literal["telegram"]
    at_s: Seconds
    mj: float = Field(7.0, ge=0, le=9.9)
    distance_km: float = Field(10.0, ge=0, le=1000)
    depth_km: float = Field(10.0, ge=0, le=700)
    event: int = Field(1, ge=1, le=10**14)
    serial: int = Field(1, ge=1, le=999)
    age_s: float = Field(0.0, ge=0, le=1e8)
    status: Literal["live", "drill", "test"] = "live"
    cancelled: bool = False


Action = Annotated[Command | Telegram, Field(discriminator="kind")]


class ExpectedEdges(Section):
    relays: Relays = Field(min_length=1, max_length=32)
    opens_s: Window | None = None
    closes_s: Window | None = None
    optional: bool = False

    @model_validator(mode="after")
    def _has_an_edge(self) -> Self:
        if self.opens_s is None and self.closes_s is None:
            raise ValueError("needs opens_s, closes_s or both, as [earliest, latest]")
        return self


class ExpectedEntry(Section):
    kind: EntryKind
    code: str | None = None
    at_s: Window | None = None
    count: int | None = Field(None, ge=0)  # exactly; by default one or more
    if_crossed: Literal["ri"] | None = None  # only where the waves cross a rule on this index


class Expectation(Section):
    arms: bool = True
    edges: tuple[ExpectedEdges, ...] = Field((), max_length=MAX_EVENTS)
    crossings: bool = False  # each rule's relays open when the bare formulas cross its threshold
    ignore: Relays = ()  # relays that may move as they like
    journal: tuple[ExpectedEntry, ...] = Field((), max_length=MAX_EVENTS)
    max_latency_ms: float | None = Field(None, gt=0)  # at the 99th percentile
    max_cpu_share: float | None = Field(None, gt=0)  # of one core
    # Shaking holds each rule's relays open, and overlaps with `edges` as it would in the gateway.
    rules: bool = False
    resets_s: tuple[Window, ...] = Field((), max_length=MAX_EVENTS)  # when those holds end
    guard_s: float | None = Field(None, ge=0)  # the longest that the guards may delay a sensitive rule
    sensor: Name | None = None  # whose ground decides; by default the first's

    @model_validator(mode="after")
    def _keys_agree(self) -> Self:
        if self.rules and self.crossings:
            raise ValueError("give rules or crossings, not both")
        if not self.rules and (self.resets_s or self.guard_s is not None or self.sensor):
            raise ValueError("resets_s, guard_s and sensor need rules = true")
        if list(self.resets_s) != sorted(self.resets_s):
            raise ValueError("resets_s must be in order")
        return self


class Scenario(Section):
    version: Literal[1] = 1
    description: str = Field("", max_length=1000)
    tags: tuple[Name, ...] = ()
    duration_s: float = Field(gt=0, le=MAX_DURATION_S)
    rig: Literal["virtual", "emulated", "fast"] = "virtual"  # where the virtual one cannot, the emulated
    hardware: Hardware = Hardware()
    config: dict[str, Any] = Field(default_factory=dict)  # tables of the gateway's configuration
    waves: tuple[AnyWave, ...] = Field((), max_length=MAX_EVENTS)
    faults: tuple[ScenarioFault, ...] = Field((), max_length=MAX_EVENTS)
    actions: tuple[Action, ...] = Field((), max_length=MAX_EVENTS)
    expect: Expectation = Expectation()

    @model_validator(mode="after")
    def _everything_happens(self) -> Self:
        """What never happens would pass without having been tested."""
        if self.rig != "fast" and self.duration_s > MAX_REAL_TIME_S:
            raise ValueError(f'duration_s is over {MAX_REAL_TIME_S:g}, which needs rig = "fast"')
        timed: list[Timed] = [*self.waves, *self.faults]
        if sum(each.times for each in timed) > MAX_EVENTS:
            raise ValueError(f"has more than {MAX_EVENTS} waves and faults, repeats included")
        last_s = max((each.starts_s[-1] for each in timed), default=0.0)
        if max([last_s, *(action.at_s for action in self.actions)]) >= self.duration_s:
            raise ValueError("a wave, fault or action begins after duration_s")
        if any(action.kind == "start" and action.at_s < last_s for action in self.actions):
            raise ValueError('no wave or fault may begin after a "start", which takes an unknown time')
        return self

    @model_validator(mode="after")
    def _can_be_derived(self) -> Self:
        if self.expect.rules and self.duration_s > MAX_REAL_TIME_S:
            raise ValueError(f"expect.rules allows a duration_s of {MAX_REAL_TIME_S:g} at most")
        if any(isinstance(wave, Staircase) for wave in self.waves) and (
            len(self.waves) > 1 or self.actions or not self.expect.rules
        ):
            raise ValueError("a staircase needs expect.rules = true, and no other wave or action")
        return self

    @model_validator(mode="after")
    def _actions_are_possible(self) -> Self:
        if [action.at_s for action in self.actions] != sorted(action.at_s for action in self.actions):
            raise ValueError("actions must be in order of at_s")
        running = True
        for action in self.actions:
            if action.kind == "start" and running:
                raise ValueError('"start" needs a "kill" or "terminate" before it')
            running = action.kind == "start" or (running and action.kind not in ("kill", "terminate"))
            if action.kind in ("telegram", "feed_down", "feed_up") and "early_warning" not in self.config:
                raise ValueError(f'"{action.kind}" needs [config.early_warning]')
        return self
