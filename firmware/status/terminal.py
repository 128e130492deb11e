"""The status in a terminal."""

import math
from collections.abc import Iterator

from rich.console import Group, RenderableType
from rich.table import Table
from rich.text import Text

from alarm.rules import LABELS, UNITS, share_of_threshold
from firmware.config.bars import bars_text
from firmware.live.messages import SensorStatus, Status
from firmware.status.file import Peaks, Reading
from firmware.status.text import duration, local, printable

STATE_STYLES = {
    "RUN": "bold white on green",
    "CAUTION": "bold black on yellow",
    "STOP": "bold white on red",
    "FAULT": "bold white on magenta",
}
BAR_WIDTH = 20


def render(reading: Reading) -> Group:
    return Group(*_parts(reading))


def _parts(reading: Reading) -> Iterator[RenderableType]:
    style = STATE_STYLES.get(reading.state, "bold reverse")
    yield Text.assemble((f" {reading.state} ", style), " ", printable(reading.reason))
    status = reading.status
    if status is None:
        return
    if status.test_input:
        yield Text(f"TEST INPUT: the waves are {status.test_input}, not the ground's", "bold black on cyan")
    if not reading.live:
        yield Text(f"{status.name} last reported at {local(status.time_s)}")
    for latch in status.latches:
        held = "Latched" if reading.live else "Was latched"
        yield Text(printable(f"{held}: {latch.relay} since {local(latch.time_s)}: {latch.text}"), "red")
    if not reading.live:
        return
    for title, found, colour in (("Fault", status.faults, "magenta"), ("Warning", status.warnings, "yellow")):
        yield from (Text(printable(f"{title}: {code}: {text}"), colour) for code, text in found.items())
    yield Text(f"{status.name}, up {duration(status.uptime_s)}")
    relays = [
        Text(f"{name} {'closed' if energised else 'OPEN'}", "green" if energised else "bold red")
        for name, energised in status.relays.items()
    ]
    yield Text("Relays: ") + Text(", ").join(relays)
    for sensor in status.sensors:
        seeing = "seeing" if sensor.seeing else "NOT SEEING"
        yield Text(
            f"\nSensor {sensor.name}: {seeing}, {sensor.rate_hz:.1f} Hz, "
            f"noise {sensor.noise_gal:.2f} Gal, {sensor.lost_samples} of {sensor.samples} samples lost"
        )
        yield _indices(status, sensor, reading.recent_peaks.get(sensor.name, {}))
    yield Text()
    if status.bars:
        yield Text(printable(f"Bars: {bars_text(status.bars)}"))
    for title, counts in (("Counts", status.counters), ("Rejected", status.rejections)):
        listed = ", ".join(f"{name.replace('_', ' ')} {count}" for name, count in counts.items())
        yield Text(f"{title}: {listed or 'none'}")
    for title, times in (("Latency", status.latency_s), ("Jitter", status.jitter_s)):
        if times:
            yield Text(f"{title}: " + ", ".join(f"{name} {1000 * s:.2f} ms" for name, s in times.items()))


def _indices(status: Status, sensor: SensorStatus, recent: Peaks) -> Table:
    table = Table("Index", box=None)
    for title in ("Now", "Last minute", "Threshold"):
        table.add_column(title, justify="right")
    for index, threshold in status.thresholds.items():
        now, peak = (peaks.get(index, math.nan) for peaks in (sensor.peaks, recent))
        share = 0.0 if math.isnan(now) else min(share_of_threshold(index, now, threshold), 1.0)
        filled = round(share * BAR_WIDTH)
        table.add_row(
            f"{LABELS[index]} {UNITS[index]}",
            *("-" if math.isnan(value) else f"{value:.2f}" for value in (now, peak)),
            f"{threshold:g}",
            Text(f"[{'#' * filled:.<{BAR_WIDTH}}]", "red" if share >= 1 else "green"),
        )
    return table
