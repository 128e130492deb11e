"""Reads a running gateway's status, memory and processor time."""

import contextlib
import os
import time
from pathlib import Path

from bench.rigs.gateway_process import GatewayProcess
from bench.runner.judging.observation import Reading
from firmware.live.messages import Status
from firmware.status.file import read_status


def reading_of(status: Status) -> Reading:
    seeing = [sensor.peaks for sensor in status.sensors if sensor.peaks]
    peaks = {index: max(each[index] for each in seeing) for index in status.thresholds if seeing}
    return Reading(status.monotonic_s, peaks, sum(sensor.lost_samples for sensor in status.sensors))


class Gauges:
    def __init__(self, gateway: GatewayProcess) -> None:
        self._gateway = gateway
        self.readings: list[Reading] = []  # `at_s` is on the monotonic clock
        self.jitter_s: dict[str, float] = {}
        self._cpu: list[tuple[int, float, float]] = []  # process, when, and seconds used

    @property
    def cpu_share(self) -> float | None:
        """Of the first process, emulation included."""
        first = [each for each in self._cpu if each[0] == self._cpu[0][0]]
        return (first[-1][2] - first[0][2]) / (first[-1][1] - first[0][1]) if len(first) > 1 else None

    def read(self) -> None:
        process, status = self._gateway.process, read_status(self._gateway.config).status
        if not (process and status) or (self.readings and status.monotonic_s <= self.readings[-1].at_s):
            return
        with contextlib.suppress(OSError, IndexError):  # it has ended
            place = Path(f"/proc/{process.pid}")
            # Its own memory, without mapped files: the wave being played is one of those.
            memory_kb = (place / "status").read_text().split("RssAnon:")[1].split()[0]
            ticks = (place / "stat").read_text().rpartition(")")[2].split()[11:13]
            self._cpu.append((process.pid, time.monotonic(), sum(map(int, ticks)) / os.sysconf("SC_CLK_TCK")))
            self.readings.append(reading_of(status)._replace(memory_mb=int(memory_kb) / 1024))
            self.jitter_s = status.jitter_s
