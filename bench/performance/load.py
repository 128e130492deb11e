"""Does the gateway lose samples with its page or Modbus under load, its disk full, or its recorder killed?

One real gateway process on emulated hardware goes through each burden in turn. The same synthetic
earthquake comes in each stretch, so the recorder has work to do and the stop relay can be timed.
"""

import contextlib
import os
import tempfile
import time
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from alarm.rules import STOP
from bench import waves
from bench.emulation.plan import Plan
from bench.performance import burdens, stalls
from bench.rigs.gateway_process import GatewayProcess
from firmware.events.archive import list_events
from firmware.events.layout import events_folder
from firmware.live.control import request_reset
from firmware.live.messages import Status
from firmware.status import read_status
from firmware.web.process import page_process

STALLS_FILE = "stalls.txt"
RATE_HZ = 100.0
SETTLING_S = 10.0
STRETCH_S, ONSET_S, SHAKING_S = 30.0, 5.0, 8.0
KILLS_AFTER_S = (ONSET_S + 3, ONSET_S + 14)  # in mid-event, and once it has ended
STRETCHES = {
    "Undisturbed": (),
    "Page under load": ("page",),
    "Modbus under load": ("modbus",),
    "Disk full": ("disk",),
    "Recorder killed": ("kill",),
    "All four at once": ("page", "modbus", "disk", "kill"),
}


@dataclass(frozen=True)
class Outcome:
    name: str
    samples: int
    lost: int
    stop_after_s: float | None  # from the onset
    effects: tuple[burdens.Effect, ...]
    stall_s: float  # the machine's longest; it explains a loss, but excuses none

    @property
    def passed(self) -> bool:
        sampled = self.samples >= 0.95 * STRETCH_S * RATE_HZ  # a loop that has hung counts no losses
        felt = all(effect.felt for effect in self.effects)
        return sampled and felt and self.lost == 0 and self.stop_after_s is not None


def report() -> tuple[str, bool]:
    """Markdown, and whether every stretch passed. Takes under four minutes."""
    with tempfile.TemporaryDirectory(prefix="quakegate-load-") as name, contextlib.ExitStack() as stack:
        folder = Path(name)
        small = stack.enter_context(burdens.small_disk(folder / "data"))
        settings = {
            "storage": {"data_dir": "data", "run_dir": "run"},
            "recorder": {"before_s": 4, "quiet_s": 2, "min_free_megabytes": 1},
            "modbus": {"port": 0},
            "archive": {"folder": "data/archive"},
        }
        gateway = stack.enter_context(GatewayProcess(folder, settings, _plan()))
        url = stack.enter_context(page_process(gateway.config_path, port=0))
        port = stack.enter_context(burdens.modbus_process(gateway))
        gateway.wait_until_armed()
        assert gateway.process is not None
        real_time = os.sched_getscheduler(gateway.process.pid) != os.SCHED_OTHER
        stack.enter_context(stalls.witnesses(folder / STALLS_FILE))
        outcomes, status = [], _status_at(gateway, SETTLING_S)
        for number in range(len(STRETCHES)):
            outcome, status = _stretch(gateway, url, port, small, number, status)
            outcomes.append(outcome)
        briefs, _ = list_events(events_folder(gateway.config))
    return describe(outcomes, small, real_time, sum(bool(brief["ended"]) for brief in briefs))


def _plan() -> Plan:
    quake = waves.earthquake(RATE_HZ, SHAKING_S, 0.0, distance_km=15)
    quake *= np.minimum(np.linspace(4, 0, len(quake)), 1)[:, None]  # fades out, so that a reset is accepted
    stretch = waves.placed(quake, RATE_HZ, STRETCH_S, ONSET_S)
    return Plan(
        np.concatenate([np.zeros((round(SETTLING_S * RATE_HZ), 3)), *[stretch] * len(STRETCHES)])[None]
    )


