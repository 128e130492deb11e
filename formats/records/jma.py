"""JMA's strong-motion CSV: a few NAME = value lines, then rows of NS, EW, UD."""

import re
from functools import partial

import numpy as np

from formats.errors import InputError
from formats.records.consecutive import one_file
from formats.records.delimited import stated, stated_rate_hz, stated_unit
from formats.records.limits import check_rate
from formats.records.options import ReadOptions
from formats.records.pending import PendingRecord
from formats.records.record import Record
from formats.records.rows import Rows
from formats.records.source import Source
from formats.records.times import japan_time_s
from formats.records.units import gal_per_unit

_FIRST_LINE = re.compile(r'^[ \t"]*SITE CODE *=', re.IGNORECASE | re.MULTILINE)
_SPECTRUM = re.compile("^period", re.MULTILINE)  # JMA's response spectra have the same first line
_SITE_CODE = re.compile(r"SITE CODE *= *([0-9A-Z]*).*", re.IGNORECASE)  # the place name follows at once
_INITIAL_TIME = re.compile(r"INITIAL TIME *=(.*)", re.IGNORECASE)


def recognise(text: str) -> bool:
    return bool(_FIRST_LINE.search(text, 0, 2000)) and not _SPECTRUM.search(text, 0, 2000)


def find(sources: list[Source], options: ReadOptions) -> list[PendingRecord]:
    return [
        one_file(source, partial(_read, source, options), partial(_opening, source)) for source in sources
    ]


def _opening(source: Source) -> tuple[str, float] | None:
    layout = Rows(source).layout
    site, start_s = stated(layout, _SITE_CODE), japan_time_s(stated(layout, _INITIAL_TIME) or "")
    return (f"JMA {site}", start_s) if site and start_s else None


def _read(source: Source, options: ReadOptions) -> Record:
    rows = Rows(source)
    layout = rows.layout
    rate_hz = stated_rate_hz(layout)
    rate_hz = options.rate_hz if rate_hz is None else rate_hz
    if rate_hz is None:
        raise InputError(f"{source.name}: has no usable SAMPLING RATE line; give --rate")
    check_rate(rate_hz, source.name)
    unit = stated_unit(layout)
    scale = options.gal_per_unit if unit is None else gal_per_unit(unit)
    if scale is None:
        raise InputError(
            f"{source.name}: needs a UNIT line that names an acceleration, or no such line and --unit"
        )
    gal, _ = rows.read()
    with np.errstate(over="ignore"):  # reported by sample number once loaded
        gal *= scale
    notes = options.check(source.name, rate_hz, scale, unit or "")
    # The header gives no length, but JMA's records are whole seconds long.
    if len(gal) % round(rate_hz):
        if not rows.ends_with_line_end:
            raise InputError(f"{source.name}: is truncated in line {rows.line_of(len(gal) - 1)}")
        notes += ("it ends part-way through a second, so it may be truncated",)
    start_s = japan_time_s(stated(layout, _INITIAL_TIME) or "")
    return Record(source.name, stated(layout, _SITE_CODE) or "", rate_hz, gal, start_s, notes)
