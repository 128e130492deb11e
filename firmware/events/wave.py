"""One sensor's stretches, laid end to end on an even time base."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Self

import numpy as np
from numpy.typing import NDArray

from firmware.events.capture import TIMING_TOLERANCE_S, begin_of, sample_count
from firmware.live.messages import Samples

MAX_GAP_S = 3600.0
BRIDGED_GAP_S = 0.05


@dataclass(frozen=True)
class Wave:
    rate_hz: float
    monotonic_s: float  # of the first sample
    gal: NDArray[np.float64]  # NaN where samples are missing
    seen: NDArray[np.bool_]  # False where they are missing, or the gateway did not trust the sensor
    firsts: list[int]  # where each stretch begins

    @classmethod
    def of(cls, stretches: list[Samples]) -> Self:
        firsts = [0]
        for before, after in pairwise(stretches):
            firsts.append(firsts[-1] + _samples_between(before, after))
        length = firsts[-1] + sample_count(stretches[-1])
        gal, seen = np.full((length, 3), np.nan), np.zeros(length, dtype=bool)
        for first, stretch in zip(firsts, stretches, strict=True):
            place = slice(first, first + sample_count(stretch))
            gal[place], seen[place] = np.frombuffer(stretch.gal).reshape(-1, 3), bool(stretch.peaks)
        unusable = ~(np.abs(gal) < np.finfo(np.float32).max).all(axis=1)
        gal[unusable], seen[unusable] = np.nan, False
        return cls(stretches[0].rate_hz, begin_of(stretches), gal, seen, firsts)

    @property
    def present(self) -> NDArray[np.bool_]:
        return ~np.isnan(self.gal[:, 0])

    def filled(self, good: NDArray[np.bool_]) -> NDArray[np.float64]:
        """The wave with all but the `good` samples made up.

        A brief gap is bridged. A longer one is put at rest: a straight line across it would be a sustained
        acceleration, and so a velocity that never happened.
        """
        if not good.any():
            return np.zeros_like(self.gal)
        gal, rest = self.gal.copy(), _rest_level(self.gal[good], round(self.rate_hz))
        for first, last in spans(~good):
            if first > 0 and last < len(gal) and last - first <= BRIDGED_GAP_S * self.rate_hz:
                gal[first - 1 : last + 1] = np.linspace(gal[first - 1], gal[last], last - first + 2)
            else:
                gal[first:last] = rest
        return gal


def _rest_level(gal: NDArray[np.float64], second: int) -> NDArray[np.float64]:
    """The mean of the quietest second. That of the whole is off by any shaking that was cut short."""
    seconds = np.array_split(gal, max(len(gal) // second, 1))
    return min(seconds, key=lambda part: float(part.var(axis=0).sum())).mean(axis=0)


def spans(mask: NDArray[np.bool_]) -> list[list[int]]:
    """Each run of True, as its first index and the one after its last."""
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2).tolist()


def _samples_between(before: Samples, after: Samples) -> int:
    counted = after.first_sample - before.first_sample
    timed_s = min(after.monotonic_s - before.monotonic_s, MAX_GAP_S)
    if abs(counted / after.rate_hz - timed_s) > TIMING_TOLERANCE_S:
        counted = round(timed_s * after.rate_hz)
    return max(counted, sample_count(before))
