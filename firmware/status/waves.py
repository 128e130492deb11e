"""The last minute of each sensor, thinned to what a screen can show."""

import json
import math
from array import array
from collections import defaultdict, deque
from pathlib import Path

from firmware.live.messages import Samples
from firmware.status.file import FORMAT, Peaks

WAVES_FILE = "waves.json"
WINDOW_S = 60.0
ROWS_PER_S = 12


class RecentWaves:
    def __init__(self) -> None:
        # For each message: when it starts, its rows as JSON, and its peaks.
        self._sensors: dict[str, deque[tuple[float, str, Peaks]]] = defaultdict(deque)

    def add(self, samples: Samples) -> None:
        self._sensors[samples.sensor].append((samples.monotonic_s, _rows(samples), samples.peaks))
        self.forget_before(samples.monotonic_s - WINDOW_S)

    def forget_before(self, monotonic_s: float) -> None:
        for stretches in self._sensors.values():
            while stretches and stretches[0][0] < monotonic_s:
                stretches.popleft()

    def peaks(self) -> dict[str, Peaks]:
        highest: dict[str, Peaks] = {name: {} for name in self._sensors}
        for name, stretches in self._sensors.items():
            for _, _, peaks in stretches:
                for index, value in peaks.items():
                    if value > highest[name].get(index, -math.inf):
                        highest[name][index] = value
        return highest

    def encode(self) -> bytes:
        sensors = ",".join(
            f"{json.dumps(name)}:[{','.join(rows for _, rows, _ in stretches if rows)}]"
            for name, stretches in self._sensors.items()
        )
        return f'{{"format":{FORMAT},"window_s":{WINDOW_S},"sensors":{{{sensors}}}}}'.encode()


def _rows(samples: Samples) -> str:
    """Rows of [monotonic_s, then the least and greatest of NS, EW and UD], so that no peak is lost."""
    gal = array("d", samples.gal)
    count = len(gal) // 3
    parts = min(count, max(1, round(count / samples.rate_hz * ROWS_PER_S)))
    rows = []
    for part in range(parts):
        first, last = part * count // parts, (part + 1) * count // parts
        axes = [gal[3 * first + axis : 3 * last : 3] for axis in range(3)]
        row = [samples.monotonic_s + first / samples.rate_hz, *(f(a) for a in axes for f in (min, max))]
        if all(map(math.isfinite, row)):
            rows.append(f"[{','.join(f'{value:.2f}' for value in row)}]")
    return ",".join(rows)


def read_waves(folder: Path) -> bytes:
    """As JSON, to be passed on unparsed."""
    try:
        return (folder / WAVES_FILE).read_bytes()
    except OSError:
        return RecentWaves().encode()
