"""Agreement between sensors, so that what shakes only one of them stops no train."""

from collections import Counter
from collections.abc import Sequence


class Ballot:
    """A sensor's vote for a rule stands while it exceeds that rule's threshold, and `window_s` longer."""

    def __init__(self, sensors: int, required: int, window_s: float) -> None:
        self._required, self._window_s = required, window_s
        self._exceeded: list[frozenset[int]] = [frozenset()] * sensors
        self._voted_s: list[dict[int, float]] = [{} for _ in range(sensors)]

    def required(self, seeing: Sequence[bool]) -> int:
        """A failed sensor counts as a vote to stop, but never stops trains alone: 2 of 3 becomes 1 of 2."""
        return max(1, self._required - seeing.count(False))

    def firing(
        self, exceeded: Sequence[frozenset[int]], seeing: Sequence[bool], now_s: float
    ) -> frozenset[int]:
        """The rules that enough sensors agree on, at least one of them now."""
        for voted_s, before, rules in zip(self._voted_s, self._exceeded, exceeded, strict=True):
            voted_s.update(dict.fromkeys(before | rules, now_s))
        self._exceeded = list(exceeded)
        # With all of them faulty, an earthquake that one still shows must latch, or recovery would clear it.
        voters = [sensor for sensor, sees in enumerate(seeing) if sees] or range(len(seeing))
        votes = Counter(
            rule
            for sensor in voters
            for rule, at_s in self._voted_s[sensor].items()
            if now_s - at_s <= self._window_s
        )
        current = {rule for sensor in voters for rule in exceeded[sensor]}
        return frozenset(rule for rule in current if votes[rule] >= self.required(seeing))

    def clear(self) -> None:
        self._exceeded = [frozenset()] * len(self._exceeded)
        for voted_s in self._voted_s:
            voted_s.clear()
