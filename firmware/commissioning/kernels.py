"""Have the kernels compiled ahead, so that no start and no event waits for the compiler."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from dsp.jit import cache_root, loads_without_compiling
from dsp.watch import compile_kernels
from firmware.commissioning.finding import Finding
from firmware.live.notify import Notifier
from firmware.status.compiling import COMPILING, marked_as_compiling
from formats.errors import InputError

LONGEST_COMPILE_S = 3600


def compile_all() -> Path:
    """Compiles those that are missing or damaged, and returns the folder for them."""
    folder = cache_root()
    if not loads_without_compiling(_ask_for_all):
        if problem := _write_problem():
            raise InputError(f"{folder}: cannot keep kernels: {problem}; set NUMBA_CACHE_DIR")
        _ask_for_all()
    return folder


def check_kernels() -> Finding:
    if loads_without_compiling(_ask_for_all):
        return Finding("kernels", "", "pass", "the next start needs no compiler")
    detail = "some are missing or damaged, so the next start may compile for minutes with its relays open"
    return Finding("kernels", "", "warn", detail, "`sudo quakegate compile`; the gateway can stay running")


def prepare_to_arm(run_folder: Path) -> None:
    """Load what the sampling loop needs. If that has to be compiled, say so, and compile nothing else."""
    if loads_without_compiling(compile_kernels):
        return
    if _write_problem():  # as on a failing card; the run folder is in memory, and outlives a restart
        os.environ["NUMBA_CACHE_DIR"] = str(run_folder / "kernels")
        if loads_without_compiling(compile_kernels):
            return
    print(f"quakegate: {COMPILING}", file=sys.stderr)
    _tell_systemd(f"STATUS={COMPILING}\nEXTEND_TIMEOUT_USEC={LONGEST_COMPILE_S * 10**6}")
    with marked_as_compiling(run_folder):
        if not _write_problem():  # in another process, or this one would keep the compiler's memory for good
            program = "from dsp.watch import compile_kernels; compile_kernels()"
            subprocess.run([sys.executable, "-P", "-c", program], check=False)
        compile_kernels()


def _tell_systemd(message: str) -> None:
    if address := os.environ.get("NOTIFY_SOCKET"):
        Notifier().send(message)
        os.environ["NOTIFY_SOCKET"] = address  # a Notifier takes it away, and the service's own has yet to


def _ask_for_all() -> None:
    from dsp.meter import Meter
    from firmware.events.glitches import as_guarded  # which brings SciPy

    compile_kernels()
    rest_gal = np.zeros((2, 3))
    Meter(100.0).process(rest_gal)  # these two serve the recorder's analysis
    as_guarded(rest_gal, 100.0)


def _write_problem() -> str | None:
    try:
        cache_root().mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryFile(dir=cache_root(), buffering=0) as probe:
            probe.write(bytes(1 << 20))  # a full disk still takes an empty file
    except OSError as error:
        return error.strerror
    except RuntimeError:
        return "there is no home folder"
    return None
