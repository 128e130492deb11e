"""Pins through RPi.GPIO: every Pi before the 5."""

import importlib
from collections.abc import Collection, Mapping


class RpiPins:
    def __init__(self, outputs: Mapping[int, bool | None], inputs: Collection[int]) -> None:
        self._gpio = gpio = importlib.import_module("RPi.GPIO")  # raises anywhere but on a Pi
        gpio.setwarnings(False)  # our last run left the outputs driven, on purpose
        gpio.setmode(gpio.BCM)
        for pin, high in outputs.items():
            gpio.setup(pin, gpio.OUT, **({} if high is None else {"initial": int(high)}))
        for pin in inputs:
            gpio.setup(pin, gpio.IN, pull_up_down=gpio.PUD_UP)

    def write(self, pin: int, high: bool) -> None:
        self._gpio.output(pin, int(high))

    def read(self, pin: int) -> bool:
        return bool(self._gpio.input(pin))

    def close(self) -> None:
        """No `cleanup()`: it leaves pins floating, which can energise a relay."""
