"""The values of an index from which trains pass slowly (徐行), or the track is inspected (点検)."""

from dataclasses import dataclass
from typing import Literal, Self

import numpy as np

from hazard.line.estimate import Method

# Slow and inspect. Examples only: each railway has its own.
DEFAULT_LIMITS = {
    "intensity": (4.0, 4.5),
    "si_kine": (6.0, 12.0),
    "pga_5hz_gal": (40.0, 80.0),
    "pga_gal": (60.0, 120.0),
}
MAX_INTENSITY = 7.0


@dataclass(frozen=True)
class Limits:
    """`slow` and `inspect` are in the index's own unit, and are met by estimate + `margin` sigma."""

    slow: float
    inspect: float
    margin: float = 0.0
    silent: Literal["slow", "inspect"] = "inspect"  # where nothing is known

    def __post_init__(self) -> None:
        if not 0 < self.slow <= self.inspect < np.inf:
            raise ValueError(
                f"the slow limit ({self.slow:g}) must be above 0, and not above inspect ({self.inspect:g})"
            )
        if not 0 <= self.margin <= 5:
            raise ValueError(f"the margin ({self.margin:g}) must be from 0 to 5 sigma")

    @classmethod
    def of(
        cls,
        index: str,
        method: Method,
        slow: float | None = None,
        inspect: float | None = None,
        margin: float | None = None,
        silent: Literal["slow", "inspect"] = "inspect",
    ) -> Self:
        """With defaults for what is None. Today's practice and the paper take their values with no margin."""
        usual_slow, usual_inspect = DEFAULT_LIMITS[index]
        inspect = usual_inspect if inspect is None else inspect
        # A limit meant for SI or 5HzPGA would clear the whole line in any earthquake.
        if index == "intensity" and inspect > MAX_INTENSITY:
            raise ValueError(
                f"no intensity reaches the inspect limit of {inspect:g}; is it for another index?"
            )
        slow = min(usual_slow, inspect) if slow is None else slow
        return cls(slow, inspect, float(method == "kriging") if margin is None else margin, silent)
