"""One component written across the page, several samples to a line, as design waves often are."""

import re
from collections import Counter
from typing import NamedTuple

import numpy as np

from formats.records.column_names import describe

_NUMBER = r"[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?"
_NUMBERS = re.compile(_NUMBER)
_MAX_LINES = 1000
_LEAST_WIDTH = 4  # three to a line are three components, however alike


class Wrapping(NamedTuple):
    preamble: list[str]
    width: int
    blocks: int  # runs of such lines, with a heading between each two


def wrapping(text: str) -> Wrapping | None:
    """Known by its values: they change less from each to the next than from each to the one below it."""
    lines = [line[:4000] for line in text.split("\n", _MAX_LINES)[:_MAX_LINES]]
    rows = {
        at: _NUMBERS.findall(line)
        for at, line in enumerate(lines)
        if not _NUMBERS.sub("", line).strip(" \t,")
    }
    width = Counter(len(row) for row in rows.values() if row).most_common(1)
    full = [at for at, row in rows.items() if width and len(row) == width[0][0] >= _LEAST_WIDTH]
    if len(full) < 10 or any(_names_columns(line, width[0][0]) for line in lines[: full[0]]):
        return None
    table = np.array([rows[at] for at in full], dtype=np.float64).clip(-1e30, 1e30)
    across, round_the_end = np.diff(table).std(), (table[1:, 0] - table[:-1, -1]).std()
    # Columns that stand apart, as times and offsets do, are no run of samples.
    apart = np.ptp(table.mean(axis=0))
    if not max(across, round_the_end, apart) < 0.7 * np.diff(table, axis=0).std():
        return None
    headings = [at for at in range(full[0], full[-1]) if at not in rows and at - 1 in rows]
    return Wrapping(lines[: full[0]], table.shape[1], len(headings) + 1)


def _names_columns(line: str, width: int) -> bool:
    """A cell for each column, and some of them directions."""
    cells = re.split(r"[,\t]", line) if re.search(r"[,\t]", line) else line.split()
    return len(cells) == width and sum(describe(cell).names_axis for cell in cells) >= 2
