"""A whole wave as the gateway's guard leaves it: without spikes and offset steps."""

import functools
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from dsp.jit import kernel
from dsp.repair import REPAIR, admit, tune_repair
from dsp.state import Cell, blank
from dsp.vectors import store, vector


def without_glitches(gal: NDArray[np.float64], rate_hz: float) -> NDArray[np.float64]:
    """It may come out a few samples shorter, where the wave ends on what might be a glitch."""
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
