"""Checks of the computer itself: its clock and its disk."""

import ctypes
import os
import shutil
import tempfile
from pathlib import Path

from firmware.commissioning.finding import Finding, judged
from firmware.config import Config

UNSYNCHRONISED_S = 16.0  # where the kernel's error estimate stays without a time source
_RTC = Path("/sys/class/rtc/rtc0")
_YEAR_2025_S = 1_735_689_600
_VOLATILE = ("tmpfs", "ramfs", "overlay")


def clock_error_s() -> float:
    """The kernel's bound on the clock's error, which any time daemon keeps low."""
    ntptimeval = (ctypes.c_long * 16)()  # seconds, microseconds, maxerror in microseconds, ...
    if ctypes.CDLL(None).ntp_gettime(ntptimeval) < 0:
        return UNSYNCHRONISED_S
    return ntptimeval[2] / 1e6


def was_set_from_rtc(rtc: Path = _RTC) -> bool:
    """From one that knew the time. A Pi 5's has no battery unless one is fitted, and then starts in 1970."""
    try:
        return (
            int((rtc / "hctosys").read_text()) == 1 and int((rtc / "since_epoch").read_text()) > _YEAR_2025_S
        )
    except (OSError, ValueError):
        return False


def check_clock(config: Config, error_s: float, from_rtc: bool) -> Finding:
    if error_s < UNSYNCHRONISED_S:
        return Finding("clock", "", "pass", f"synchronised, to within {error_s:.3f} s")
    remedy = "name a time server as NTP= in /etc/systemd/timesyncd.conf, or fit a GNSS receiver"
    # Early warnings and neighbours' alarms are judged by their age, for which a drifting clock will not do.
    if from_rtc and not (config.early_warning or config.telemetry):
        return Finding("clock", "", "warn", "set from the real-time clock only, so it will drift", remedy)
    return Finding("clock", "", "fail", "not synchronised, so events and messages get the wrong time", remedy)


def check_disk(config: Config, mounts: Path = Path("/proc/self/mounts")) -> Finding:
    folder = config.storage.data_dir
    existing = next(path for path in (folder, *folder.parents) if os.path.lexists(path))
    try:
        with tempfile.TemporaryFile(dir=existing, buffering=0) as probe:
            probe.write(bytes(4096))
            os.fsync(probe.fileno())
    except OSError as error:
        remedy = 'check with sudo; on a board, [storage] needs data_dir = "/var/lib/quakegate"'
        return Finding("disk", "", "fail", f"cannot write in {folder}: {error.strerror}", remedy)
    if (kind := _file_system(existing, mounts)) in _VOLATILE:
        detail = f"{folder} is on {kind}, so a power cut would lose a stop and the events"
        return Finding("disk", "", "fail", detail, "mount a writable partition there")
    free_mb, needed_mb = shutil.disk_usage(existing).free / 1e6, config.recorder.min_free_megabytes
    remedy = f"free at least {needed_mb:g} MB (recorder.min_free_megabytes), or lower recorder.max_megabytes"
    return judged("disk", "", free_mb >= needed_mb, f"{free_mb:,.0f} MB free in {folder}", remedy)


def _file_system(path: Path, mounts: Path) -> str | None:
    rows = [line.split() for line in mounts.read_text(errors="replace").splitlines()]
    kinds = {Path(row[1].replace(r"\040", " ")): row[2] for row in rows}  # a later mount covers an earlier
    path = path.resolve()
    return next((kinds[point] for point in (path, *path.parents) if point in kinds), None)
