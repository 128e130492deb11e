"""The indices of a stream of samples, with no guards: the Python API. See docs/methods.md."""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dsp import indices, scales
from dsp.early.p_wave import P_WAVE, p_wave_level, tune_p_wave
from dsp.indices import COUNT, ENGINE, RI_MATCHED_SHIFT, Levels, band_signals, measure, ri_level, values
from dsp.jit import kernel, part
from dsp.spectra import SVA_PERIODS_S
from dsp.state import Cell, State, Vector, as_block, blank, layout
from dsp.vectors import vector
from dsp.zero import ZERO, is_known, learn, tune_zero, zeroed

METER = layout(engine=ENGINE, p_wave=P_WAVE, zero=ZERO)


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
# Programs unpack the six fields of `Indices`, so the seventh index is given only on request.
INDICES_WITH_P_WAVE = np.dtype([*INDICES.descr, ("p_wave_gal", "f8")])
_P_WAVE = len(Indices._fields)


class Meter:
    """Feed it acceleration in Gal, by samples or by blocks in any mixture: the results are the same.

    It reads as at rest for the first second, while it learns the zero level, unless given `zero_gal`.
    After a NaN, RI and the other filtered indices stay NaN.
    """

    def __init__(self, rate_hz: float, zero_gal: ArrayLike | None = None) -> None:
        self._cell = blank(METER)
        self._state = self._cell[0]
        indices.tune_engine(self._state["engine"], rate_hz)
        tune_p_wave(self._state["p_wave"], rate_hz)
        if zero_gal is None:
            tune_zero(self._state["zero"], rate_hz)
        else:
            self._state["zero"]["gal"] = zero_gal

    def update(self, ns_gal: float, ew_gal: float, ud_gal: float) -> Indices:
        return tuple.__new__(Indices, _sample_kernel()(self._cell, ns_gal, ew_gal, ud_gal))

    def process(self, gal: ArrayLike, with_p_wave: bool = False) -> NDArray[np.void]:
        """From (samples, 3) to one row a sample, with the fields of `Indices`: `rows["ri"].max()`."""
        block = as_block(gal)
        fields = INDICES_WITH_P_WAVE if with_p_wave else INDICES
        rows = np.empty((len(block), COUNT if with_p_wave else _P_WAVE))
        _block_kernel()(self._cell, block, rows)
        return rows.view(fields)[:, 0]

    @property
    def p_wave_gal(self) -> float:
        """The P-wave index at the last sample."""
        return float(np.sqrt(self._state["p_wave"]["level"]))

    @property
    def sva_spectrum_kine(self) -> NDArray[np.float64]:
        """The held Sva at each of `SVA_PERIODS_S`."""
        bank = self._state["engine"]["sva_bank"]
        return np.sqrt(np.maximum(bank["peak"], bank["earlier_peak"]))[: len(SVA_PERIODS_S)]


@functools.cache
def _sample_kernel() -> Callable[..., tuple[float, ...]]:
    return kernel(meter_sample, blank(METER), 0.0, 0.0, 0.0)


@functools.cache
def _block_kernel() -> Callable[..., None]:
    return kernel(meter_block, blank(METER), np.zeros((2, 3)), np.zeros((2, COUNT)))


def meter_sample(cell: Cell, ns_gal: float, ew_gal: float, ud_gal: float) -> tuple[float, ...]:
    return _step(cell[0], (ns_gal, ew_gal, ud_gal))[:_P_WAVE]


def meter_block(cell: Cell, gal: NDArray[np.float64], rows: NDArray[np.float64]) -> None:
    for sample in range(len(gal)):
        found = _step(cell[0], vector(gal[sample]))
        for column in range(_P_WAVE):
            rows[sample, column] = found[column]
        if rows.shape[1] == COUNT:
            rows[sample, _P_WAVE] = found[_P_WAVE]


@part
def _step(meter: State, x: Vector) -> Levels:
    zero = meter.zero
    levels = (0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
    if is_known(zero):
        levels = _levels(meter, zeroed(zero, x))
    elif learn(zero, x):
        for sample in range(zero.count):
            levels = _levels(meter, zeroed(zero, vector(zero.first_second[sample])))
    return values(levels)


@part
def _levels(meter: State, x: Vector) -> Levels:
    x, h, a, v = band_signals(meter.engine.band, x)
    pga_5hz, si, pga, pgv, sva = measure(meter.engine, x, h, a, v)
    return ri_level(a, v), pga_5hz, si, pga, pgv, sva, p_wave_level(meter.p_wave, h, a)
