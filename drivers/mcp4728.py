"""An MCP4728, the 12-bit DAC through which the bench plays a wave into a gateway's ADC."""

from collections.abc import Sequence

from drivers.errors import DeviceError
from drivers.i2c import I2cBus

ADDRESS = 0x60
REFERENCE_V = 2.048

_MULTI_WRITE = 0x40  # sets an output at once, and leaves the EEPROM, which wears out, alone
_INTERNAL_REFERENCE, _DOUBLED = 0x8000, 0x1000
_CODES = 4096


class Mcp4728:
    def __init__(self, bus: I2cBus, highest_v: float, address: int = ADDRESS) -> None:
        """Uses the internal reference, free of the supply's noise, in the finer range that fits."""
        self._bus, self._address = bus, address
        doubled = highest_v > REFERENCE_V
        self._mode = _INTERNAL_REFERENCE | (_DOUBLED if doubled else 0)
        self._codes_per_v = _CODES / REFERENCE_V / (2 if doubled else 1)

    def write(self, volts: Sequence[float]) -> None:
        """Set outputs A, B, ... in one transfer. Beyond the range they clip."""
        data = bytearray()
        for output, value in enumerate(volts):
            code = min(max(round(value * self._codes_per_v), 0), _CODES - 1)
            data += bytes([_MULTI_WRITE | output << 1]) + (self._mode | code).to_bytes(2, "big")
        try:
            self._bus.writeto(self._address, data)
        except OSError as error:
            raise DeviceError(
                "bus", f"MCP4728 at {self._address:#x}: {error}; check wiring and address"
            ) from None
