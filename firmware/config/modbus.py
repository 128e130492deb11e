"""The [modbus] section."""

from typing import Literal

from pydantic import Field

from firmware.config.section import Section


class Modbus(Section):
    host: str = Field("127.0.0.1", min_length=1)  # Modbus has no log-in, so others reach it only by choice
    port: int = Field(502, ge=0, le=65535, strict=True)  # 0 takes any free one
    serial_port: str | None = Field(None, min_length=1)  # also answer RTU here
    baud: int = Field(19200, ge=1200, le=921_600)
    parity: Literal["even", "odd", "none"] = "even"
    unit: int = Field(1, ge=1, le=247, strict=True)  # our address on the serial line
