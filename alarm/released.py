"""Methods that earlier releases offered, as calls on today's design. No code of ours uses them."""

from collections.abc import Sequence
from typing import Any


class ReleasedBallot:
    def firing(
        self: Any, exceeded: Sequence[frozenset[int]], seeing: Sequence[bool], now_s: float
    ) -> frozenset[int]:
        """`cast` for every sensor, and then `count`."""
        for sensor, rules in enumerate(exceeded):
            self.cast(sensor, rules, now_s)
        return self.count(seeing, now_s)

    def forget(self: Any, sensor: int) -> None:
        self._until_s[sensor].clear()
