"""What NIED's CSV and Taiwan's text have in common: rows whose rate, length and unit a header states."""

import numpy as np
from numpy.typing import NDArray

from formats.errors import InputError
from formats.records.channels import flaw_notes
from formats.records.options import ReadOptions
from formats.records.rows import Rows
from formats.records.time_column import timed
from formats.records.units import gal_per_unit
from formats.text import quote


def read_stated(
    rows: Rows, rate_hz: float, duration_s: float, unit: str, options: ReadOptions
) -> tuple[NDArray[np.float64], tuple[str, ...]]:
    """The samples in Gal, and notes. With no `unit`, the columns' names or --unit must give it."""
    name = rows.source.name
    unit = unit or rows.layout.units[0] or options.unit or ""
    scale = gal_per_unit(unit)
    if scale is None:
        problem = f"{quote(unit)} is not a unit of acceleration" if unit else "states no unit; give --unit"
        raise InputError(f"{name}: {problem}")
    gal, _, _, flaws = timed(rows, *rows.read(), rate_hz, by_option=False)
    if len(gal) + 1.5 < duration_s * rate_hz:  # a length may count the last instant as a sample
        raise InputError(
            f"{name}: is truncated: it states {duration_s:g} s and holds {len(gal) / rate_hz:g} s"
        )
    with np.errstate(over="ignore"):  # reported by sample number once loaded
        gal *= scale
    return gal, flaw_notes(flaws) + options.check(name, rate_hz, scale, unit)
