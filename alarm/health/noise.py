"""An analog axis whose output has frozen, so that only the converter's own noise is left.

No data sheet gives that noise closely enough, so each axis is held against its own quietest time at the site.
Each block of samples is weighed as evidence that its variance has halved, and the log of the odds is summed,
never falling below zero (a CUSUM test). A live axis reaches the bar about once in e^EVIDENCE samples.
"""

import math
from collections.abc import Sequence

from alarm.health import AXES, Problem

BLOCK_S = 0.125  # short beside the second or two in which a frozen axis should be found
EVIDENCE = 20.0  # e^20 samples are 56 days, for an axis right at its quietest
FROZEN_SHARE = 0.5  # of the variance at rest. An ADXL354 behind an ADS1115 keeps 0.3 to 0.5
FIRST_BLOCKS, LEARNING_BLOCKS = 8, 80  # a first measure after a second, and then one every ten
FIRST_ALLOWANCE = 0.85  # a second's variance may read too high by chance
# As shares of the data sheets' variance: the least that a sound sensor has, and the most that is rest.
QUIETEST_PART, LOUDEST_REST = 0.7, 2.5
CONVERTER_MARGIN = 1.3  # a variance this near the converter's has no sensor in it
_RECOVERY_BLOCKS = 3  # one spike on a dead axis does not revive it


class NoiseCheck:
    """`live_gal` and `dead_gal` are the RMS of an axis at rest by the data sheets, converter included."""

    def __init__(self, live_gal: float, dead_gal: float) -> None:
        self._stated, self._dead = live_gal**2, dead_gal**2
        self._quietest = [math.inf] * 3  # each axis's lowest variance over a whole stretch
        self._lately = [0.0] * 3  # and its variance over about a second
        self._sums, self._blocks, self._blocks_wanted = [0.0] * 3, 0, FIRST_BLOCKS
        self._is_first_measure = True  # which the first whole stretch replaces
        self._evidence = [0.0] * 3
        self._is_dead = [False] * 3

    @property
    def in_doubt(self) -> bool:
        """It is too early to say that every axis is live."""
        return self._blocks_wanted == FIRST_BLOCKS or max(self._evidence) > EVIDENCE / 3

    @property
    def too_quiet(self) -> bool:
        """An axis has never had more noise than a converter, or than half the others': it may be frozen."""
        least, middle, _ = sorted(self._quietest)
        others = FROZEN_SHARE * min(middle, LOUDEST_REST * self._stated)
        return not self._is_first_measure and least < max(CONVERTER_MARGIN * self._dead, others)

    def update(self, variances: Sequence[float], samples: int) -> None:
        """Take each axis's variance in the next block, in Gal²."""
        most = LOUDEST_REST * self._stated
        self._lately = [
            mean + (min(variance, most) - mean) / FIRST_BLOCKS
            for mean, variance in zip(self._lately, variances, strict=True)
        ]
        for axis in range(3) if self._blocks_wanted != FIRST_BLOCKS else ():
            self._weigh(axis, variances[axis], samples)
        self._learn(variances)

    def problem(self) -> Problem | None:
        if not any(self._is_dead):
            return None
        name = AXES[self._is_dead.index(True)]
        return Problem("stuck_axis", f"{name} has no noise but the converter's; check its wire and sensor")

    def _live(self, axis: int) -> float:
        """The variance that it should have. A site can fall quiet, but then the other axes do as well."""
        is_rest = self._quietest[axis] <= LOUDEST_REST * self._stated
        others = min(self._lately[axis - 1], self._lately[axis - 2]) if is_rest else 0.0
        return min(self._quietest[axis], max(others, QUIETEST_PART * self._stated))

    def _weigh(self, axis: int, variance: float, samples: int) -> None:
        share = variance / max(self._live(axis), 1e-12)
        log_odds = (samples - 1) / 2 * (-math.log(FROZEN_SHARE) - share * (1 / FROZEN_SHARE - 1))
        if self._is_dead[axis]:
            log_odds = max(log_odds, -EVIDENCE / _RECOVERY_BLOCKS)
        self._evidence[axis] = evidence = min(max(self._evidence[axis] + log_odds, 0.0), EVIDENCE)
        self._is_dead[axis] = evidence > 0 if self._is_dead[axis] else evidence >= EVIDENCE

    def _learn(self, variances: Sequence[float]) -> None:
        if max(self._evidence) > EVIDENCE / 3:  # or a collapse would become the usual level
            return
        self._sums = [total + variance for total, variance in zip(self._sums, variances, strict=True)]
        self._blocks += 1
        if self._blocks < self._blocks_wanted:
            return
        levels = [total / self._blocks for total in self._sums]
        if self._blocks_wanted == FIRST_BLOCKS:
            self._quietest = [FIRST_ALLOWANCE * level for level in levels]
        else:
            self._quietest = levels if self._is_first_measure else list(map(min, self._quietest, levels))
        self._is_first_measure = self._blocks_wanted == FIRST_BLOCKS
        self._sums, self._blocks, self._blocks_wanted = [0.0] * 3, 0, LEARNING_BLOCKS
