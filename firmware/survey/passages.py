"""Passages: stretches of vibration that come near RI or the P wave. Most are trains. No I/O and no clock."""

from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass, field

from alarm.rules import share_of_threshold
from firmware.events.capture import end_of
from firmware.live.messages import Samples

# A passage reaches this share of a threshold. The usual ones always count, so that other rules can be tuned.
NEAR = 0.5
USUAL_THRESHOLDS = {"ri": 2.0, "ri_matched": 2.0, "p_wave": 7.5}
LEAD_S, QUIET_S = 15.0, 15.0  # for the guards to learn the zero level and noise; and the calm that ends one
LONGEST_S = 180.0  # the rest of a longer one is passed over


@dataclass(frozen=True)
class Passage:
    """All that tuning needs of one."""

    time_s: float  # when it came near: Unix time, or seconds into its record
    duration_s: float
    whole: bool  # no samples were missing
    peaks: dict[str, float]  # by index
    heights: dict[str, float]  # by sign: the lowest bar at which that sign alone keeps the gate shut
    gravity_gal: tuple[float, float, float]


@dataclass
class PassageWave:
    time_s: float
    began_s: float  # these two are by the monotonic clock
    last_near_s: float
    stretches: list[Samples] = field(default_factory=list)


def is_near(peaks: Mapping[str, float], thresholds: Mapping[str, float]) -> bool:
    guarded = thresholds.keys() & USUAL_THRESHOLDS.keys() & peaks.keys()
    return any(share_of_threshold(index, peaks[index], thresholds[index]) >= NEAR for index in guarded)


class PassageFinder:
    """For one sensor."""

    def __init__(self, thresholds: Mapping[str, float]) -> None:
        self._thresholds = {i: min(at, thresholds.get(i, at)) for i, at in USUAL_THRESHOLDS.items()}
        self._lead: deque[Samples] = deque()
        self._open: PassageWave | None = None

    def add(self, samples: Samples) -> PassageWave | None:
        """The passage that has now ended, if one has."""
        now_s = end_of(samples)
        if is_near(samples.peaks, self._thresholds):
            if self._open is None:
                self._open = PassageWave(samples.time_s, samples.monotonic_s, now_s, list(self._lead))
            self._open.last_near_s = now_s
        self._lead.append(samples)
        while self._lead and (self._lead[0].monotonic_s < now_s - LEAD_S or not self._lead[0].peaks):
            self._lead.popleft()
        if self._open is None:
            return None
        if now_s - self._open.began_s <= LONGEST_S:
            self._open.stretches.append(samples)
        return self.end() if now_s - self._open.last_near_s >= QUIET_S else None

    def end(self) -> PassageWave | None:
        ended, self._open = self._open, None
        return ended if ended and ended.stretches else None
