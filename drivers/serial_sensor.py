"""An accelerometer board on a serial line."""

import re
import time

import serial

from drivers.calibration import Calibration
from drivers.errors import DeviceError
from drivers.sentences import HARDWARE_INFO_REQUEST, INJECTED_MARK, PidasSentences, PlainLines
from drivers.source import READ_TIMEOUT_S, Batch, Traits

MAX_LINE_BYTES = 256
_ASK_EVERY_S = 0.2
_LINE_END = re.compile(rb"[\r\n]+")


class SerialSource:
    def __init__(
        self,
        port: str,
        baud: int,
        protocol: PlainLines | PidasSentences,
        calibration: Calibration,
        rate_hz: float,
        has_gravity: bool = True,
        takes_injected: bool = False,
    ) -> None:
        self._takes_injected = takes_injected
        self.rate_hz = rate_hz
        self.traits: Traits | None = Traits("garbled", has_gravity=has_gravity)
        self._port, self._baud, self._protocol, self._calibration = port, baud, protocol, calibration
        self._line: serial.Serial | None = None
        self._lines: list[bytes] = []
        self._unfinished = b""
        self._in_step = False  # the first line after opening may have lost its start
        self._arrived_s = self._asked_s = 0.0
        self._lost = 0

    def read(self) -> Batch | None:
        if not self._lines:
            self._receive()
        rows = self._parse_until_trouble()
        if not rows:
            return None
        lost, self._lost = self._lost, 0
        return Batch(self._calibration.apply(rows), self._arrived_s, lost)

    def close(self) -> None:
        if self._line is not None:
            self._line.close()
        self._line, self._unfinished, self._in_step = None, b"", False

    def _receive(self) -> None:
        try:
            if self._line is None:
                self._line = serial.Serial(self._port, self._baud, timeout=READ_TIMEOUT_S, write_timeout=0)
            if self._protocol.gal_per_unit is None and time.monotonic() > self._asked_s + _ASK_EVERY_S:
                self._asked_s = time.monotonic()
                self._line.write(HARDWARE_INFO_REQUEST)
            # Whatever is waiting, at once: `readline` makes a system call for every byte.
            data = self._line.read(1)
            data += self._line.read(self._line.in_waiting)
        except Exception as error:  # pyserial lets termios and value errors through as well
            self.close()
            time.sleep(READ_TIMEOUT_S)
            raise DeviceError("serial", f"{self._port}: {error}; check the cable and port") from None
        self._arrived_s = time.monotonic()
        *lines, self._unfinished = _LINE_END.split(self._unfinished + data)
        if lines and not self._in_step:
            lines, self._in_step = lines[1:], True
        if len(self._unfinished) > MAX_LINE_BYTES:
            lines.append(self._unfinished)
            self._unfinished = b""
        self._lines = [line.strip() for line in reversed(lines) if line.strip()]

    def _parse_until_trouble(self) -> list[list[float]]:
        """Rows in Gal. A bad line after good ones waits for the next call, which keeps the order."""
        rows: list[list[float]] = []
        while self._lines:
            line = self._lines.pop()
            try:
                values = self._parse(line)
            except DeviceError as error:
                if rows:
                    self._lines.append(line)
                    break
                self._lost += error.kind == "garbled"
                raise
            if values:
                rows.append(values)
        return rows

    def _parse(self, line: bytes) -> list[float] | None:
        if line == INJECTED_MARK:
            if self._takes_injected:
                return None
            raise DeviceError(
                "injected_input", f"a bench is playing into {self._port}, but injected is not set"
            )
        try:
            values = self._protocol.parse(line)
        except ValueError as error:
            raise DeviceError(
                "garbled", f"{self._port} sent {line[:40]!r} ({error!s:.40}); check baud and protocol"
            ) from None
        if values is None:
            return None
        if self._protocol.gal_per_unit is None:
            raise DeviceError("sensor_error", f"{self._port} has not told its scale; set gal_per_count")
        return [value * self._protocol.gal_per_unit for value in values]
