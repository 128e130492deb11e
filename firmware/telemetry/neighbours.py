"""Stopping on a named neighbour's alarm. Nothing here can clear a stop."""

from collections import deque
from collections.abc import Collection

from alarm.rules import STOP
from firmware.config.telemetry import Telemetry
from firmware.live.messages import Demand, Note
from firmware.status.text import printable
from firmware.telemetry.formats import Alarm, Body, Peaks, topic

SILENT_AFTER_S = 10.0


class Neighbours:
    """Times passed in are the monotonic clock's."""

    def __init__(self, section: Telemetry, own_name: str, now_s: float) -> None:
        self.on_test_input = False
        self._section = section
        self._heard_s = {name: now_s for name in section.neighbours if name != own_name}
        self._peaks: dict[str, tuple[Peaks, float]] = {}  # the latest of each, and when it came
        self._seen: deque[tuple[str, str]] = deque(maxlen=2000)

    @property
    def topics(self) -> list[str]:
        return [topic(name, body.kind) for name in self._heard_s for body in (Alarm, Peaks)]

    def silent(self, now_s: float) -> Collection[str]:
        return [name for name, heard_s in self._heard_s.items() if now_s - heard_s > SILENT_AFTER_S]

    def take(self, name: str, body: Body, now_s: float) -> Demand | Note | None:
        if name not in self._heard_s:
            return None
        if isinstance(body, Peaks):
            self._peaks[name] = body, now_s
            if body.peaks:
                self._heard_s[name] = now_s
        # Only shaking that the neighbour measured counts, or one stop would run down the whole line.
        if not isinstance(body, Alarm) or body.cause != "shaking" or STOP not in body.relays:
            return None
        if (name, body.id) in self._seen:  # a second copy must not undo a reset
            return None
        self._seen.append((name, body.id))

        age_s = self._age_s(name, body, now_s)
        data = {"neighbour": name, "alarm_id": body.id, "age_s": round(age_s, 3)}
        if body.test and not self.on_test_input:
            return Note("neighbour_ignored", f"neighbour {name} alarmed on test input", data)
        if age_s > self._section.neighbour_max_age_s:
            return Note("neighbour_ignored", f"an alarm of neighbour {name} came {age_s:.0f} s late", data)
        return Demand(
            "neighbour", self._section.neighbour_relays, printable(f"neighbour {name}: {body.text}"), data
        )

    def _age_s(self, name: str, alarm: Alarm, now_s: float) -> float:
        """Its peaks tell us how its clocks run. Its wall clock, which can jump, is the last resort."""
        stated_s = alarm.age_s if alarm.elapsed_s is None else max(alarm.age_s, alarm.elapsed_s)
        if name not in self._peaks:
            return stated_s
        peaks, heard_s = self._peaks[name]
        if alarm.clock_s is None or peaks.clock_s is None:
            return max(stated_s, now_s - heard_s + peaks.time_s - alarm.time_s)
        if alarm.boot != peaks.boot:
            return stated_s
        return max(stated_s, now_s - heard_s + peaks.clock_s - alarm.clock_s)
