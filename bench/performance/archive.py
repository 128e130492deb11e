"""What the continuous archive costs: megabytes a day, and its writer's share of a core."""

import math
import tempfile
import time
from pathlib import Path

from bench.performance.burdens import worker_pid
from bench.performance.figures import Figure, described
from bench.rigs.gateway_process import GatewayProcess
from firmware.workers.archive import WRITE_EVERY_S
from formats.sds.layout import DAY_S, day_files

WRITES = 3


def report() -> tuple[str, bool]:
    """Takes under four minutes."""
    settings = {"sensors": [{"type": "adxl355"}], "archive": {"folder": "archive"}}
    with (
        tempfile.TemporaryDirectory(prefix="quakegate-archive-") as folder,
        GatewayProcess(Path(folder), settings) as gateway,
    ):
        gateway.wait_until_armed()
        pid = gateway.wait_for(lambda: worker_pid(gateway, "archive"))
        time.sleep(WRITE_EVERY_S + 10)  # past the first write, which loads the library and is shorter
        before = _used(pid, Path(folder) / "archive")
        time.sleep(took_s := WRITES * WRITE_EVERY_S)
        size, busy_s = (b - a for a, b in zip(before, _used(pid, Path(folder) / "archive"), strict=True))
    figures = [
        Figure("Written in a day", (size or math.inf) / took_s * DAY_S / 1e6, "MB", at_most=40),
        Figure("The writer's share of one core", 100 * busy_s / took_s, "%", at_most=0.5),
    ]
    method = f"`quakegate run` at rest for {took_s:g} s, on an emulated ADXL355 at 125 Hz."
    return described("The continuous archive", figures, method)


def _used(pid: int, folder: Path) -> tuple[float, float]:
    """Bytes, and processor seconds."""
    busy_ns = sum(int(path.read_text().split()[0]) for path in Path(f"/proc/{pid}/task").glob("*/schedstat"))
    return sum(file.path.stat().st_size for file in day_files(folder)), busy_ns / 1e9
