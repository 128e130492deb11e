"""The rig file, which says how the bench is wired to a real gateway."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from alarm.rules import STOP
from drivers.mcp4728 import ADDRESS
from firmware.config.section import Name, Pin, Section


class SerialPlayer(Section):
    type: Literal["serial"]  # baud, protocol and unit are those of the gateway's sensor


class DacPlayer(Section):
    type: Literal["mcp4728"]  # outputs A, B and C are x, y and z
    bus: int = Field(1, ge=0)
    address: int = Field(ADDRESS, ge=0x60, le=0x67)


class Wiring(Section):
    version: Literal[1] = 1
    port: str | None = None  # the bench's serial port, for the wave, the modem lines or both
    play: Annotated[SerialPlayer | DacPlayer, Field(discriminator="type")]
    # A normally-open contact of each relay, from a GPIO pin or a modem-status input to ground.
    contacts: dict[Name, Pin | Literal["cts", "dsr", "cd", "ri"]]
    reset: Pin | Literal["dtr", "rts"] | None = None  # pulls the gateway's reset pin low
    gpio_backend: Literal["auto", "rpi", "gpiod"] = "auto"
    slack_s: float = Field(0.05, ge=0, le=1)  # for the relays' travel and the adapter's delay

    @model_validator(mode="after")
    def _parts_agree(self) -> Self:
        lines = [*self.contacts.values(), *([] if self.reset is None else [self.reset])]
        if STOP not in self.contacts:
            raise ValueError("contacts.stop is missing")
        if twice := [line for line in lines if lines.count(line) > 1]:
            raise ValueError(f"{twice[0]} is used twice")
        if self.port is None and (self.play.type == "serial" or any(isinstance(x, str) for x in lines)):
            raise ValueError("port is missing: the serial player and the modem lines need it")
        return self
