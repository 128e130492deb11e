"""What a start costs with no kernels, with a writable cache of them, and with a read-only one."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

from bench.performance.figures import Figure, described
from formats.errors import InputError

ROUNDS = 5
# Root would write into a folder whatever its mode.
_BOUND_BY_MODES = ["setpriv", "--bounding-set=-dac_override"] if os.geteuid() == 0 else []


def report() -> tuple[str, bool]:
    with tempfile.TemporaryDirectory(prefix="quakegate-start-") as scratch:
        config, cache = Path(scratch, "quakegate.toml"), Path(scratch, "kernels")
        config.write_text('sensors = [{ type = "adxl355" }]')
        cold_s, cold_megabytes = _start(config, cache)
        if not cache.is_dir():
            raise InputError("this release has its kernels with it; run `benchmark start` from a checkout")
        times_s: dict[int, list[float]] = {0o755: [], 0o555: []}
        for mode in [*times_s] * ROUNDS:
            cache.chmod(mode)
            times_s[mode].append(_start(config, cache)[0])
    writable_s, read_only_s = map(min, times_s.values())
    figures = [
        Figure("With no kernels", cold_s, "s"),
        Figure("Its peak memory, in the compiler", cold_megabytes, "MB"),
        Figure("From a writable cache", writable_s, "s"),
        Figure("From a read-only cache, over a writable one", read_only_s / writable_s, "×", at_most=1.2),
    ]
    method = (
        "Processor time of `quakegate run --duration 0` on an emulated ADXL355, workers included. "
        f"With a cache, the best of {ROUNDS} starts."
    )
    return described("A start", figures, method)


def _start(config: Path, cache: Path) -> tuple[float, float]:
    """Processor seconds, and the megabytes of the largest process."""
    options = ["--config", str(config), "--emulate", "rest", "--duration", "0"]
    command = [*_BOUND_BY_MODES, sys.executable, "-P", "-m", "quakegate", "run", *options]
    environment = os.environ | {"NUMBA_CACHE_DIR": str(cache)}
    with subprocess.Popen(command, env=environment, stderr=subprocess.PIPE, text=True) as gateway:
        complaints = gateway.stderr.read() if gateway.stderr else ""
        _, status, usage = os.wait4(gateway.pid, 0)
    if status:
        raise InputError(f"the gateway did not start: {complaints[-500:]}")
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss * 1024 / 1e6
