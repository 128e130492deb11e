"""Runs a device that keeps its own time, in a thread."""

import contextlib
import threading
import time
from collections.abc import Callable, Iterator

from bench.emulation.plan import Timeline
from firmware.live.realtime import start_thread

# Is given the plan's time, does one sample's or one packet's work, and returns the seconds until the next.
Step = Callable[[float], float]


@contextlib.contextmanager
def paced(step: Step, timeline: Timeline) -> Iterator[None]:
    """Steps that fall behind catch up, as after a delay in a buffer. An error is raised on leaving."""
    done = threading.Event()
    errors: list[Exception] = []

    def run() -> None:
        due_s = time.monotonic()
        try:
            while not done.wait(max(0.0, due_s - time.monotonic())):
                due_s += step(timeline.at_s(due_s))
        except Exception as error:
            errors.append(error)

    thread = start_thread("device", run)
    try:
        yield
    finally:
        done.set()
        thread.join()
        if errors:
            raise errors[0]
