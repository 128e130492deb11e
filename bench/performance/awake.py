"""Keeps the cores from going to sleep, with work that gives way to any other.

A virtual machine or a laptop can take milliseconds to wake a core, and an ADS1115 needs several wake-ups
for each sample.
"""

import contextlib
import os
import sys

from bench.performance.stalls import on_each_core


def cores_awake() -> contextlib.AbstractContextManager[None]:
    return on_each_core(__name__)


def _spin(core: int) -> None:
    parent = os.getppid()
    with contextlib.suppress(OSError):  # at any other priority it would be a load
        os.sched_setscheduler(0, os.SCHED_IDLE, os.sched_param(0))
        os.sched_setaffinity(0, {core})
        while os.getppid() == parent:
            pass


if __name__ == "__main__":
    _spin(int(sys.argv[1]))
