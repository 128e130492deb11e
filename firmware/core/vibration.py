"""How strongly the ground has been vibrating throughout the last two seconds.

The guards allow for a late or missing sample only as far as this goes. A P wave is fast vibration too, but
it rises out of quiet, and an allowance for its own motion would hide it.
"""

from collections import deque

LOOK_EVERY_S, LOOKS = 0.25, 8


class LastingVibration:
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
