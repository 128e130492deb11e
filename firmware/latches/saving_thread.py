"""Writes latches, and whatever else must outlive a restart, so that no relay waits for the disk.

A thread and not a worker, because a latch must be kept with every worker dead.
"""

import threading
from collections.abc import Callable, Sequence
from pathlib import Path

from alarm.rules import Latch
from firmware.latches.file import write_latches
from firmware.live.realtime import start_thread

RETRY_S = 2.0  # soon, without keeping a failing card busy

Write = Callable[[Path], None]


class LatchKeeper:
    """Without its thread, nothing is written until `write_pending` or `close`."""

    def __init__(self, paths: Sequence[Path], latches: tuple[Latch, ...], threaded: bool = True) -> None:
        self._paths = paths
        self._lock = threading.Lock()  # never held through a write
        self._pending: dict[Path, Write] = {}
        self._changed = threading.Event()
        self._closing = False
        self.problem: str | None = None
        self.save(latches)
        self._thread = start_thread("latches", self._keep_writing) if threaded else None

    def save(self, latches: tuple[Latch, ...]) -> None:
        for path in self._paths:
            self.keep(path, lambda path: write_latches(path, latches))

    def keep(self, path: Path, write: Write) -> None:
        """Have this file written, after the latches, in place of any earlier write still waiting for it."""
        with self._lock:
            self._pending[path] = write
        self._changed.set()

    def close(self) -> None:
        self._closing = True
        self._changed.set()
        if self._thread:
            self._thread.join(RETRY_S)
        else:
            self.write_pending()

    def write_pending(self) -> None:
        with self._lock:
            pending, self._pending = self._pending, {}
        problem = None
        for path in sorted(pending, key=lambda path: path not in self._paths):
            try:
                pending[path](path)
            except OSError as error:
                text = f"cannot write {path} ({error.strerror}), so a stop may not outlive a restart"
                problem = problem or text
                with self._lock:
                    self._pending.setdefault(path, pending[path])
        self.problem = problem

    def _keep_writing(self) -> None:
        while True:
            self._changed.wait(RETRY_S if self.problem else None)
            self._changed.clear()
            closing = self._closing
            self.write_pending()
            if closing:
                return
