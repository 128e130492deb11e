"""The real `quakegate run`, as a process of its own, on emulated hardware."""

import contextlib
import json
import os
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple, Self, TypeVar

import tomli_w

from bench.emulation.gpio import PinEdge, read_edges
from bench.emulation.plan import Plan, Timeline
from firmware.config import load_config
from firmware.config.outputs import Relay
from firmware.live.messages import Entry

START_TIMEOUT_S = 120.0  # a cold start compiles the kernels

Found = TypeVar("Found")


class RelayEdge(NamedTuple):
    at_s: float  # from time zero of the plan
    relay: str
    energised: bool


def relay_edges(pin_edges: Iterable[PinEdge], wiring: Mapping[str, Relay], epoch_s: float) -> list[RelayEdge]:
    relays = {wired.pin: (name, wired) for name, wired in wiring.items()}
    energised = dict.fromkeys(relays, False)
    edges = []
    for monotonic_s, pin, high, _ in pin_edges:
        if pin in relays and energised[pin] != (high != relays[pin][1].active_low):
            energised[pin] = not energised[pin]
            edges.append(RelayEdge(monotonic_s - epoch_s, relays[pin][0], energised[pin]))
    return edges


class GatewayProcess:
    """Everything it writes is in `folder`. Use it in a `with`, which starts it and ends it.

    `settings` are the tables of its configuration file. The plan begins with the first ADC transfer,
    unless it is cued, and the gateway arms about a second after that transfer.
    """

    def __init__(
        self, folder: Path, settings: Mapping[str, Any] | None = None, plan: Plan | None = None
    ) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        self.folder, self.config_path = folder, folder / "quakegate.toml"
        self.config_path.write_text(tomli_w.dumps(settings or {}), encoding="utf-8")
        self.config = load_config(self.config_path)
        self.plan = (plan or Plan()).smoothed()
        self.plan_path = self.plan.save(folder)
        self.timeline = Timeline(folder, self.plan.cued)
        self.options: list[str] = []  # added to `quakegate run`
        self.environment: dict[str, str] = {}  # added to ours
        self.process: subprocess.Popen[bytes] | None = None
        self._journal_path, self._errors_path = folder / "journal.jsonl", folder / "stderr.txt"

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    def start(self) -> None:
        """Also to start again after an end: the plan plays on, and the journal and edges grow."""
        command = self.command("run", "--json", "--emulate", str(self.plan_path), *self.options)
        with self._journal_path.open("ab") as journal, self._errors_path.open("ab") as errors:
            self.process = subprocess.Popen(
                command, stdout=journal, stderr=errors, env=os.environ | self.environment, process_group=0
            )

    def command(self, *words: str) -> list[str]:
        """A `quakegate` command line for this gateway, such as `command("reset")`."""
        return [sys.executable, "-P", "-m", "quakegate", *words, "--config", str(self.config_path)]

    def signal(self, number: int, workers_too: bool = False) -> None:
        if self.process:
            with contextlib.suppress(ProcessLookupError):
                (os.killpg if workers_too else os.kill)(self.process.pid, number)
            if number == signal.SIGKILL:
                self.process.wait()

    def stop(self) -> None:
        if self.process is None:
            return
        self.process.send_signal(signal.SIGCONT)
        self.process.terminate()
        with contextlib.suppress(subprocess.TimeoutExpired):
            self.process.wait(10)
        self.signal(signal.SIGKILL, workers_too=True)
        self.process = None

    def entries(self, kind: str | None = None) -> list[Entry]:
        """The journal so far. An entry's place in the plan is `monotonic_s - timeline.epoch_s`."""
        lines = self._journal_path.read_text().split("\n")[:-1]
        entries = [Entry(**json.loads(line)) for line in lines]
        return [entry for entry in entries if kind in (None, entry.kind)]

    def edges(self, relay: str | None = None, wiring: Mapping[str, Relay] | None = None) -> list[RelayEdge]:
        """What the coils did, from the pins' levels. They are wired as configured, or else as in `wiring`."""
        pin_edges, epoch_s = read_edges(self.folder), self.timeline.epoch_s or time.monotonic()
        edges = relay_edges(pin_edges, wiring or self.config.relays, epoch_s)
        return [edge for edge in edges if relay in (None, edge.relay)]

    def is_energised(self, relay: str) -> bool:
        edges = self.edges(relay)
        return bool(edges) and edges[-1].energised

    def wait_until_armed(self, times: int = 1) -> None:
        self.wait_for(lambda: len(self.entries("armed")) >= times, START_TIMEOUT_S)

    def wait_for(self, find: Callable[[], Found], timeout_s: float = 20.0) -> Found:
        """The first true result of `find`. Raises TimeoutError, with what the gateway has said."""
        deadline_s = time.monotonic() + timeout_s
        while not (found := find()):
            if time.monotonic() > deadline_s or (self.process and (self.process.poll() or 0) > 0):
                said = [entry.text for entry in self.entries()[-10:]]
                raise TimeoutError(
                    f"waited in vain; the gateway said {said} {self._errors_path.read_text()[-2000:]}"
                )
            time.sleep(0.02)
        return found
