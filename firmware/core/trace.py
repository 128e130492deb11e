"""A live sensor's latest samples, kept until they are passed on to the workers."""

from collections import deque
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

_LEVEL_S, _LATEST_S = 0.5, 0.2
_SPIKE_SAMPLES = 3
SHORT_GAP_SAMPLES, _MIN_FIT_SAMPLES = 6, 25
_LEADING = 8  # samples before a short gap that it is filled from
_DAMPING = 0.001


class Stretch(NamedTuple):
    first_sample: int
    monotonic_s: float  # of the first sample
    gal: NDArray[np.float64]


class Trace:
    def __init__(self, rate_hz: float) -> None:
        self._rate_hz = rate_hz
        self.samples = 0  # since the start, missing ones included
        self._waiting: deque[Stretch] = deque(maxlen=10_000)
        self._recent: deque[NDArray[np.float64]] = deque(maxlen=round(_LEVEL_S * rate_hz))

    def add(self, gal: NDArray[np.float64], arrived_s: float) -> None:
        self._waiting.append(Stretch(self.samples, arrived_s - (len(gal) - 1) / self._rate_hz, gal))
        self._recent.append(gal)
        self.samples += len(gal)

    def skip(self, samples: int) -> None:
        self.samples += samples

    def bridge(self, samples: int, next_gal: NDArray[np.float64]) -> NDArray[np.float64]:
        """Stand-ins for missing samples.

        A straight line would turn two chance values of a train's vibration into a slow, strong wave. So a
        long gap is filled with the recent level, and a short one as the recent wave would have gone.
        """
        recent = np.concatenate(self._recent)[-round(_LEVEL_S * self._rate_hz) :]
        # A spike or step may have pulled the mean away, so it is kept among the very latest samples.
        latest = np.sort(recent[-round(_LATEST_S * self._rate_hz) :], axis=0)
        spike = min(_SPIKE_SAMPLES, (len(latest) - 1) // 2)
        level = recent.mean(axis=0).clip(latest[spike], latest[-1 - spike])
        if samples > SHORT_GAP_SAMPLES or len(recent) < _MIN_FIT_SAMPLES:
            return np.tile(level, (samples, 1))
        return level + _between(recent - level, next_gal - level, samples)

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


def _between(recent: NDArray[np.float64], after: NDArray[np.float64], samples: int) -> NDArray[np.float64]:
    """The samples before `after`, from it and the last few, weighted as best fits `recent`."""
    runs = sliding_window_view(recent, _LEADING + samples + 1, axis=0).reshape(-1, _LEADING + samples + 1)
    known, missing = runs[:, [*range(_LEADING), -1]], runs[:, _LEADING:-1]
    products = known.T @ known
    damping = (_DAMPING * products.trace() + 1e-9) * np.eye(_LEADING + 1)  # a pure tone fits in many ways
    return np.linalg.solve(products + damping, known.T @ missing).T @ np.vstack([recent[-_LEADING:], after])
