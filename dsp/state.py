"""Kernel state is one fixed numpy record, with named fields, that the kernels update in place."""

from typing import Any, TypeAlias, cast

import numpy as np
from numpy.typing import ArrayLike, NDArray

State: TypeAlias = Any  # a np.void record; numba reads its fields as attributes
# An array of one State. numba takes it as an argument in nanoseconds, and a bare record in microseconds.
Cell: TypeAlias = np.ndarray
Vector: TypeAlias = tuple[float, float, float]  # NS, EW, UD

_FLOAT64 = np.dtype(np.float64)


def layout(**fields: object) -> np.dtype:
    return np.dtype(list(fields.items()), align=True)


def copyable(dtype: np.dtype) -> np.dtype:
    """With one more field, `words`, that overlays all the others: for programs of an earlier release."""
    fields: dict[str, Any] = dict(dtype.fields or {})
    fields["words"] = np.dtype(("i8", dtype.itemsize // 8)), 0
    formats, offsets = [field[0] for field in fields.values()], [field[1] for field in fields.values()]
    return np.dtype({"names": list(fields), "formats": formats, "offsets": offsets}, align=True)


def blank(dtype: np.dtype) -> Cell:
    return np.zeros(1, dtype)


def as_block(gal: ArrayLike) -> NDArray[np.float64]:
    # `np.require` takes longer than the kernel does over a live batch, so the usual case goes round it.
    fits = type(gal) is np.ndarray and gal.dtype is _FLOAT64 and gal.flags.carray
    block = cast("NDArray[np.float64]", gal) if fits else np.require(gal, np.float64, ["C", "A", "W"])
    if block.ndim != 2 or block.shape[1] != 3:
        raise ValueError(f"acceleration must have the shape (samples, 3), not {block.shape}")
    return block
