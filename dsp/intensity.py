"""JMA instrumental intensity (計測震度), from a whole wave after the event."""

import math

import numpy as np
from numpy import fft
from numpy.typing import NDArray

INTENSITY_FLOOR = -6.0  # for perfect stillness
EXCEEDED_FOR_S = 0.3

# A long wave is transformed in pieces, to keep time and memory in proportion to its length.
# The filter's response has died away well within the margin.
_PIECE_S, _MARGIN_S = 1200, 30


def jma_intensity(gal: NDArray[np.float64], rate_hz: float) -> float:
    """Unrounded, from (samples, 3) acceleration."""
    top_count = math.ceil(EXCEEDED_FOR_S * rate_hz - 1e-9)
    if len(gal) < top_count:
        raise ValueError(f"JMA intensity needs at least {EXCEEDED_FOR_S} s of samples")
    piece, margin = round(_PIECE_S * rate_hz), round(_MARGIN_S * rate_hz)
    size = _fast_size(min(len(gal), piece) + 3 * margin)
    gain = _filter_gain(np.arange(size // 2 + 1, dtype=np.float64) * rate_hz / size)
    strongest = []
    for start in range(0, len(gal), piece):
        lead = min(start, margin)
        axes = _padded(gal[start - lead : start + piece + margin].T, size)
        shaped = fft.irfft(fft.rfft(axes) * gain, size)[:, lead : lead + min(piece, len(gal) - start)]
        powers = np.einsum("ij,ij->j", shaped, shaped)
        strongest.append(np.partition(powers, max(0, len(powers) - top_count))[-top_count:].copy())
    level_squared = np.sort(np.concatenate(strongest))[-top_count]
    return math.log10(max(level_squared, 10 ** (INTENSITY_FLOOR - 0.94))) + 0.94


def _fast_size(least: int) -> int:
    """The next length that is a power of two, or 3 or 5 times one."""
    return min(factor << math.ceil(math.log2(least / factor)) for factor in (1, 3, 5))


def _padded(axes: NDArray[np.float64], size: int) -> NDArray[np.float64]:
    """Extended at the mean, so that gravity and offset make no edge."""
    padded = np.zeros((3, size))
    wave = padded[:, : axes.shape[1]]
    wave[:] = axes
    wave -= wave.mean(axis=1, keepdims=True)
    return padded


def _filter_gain(frequency_hz: NDArray[np.float64]) -> NDArray[np.float64]:
    f = frequency_hz[1:]
    low_cut = 1 - np.exp(-((f / 0.5) ** 3))
    high_cut = np.polyval([0.000155, 0.00134, 0.009664, 0.0557, 0.241, 0.694, 1], (f / 10) ** 2)
    return np.concatenate([[0.0], np.sqrt(low_cut / high_cut / f)])
