"""Scenarios that run side by side begin together, so that no gateway's start-up loads another's run."""

import threading

from bench.runner.judging.observation import RigError

_POLL_S = 0.05


class Heat:
    def __init__(self, entrants: int = 1) -> None:
        self._entrants = entrants
        self._ready: set[int] = set()
        self._cancelled = threading.Event()

    def mark_ready(self, entrant: object) -> None:
        """Also for one that has given up, so that nobody waits for it."""
        self._ready.add(id(entrant))

    def wait_for_all(self, entrant: object) -> None:
        self.mark_ready(entrant)
        while len(self._ready) < self._entrants:
            self.pause(_POLL_S)

    def pause(self, seconds: float) -> None:
        if self._cancelled.wait(seconds):
            raise RigError("interrupted")

    def close(self) -> None:
        """Interrupt whatever still plays."""
        self._cancelled.set()
