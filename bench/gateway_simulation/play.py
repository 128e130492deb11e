"""Plays a history on the virtual rig, and gathers what could be seen from outside the gateway."""

import contextlib
import heapq
import itertools
import math
import tempfile
import traceback
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bench.emulation.faults import Fault
from bench.emulation.plan import Plan
from bench.emulation.timer_relay import TIMER, contact_changes
from bench.gateway_simulation.ground import RATE_HZ, ground_gal
from bench.gateway_simulation.history import Act, History
from bench.rigs.feeds import FolderFeed
from bench.rigs.gateway_process import RelayEdge
from bench.rigs.virtual_gateway import VirtualGateway
from bench.telegrams import telegram
from firmware.live.messages import Entry, Status

PINS = {"stop": 17, "healthy": 27, "heartbeat": 25}
RULE_PINS = (22, 23, 24)
SITE = {"lat": 35.0, "lon": 139.0}
RESTART_S = 1.0  # after a crash, as by systemd
_IN_MEMORY = Path("/dev/shm")  # where a write does not wait for a disk


@dataclass
class Seen:
    """Times are the history's."""

    now_s: float = 0.0
    edges: list[RelayEdge] = field(default_factory=list)  # from the pins, the timer relay's included
    entries: list[Entry] = field(default_factory=list)
    status: Status | None = None
    zero_time_s: float = 0.0  # the Unix time of the first start
    resets_s: list[float] = field(default_factory=list)  # of those that were accepted
    crashes: list[tuple[float, str]] = field(default_factory=list)

    def is_open(self, relay: str, times_s: NDArray[np.float64] | float) -> Any:
        """The timer relay cuts every coil."""
        return ~(self._is_driven(relay, times_s) & self._is_driven(TIMER, times_s))

    def _is_driven(self, relay: str, times_s: NDArray[np.float64] | float) -> Any:
        edges_s = [edge.at_s for edge in self.edges if edge.relay == relay]
        return np.searchsorted(edges_s, times_s, "right") % 2 == 1

    def __str__(self) -> str:
        lines = [(entry.monotonic_s, f"{entry.kind} {entry.code}: {entry.text}") for entry in self.entries]
        lines += [(e.at_s, f"PIN {e.relay} {'closed' if e.energised else 'opened'}") for e in self.edges]
        lines += [(at_s, f"CRASH {error}") for at_s, error in self.crashes]
        if self.status:
            lines.append((self.now_s, f"END {self.status.state} {self.status.reason} {self.status.warnings}"))
        return "\n".join(f"{at_s:7.3f} s  {text}" for at_s, text in sorted(lines, key=lambda line: line[0]))


@contextlib.contextmanager
def playing(history: History) -> Iterator[Callable[[float], Seen]]:
    """Gives a function that plays on until a time."""
    memory = _IN_MEMORY if _IN_MEMORY.is_dir() else None
    with tempfile.TemporaryDirectory(prefix="quakegate-simulation-", dir=memory) as folder:
        player = _Player(history, Path(folder))
        with player.gateway:
            yield player.play_until


