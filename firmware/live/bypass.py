"""Reads the signalling's own bypass switch, so that nobody takes a bypassed gateway for protection.

It only warns, and moves no relay.
"""

import math

from drivers.relays import RelayBoard
from firmware.core.journal import Journal

STEADY_S = 5.0  # it warns at once, and clears only after this: a chattering contact may often read closed
REMIND_S = 3600.0
BYPASSED = "the bypass switch is on, or its wire is broken: this gateway is not protecting trains"


class BypassWatch:
    def __init__(self, board: RelayBoard, journal: Journal) -> None:
        self._is_bypassed, self._journal = getattr(board, "is_bypassed", lambda: False), journal
        self._open_s = self._told_s = -math.inf

    def look(self, now_s: float) -> None:
        try:
            reading = BYPASSED if self._is_bypassed() else None
        except Exception as error:  # each GPIO library has errors of its own, and the watch must go on
            reading = f"gpio.bypass_pin cannot be read ({error}): this gateway may not be protecting trains"
        if reading:
            self._open_s = now_s
        elif now_s - self._open_s < STEADY_S:
            return
        if reading and ("bypassed" not in self._journal.warnings or now_s - self._told_s >= REMIND_S):
            self._journal.warnings.pop("bypassed", None)  # so that it is journalled again
            self._told_s = now_s
        self._journal.warn("bypassed", reading)
