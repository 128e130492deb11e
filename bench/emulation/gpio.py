"""An emulated GPIO header under the calls of RPi.GPIO and gpiod. It records every edge."""

import contextlib
import errno
import math
import os
import sys
import time
from collections import deque
from collections.abc import Callable, Iterator
from pathlib import Path
from types import SimpleNamespace
from typing import Any, NamedTuple

from bench.emulation.stopwatch import Stopwatch

EDGES_FILE = "edges.txt"


class PinEdge(NamedTuple):
    monotonic_s: float
    pin: int
    high: bool
    latency_s: float = math.nan  # since the ADC gave the sample that led to it, if one did


class Header:
    def __init__(self, folder: Path | None = None) -> None:
        """Edges go to a file in `folder`, unbuffered, so that they outlive kill -9; or else to `edges`."""
        self.levels: dict[int, bool] = {}  # of the outputs
        self.moved_s: dict[int, float] = {}  # when each output last changed its level
        self.inputs: dict[int, Callable[[], bool]] = {}  # what is wired to each; others float up
        self.failing: set[int] = set()  # outputs whose writes raise, and leave the level as it was
        self.edges: deque[PinEdge] = deque(maxlen=100_000)
        self._file = folder and (folder / EDGES_FILE).open("ab", buffering=0)
        self._claimed_inputs: set[int] = set()
        self.stopwatch = Stopwatch()

    def claim(self, pin: int, high: bool | None) -> None:
        """As an output at this level, or with None as an input."""
        if high is None:
            self._claimed_inputs.add(pin)
        else:
            self._set(pin, high)

    def write(self, pin: int, high: bool) -> None:
        if pin not in self.levels:
            raise RuntimeError(f"pin {pin} is not set up as an output")
        if pin in self.failing:
            raise OSError(errno.EIO, os.strerror(errno.EIO))
        self._set(pin, high)

    def read(self, pin: int) -> bool:
        if pin not in self._claimed_inputs:
            raise RuntimeError(f"pin {pin} is not set up as an input")
        return self.inputs[pin]() if pin in self.inputs else True

    def _set(self, pin: int, high: bool) -> None:
        if self.levels.get(pin) != high:
            edge = PinEdge(time.monotonic(), pin, high, self.stopwatch.read_s())
            if pin in self.levels:
                self.moved_s[pin] = edge.monotonic_s
            self.levels[pin] = high
            if self._file:
                self._file.write(f"{edge.monotonic_s:.6f} {pin} {high:d} {edge.latency_s:.6f}\n".encode())
            else:
                self.edges.append(edge)


def read_edges(folder: Path) -> list[PinEdge]:
    path = folder / EDGES_FILE
    lines = path.read_text().split("\n")[:-1] if path.exists() else []
    return [
        PinEdge(float(at_s), int(pin), level == "1", float(latency_s))
        for at_s, pin, level, latency_s in map(str.split, lines)
    ]


def modules(header: Header, pi5: bool = False) -> dict[str, Any]:
    """Stand-ins for `sys.modules`."""
    rpi_gpio = _rpi_gpio(header, pi5)
    return {"RPi": SimpleNamespace(GPIO=rpi_gpio), "RPi.GPIO": rpi_gpio} | (
        {"gpiod": _gpiod(header, pi5)} if sys.platform == "linux" else {}
    )


def _rpi_gpio(header: Header, pi5: bool) -> SimpleNamespace:
    def setup(pin: int, direction: int, initial: int | None = None, pull_up_down: int = 20) -> None:
        if pi5:
            raise RuntimeError("Cannot determine SOC peripheral base address")
        high = header.levels.get(pin, False) if initial is None else bool(initial)
        header.claim(pin, high if direction == 0 else None)

    return SimpleNamespace(
        BCM=11,
        OUT=0,
        IN=1,
        PUD_UP=22,
        setwarnings=lambda on: None,
        setmode=lambda numbering: None,
        setup=setup,
        output=lambda pin, level: header.write(pin, bool(level)),
        input=lambda pin: int(header.read(pin)),
    )


def _gpiod(header: Header, pi5: bool) -> SimpleNamespace:
    """The real library's settings and values, with only the character devices replaced."""
    import gpiod
    from gpiod.line import Direction, Value

    header_chip = "/dev/gpiochip4"
    labels = {
        "/dev/gpiochip0": "gpio-brcmstb@107d508500",
        header_chip: "pinctrl-rp1" if pi5 else "pinctrl-bcm2711",
    }

    @contextlib.contextmanager
    def chip(path: str) -> Iterator[SimpleNamespace]:
        yield SimpleNamespace(get_info=lambda: SimpleNamespace(label=labels[path]))

    def request_lines(path: str, config: dict[int, Any], consumer: str) -> Any:
        if path != header_chip:
            raise ValueError("line offset out of range")
        if not any(config.values()):  # with no settings, lines are left as they are
            return contextlib.nullcontext(
                SimpleNamespace(get_value=lambda pin: Value(int(header.levels.get(pin, False))))
            )
        for pin, line in config.items():
            header.claim(
                pin, line.output_value == Value.ACTIVE if line.direction == Direction.OUTPUT else None
            )
        return SimpleNamespace(
            set_value=lambda pin, value: header.write(pin, value == Value.ACTIVE),
            get_value=lambda pin: Value.ACTIVE if header.read(pin) else Value.INACTIVE,
            release=lambda: None,
        )

    return SimpleNamespace(
        line=gpiod.line,
        LineSettings=gpiod.LineSettings,
        Chip=chip,
        is_gpiochip_device=labels.__contains__,
        request_lines=request_lines,
    )
