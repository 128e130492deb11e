"""What truly happens in one history. Times are seconds from the gateway's first start."""

from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

from bench.emulation.faults import Fault
from bench.emulation.plan import Specimen
from bench.gateway_simulation.ground import Motion

FOR_GOOD_S = 1e9
STARTING_S = 2.4  # from a start until any sound sensor has been seen for a second


class Sensor(NamedTuple):
    settings: dict[str, Any]  # its table in the configuration
    specimen: Specimen

    @property
    def type(self) -> str:
        return str(self.settings["type"])

    @property
    def rate_hz(self) -> float:
        return float(self.settings["rate_hz"])


class Rule(NamedTuple):
    quantity: str  # the index
    threshold: float
    relays: tuple[str, ...]  # the last is its alone

    @property
    def is_basic(self) -> bool:
        return self.quantity not in ("ri", "p_wave")

    def __str__(self) -> str:
        return f"{self.quantity} {self.threshold:g}"


@dataclass
class Site:
    sensors: list[Sensor]
    required: int
    rules: list[Rule]
    converter_clock_error: float
    bus_hz: float
    serial_board: Literal["eqis", "pidas"]
    is_pi5: bool
    active_low: bool
    latch_after_s: float | None = None
    self_test_every_s: float | None = None
    has_feed: bool = False


class Mishap(NamedTuple):
    """A fault of one sensor."""

    fault: Fault
    # "loss": no good sample arrives. "wrong": the values show it. "hidden": nothing shows it.
    nature: Literal["loss", "wrong", "hidden"]
    found_within_s: float = 1.1

    @property
    def from_s(self) -> float:
        return self.fault.at_s

    @property
    def until_s(self) -> float:
        return self.fault.at_s + self.fault.for_s


class Act(NamedTuple):
    """What befalls the computer. After `for_s` it runs again, or the pin is mended."""

    what: Literal["kill", "terminate", "stall", "pin_fails", "worker_hangs", "telegram", "reset"]
    at_s: float
    for_s: float = 0.0
    pin: str = ""  # a relay's name, or "heartbeat"

    @property
    def until_s(self) -> float:
        return self.at_s + self.for_s


@dataclass
class History:
    seed: int
    plot: str
    site: Site
    motions: list[Motion] = field(default_factory=list)
    mishaps: list[Mishap] = field(default_factory=list)
    acts: list[Act] = field(default_factory=list)
    at_least_s: float = STARTING_S + 2

    @property
    def end_s(self) -> float:
        """When all has happened, and the gateway has had time to show what it makes of it."""
        ends_s = [self.at_least_s, *(motion.until_s + 0.5 for motion in self.motions)]
        ends_s += [
            each.from_s + each.found_within_s + 0.2 if each.fault.for_s == FOR_GOOD_S else each.until_s + 0.5
            for each in self.mishaps
        ]
        ends_s += [act.until_s + (STARTING_S if act in self.ends else 0.5) for act in self.acts]
        return max(ends_s)

    @property
    def ends(self) -> list[Act]:
        return self.acts_of("kill", "terminate")

    def acts_of(self, *what: str) -> list[Act]:
        return [act for act in self.acts if act.what in what]

    def mishaps_of(self, sensor: int) -> list[Mishap]:
        return [each for each in self.mishaps if each.fault.sensor == sensor]

    def __str__(self) -> str:
        site = self.site
        rules = ", ".join(f"{rule} opens {' and '.join(rule.relays)}" for rule in site.rules)
        rest = {key: value for key, value in vars(site).items() if key not in ("sensors", "rules")}
        happenings = [(motion.at_s, str(motion)) for motion in self.motions]
        happenings += [(each.from_s, f"{each.nature}: {each.fault}") for each in self.mishaps]
        happenings += [(act.at_s, f"{act.what} {act.pin} for {act.for_s:.3f} s") for act in self.acts]
        return "\n".join(
            [
                f"Seed {self.seed}: {self.plot}. {rules}. {rest}",
                *(f"  {sensor.settings}\n    {sensor.specimen}" for sensor in site.sensors),
                *(f"{at_s:7.3f} s  {text}" for at_s, text in sorted(happenings)),
            ]
        )
