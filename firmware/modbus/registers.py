"""The register map, which docs/modbus.md describes. All zeros means "do not run"."""

import math
import threading
import time
from collections.abc import Iterable, Mapping, Sequence

from alarm.rules import HEALTHY, STOP
from firmware.config import Config
from firmware.live.messages import Status
from firmware.status import read_status
from formats.errors import InputError

MAP_VERSION = 1
RUN_WORD, TEST_WORD = 0xA55A, 0x7E57
# These orders are the map. They are spelt out here so that no change elsewhere can move a bit or a register.
STATES = ("STARTING", "RUN", "CAUTION", "STOP", "FAULT")
CAUSES = (
    "shaking",
    "early_warning",
    "neighbour",
    "orphaned_latch",
    "damaged_state",
    "stuck_contact",
    "unwatched",
)
SCALES = {
    "ri": 100,
    "ri_matched": 100,
    "pga_5hz": 10,
    "si": 10,
    "pga": 10,
    "pgv": 10,
    "sva": 10,
    "p_wave": 10,
}
COUNT = 8 + 2 * len(SCALES)
NOTHING_KNOWN = (0,) * COUNT

FRESH_S = 2.0  # since the sampling loop last came round
REUSE_S = 0.02  # however many ask, the file is read no more often than this


class Registers:
    """The block as it stands now, for any thread."""

    def __init__(self, config: Config) -> None:
        self._config = config
        self._lock = threading.Lock()
        self._block: tuple[int, ...] = NOTHING_KNOWN
        self._read_s = self._newest_s = -math.inf
        self._refused_s: float | None = None

    def snapshot(self) -> tuple[int, ...]:
        with self._lock:
            if (now_s := time.monotonic()) - self._read_s >= REUSE_S:
                self._read_s, self._block = now_s, NOTHING_KNOWN
                try:
                    self._block = self._read()
                except (InputError, OSError, TypeError, ValueError, AttributeError, OverflowError):
                    return NOTHING_KNOWN  # a file that is unreadable, or has values of the wrong kind
            return self._block

    def _read(self) -> tuple[int, ...]:
        """An older status that comes back is never believed, nor one from the future once its time comes."""
        reading = read_status(self._config)
        if (status := reading.status) is None:
            return NOTHING_KNOWN
        if not reading.live or status.monotonic_s == self._refused_s or status.monotonic_s < self._newest_s:
            self._refused_s = status.monotonic_s
            return NOTHING_KNOWN
        self._newest_s = status.monotonic_s
        return block_of(status, reading.age_s or 0.0)


def block_of(status: Status, age_s: float) -> tuple[int, ...]:
    # Another thread than the sampling loop makes the status, so a fresh one does not prove that loop alive.
    if status.beat_age_s is None or not 0 <= status.beat_age_s <= FRESH_S - age_s:
        return NOTHING_KNOWN
    word = RUN_WORD if status.test_input is None else TEST_WORD
    relays = dict.fromkeys((STOP, HEALTHY), False) | status.relays
    now = [sensor.peaks for sensor in status.sensors]
    return (
        word if _may_run(status) else 0,
        int(status.beats) % 0x10000,
        MAP_VERSION,
        STATES.index(status.state) + 1,
        _causes(status),
        _bits(relays.values()),
        _faults(status),
        round(1000 * age_s),
        *_indices(now),
        *_indices([status.peaks_since_reset]),
    )


def _may_run(status: Status) -> bool:
    """Every part of the status must agree. The stop relay alone may be set to stay closed in a fault."""
    return (
        status.state in ("RUN", "CAUTION")
        and status.relays.get(STOP) is True
        and any(sensor.seeing is True for sensor in status.sensors)
        and not any(latch.relay in (STOP, HEALTHY) for latch in status.latches)
        and not status.warnings.keys() & {"bypassed", f"contact_open:{STOP}"}
    )


def _causes(status: Status) -> int:
    causes = {latch.cause for latch in status.latches}
    opened = {relay for relay, energised in status.relays.items() if not energised}
    if status.state == "CAUTION" and opened - {latch.relay for latch in status.latches}:
        causes.add("shaking")  # a rule with `hold_s` leaves no latch
    return _bits([*(cause in causes for cause in CAUSES), bool(causes - set(CAUSES))])


def _faults(status: Status) -> int:
    kinds = {code.partition(":")[0] for code in (*status.faults, *status.warnings)}
    blind = [not sensor.seeing for sensor in status.sensors]
    return _bits(
        [
            *(*blind, False, False)[:3],
            bool(status.faults),
            bool(kinds & {"stuck_contact", "contact_open"}),
            "bypassed" in kinds,
            status.test_input is not None,
            "unwatched" in kinds,
            bool(status.warnings),
        ]
    )


def _indices(of_sensors: Sequence[Mapping[str, float]]) -> list[int]:
    """The highest of each, as a signed 16-bit number that stops at its limits. Zero where there is none."""
    words = []
    for index, scale in SCALES.items():
        values = [peaks[index] for peaks in of_sensors if not math.isnan(peaks.get(index, math.nan))]
        words.append(round(min(max(scale * max(values, default=0.0), -0x8000), 0x7FFF)) & 0xFFFF)
    return words


def _bits(flags: Iterable[bool]) -> int:
    return sum(1 << bit for bit, flag in enumerate(flags) if flag) & 0xFFFF
