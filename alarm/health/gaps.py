"""Samples that are lost while the ground shakes. A brief gap is no fault, but a peak may have been in it."""

from collections import deque

AROUND_S = 2.0  # shaking this near a gap, before or after it, tells what the gap may have held
# The share of a peak that a gap may hide. Of 174 real records, 0.01 s took at most 32 %, and 0.3 s took 64 %.
HIDDEN_PER_S, MOST_HIDDEN = 35.0, 0.75
DOUBT_S = 1.0  # at least, so that the recorder and the office notice it


class GapCheck:
    def __init__(self) -> None:
        self._recent: deque[tuple[float, float, float]] = deque()  # when, the nearness, and the time lost
        self._lost_s = 0.0
        self._doubt_until_s = 0.0

    def may_hide_a_crossing(self, nearness: float, lost_s: float, now_s: float) -> bool:
        """`nearness` is the largest share of a threshold since the last call; `lost_s`, all the time lost."""
        self._recent.append((now_s, nearness, lost_s - self._lost_s))
        self._lost_s = lost_s
        while self._recent[0][0] < now_s - AROUND_S:
            self._recent.popleft()
        _, shares, gaps_s = zip(*self._recent, strict=True)
        if any(gaps_s) and max(shares) + min(HIDDEN_PER_S * sum(gaps_s), MOST_HIDDEN) >= 1:
            self._doubt_until_s = now_s + DOUBT_S
        return now_s < self._doubt_until_s
