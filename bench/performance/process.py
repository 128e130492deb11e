"""What the sampling process costs: memory, processor time, time to arm, and latency."""

import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from bench.emulation.board import EmulatedBoard
from bench.emulation.plan import Plan
from bench.performance.figures import Figure, described
from bench.rigs.gateway_process import GatewayProcess
from dsp.watch import compile_kernels
from firmware.config import Config
from firmware.hardware import make_source
from firmware.status import read_status

SETTLE_S, MEASURE_S = 5.0, 30.0


def report() -> tuple[str, bool]:
    compile_kernels()  # warms the cache
    with tempfile.TemporaryDirectory(prefix="quakegate-process-") as folder:
        gateway = GatewayProcess(Path(folder))
        started_s = time.monotonic()
        with gateway:
            gateway.wait_until_armed()
            assert gateway.process is not None
            proc = Path(f"/proc/{gateway.process.pid}")
            time.sleep(SETTLE_S)
            before_s = _processor_s(proc)
            time.sleep(MEASURE_S)
            percent = 100 * (_processor_s(proc) - before_s) / MEASURE_S
            megabytes, status = _peak_megabytes(proc), read_status(gateway.config).status
            armed_s = gateway.entries("armed")[0].monotonic_s - started_s
    assert status is not None
    figures = [
        Figure("Peak resident memory", megabytes, "MB", at_most=200),
        Figure("Share of one core, emulation included", percent, "%"),
        Figure("Share of one core, emulation not counted", percent - _emulation_percent(), "%", at_most=3),
        Figure("From launch to armed, on a warm cache", armed_s, "s", at_most=5),
        Figure("Sample to decision, median", 1000 * status.latency_s["p50"], "ms"),
        Figure("Sample to decision, 99th percentile", 1000 * status.latency_s["p99"], "ms", at_most=1),
        Figure("`quakegate --help`", min(_help_s() for _ in range(5)), "s", at_most=0.5),
    ]
    method = (
        f"`quakegate run` at rest for {MEASURE_S:g} s, on an emulated ADS1115 at 100 Hz. The emulation's "
        "share is the processor time spent inside the emulated bus, metered while the same driver reads it."
    )
    return described("The sampling process", figures, method)


def _processor_s(proc: Path) -> float:
    return sum(int(path.read_text().split()[0]) for path in proc.glob("task/*/schedstat")) / 1e9


def _peak_megabytes(proc: Path) -> float:
    return int((proc / "status").read_text().partition("VmHWM:")[2].split()[0]) * 1024 / 1e6


class _MeteredBus:
    def __init__(self, bus: Any) -> None:
        self.spent_s = 0.0
        for name in ("writeto", "readfrom_into", "writeto_then_readfrom"):
            setattr(self, name, self._metered(getattr(bus, name)))

    def _metered(self, transfer: Callable[..., None]) -> Callable[..., None]:
        def timed(*arguments: object, **limits: object) -> None:
            # Two readings in a row cost what the two around the transfer add to it.
            first_s, started_s = time.thread_time(), time.thread_time()
            transfer(*arguments, **limits)
            self.spent_s += time.thread_time() - started_s - (started_s - first_s)

        return timed


def _emulation_percent(duration_s: float = 10.0) -> float:
    config = Config()
    bus: Any = _MeteredBus(EmulatedBoard(config, Plan()).open_bus(1))
    source = make_source(config.sensors[0], lambda number: bus)
    for _ in range(round(duration_s * source.rate_hz)):
        source.read()
    return 100 * bus.spent_s / duration_s


def _help_s() -> float:
    started_s = time.perf_counter()
    subprocess.run([sys.executable, "-P", "-m", "firmware", "--help"], stdout=subprocess.DEVNULL, check=True)
    return time.perf_counter() - started_s
