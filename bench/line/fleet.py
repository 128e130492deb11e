"""Many simulated gateways in one process: made-up values, but the real uplink and the real disk queue."""

import itertools
import multiprocessing
import os
import time
from dataclasses import dataclass
from multiprocessing.connection import Connection
from pathlib import Path

from drivers.mqtt import Endpoint
from firmware.status.file import boot_id
from firmware.telemetry.formats import Peaks, Report, State
from firmware.telemetry.outbox import Outbox
from firmware.telemetry.uplink import Uplink

# paho waits with select(), which fails past descriptor 1023, and each connection takes three.
MAX_GATEWAYS = 250
SLICES_PER_S = 20
# Real gateways have processors of their own. As equals, these thousand threads would starve the server's two.
FLEET_NICENESS = 19
AT_REST = {
    "ri": -0.5,
    "ri_matched": -1.1,
    "pga_5hz_gal": 0.2,
    "si_kine": 0.02,
    "pga_gal": 0.5,
    "pgv_kine": 0.01,
}


@dataclass(frozen=True)
class Planned:
    at_s: float  # on the monotonic clock, which processes share
    gateway: str
    report: Report


class Fleet:
    def __init__(self, endpoints: dict[str, Endpoint], folder: Path) -> None:
        self._names = set(endpoints)
        context = multiprocessing.get_context("spawn")
        self._pipe, far_end = context.Pipe()
        self._process = context.Process(target=_run, args=(endpoints, folder, far_end), daemon=True)
        self._process.start()
        far_end.close()

    def plan(self, reports: list[Planned]) -> None:
        """Those of other fleets' gateways are ignored."""
        self._pipe.send([planned for planned in reports if planned.gateway in self._names])

    def progress(self) -> tuple[int, float]:
        """How many reports have no receipt yet, and when the last one was made."""
        self._pipe.send(None)
        return self._pipe.recv()

    def close(self) -> None:
        self._process.kill()
        self._process.join()
        self._pipe.close()


def _run(endpoints: dict[str, Endpoint], folder: Path, pipe: Connection) -> None:
    os.nice(FLEET_NICENESS)
    outboxes = {name: Outbox(folder / name) for name in endpoints}
    uplinks = {name: Uplink(name, endpoint, outboxes[name]) for name, endpoint in endpoints.items()}
    everyone = list(uplinks.values())
    for uplink in everyone:
        uplink.set_state(State(state="RUN", time_s=time.time(), test=True))
    planned: list[Planned] = []
    started_s = last_report_s = time.monotonic()
    for step in itertools.count():
        while pipe.poll(max(started_s + step / SLICES_PER_S - time.monotonic(), 0)):
            try:
                more = pipe.recv()
            except EOFError:
                os._exit(0)
            if more is None:
                pipe.send(
                    (len(planned) + sum(len(outbox.waiting) for outbox in outboxes.values()), last_report_s)
                )
            else:
                planned = sorted(planned + more, key=lambda one: -one.at_s)
        while planned and planned[-1].at_s <= time.monotonic():
            due, last_report_s = planned.pop(), time.monotonic()
            uplinks[due.gateway].report(due.report)
        now_s = time.monotonic()
        peaks = Peaks(
            boot=boot_id(),
            clock_s=now_s,
            time_s=time.time(),
            peaks=AT_REST,
            watched_s=now_s - started_s,
            recent=AT_REST,
            test=True,
        )
        for uplink in everyone[step % SLICES_PER_S :: SLICES_PER_S]:
            uplink.send_peaks(peaks)
        for uplink in everyone[step % 5 :: 5]:
            uplink.tick()
