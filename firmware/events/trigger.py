"""Cut events out of the stream of messages. All in memory, and timed by the messages themselves."""

import math
from collections import deque
from importlib.metadata import version
from typing import Any

from firmware.config import Config
from firmware.events.capture import Capture, Header, end_of
from firmware.events.journal_queue import ROUTINE, rank
from firmware.events.layout import new_event_id
from firmware.live.messages import NO_EARTHQUAKE, Entry, Samples, Status
from firmware.status.file import boot_id

MAX_ROUTINE_ENTRIES = 5000  # in one event
MAX_RESUME_GAP_S = 60.0
# The sections that decide. The others hold addresses and passwords, which do not belong in evidence.
DECIDING_SECTIONS = {"name", "site", "sensors", "voting", "relays", "gpio", "faults", "bars", "recorder"}


class Trigger:
    def __init__(self, config: Config) -> None:
        self.capture: Capture | None = None  # the event in progress
        self._config = config
        self._settings = config.recorder
        self._in_force = _config_in_force(config)
        self._version = version("quakegate")
        self._recent_samples: deque[Samples] = deque()
        self._recent_entries: deque[Entry] = deque(maxlen=MAX_ROUTINE_ENTRIES)
        self._relays: dict[str, bool] = {}
        injected = any(getattr(sensor, "injected", False) for sensor in config.sensors)
        self._test_input = "injected" if injected else None
        self._until_s = -math.inf
        self._routine_entries = 0

    def learn(self, status: Status) -> None:
        """What the journal does not tell a recorder that started late."""
        self._test_input = status.test_input
        self._relays = status.relays | self._relays
        if self.capture:
            self.capture.header.test_input = status.test_input
            self.capture.header.relays = status.relays | self.capture.header.relays

    def add(self, message: Samples | Entry) -> None:
        self.advance(message.monotonic_s)
        cause = "continued" if message.monotonic_s < self._until_s else self._cause(message)
        if self.capture is None and cause:
            self.capture = self._begin(cause, message)
        if self.capture:
            self._prolong(message)
            routine = isinstance(message, Entry) and rank(message.kind) == ROUTINE
            self._routine_entries += routine
            if not routine or self._routine_entries <= MAX_ROUTINE_ENTRIES:
                self.capture.messages.append(message)
        self._remember(message)

    def advance(self, monotonic_s: float) -> None:
        """End the event if its time has come."""
        if self.capture is None:
            return
        if monotonic_s >= self._until_s:
            self.end("quiet")
        elif monotonic_s >= self.capture.header.monotonic_s + self._settings.max_event_s:
            self.end("length")

    def end(self, reason: str) -> None:
        if self.capture:
            self.capture.ended, self.capture = reason, None

    def resume(self, capture: Capture, message: Samples) -> bool:
        """Carry on with a dead recorder's event, if `message` is from the same run of the gateway."""
        before = capture.stretches.get(message.sensor)
        if self.capture or capture.ended or not before or capture.header.boot_id != boot_id():
            return False
        gap_s = message.monotonic_s - before[-1].monotonic_s
        counted_s = (message.first_sample - before[-1].first_sample) / message.rate_hz
        if not (0 < gap_s < MAX_RESUME_GAP_S and counted_s > 0 and abs(counted_s - gap_s) < 1):
            return False
        capture.messages += self._recent_entries
        self.capture, self._until_s = capture, message.monotonic_s + self._settings.quiet_s
        for each in capture.messages:
            self._prolong(each)
        return True

    def _cause(self, message: Samples | Entry) -> str | None:
        if isinstance(message, Entry):
            return message.code if _tells_of_shaking(message) else None
        if message.peaks.get("pga_5hz", 0) >= self._settings.trigger_gal:
            return "shaking"
        return None

    def _prolong(self, message: Samples | Entry) -> None:
        wait_s = self._settings.quiet_s
        if isinstance(message, Samples):
            if not message.peaks.get("pga_5hz", 0) >= self._settings.quiet_gal:
                return
        elif not _tells_of_shaking(message):
            return
        elif message.code in ("early_warning", "neighbour"):
            wait_s = max(wait_s, self._settings.warning_wait_s)
        self._until_s = max(self._until_s, end_of(message) + wait_s)

    def _begin(self, cause: str, message: Samples | Entry) -> Capture:
        header = Header(
            id=new_event_id(message.time_s),
            trigger=cause,
            time_s=message.time_s,
            monotonic_s=message.monotonic_s,
            boot_id=boot_id(),
            version=self._version,
            config=self._in_force,
            thresholds=self._config.thresholds,
            relays=dict(self._relays),
            test_input=self._test_input,
        )
        self._routine_entries = 0
        since_s = message.monotonic_s - self._settings.before_s
        recent: list[Samples | Entry] = [*self._recent_entries, *self._recent_samples]
        return Capture(header, [each for each in recent if end_of(each) > since_s])

    def _remember(self, message: Samples | Entry) -> None:
        if isinstance(message, Entry):
            self._recent_entries.append(message)
            if message.kind == "relay":
                self._relays[message.code] = message.data["energised"]
            return
        self._recent_samples.append(message)
        # A little extra, since sensors and entries do not arrive quite in order of time.
        while end_of(self._recent_samples[0]) < message.monotonic_s - self._settings.before_s - 2:
            self._recent_samples.popleft()


def _tells_of_shaking(entry: Entry) -> bool:
    return entry.kind == "alarm" and entry.code not in NO_EARTHQUAKE


def _config_in_force(config: Config) -> dict[str, Any]:
    """A valid configuration in itself, with the defaults spelt out in case later versions change them."""
    rules = [
        {"index": rule.index, "threshold": rule.threshold, "relays": list(rule.relays)}
        | ({} if rule.hold_s is None else {"hold_s": rule.hold_s})
        for rule in config.alarm_rules
    ]
    return config.model_dump(mode="json", include=DECIDING_SECTIONS, exclude_none=True) | {"rules": rules}
