"""A sensor that was out while others watched. Those may be deaf, or feel less, so a notice stands.

Alone, that sensor would have left a blind span. Like a span, the notice outlasts restarts, and needs a reset.
"""

from collections.abc import Mapping

from firmware.core.gateway import Gateway
from firmware.core.journal import Journal
from firmware.status.text import local


class Outages:
    """`standing` has, by sensor, the Unix times at which it first went out and last came back, if it has."""

    def __init__(self, standing: Mapping[str, tuple[float, float | None]]) -> None:
        self.standing = dict(standing)
        self._resets = 0

    def look(self, gateway: Gateway, journal: Journal, time_s: float) -> None:
        with gateway.lock:
            resets, blind = journal.counts["reset"], gateway.alarm.blind
            out = {channel.name for channel in gateway.channels if channel.fault or channel.isolated}
        if resets != self._resets:
            for name in self.standing:
                journal.warn(f"sensor_was_out:{name}", None)
            self.standing, self._resets = {}, resets
        for name in () if blind else out:
            self.standing[name] = self.standing.get(name, (time_s,))[0], None
        for name in sorted(self.standing.keys() - out):
            out_s, back_s = self.standing[name][0], self.standing[name][1] or time_s
            self.standing[name] = out_s, back_s
            text = f"{name} was out between {local(out_s)} and {local(back_s)}, and only the others watched"
            journal.warn(f"sensor_was_out:{name}", text)
