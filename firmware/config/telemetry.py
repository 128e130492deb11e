"""The [telemetry] section."""

from pydantic import Field

from alarm.rules import STOP
from firmware.config.mqtt import Broker
from firmware.config.section import Name, Section


class Telemetry(Section):
    broker: Broker = Broker()
    # Keep each alarm and summary until `quakegate line serve` has stored it, not just the broker.
    receipts: bool = True
    neighbours: tuple[Name, ...] = Field((), max_length=32)  # gateways whose own shaking stops this one too
    neighbour_relays: tuple[Name, ...] = Field((STOP,), min_length=1)
    neighbour_max_age_s: float = Field(30.0, gt=0, le=600)

    def named_relays(self) -> set[str]:
        return set(self.neighbour_relays)
