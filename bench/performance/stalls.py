"""Witnesses that only sleep, one on each core. When one wakes late, the machine itself has stalled."""

import contextlib
import math
import os
import subprocess
import sys
import threading
import time
import tty
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from firmware.live.realtime import PRIORITY, start_thread

NAP_S, CABLE_NAP_S = 0.002, 0.02
NOTED_S = 0.003
CALM_S, CALM_STALL_S = 5.0, 0.01  # calm is so long without a stall of one sample's length


@contextlib.contextmanager
def witnesses(log: Path) -> Iterator[None]:
    with log.open("ab") as file, on_each_core(__name__, file):
        yield


@contextlib.contextmanager
def cable_witness(log: Path) -> Iterator[None]:
    """Notes delays on an emulated serial line, which the other witnesses cannot see.

    Its bytes come from a thread of this process, and pass through a kernel thread of ordinary priority.
    """
    near, far = os.openpty()
    tty.setraw(far)
    done = threading.Event()

    def echo() -> None:
        last_s = time.monotonic()
        while not done.wait(CABLE_NAP_S):
            os.write(near, b".")
            os.read(far, 1)
            now_s = time.monotonic()
            if (late_s := now_s - last_s - CABLE_NAP_S) > CABLE_NAP_S:
                file.write(f"{now_s} {late_s}\n".encode())
            last_s = now_s

    with log.open("ab", buffering=0) as file:
        thread = start_thread("cable witness", echo)
        try:
            yield
        finally:
            done.set()
            thread.join()
            os.close(near)
            os.close(far)


@contextlib.contextmanager
def on_each_core(module: str, output: BinaryIO | None = None) -> Iterator[None]:
    """Run the module once for each core, which is its argument."""
    with contextlib.ExitStack() as stack:
        for core in sorted(os.sched_getaffinity(0))[:16]:
            command = [sys.executable, "-P", "-m", module, str(core)]
            stack.callback(stack.enter_context(subprocess.Popen(command, stdout=output)).kill)
        yield


def longest_stall_s(log: Path, from_monotonic_s: float, to_monotonic_s: float) -> float:
    """Of those that touch this span; 0 if none was long enough to note."""
    stalls = [map(float, line.split()) for line in log.read_text().splitlines()]
    touching = (late_s for end_s, late_s in stalls if from_monotonic_s <= end_s < to_monotonic_s + late_s)
    return max(touching, default=0.0)


def wait_for_calm(log: Path, patience_s: float) -> float:
    """A shared host stalls in bursts that last minutes. Returns the patience that is left."""
    while patience_s > 0 and longest_stall_s(log, time.monotonic() - CALM_S, math.inf) >= CALM_STALL_S:
        time.sleep(1)
        patience_s -= 1
    return patience_s


def _watch(core: int) -> None:
    parent = os.getppid()
    os.sched_setaffinity(0, {core})
    with contextlib.suppress(OSError):  # above the gateway, so that its own work is not counted
        os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(PRIORITY + 1))
    last_s = time.monotonic()
    while os.getppid() == parent:
        time.sleep(NAP_S)
        now_s = time.monotonic()
        if (late_s := now_s - last_s - NAP_S) > NOTED_S:
            os.write(sys.stdout.fileno(), f"{now_s} {late_s}\n".encode())
        last_s = now_s


if __name__ == "__main__":
    _watch(int(sys.argv[1]))
