"""Names that earlier releases offered. No code of ours uses them."""

from collections import deque

LOOK_EVERY_S, LOOKS = 0.25, 8


class LastingVibration:
    """How strongly the ground has been vibrating throughout the last two seconds."""

    def __init__(self, rate_hz: float) -> None:
        self._every = LOOK_EVERY_S * rate_hz
        self._changes = deque([0.0], maxlen=LOOKS)
        self.due_sample = 0.0

    def note(self, sample: int, change_power: float) -> None:
        """`change_power` is the mean square of the change from one sample to the next, in Gal²."""
        self._changes.append(change_power)
        self.due_sample = sample + self._every

    def change_power(self, now: float) -> float:
        return min(now, *self._changes)
