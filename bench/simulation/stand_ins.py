"""What the product's modules get in place of the clock, the broker and their threads."""

import contextlib
import functools
import importlib.metadata
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any
from unittest.mock import patch

from bench.simulation.network import Client, Network
from drivers.mqtt import Connection, Endpoint, Message
from dsp import indices
from firmware.status.file import boot_id

EPOCH_S = 1_800_000_000.0
BOOTING_S = 20.0


@dataclass
class Computer:
    """Its clocks. `true_s` is the simulation's own time, which the product never sees."""

    name: str
    network: Network
    error_s: float = 0.0  # of its wall clock
    booted_s: int = 0

    @property
    def boot_id(self) -> str:
        return f"{self.name}@{self.booted_s}"

    def now_s(self) -> float:
        return self.network.now_s - self.booted_s + BOOTING_S

    def time_s(self) -> float:
        return EPOCH_S + self.network.now_s + self.error_s

    def reach(self, sample_s: float) -> None:
        pass


def true_time_s(boot: str, monotonic_s: float) -> float:
    return int(boot.partition("@")[2]) + monotonic_s - BOOTING_S


class StandIns:
    """They act as the computer that is `running`."""

    running: Computer
    strftime, gmtime = staticmethod(time.strftime), staticmethod(time.gmtime)

    def time(self) -> float:
        return self.running.time_s()

    def monotonic(self) -> float:
        return self.running.now_s()

    def connection(
        self,
        endpoint: Endpoint,
        name: str,
        topics: Sequence[str],
        on_message: Callable[[Message], None],
        on_state: Callable[[str | None], None],
        will: Message,
    ) -> Client:
        computer = self.running

        def receive(message: Message) -> None:
            self.running = computer
            on_message(message)

        return Client(computer.network, name, topics, receive, on_state, will)


class _AtOnce:
    """An executor with no thread."""

    def __init__(self, workers: int) -> None:
        pass

    def submit(self, work: Callable[..., object], *arguments: object, **options: object) -> None:
        work(*arguments, **options)

    def shutdown(self) -> None:
        pass


_SHORT_CUTS = {
    "firmware.telemetry.outbox.ThreadPoolExecutor": _AtOnce,
    # No relay, report or range depends on these, and they would take half of the time.
    "firmware.events.analysis._chart": lambda *_: {},
    "firmware.events.folder_writer.Store.add_entries": lambda *_: None,
    "firmware.events.folder_writer.Store.index": lambda *_: None,
    "firmware.events.folder_writer.Store.prune": lambda *_, **__: 0,
    "dispatch.web.page_data.MAX_DRAWN_POINTS": 2,
    # A crash is then dated less closely, which only lengthens the span without watch.
    "firmware.live.memory.PULSE_S": 5.0,
}


def _tuned_once(tune: Callable[[Any, float], None]) -> Callable[[Any, float], None]:
    """Designing the oscillators takes longer than half a minute of samples, and is always the same."""
    tuned: dict[float, Any] = {}

    def copy_tuning(engine: Any, rate_hz: float) -> None:
        if rate_hz not in tuned:
            tune(engine, rate_hz)
            tuned[rate_hz] = engine.copy()
        for name in engine.dtype.names:
            engine[name] = tuned[rate_hz][name]

    return copy_tuning


@contextlib.contextmanager
def standing_in() -> Iterator[StandIns]:
    """Swaps each name in the firmware's modules that are imported by now, and nowhere else."""
    stand_ins = StandIns()
    swaps = {
        "time": (time, stand_ins),
        "boot_id": (boot_id, lambda: stand_ins.running.boot_id),
        "Connection": (Connection, stand_ins.connection),
        "version": (importlib.metadata.version, functools.cache(importlib.metadata.version)),
        "tune_engine": (indices.tune_engine, _tuned_once(indices.tune_engine)),
    }
    with contextlib.ExitStack() as stack:
        for target, stand_in in _SHORT_CUTS.items():
            stack.enter_context(patch(target, stand_in))
        for module in [each for name, each in sys.modules.items() if name.startswith(("firmware.", "dsp."))]:
            for name, (real, stand_in) in swaps.items():
                if vars(module).get(name) is real:
                    stack.enter_context(patch.object(module, name, stand_in))
        yield stand_ins
