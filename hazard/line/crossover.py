"""The distance within which a station's own value beats an estimate (観測値適用距離).

The difference between two stations grows with their distance. Where its RMS, in 1 km bins, rises through
the RMS error of the paper's estimate, the estimate becomes the better of the two.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from hazard.geo import Floats
from hazard.line.estimate import inverse_distance
from hazard.line.ground import Knowledge
from hazard.line.places import Flags, Indices, Observations

MAX_KM = 40
MIN_PAIRS = 10  # in a bin that counts
FOLDS = 10


@dataclass(frozen=True, eq=False)
class Crossover:
    """Errors are levels. Bin k holds pairs from k to k + 1 km apart; its RMS is NaN with too few."""

    pairs: Indices
    pair_rms: Floats
    estimates: int
    estimate_rms: float

    @property
    def distance_km(self) -> float | None:
        """0 if even the closest pairs differ by more than the estimate errs; None if no pairs do."""
        bins = np.flatnonzero(np.isfinite(self.pair_rms))
        excess = self.pair_rms[bins] - self.estimate_rms
        if not (excess >= 0).any():
            return None
        first = int(np.argmax(excess >= 0))
        return (
            float(np.interp(0, excess[first - 1 : first + 1], bins[first - 1 : first + 1] + 0.5))
            if first
            else 0.0
        )


def find_crossover(quakes: Iterable[tuple[Observations, Flags]], knowledge: Knowledge) -> Crossover:
    """Each earthquake comes with the stations at which to measure. All of its stations help to estimate."""
    pairs, squares, errors = np.zeros(MAX_KM, np.intp), np.zeros(MAX_KM), [np.zeros(0)]
    for records, selected in quakes:
        if not selected.any() or len(records) < 2:
            continue
        chosen = records.take(selected)
        first, second = chosen.places.pairs_within(MAX_KM - 1e-9).T
        bins = np.linalg.norm(chosen.places.xyz_km[first] - chosen.places.xyz_km[second], axis=1).astype(
            np.intp
        )
        pairs += np.bincount(bins, minlength=MAX_KM)
        squares += np.bincount(bins, (chosen.levels[first] - chosen.levels[second]) ** 2, MAX_KM)
        fold = np.arange(len(records)) % FOLDS
        for left_out in np.unique(fold[selected]):
            targets = records.take(selected & (fold == left_out))
            errors.append(
                inverse_distance(records.take(fold != left_out), targets.places, knowledge) - targets.levels
            )

    error = np.concatenate(errors)
    if pairs.max() < MIN_PAIRS:
        raise ValueError(
            f"too little data: no 1 km bin up to {MAX_KM} km holds {MIN_PAIRS} pairs of stations"
        )
    pair_rms = np.where(pairs >= MIN_PAIRS, np.sqrt(squares / np.maximum(pairs, 1)), np.nan)
    return Crossover(pairs, pair_rms, len(error), float(np.sqrt(np.mean(error**2))))
