"""The bus object that the Adafruit library is given.

The library polls for a conversion with no pause and no time-out, and believes whatever it reads. This
bus sleeps through the conversion, ends a read that outlasts its deadline, and checks every reading of
the configuration register against what was last written.
"""

import time
from typing import Any

from drivers.errors import DeviceError
from drivers.i2c import I2cBus

CONVERSIONS_PER_S = 860

_CONFIG_REGISTER = 1
_START = 0x8000
_CHANNEL = 0x7000
_SINGLE_SHOT = 0x0100
_AFTER_RESET = 0x0583
_DEADLINE_S = 0.02  # for one conversion, which should take 1.2 ms


class WatchedBus:
    def __init__(self, bus: I2cBus) -> None:
        self._bus = bus
        self._config: int | None = None
        self._deadline_s = 0.0
        self.started_s = 0.0  # when the latest conversion was asked for

    def try_lock(self) -> bool:
        return True  # one thread owns this object, and the kernel keeps transfers apart

    def unlock(self) -> None:
        pass

    def writeto(self, address: int, buffer: Any, *, start: int = 0, end: int | None = None) -> None:
        asked_s = time.monotonic()  # first, since the thread may be woken late from the transfer
        self._bus.writeto(address, buffer, start=start, end=end)
        if len(buffer) == 3 and buffer[0] == _CONFIG_REGISTER and buffer[1] << 8 & _START:
            self._config = (buffer[1] << 8 | buffer[2]) & ~_START
            self.started_s, self._deadline_s = asked_s, time.monotonic() + _DEADLINE_S
            time.sleep(1 / CONVERSIONS_PER_S)

    def readfrom_into(self, address: int, buffer: Any, *, start: int = 0, end: int | None = None) -> None:
        self._bus.readfrom_into(address, buffer, start=start, end=end)

    def writeto_then_readfrom(self, address: int, buffer_out: Any, buffer_in: Any, **limits: Any) -> None:
        self._bus.writeto_then_readfrom(address, buffer_out, buffer_in, **limits)
        if buffer_out[0] != _CONFIG_REGISTER:
            return
        register = buffer_in[0] << 8 | buffer_in[1]
        if self._config is not None:
            self._check(register, self._config)
        elif register & (_START | _SINGLE_SHOT) == _SINGLE_SHOT:
            # It would ignore our start, and give us that conversion's channel as the first axis.
            raise DeviceError("bus", "the ADS1115 is still busy with an earlier conversion")

    def _check(self, register: int, written: int) -> None:
        found = register & ~_START
        if found == written:
            if not register & _START and time.monotonic() > self._deadline_s:
                raise DeviceError("bus", "the ADS1115 never finishes a conversion")
        elif found == _AFTER_RESET:
            raise DeviceError("adc_reset", "the ADS1115 was reset; check its supply")
        elif found & ~_CHANNEL == written & ~_CHANNEL:
            raise DeviceError("wrong_channel", "the ADS1115 converts another channel than the one selected")
        else:
            raise DeviceError("bus", f"the ADS1115's configuration reads {found:#06x}, not {written:#06x}")
