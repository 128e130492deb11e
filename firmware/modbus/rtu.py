"""Modbus RTU, on a serial line that other devices may share."""

import termios
import time
from collections.abc import Callable

import serial
from pymodbus.framer import FramerRTU

from firmware.config.modbus import Modbus
from firmware.modbus.requests import CODEC, Snapshot, answer

RETRY_S = 2.0
_LEAST_FRAME_BYTES, _MOST_FRAME_BYTES = 4, 256
_PARITIES = {"even": serial.PARITY_EVEN, "odd": serial.PARITY_ODD, "none": serial.PARITY_NONE}


def keep_serving(settings: Modbus, snapshot: Snapshot, tell: Callable[[str], None]) -> None:
    """A port that is missing or unplugged is tried again for ever."""
    told = None
    while True:
        try:
            parity = _PARITIES[settings.parity]
            with serial.Serial(settings.serial_port, settings.baud, parity=parity, exclusive=True) as port:
                tell(told := f"Modbus RTU is on {settings.serial_port}, as unit {settings.unit}")
                _serve(port, settings.unit, snapshot)
        except (OSError, ValueError, termios.error) as error:
            if (problem := f"modbus.serial_port {settings.serial_port} cannot be used: {error}") != told:
                tell(told := problem)
        time.sleep(RETRY_S)


def _serve(port: serial.Serial, unit: int, snapshot: Snapshot) -> None:
    framer, heard = FramerRTU(CODEC), b""
    silence_s = max(3.5 * 11 / port.baudrate, 0.00175)  # ends a frame: three and a half characters
    while True:
        heard = (heard + port.read(port.in_waiting or 1))[-_MOST_FRAME_BYTES:]
        time.sleep(silence_s)
        if not port.in_waiting and (request := _last_request(heard, unit)):
            heard = b""
            if response := answer(request, snapshot, unit):
                port.write(framer.buildFrame(response))


def _last_request(heard: bytes, unit: int) -> bytes | None:
    """A frame for us that ends with the last byte heard.

    A USB adapter splits and joins frames as it likes, so the checksum must show where one begins.
    """
    for start in range(len(heard) - _LEAST_FRAME_BYTES + 1):
        if heard[start] == unit and FramerRTU.check_CRC(heard[start:-2], int.from_bytes(heard[-2:])):
            return heard[start + 1 : -2]
    return None
