"""The indices of a stream of samples, with no guards: the Python API. See docs/methods.md."""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dsp import scales
from dsp.indices import COUNT, ENGINE, RI_MATCHED_SHIFT, Levels, dithered, measure, tune_engine, values
from dsp.jit import kernel, part
from dsp.spectra import SVA_PERIODS_S
from dsp.state import Cell, State, Vector, blank, layout
from dsp.vectors import vector
from dsp.zero import ZERO, is_known, learn, tune_zero, zeroed

METER = layout(engine=ENGINE, zero=ZERO)


class Indices(NamedTuple):
    ri: float
    pga_5hz_gal: float
    si_kine: float
    pga_gal: float
    pgv_kine: float
    sva_kine: float

    @property
    def ri_matched(self) -> float:
        return self.ri + RI_MATCHED_SHIFT

    @property
    def long_period_class(self) -> int:
        return scales.long_period_class(self.sva_kine)


INDICES = np.dtype([(name, "f8") for name in Indices._fields])


class Meter:
    """Feed it acceleration in Gal, by samples or by blocks in any mixture: the results are the same.

    It reads as at rest for the first second, while it learns the zero level, unless given `zero_gal`.
    After a NaN, RI and the other filtered indices stay NaN.
    """

    def __init__(self, rate_hz: float, zero_gal: ArrayLike | None = None) -> None:
        self._cell = blank(METER)
        self._state = self._cell[0]
        tune_engine(self._state["engine"], rate_hz)
        if zero_gal is None:
            tune_zero(self._state["zero"], rate_hz)
        else:
            self._state["zero"]["gal"] = zero_gal

    def update(self, ns_gal: float, ew_gal: float, ud_gal: float) -> Indices:
        return tuple.__new__(Indices, _sample_kernel()(self._cell, ns_gal, ew_gal, ud_gal))

    def process(self, gal: ArrayLike) -> NDArray[np.void]:
        """From (samples, 3) to one row a sample, with the fields of `Indices`: `rows["ri"].max()`."""
        block = as_block(gal)
        rows = np.empty((len(block), COUNT))
        _block_kernel()(self._cell, block, rows)
        return rows.view(INDICES)[:, 0]

    @property
    def sva_spectrum_kine(self) -> NDArray[np.float64]:
        """The held Sva at each of `SVA_PERIODS_S`."""
        bank = self._state["engine"]["sva_bank"]
        return np.sqrt(np.maximum(bank["peak"], bank["earlier_peak"]))[: len(SVA_PERIODS_S)]


def as_block(gal: ArrayLike) -> NDArray[np.float64]:
    block = np.require(gal, np.float64, ["C", "A", "W"])
    if block.ndim != 2 or block.shape[1] != 3:
        raise ValueError(f"acceleration must have the shape (samples, 3), not {block.shape}")
    return block


@functools.cache
def _sample_kernel() -> Callable[..., Levels]:
    return kernel(meter_sample, blank(METER), 0.0, 0.0, 0.0)


@functools.cache
def _block_kernel() -> Callable[..., None]:
    return kernel(meter_block, blank(METER), np.zeros((2, 3)), np.zeros((2, COUNT)))


def meter_sample(cell: Cell, ns_gal: float, ew_gal: float, ud_gal: float) -> Levels:
    return _step(cell[0], (ns_gal, ew_gal, ud_gal))


def meter_block(cell: Cell, gal: NDArray[np.float64], rows: NDArray[np.float64]) -> None:
    for sample in range(len(gal)):
        indices = _step(cell[0], vector(gal[sample]))
        for column in range(COUNT):
            rows[sample, column] = indices[column]


@part
def _step(meter: State, x: Vector) -> Levels:
    engine, zero = meter.engine, meter.zero
    levels = (0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
    if is_known(zero):
        levels = measure(engine, dithered(engine, zeroed(zero, x)))
    elif learn(zero, x):
        for sample in range(zero.count):
            levels = measure(engine, dithered(engine, zeroed(zero, vector(zero.first_second[sample]))))
    return values(levels)
