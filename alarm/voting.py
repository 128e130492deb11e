"""Agreement between sensors, so that what shakes only one of them stops no train.

A vote carries its time, and expires. Nothing else takes it away, not even a fault of its sensor, so one more
sensor or one more failure never gives less restriction.
"""

import math
from collections.abc import Sequence

UNNOTICED_S = 4.0  # a sensor can have failed this long before its checks say so
STANDS_S = 1.0  # a vote is cast again with each batch of samples, and batches come oftener than this


def votes_needed(required: int, failed: int) -> int:
    """A failed sensor counts as a vote to stop, but never stops trains alone: 2 of 3 becomes 1 of 2."""
    return max(1, required - failed)


def agreed_level(levels: Sequence[float], required: int, sensors: int) -> float:
    """The highest level that enough reach, where only these of the site's `sensors` saw."""
    return sorted(levels, reverse=True)[: votes_needed(required, sensors - len(levels))][-1]


class Ballot:
    """A sensor's vote for a rule stands while its samples exceed the threshold, and `window_s` longer."""

    def __init__(self, sensors: int, required: int, window_s: float) -> None:
        self._required, self._window_s = required, window_s
        self._until_s: list[dict[int, float]] = [{} for _ in range(sensors)]  # by sensor, then by rule
        self.agreed: set[int] = set()  # the rules that had enough votes at the last count

    def required(self, seeing: Sequence[bool]) -> int:
        return votes_needed(self._required, seeing.count(False))

    def cast(self, sensor: int, rules: frozenset[int], now_s: float) -> None:
        """The sensor's newest sample exceeds these rules, and no others."""
        ended = {rule: min(until_s, now_s) for rule, until_s in self._until_s[sensor].items()}
        self._until_s[sensor] = ended | dict.fromkeys(rules, now_s + STANDS_S)

    def has_votes(self, now_s: float) -> bool:
        """Whether any vote could still count."""
        return bool(self._voters(now_s - self._window_s - UNNOTICED_S))

    def count(self, seeing: Sequence[bool], now_s: float) -> frozenset[int]:
        """The rules that enough sensors agree on: as they first do, and then while one is still over.

        A sensor that does not see agrees with any vote, also with one from just before it was found out.
        """
        failed = {sensor for sensor, sees in enumerate(seeing) if not sees}
        life_s = self._window_s + (UNNOTICED_S if failed else 0.0)
        agreed = {
            rule
            for rule, voters in self._voters(now_s - life_s).items()
            if len(voters | failed) >= self._required
        }
        standing = {rule for votes in self._until_s for rule, until_s in votes.items() if until_s > now_s}
        firing, self.agreed = (agreed & standing) | (agreed - self.agreed), agreed
        return frozenset(firing)

    def clear(self) -> None:
        self._until_s, self.agreed = [{} for _ in self._until_s], set()

    def _voters(self, since_s: float) -> dict[int, set[int]]:
        """By rule, the sensors whose vote for it has stood since then."""
        voters: dict[int, set[int]] = {}
        for sensor, votes in enumerate(self._until_s):
            for rule, until_s in votes.items():
                if until_s >= since_s:
                    voters.setdefault(rule, set()).add(sensor)
        return voters

    # For programs written against an earlier release.

    def firing(
        self, exceeded: Sequence[frozenset[int]], seeing: Sequence[bool], now_s: float
    ) -> frozenset[int]:
        for sensor, rules in enumerate(exceeded):
            self.cast(sensor, rules, now_s)
            self._until_s[sensor] |= dict.fromkeys(rules, math.inf)  # they stand until the next call
        return self.count(seeing, now_s)

    def forget(self, sensor: int) -> None:
        self._until_s[sensor].clear()
