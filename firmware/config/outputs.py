"""The [relays], [gpio], [[rules]] and [faults] sections."""

from typing import Literal, Self

from pydantic import Field, model_validator

from alarm.rules import HEALTHY, STOP, IndexName, Rule
from firmware.config.section import Name, Pin, Section


class Relay(Section):
    pin: Pin
    active_low: bool = False  # true where a low pin energises the coil
    feedback_pin: Pin | None = None  # a spare normally-open contact to ground, read back in service


# All pull down at power-on, so an active-high board stays de-energised while the Pi boots.
DEFAULT_RELAYS = {
    STOP: Relay(pin=17),
    HEALTHY: Relay(pin=27),
    "ri": Relay(pin=22),
    "pga_5hz": Relay(pin=23),
    "si": Relay(pin=24),
}


class Gpio(Section):
    backend: Literal["auto", "rpi", "gpiod"] = "auto"
    heartbeat_pin: Pin = 25
    reset_pin: Pin | None = None  # a push button to ground
    bypass_pin: Pin | None = None  # a contact to ground, which the signalling's bypass switch opens


class RuleSection(Section):
    index: IndexName
    threshold: float = Field(gt=0)
    relays: tuple[Name, ...] = Field((STOP,), min_length=1)
    hold_s: float | None = Field(None, gt=0)

    @model_validator(mode="after")
    def _stop_latches(self) -> Self:
        if self.hold_s is not None and STOP in self.relays:
            raise ValueError("hold_s cannot apply to the stop relay, which stays open until a reset")
        return self

    def named_relays(self) -> set[str]:
        return set(self.relays)

    def rule(self) -> Rule:
        return Rule(self.index, self.threshold, self.relays, self.hold_s)


class Faults(Section):
    relays: tuple[Name, ...] = (STOP,)  # opened by a fault, besides `healthy`
    latch_after_s: float | None = Field(None, ge=0)  # blind or off for this long, `stop` latches
    self_test_every_s: float = Field(86_400.0, ge=5)  # of each sensor that can, while another is watching
    self_test_overdue_days: float = Field(90.0, gt=0)

    def named_relays(self) -> set[str]:
        return set(self.relays) - {HEALTHY}
