"""A live sensor's latest samples, kept until they are passed on to the workers."""

from collections import deque
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

_LEVEL_S = 0.5  # several periods of a train's vibration


class Stretch(NamedTuple):
    first_sample: int
    monotonic_s: float  # of the first sample
    gal: NDArray[np.float64]


class Trace:
    def __init__(self, rate_hz: float) -> None:
        self._rate_hz = rate_hz
        self.samples = 0  # since the start, missing ones included
        self._waiting: deque[Stretch] = deque(maxlen=10_000)
        self._bridged: deque[range] = deque(maxlen=10_000)
        np.median(np.zeros((2, 3)), axis=0)  # loads its routines now: a sample must never wait for the disk
        self._recent: deque[NDArray[np.float64]] = deque(maxlen=round(_LEVEL_S * rate_hz))

    def add(self, gal: NDArray[np.float64], arrived_s: float) -> None:
        self._waiting.append(Stretch(self.samples, arrived_s - (len(gal) - 1) / self._rate_hz, gal))
        self._recent.append(gal)
        self.samples += len(gal)

    def skip(self, samples: int) -> None:
        self.samples += samples

    def bridge(self, samples: int, next_gal: NDArray[np.float64]) -> NDArray[np.float64]:
        """Stand-ins for missing samples, in the recorded wave: the recent level.

        A straight line to `next_gal` would turn two chance values of a vibration into a slow, strong wave.
        """
        self._bridged.append(range(self.samples, self.samples + samples))
        recent = np.concatenate(self._recent)[-round(_LEVEL_S * self._rate_hz) :]
        return np.tile(np.median(recent, axis=0), (samples, 1))

    def drain_stand_ins(self) -> list[int]:
        """The numbers of the samples that `bridge` has made since the last call."""
        return [sample for _ in range(len(self._bridged)) for sample in self._bridged.popleft()]

    def drain(self) -> list[Stretch]:
        """Everything since the last call, as unbroken stretches of at most a few seconds."""
        runs: list[list[Stretch]] = []
        expected = None
        while self._waiting:
            piece = self._waiting.popleft()
            if piece.first_sample != expected or piece.first_sample - runs[-1][0].first_sample >= 1000:
                runs.append([])
            runs[-1].append(piece)
            expected = piece.first_sample + len(piece.gal)
        return [run[0]._replace(gal=np.concatenate([piece.gal for piece in run])) for run in runs]