def _stretch(
    gateway: GatewayProcess, url: str, port: int, small: bool, number: int, before: Status
) -> tuple[Outcome, Status]:
    """Counts on from the status at which the last stretch ended, so no moment goes uncounted."""
    name, from_s = list(STRETCHES)[number], SETTLING_S + number * STRETCH_S
    available = {
        "page": lambda: burdens.crowded_page(gateway, url),
        "modbus": lambda: burdens.polled_modbus(port),
        "disk": lambda: burdens.full_disk(gateway, small),
        "kill": lambda: burdens.killed_recorder(gateway, KILLS_AFTER_S),
    }
    with contextlib.ExitStack() as stack:
        effects = [stack.enter_context(available[burden]()) for burden in STRETCHES[name]]
        _status_at(gateway, from_s + STRETCH_S - 2)
        request_reset(gateway.config.storage.runtime, "the benchmark")
        after = _status_at(gateway, from_s + STRETCH_S)
    epoch_s = gateway.timeline.epoch_s or 0.0
    alarms_s = [entry.monotonic_s - epoch_s - from_s - ONSET_S for entry in gateway.entries("alarm")]
    stops_s = [edge.at_s - from_s - ONSET_S for edge in gateway.edges(STOP) if not edge.energised]
    # A fault opens the stop relay too, but is not what is being timed.
    alarmed = any(0 <= after_s < SHAKING_S for after_s in alarms_s)
    outcome = Outcome(
        name,
        after.sensors[0].samples - before.sensors[0].samples,
        after.sensors[0].lost_samples - before.sensors[0].lost_samples,
        next((after_s for after_s in stops_s if alarmed and 0 <= after_s < SHAKING_S), None),
        tuple(effect() for effect in effects),
        stalls.longest_stall_s(gateway.folder / STALLS_FILE, before.monotonic_s, after.monotonic_s),
    )
    return outcome, after


def _status_at(gateway: GatewayProcess, at_s: float) -> Status:
    time.sleep(max(0.0, at_s - gateway.timeline.now_s()))
    status = gateway.wait_for(lambda: (reading := read_status(gateway.config)).live and reading.status)
    assert isinstance(status, Status)
    return status


def describe(outcomes: Sequence[Outcome], small: bool, real_time: bool, events: int) -> tuple[str, bool]:
    lines = [
        "### Under load\n",
        "| Stretch | Samples | Lost | Longest stall | Onset to stop relay | What happened | Result |",
        "|---|--:|--:|--:|--:|---|---|",
    ]
    for each in outcomes:
        stop = "never" if each.stop_after_s is None else f"{each.stop_after_s:.3f} s"
        happened = "; ".join(effect.text for effect in each.effects)
        result = "pass" if each.passed else "FAIL"
        stall = f"{1000 * each.stall_s:.0f} ms" if each.stall_s else f"under {1000 * stalls.NOTED_S:g} ms"
        cells = (each.name, each.samples, each.lost, stall, stop, happened, result)
        lines.append(f"| {' | '.join(map(str, cells))} |")
    disk = (
        f"The disk is a tmpfs of {burdens.DISK_MEGABYTES} MB, filled to the last block."
        if small
        else "No tmpfs could be mounted, which takes root, so a file-size limit of zero on the recorder "
        "stands in for the full disk."
    )
    lines += [
        "",
        f"One gateway process on an emulated ADS1115 at {RATE_HZ:g} Hz, {'with' if real_time else 'without'} "
        f"real-time priority, on {os.cpu_count()} cores. Each stretch lasts {STRETCH_S:g} s and has the same "
        f"synthetic earthquake. The page has {burdens.VIEWERS} viewers who never pause, and Modbus has "
        f"{burdens.POLLERS} clients at {burdens.POLL_HZ} Hz. The continuous archive is on. {disk} "
        f"{events} events were saved for the {len(outcomes)} earthquakes; a recorder killed while the "
        "disk is full loses what it held in memory.",
        "",
        "A stall is how late a separate process that only sleeps was woken. One longer than a sample's "
        f"{1000 / RATE_HZ:g} ms can cost samples whatever the gateway does, and the stretch still fails.",
    ]
    return "\n".join([*lines, ""]), all(each.passed for each in outcomes)
