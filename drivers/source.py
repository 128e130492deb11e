"""What the sampling loop asks of anything that gives samples."""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

READ_TIMEOUT_S = 0.05

Vector = tuple[float, float, float]


class Batch(NamedTuple):
    gal: NDArray[np.float64]  # (samples, 3): NS, EW, UD
    arrived_s: float  # when the last of them arrived, on the gateway's clock
    lost: int = 0  # samples known to be missing just before these


@dataclass(frozen=True)
class Traits:
    """What the health checks need to know of a live sensor."""

    loss_kind: str  # the fault to report when samples go missing and no error says why
    batch_s: float = 0.0  # how long the sensor collects samples before it sends them
    has_gravity: bool = True
    rails_gal: tuple[Vector, Vector] | None = None  # the lowest and highest readings, where known


class Source(Protocol):
    rate_hz: float
    traits: Traits | None  # None for a record: it has no wires to come loose

    def read(self) -> Batch | None:
        """The next samples, or None after about READ_TIMEOUT_S. It retries after a DeviceError."""

    def close(self) -> None: ...
