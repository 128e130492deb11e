"""What the load benchmark does to a running gateway. Each block yields a way to ask its effect."""

import contextlib
import http.client
import os
import resource
import signal
import subprocess
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterator
from itertools import cycle
from pathlib import Path
from typing import NamedTuple
from urllib.parse import urlsplit

from pymodbus.client import ModbusTcpClient
from pymodbus.exceptions import ModbusException

from bench.rigs.gateway_process import GatewayProcess
from firmware.events.layout import event_ids, events_folder
from firmware.modbus.registers import COUNT, TEST_WORD

VIEWERS = 16
POLLERS, POLL_HZ = 16, 10
DISK_MEGABYTES = 8
DISK_WARNINGS = ("disk_full", "disk_error")


class Effect(NamedTuple):
    felt: bool  # a burden that never took hold proves nothing
    text: str


Burden = Iterator[Callable[[], Effect]]


@contextlib.contextmanager
def small_disk(folder: Path) -> Iterator[bool]:
    """Mount a small tmpfs there, and yield whether that was allowed."""
    folder.mkdir()
    command = ["mount", "-t", "tmpfs", "-o", f"size={DISK_MEGABYTES}m", "tmpfs", str(folder)]
    try:
        mounted = os.geteuid() == 0 and subprocess.run(command, capture_output=True).returncode == 0
    except OSError:
        mounted = False
    try:
        yield mounted
    finally:
        if mounted:
            subprocess.run(["umount", "--lazy", str(folder)], check=True)


@contextlib.contextmanager
def crowded_page(gateway: GatewayProcess, url: str) -> Burden:
    """Viewers who ask for everything, without a pause."""
    paths = ["/", "/api/status", "/api/waves", "/api/events", "/api/journal", "/metrics"]
    for event_id in event_ids(events_folder(gateway.config))[:1]:
        paths += [f"/api/events/{event_id}", f"/api/events/{event_id}/main.mseed"]
    done = threading.Event()
    tallies: list[Counter[bool]] = [Counter() for _ in range(VIEWERS)]

    def view(tally: Counter[bool]) -> None:
        with contextlib.closing(http.client.HTTPConnection(urlsplit(url).netloc, timeout=10)) as connection:
            for path in cycle(paths):
                if done.is_set():
                    return
                try:
                    connection.request("GET", path, headers={"Accept-Encoding": "gzip"})
                    response = connection.getresponse()
                    tally[bool(response.read()) and response.status == 200] += 1
                except (OSError, http.client.HTTPException):
                    tally[False] += 1
                    connection.close()

    def effect() -> Effect:
        total = sum(tallies, Counter[bool]())
        return Effect(total[True] > total[False], f"{total[True]} requests answered, {total[False]} failed")

    viewers = [threading.Thread(target=view, args=(tally,)) for tally in tallies]
    for viewer in viewers:
        viewer.start()
    try:
        yield effect
    finally:
        done.set()
        for viewer in viewers:
            viewer.join()


@contextlib.contextmanager
def modbus_process(gateway: GatewayProcess) -> Iterator[int]:
    """`quakegate modbus` beside the gateway. Yields its port."""
    with subprocess.Popen(gateway.command("modbus"), stdout=subprocess.PIPE, text=True) as process:
        try:
            assert process.stdout is not None
            yield int(process.stdout.readline().split()[-1])
        finally:
            process.kill()


@contextlib.contextmanager
def polled_modbus(port: int) -> Burden:
    """Clients that each read the whole block at a steady rate, and must all see the earthquake's stop."""
    done, began_s = threading.Event(), time.monotonic()
    tallies: list[Counter[int | None]] = [
        Counter() for _ in range(POLLERS)
    ]  # by run word; None for a failure

    def poll(tally: Counter[int | None]) -> None:
        with ModbusTcpClient("127.0.0.1", port=port, retries=0) as client:
            while not done.wait(began_s + tally.total() / POLL_HZ - time.monotonic()):
                try:
                    tally[client.read_input_registers(0, count=COUNT).registers[0]] += 1
                except (OSError, ModbusException, IndexError):
                    tally[None] += 1

    def effect() -> Effect:
        failed, asked = sum(tally[None] for tally in tallies), sum(tally.total() for tally in tallies)
        kept_up = asked >= 0.95 * POLLERS * POLL_HZ * (ended_s - began_s)
        told = sum(tally.keys() >= {TEST_WORD, 0} for tally in tallies)
        text = f"{asked - failed} Modbus reads answered, {failed} failed, {told} clients saw the stop"
        return Effect(kept_up and not failed and told == POLLERS, text)

    pollers = [threading.Thread(target=poll, args=(tally,)) for tally in tallies]
    for poller in pollers:
        poller.start()
    try:
        yield effect
    finally:
        ended_s = time.monotonic()
        done.set()
        for poller in pollers:
            poller.join()


@contextlib.contextmanager
def full_disk(gateway: GatewayProcess, small: bool) -> Burden:
    """Fill the disk if it is the small one, or else have the kernel refuse the recorder's writes."""
    earlier = len(gateway.entries("warning"))

    def effect() -> Effect:
        raised = sorted({entry.code for entry in gateway.entries("warning")[earlier:]})
        return Effect(
            any(code in DISK_WARNINGS for code in raised), f"warnings: {', '.join(raised) or 'none'}"
        )

    if small:
        filler = gateway.config.storage.data_dir / "filler"
        with contextlib.suppress(OSError):
            filler.write_bytes(bytes((DISK_MEGABYTES + 1) << 20))
        yield effect
        filler.unlink()
    else:
        pid = gateway.wait_for(lambda: recorder_pid(gateway))
        usual = resource.prlimit(pid, resource.RLIMIT_FSIZE)
        resource.prlimit(pid, resource.RLIMIT_FSIZE, (0, usual[1]))
        yield effect
        with contextlib.suppress(ProcessLookupError):
            resource.prlimit(pid, resource.RLIMIT_FSIZE, usual)


@contextlib.contextmanager
def killed_recorder(gateway: GatewayProcess, after_s: tuple[float, ...]) -> Burden:
    kills = []

    def kill() -> None:
        if pid := recorder_pid(gateway):
            os.kill(pid, signal.SIGKILL)
            kills.append(pid)

    timers = [threading.Timer(delay_s, kill) for delay_s in after_s]
    for timer in timers:
        timer.start()
    try:
        yield lambda: Effect(bool(kills), f"{len(kills)} × kill -9")
    finally:
        for timer in timers:
            timer.cancel()


def recorder_pid(gateway: GatewayProcess) -> int:
    return worker_pid(gateway, "recorder")


def worker_pid(gateway: GatewayProcess, name: str) -> int:
    """This gateway's worker of that name, or 0 while it has none."""
    for place in Path("/proc").glob("[0-9]*"):
        with contextlib.suppress(OSError):
            ours = gateway.process and os.getpgid(int(place.name)) == gateway.process.pid
            if ours and f"firmware.workers\0{name}\0".encode() in (place / "cmdline").read_bytes():
                return int(place.name)
    return 0
