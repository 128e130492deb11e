"""A three-axis acceleration record, whatever file it came from."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class Record:
    name: str  # the file as the user would name it; "archive.tar.gz:member" inside an archive
    station: str
    rate_hz: float
    gal: NDArray[np.float64]  # C-contiguous (samples, 3): NS, EW, UD. Offset and gravity are left in
    start_time_s: float | None = None  # Unix time of the first sample, where the file gives one
    notes: tuple[str, ...] = ()  # what the user should be told: an option not used, samples left out
    one_component: bool = False  # the file has no more, and the other two axes are zero

    @property
    def duration_s(self) -> float:
        return len(self.gal) / self.rate_hz
