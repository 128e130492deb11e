"""What only the gateway can tell a reader who misses some statuses: its loop's pulse, and its peaks."""

from collections.abc import Mapping


class Pulse:
    """Follows the count of heartbeats, which only the sampling loop raises."""

    def __init__(self) -> None:
        self._beats = 0
        self._changed_s: float | None = None

    def age_s(self, beats: int, now_s: float) -> float | None:
        """For how long the count has stood still; None before the first beat."""
        if beats != self._beats:
            self._beats, self._changed_s = beats, now_s
        return None if self._changed_s is None else now_s - self._changed_s


class PeaksSinceReset:
    def __init__(self) -> None:
        self._resets = 0
        self._peaks: dict[str, float] = {}

    def add(self, peaks: Mapping[str, float], resets: int) -> None:
        earlier = self.after(resets)
        self._peaks = earlier | {index: max(earlier.get(index, at), at) for index, at in peaks.items()}
        self._resets = resets

    def after(self, resets: int) -> dict[str, float]:
        """Each index's highest on any sensor, since the gateway's count of resets became this."""
        return self._peaks if resets == self._resets else {}
