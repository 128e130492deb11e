"""Pins through gpiod: the Pi 5, and any other."""

import importlib
from collections.abc import Collection, Mapping
from typing import Any

# The header's chip, found by label because its number has changed between kernels.
_HEADER_LABELS = ("pinctrl-rp1", "pinctrl-bcm2711", "pinctrl-bcm2835")


class GpiodPins:
    def __init__(self, outputs: Mapping[int, bool | None], inputs: Collection[int]) -> None:
        gpiod = importlib.import_module("gpiod")
        line, chip = gpiod.line, _header_chip(gpiod)
        self._values = {False: line.Value.INACTIVE, True: line.Value.ACTIVE}
        settings = {pin: gpiod.LineSettings(direction=line.Direction.OUTPUT) for pin in outputs}
        for pin, high in outputs.items():
            if high is None:  # a request with no settings changes nothing
                with gpiod.request_lines(chip, consumer="quakegate", config={pin: None}) as untouched:
                    high = untouched.get_value(pin) == line.Value.ACTIVE
            settings[pin].output_value = self._values[high]
        for pin in inputs:
            settings[pin] = gpiod.LineSettings(direction=line.Direction.INPUT, bias=line.Bias.PULL_UP)
        self._request = gpiod.request_lines(chip, consumer="quakegate", config=settings)

    def write(self, pin: int, high: bool) -> None:
        self._request.set_value(pin, self._values[high])

    def read(self, pin: int) -> bool:
        return bool(self._request.get_value(pin) == self._values[True])

    def close(self) -> None:
        self._request.release()


def _header_chip(gpiod: Any) -> str:
    for path in (f"/dev/gpiochip{number}" for number in range(32)):
        if gpiod.is_gpiochip_device(path):
            with gpiod.Chip(path) as chip:
                if chip.get_info().label in _HEADER_LABELS:
                    return path
    raise OSError("no Raspberry Pi GPIO chip was found")
