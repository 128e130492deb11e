"""What the sampling loop asks of anything that gives samples."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

READ_TIMEOUT_S = 0.05  # half a heartbeat, so that a silent sensor does not stop it
GRAVITY_TOLERANCE = 0.15  # an ADXL355 within its tolerances reads up to about this far from 1 g

Vector = tuple[float, float, float]


class Batch(NamedTuple):
    gal: NDArray[np.float64]  # (samples, 3): NS, EW, UD
    arrived_s: float  # when the last of them arrived, on the gateway's clock
    lost: int = 0  # samples known to be missing just before these


class Push(IntEnum):
    """The stages of a self-test."""

    OFF = 0
    READY = 1  # in its test mode, if it has one, with no force yet
    FORCE = 2


class SelfTestLimits(NamedTuple):
    """How far the force moves the sensor's own x, y and z."""

    least_gal: Sequence[float]
    most_gal: Sequence[float]
    signs: Sequence[float] = (0, 0, 0)  # 0 where the direction is not known
    axes: Sequence[str] = ("x", "y", "z")  # which of them the source gives as NS, EW and UD


@dataclass(frozen=True)
class Traits:
    """What the health checks need to know of a live sensor."""

    loss_kind: str  # the fault to report when samples go missing and no error says why
    batch_s: float = 0.0  # how long the sensor collects samples before it sends them
    has_gravity: bool = True
    rails_gal: tuple[Vector, Vector] | None = None  # the lowest and highest readings, where known
    # RMS of one axis at rest, where known: when it is live, and when only its converter still is.
    noise_gal: float | None = None
    dead_noise_gal: float | None = None
    gravity_tolerance: float = GRAVITY_TOLERANCE  # how far from 1 g a sound sensor may read
    self_test: SelfTestLimits | None = None  # where it has one, the source has `push`


class Source(Protocol):
    rate_hz: float
    traits: Traits | None  # None for a record: it has no wires to come loose

    def read(self) -> Batch | None:
        """The next samples, or None after about READ_TIMEOUT_S. It retries after a DeviceError."""

    def close(self) -> None: ...
