"""From the gateway's frequent status to one message a second."""

import math
from collections import deque
from collections.abc import Iterable, Mapping

from alarm.voting import agreed_level
from firmware.events.capture import PEAK_KEYS, SENSITIVE_INDICES
from firmware.live.messages import SensorStatus, Status
from firmware.status.file import boot_id
from firmware.telemetry.formats import RECENT_S, Peaks

# Rules name an index without its unit. Messages, like every other output, name it with.
KEYS = PEAK_KEYS
# Longer than this without a status, peaks have gone unseen.
MAX_PAUSE_S = 1.5


def sendable(values: Mapping[str, float]) -> dict[str, float]:
    finite = {key: value for key, value in values.items() if value is not None and math.isfinite(value)}
    return {KEYS.get(key, key): float(f"{min(max(value, -1e3), 1e6):.5g}") for key, value in finite.items()}


class PeakMeter:
    """`votes` sensors must agree on a level, as for an alarm."""

    def __init__(self, votes: int = 1) -> None:
        self._votes = votes
        self._second: list[dict[str, float]] = []
        self._bounds: list[dict[str, float]] = []
        self._recent: deque[dict[str, float]] = deque(maxlen=RECENT_S)
        self._seeing_since_s: float | None = None
        self._last_s = self._next_s = -math.inf

    def take(self, status: Status) -> Peaks | None:
        now_s = status.monotonic_s
        seeing = any(sensor.seeing for sensor in status.sensors)
        is_whole = any(sensor.seeing and sensor.whole for sensor in status.sensors)
        if not is_whole or now_s - self._last_s > MAX_PAUSE_S:
            self._seeing_since_s = None
            self._recent.clear()
        self._last_s = now_s
        if seeing:
            self._seeing_since_s = now_s if self._seeing_since_s is None else self._seeing_since_s
        (self._second if seeing else self._bounds).append(_levels(status, status.votes or self._votes))
        if now_s < self._next_s:
            return None

        self._next_s = max(self._next_s + 1, now_s + 0.5)
        peaks, self._second = _highest(self._second), []
        at_least, self._bounds = _highest(self._bounds), []
        self._recent.append(peaks)
        return Peaks(
            boot=boot_id(),
            clock_s=round(now_s, 3),
            time_s=round(status.time_s, 3),
            peaks=peaks,
            watched_s=0.0 if self._seeing_since_s is None else round(now_s - self._seeing_since_s, 2),
            recent=_highest(self._recent),
            test=status.test_input is not None,
            at_least=at_least,
        )


def _levels(status: Status, votes: int) -> dict[str, float]:
    """As in the ballot, a sensor that is out, or may have missed the peak, agrees with any level."""
    trusted = [sensor.peaks for sensor in status.sensors if sensor.seeing and sensor.whole]
    levels = [_voted(trusted, votes, len(status.sensors))]
    if len(status.sensors) - len(trusted) >= votes:
        levels += [_measured(status, sensor) for sensor in status.sensors]
    return _highest(map(sendable, levels))


def _measured(status: Status, sensor: SensorStatus) -> dict[str, float]:
    lost = SENSITIVE_INDICES if f"early_channel:{sensor.name}" in status.faults else ()
    return {index: peak for index, peak in sensor.peaks.items() if index not in lost}


def _voted(seeing: list[dict[str, float]], votes: int, sensors: int) -> dict[str, float]:
    keys = dict.fromkeys(key for peaks in seeing for key in peaks)
    return {
        key: agreed_level([peaks[key] for peaks in seeing if key in peaks], votes, sensors) for key in keys
    }


def _highest(series: Iterable[dict[str, float]]) -> dict[str, float]:
    highest: dict[str, float] = {}
    for values in series:
        for key, value in values.items():
            highest[key] = max(value, highest.get(key, value))
    return highest
