"""When the server could not hear, since the broker keeps reports for it meanwhile, with their old ages."""

import math

from dispatch.evidence.gateway_state import SILENT_AFTER_S

# What the broker has kept comes first, before any live peaks, and takes no longer than this.
BACKLOG_S = 5.0
REMEMBER_EVERY_S = 60.0


class Listening:
    def __init__(self, heard_until_s: float) -> None:
        self._heard_until_s = self._deaf_from_s = heard_until_s  # by the wall clock
        self._last_s = self._since_s = self._remembered_s = -math.inf  # by the monotonic clock

    def hear(self, time_s: float, monotonic_s: float) -> dict[str, float]:
        """Call it for any gateway's peaks. Returns what to remember over a restart."""
        if monotonic_s - self._last_s > SILENT_AFTER_S:
            self._deaf_from_s, self._since_s = self._heard_until_s, monotonic_s
        self._heard_until_s, self._last_s = time_s, monotonic_s
        if monotonic_s - self._remembered_s < REMEMBER_EVERY_S:
            return {}
        self._remembered_s = monotonic_s
        return {"heard_until_s": time_s}

    def could_have_been_held(self, sent_s: float, monotonic_s: float) -> bool:
        if monotonic_s - self._last_s > SILENT_AFTER_S:
            return sent_s >= self._heard_until_s - SILENT_AFTER_S
        return monotonic_s - self._since_s <= BACKLOG_S and sent_s >= self._deaf_from_s - SILENT_AFTER_S
