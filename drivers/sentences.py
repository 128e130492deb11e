"""The lines that serial accelerometers send: plain `x,y,z`, and PiDAS `$body*HH` sentences."""

import re
from functools import reduce
from operator import xor

from drivers.errors import DeviceError

HARDWARE_INFO_REQUEST = b"HWINFO\r\n"
# The bench sends this line among its samples, in either protocol.
INJECTED_MARK = b"$QGINJ*5B"

_SEPARATOR = re.compile(rb"\s*[,;]\s*|\s+")


class PlainLines:
    def __init__(self, gal_per_unit: float) -> None:
        self.gal_per_unit: float | None = gal_per_unit

    def parse(self, line: bytes) -> list[float] | None:
        """The line's x, y and z in the board's unit. Raises ValueError if it is garbled."""
        return _three_numbers(_SEPARATOR.split(line.rstrip(b",;")))


class PidasSentences:
    """Uses XSRAW, which has gravity in it for the health checks; XSACC is the same motion again."""

    def __init__(self, gal_per_count: float | None) -> None:
        self.gal_per_unit = gal_per_count
        self._scale_is_configured = gal_per_count is not None

    def parse(self, line: bytes) -> list[float] | None:
        """Counts, or None for a sound sentence of another kind. Raises ValueError if it is garbled."""
        body, star, checksum = line.removeprefix(b"$").rpartition(b"*")
        if not star or int(checksum, 16) != reduce(xor, body, 0):
            raise ValueError("wrong checksum")
        kind, *fields = body.split(b",")
        if kind == b"XSRAW":
            return _three_numbers(fields)
        if kind in (b"XSERR", b"XSEER"):
            raise DeviceError("sensor_error", f"the board reports {b','.join(fields)[:60]!r}")
        if kind == b"XSHWI" and fields and not self._scale_is_configured:
            gal_per_count = float(fields[-1])
            if not 0 < gal_per_count < 100:
                raise ValueError("impossible scale")
            self.gal_per_unit = gal_per_count
        return None


def sentence(body: str) -> bytes:
    """A PiDAS sentence as a board sends it."""
    return f"${body}*{reduce(xor, body.encode(), 0):02X}\r\n".encode()


def _three_numbers(fields: list[bytes]) -> list[float]:
    if len(fields) != 3:
        raise ValueError("not three values")
    return [float(field) for field in fields]
