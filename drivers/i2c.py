"""The I2C bus, through Blinka."""

from typing import Any, Protocol

from drivers.errors import DeviceError


class I2cBus(Protocol):
    def writeto(self, address: int, buffer: Any, *, start: int = 0, end: int | None = None) -> None: ...

    def readfrom_into(self, address: int, buffer: Any, *, start: int = 0, end: int | None = None) -> None: ...

    def writeto_then_readfrom(self, address: int, buffer_out: Any, buffer_in: Any, **limits: Any) -> None: ...


def open_i2c(number: int) -> I2cBus:
    """/dev/i2c-`number`. Its speed is set in config.txt, and by nothing here."""
    # Opened by number: `board` would claim GPIO lines, and knows only the first bus.
    from adafruit_blinka.microcontroller.generic_linux.i2c import I2C

    try:
        return I2C(number)
    except (RuntimeError, OSError) as error:
        raise DeviceError(
            "bus", f"cannot open /dev/i2c-{number} ({error}); it needs dtparam=i2c_arm=on and the group i2c"
        ) from None
