"""Entries on their way to the database: floods are merged, and a failing disk costs the least important."""

import math
import threading
import time
from collections import deque
from dataclasses import replace

from firmware.live.messages import Entry

# Each rank has its own limits, so no flood of one pushes out a higher one.
ROUTINE, NOTICE, DECISION = RANKS = range(3)
MERGE_S = 60.0
MAX_WAITING = 2000


def rank(kind: str) -> int:
    if kind in ("rejection", "gap"):
        return ROUTINE
    return DECISION if kind in ("alarm", "reset", "reset_refused") else NOTICE


class Backlog:
    """The first routine entry of a sort passes at once; the rest come as one entry a minute."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._waiting: list[deque[tuple[int, Entry]]] = [deque(maxlen=MAX_WAITING) for _ in RANKS]
        self._serial = 0
        self._dropped = 0
        self._merging: dict[tuple[str, ...], tuple[float, Entry | None]] = {}  # until when, and the sum

    def add(self, entry: Entry) -> None:
        with self._lock:
            self._release(entry.monotonic_s)
            sort = (entry.kind, entry.code, str(entry.data.get("sensor")))
            if sort in self._merging:
                until_s, merged = self._merging[sort]
                self._merging[sort] = (until_s, _merge(merged, entry))
                return
            if rank(entry.kind) == ROUTINE:
                self._merging[sort] = (entry.monotonic_s + MERGE_S, None)
            self._queue(entry)

    def advance(self, monotonic_s: float = math.inf) -> None:
        with self._lock:
            self._release(monotonic_s)

    def waiting(self) -> tuple[int, list[Entry]]:
        """The entries in order, and a mark to give to `saved` once they are."""
        with self._lock:
            return self._serial, [
                entry for _, entry in sorted(item for each in self._waiting for item in each)
            ]

    def saved(self, mark: int) -> None:
        with self._lock:
            for each in self._waiting:
                while each and each[0][0] <= mark:
                    each.popleft()
            if count := self._dropped:
                self._dropped = 0
                text = f"{count} entries were lost while the journal could not be written"
                self._queue(
                    Entry("note", "journal_dropped", text, time.time(), time.monotonic(), {"count": count})
                )

    def _release(self, monotonic_s: float) -> None:
        for sort, (until_s, merged) in list(self._merging.items()):
            if monotonic_s >= until_s:
                del self._merging[sort]
                if merged:
                    self._merging[sort] = (until_s + MERGE_S, None)
                    self._queue(merged)

    def _queue(self, entry: Entry) -> None:
        waiting = self._waiting[rank(entry.kind)]
        self._serial += 1
        self._dropped += len(waiting) == waiting.maxlen
        waiting.append((self._serial, entry))


def _merge(merged: Entry | None, entry: Entry) -> Entry:
    if merged is None:
        return entry
    count = merged.data.get("count", 1) + entry.data.get("count", 1)
    what = "samples bridged" if entry.kind == "gap" else f"rejected as {entry.code}"
    text = f"{entry.data.get('sensor', 'sensor')}: {count} more {what} within {MERGE_S:g} s"
    return replace(merged, text=text, data=merged.data | {"count": count})