class _Player:
    def __init__(self, history: History, folder: Path) -> None:
        self._feed = FolderFeed(folder)
        self._feed.up()
        self._pins = PINS | dict(
            zip((rule.relays[-1] for rule in history.site.rules), RULE_PINS, strict=False)
        )
        self.gateway = VirtualGateway(folder, self._settings(history), _plan(history))
        self._clock = self.gateway.clock
        self._zero_s = self.gateway.timeline.begin(self._clock.now_s())
        self._seen = Seen(zero_time_s=self._clock.time_s())
        self._is_running = True
        self._steps: list[tuple[float, int, Callable[[], object]]] = []
        self._order = itertools.count()
        for act in history.acts:
            begin, end = self._begin_and_end(act)
            self._plan_step(act.at_s, begin)
            self._plan_step(act.until_s, end)

    def play_until(self, until_s: float) -> Seen:
        while self._now_s < until_s - 1e-6:
            try:
                self._clock.sleep(max(0.0, min([until_s, *(s[0] for s in self._steps[:1])]) - self._now_s))
                while self._steps and self._steps[0][0] <= self._now_s + 1e-6:
                    heapq.heappop(self._steps)[-1]()
            except Exception as error:
                self._crash(error)
        gateway, zero_s = self.gateway, self._zero_s
        pin_edges = gateway.board.header.edges
        rises_s = [
            edge.monotonic_s - zero_s for edge in pin_edges if edge.pin == PINS["heartbeat"] and edge.high
        ]
        timer = [RelayEdge(at_s, TIMER, closed) for at_s, closed in contact_changes(rises_s, self._now_s)]
        entries = [replace(entry, monotonic_s=entry.monotonic_s - zero_s) for entry in gateway.entries()]
        edges = gateway.edges() + timer
        return replace(self._seen, now_s=self._now_s, edges=edges, entries=entries, status=gateway.status)

    @property
    def _now_s(self) -> float:
        return self._clock.now_s() - self._zero_s

    def _plan_step(self, at_s: float, step: Callable[[], object]) -> None:
        heapq.heappush(self._steps, (at_s, next(self._order), step))

    def _begin_and_end(self, act: Act) -> tuple[Callable[[], object], Callable[[], object]]:
        gateway, pin = self.gateway, self._pins.get(act.pin, 0)
        failing = gateway.board.header.failing
        steps: dict[str, tuple[Callable[[], object], Callable[[], object]]] = {
            "kill": (partial(self._end, gateway.kill), self._start),
            "terminate": (partial(self._end, gateway.stop), self._start),
            "stall": (gateway.freeze, partial(gateway.freeze, False)),
            "pin_fails": (partial(failing.add, pin), partial(failing.discard, pin)),
            "worker_hangs": (gateway.freeze_workers, bool),
            "telegram": (lambda: self._feed.send(telegram(7.5, SITE["lat"], SITE["lon"])), bool),
            "reset": (self._reset, bool),
        }
        return steps[act.what]

    def _start(self) -> None:
        if not self._is_running:
            self._is_running = True
            self.gateway.start()

    def _end(self, how: Callable[[], object]) -> None:
        self._is_running = False
        with contextlib.suppress(OSError):  # a failing pin, in a process that is ending anyway
            how()
        self.gateway.kill()

    def _reset(self) -> None:
        if self.gateway.reset("the simulation") is None:
            self._seen.resets_s.append(self._now_s)

    def _crash(self, error: Exception) -> None:
        """The service tries to shut down in good order when a thread dies."""
        place = traceback.extract_tb(error.__traceback__)[-1]
        self._seen.crashes.append((self._now_s, f"{error!r} in {place.name}, {Path(place.filename).name}"))
        self._end(self.gateway.stop)
        self._plan_step(self._now_s + RESTART_S, self._start)

    def _settings(self, history: History) -> dict[str, Any]:
        site = history.site
        relays = {name: pin for name, pin in self._pins.items() if name != "heartbeat"}
        faults = {"latch_after_s": site.latch_after_s, "self_test_every_s": site.self_test_every_s}
        return {
            "sensors": [sensor.settings for sensor in site.sensors],
            "voting": {"required": site.required},
            "relays": {name: {"pin": pin, "active_low": site.active_low} for name, pin in relays.items()},
            "gpio": {"heartbeat_pin": PINS["heartbeat"], "backend": "gpiod" if site.is_pi5 else "rpi"},
            "rules": [
                {"index": r.quantity, "threshold": r.threshold, "relays": r.relays} for r in site.rules
            ],
            "faults": {key: value for key, value in faults.items() if value is not None},
        } | ({"site": SITE, "early_warning": self._feed.settings} if site.has_feed else {})


def _plan(history: History) -> Plan:
    site = history.site
    clocks = [
        Fault("sensor_clock", 0, math.inf, number, value=sensor.specimen.clock_error)
        for number, sensor in enumerate(site.sensors)
        if sensor.type == "adxl355"
    ]
    return Plan(
        np.array([ground_gal(history.motions, number) for number in range(len(site.sensors))]),
        RATE_HZ,
        (*clocks, *(each.fault for each in history.mishaps)),
        clock_error=site.converter_clock_error,
        bus_hz=site.bus_hz,
        pi5=site.is_pi5,
        serial_board=site.serial_board,
        specimens=tuple(sensor.specimen for sensor in site.sensors),
    )
