"""One pin interface, with a file for each library. Pins have BCM numbers."""

from collections.abc import Callable, Collection, Mapping
from typing import Protocol

from drivers.errors import DeviceError
from drivers.gpio.gpiod_pins import GpiodPins
from drivers.gpio.rpi_pins import RpiPins


class Pins(Protocol):
    def write(self, pin: int, high: bool) -> None: ...

    def read(self, pin: int) -> bool: ...

    def close(self) -> None:
        """Let go of the pins, leaving the outputs as they are."""


_BACKENDS: dict[str, Callable[..., Pins]] = {"rpi": RpiPins, "gpiod": GpiodPins}


def open_pins(backend: str, outputs: Mapping[int, bool | None], inputs: Collection[int] = ()) -> Pins:
    """Claim `outputs`, each at its level from the first instant (None: as it is), and `inputs`, pulled up.

    "auto" takes the first library that works. On a Pi 5, RPi.GPIO imports and fails only at set-up.
    """
    failures = []
    for name in _BACKENDS if backend == "auto" else [backend]:
        try:
            return _BACKENDS[name](outputs, inputs)
        except (ImportError, RuntimeError, OSError, ValueError) as error:
            failures.append(f"{name}: {error}")
    raise DeviceError(
        "gpio",
        f"cannot drive the pins ({'; '.join(failures)}). On a Pi, join the group gpio; "
        "elsewhere, try `quakegate demo` or --emulate",
    )
