"""Times the gateway from outside: from the ADC's answer on the bus to a write on the header."""

import math
import threading
import time


class Stopwatch(threading.local):
    """One for each thread, so a write that no sample led to, such as a reset's, reads NaN."""

    _started_s = math.nan

    def start(self) -> None:
        self._started_s = time.monotonic()

    def clear(self) -> None:
        self._started_s = math.nan

    def read_s(self) -> float:
        return time.monotonic() - self._started_s
