"""The gateway's log, written by a thread so that a reader who stops reading holds nothing up."""

import contextlib
import json
import os
import select
import threading
import time
from dataclasses import asdict
from datetime import UTC, datetime
from queue import Full, Queue

from firmware.live.messages import Entry
from firmware.status.text import printable, strict

MAX_WAITING = 5000


def log_line(entry: Entry) -> str:
    what = f"{entry.kind} {entry.code}".strip()
    # Local time as one word, so that a script still finds the kind in the second.
    when = datetime.fromtimestamp(entry.time_s, UTC).astimezone().isoformat(timespec="milliseconds")
    return printable(f"{when.replace('+00:00', 'Z')} {what}: {entry.text}")


def json_line(entry: Entry) -> str:
    return json.dumps(strict(asdict(entry)), default=str)


class Log:
    def __init__(self, descriptor: int, as_json: bool) -> None:
        self._descriptor = descriptor
        self._format = json_line if as_json else log_line
        self._waiting: Queue[Entry | None] = Queue(MAX_WAITING)
        self._dropped = 0
        self._thread = threading.Thread(target=self._drain, daemon=True)
        self._thread.start()

    def add(self, entry: Entry) -> None:
        try:
            self._waiting.put_nowait(entry)
        except Full:
            self._dropped += 1

    def close(self, timeout_s: float) -> None:
        with contextlib.suppress(Full):
            self._waiting.put(None, timeout=timeout_s)
            self._thread.join(timeout_s)

    def _drain(self) -> None:
        told = 0
        while (entry := self._waiting.get()) is not None:
            self._write(entry)
            if (count := self._dropped - told) and self._waiting.qsize() <= 1:
                told += count
                text = f"{count} lines are missing here, as the log was not being read"
                self._write(
                    Entry("note", "log_dropped", text, time.time(), time.monotonic(), {"count": count})
                )

    def _write(self, entry: Entry) -> None:
        data = f"{self._format(entry)}\n".encode()
        with contextlib.suppress(OSError):  # a closed pipe or a full disk: the journal has the line too
            while data:
                try:
                    data = data[os.write(self._descriptor, data) :]
                except BlockingIOError:
                    select.select([], [self._descriptor], [])
