"""A whole wave without its spikes and offset steps."""

import functools
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from dsp.early.repair import REPAIR, admit, tune_repair
from dsp.jit import kernel
from dsp.state import Cell, blank
from dsp.vectors import store, vector

SPIKE_SAMPLES = 3  # the longest
SPIKE_RATIO = 8.0
MIN_SPIKE_GAL = 20.0
MAX_SPIKES, NEARBY_SAMPLES = 5, 201  # more than this are a wave of pulses, which must keep its size


def without_spikes(gal: NDArray[np.float64]) -> tuple[NDArray[np.float64], int]:
    """Bridge the values that stray far further from their neighbours than others nearby do, and count them.

    The gateway's guard may not wait, so it lets a spike amid strong shaking pass. Hindsight can tell it.
    """
    stray = np.abs(gal - ndimage.median_filter(gal, size=(2 * SPIKE_SAMPLES + 1, 1), mode="mirror"))
    usual = ndimage.percentile_filter(stray, 85, size=(20 * SPIKE_SAMPLES + 1, 1), mode="mirror")
    sound, numbers = stray <= np.maximum(SPIKE_RATIO * usual, MIN_SPIKE_GAL), np.arange(len(gal))
    spiked = ~sound.all(axis=1)
    starts = np.diff(spiked.astype(int), prepend=0) > 0
    crowded = (
        ndimage.convolve1d(starts.astype(int), np.ones(NEARBY_SAMPLES, int), mode="constant") > MAX_SPIKES
    )
    sound[ndimage.maximum_filter1d(crowded, NEARBY_SAMPLES)] = True
    axes = [np.interp(numbers, numbers[sound[:, axis]], gal[sound[:, axis], axis]) for axis in range(3)]
    return np.column_stack(axes), int((~sound).sum())


def as_guarded(gal: NDArray[np.float64], rate_hz: float) -> NDArray[np.float64]:
    """As the gateway's guard leaves it; a few samples shorter if it ends on what might be a glitch."""
    cell, repaired = blank(REPAIR), np.array(gal, dtype=np.float64, order="C")
    tune_repair(cell[0], rate_hz)
    return repaired[: _kernel()(cell, repaired)]


@functools.cache
def _kernel() -> Callable[..., int]:
    return kernel(repair_in_place, blank(REPAIR), np.zeros((2, 3)))


def repair_in_place(cell: Cell, gal: NDArray[np.float64]) -> int:
    repair, done = cell[0], 0
    for sample in range(len(gal)):
        for held in range(admit(repair, vector(gal[sample]))):
            store(gal[done], vector(repair.held[held]))
            done += 1
    return done
