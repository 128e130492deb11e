"""The rows of a CSV wave file. Each block is tried the fast way, and line by line only if that fails."""

import io
import math
import re
from collections.abc import Callable, Iterator
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from formats.errors import InputError
from formats.records.layout import Layout, is_blank, read_layout, split
from formats.records.limits import MAX_HEADER_LINES, check_length
from formats.records.source import Source
from formats.records.times import parse_stamp
from formats.text import parse_number, quote

# Loading the compiled parser repays itself only on a long file.
COMPILE_AFTER_ROWS = 150_000

_QUOTED_COMMA = re.compile(r'"([^",\n]*),([^",\n]*)"(?=[,\n]|$)')
_SURELY_DECIMAL_COMMA = re.compile(
    r"(?<![0-9])0?,[0-9]|[0-9]{4},[0-9]|,[0-9]{1,2}(?![0-9])|,[0-9]{4}|,[0-9]+[eE]"
)
_WORD_FIRST = re.compile(r"(?!nan|inf|n/a|null)[^\w#+.]*[^\W\d]|[*=-]{3}", re.IGNORECASE)
_COMMA_NUMBER = re.compile(r"[+-]?[0-9]{1,3},[0-9]{3}")


class Rows:
    """Reads a file in blocks, so that memory holds the numbers and never the whole text."""

    def __init__(
        self, source: Source, columns: str | None = None, names: list[str] | None = None, single: bool = False
    ) -> None:
        self.source = source
        self.layout: Layout = read_layout(next(source.blocks(), ""), source.name, columns, names, single)
        self.asides: dict[int, str] = {}  # text beside or below the rows, by line, once they are read
        self.footer: list[int] = []  # the lines below the rows
        self._footer_error: InputError | None = None
        self.ends_with_line_end = False
        clock = (self.layout.time, self.layout.subsecond)
        self._places = [*self.layout.axes, *(place for place in clock if place is not None)]
        self._decimal_commas = False

    def read(self) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """The components, a column each, and the times, which are empty if there is no such column."""
        count = len(self.layout.axes)
        values, times = bytearray(), bytearray()  # these grow in place, without a second copy
        for first_line, block in self._blocks():
            self._check_commas(block, first_line)
            table = None if self.footer else self._parse_fast(block, len(values) // (8 * count))
            if table is None:
                table = self._parse_by_line(block, first_line)
            values += table[:, :count].tobytes()
            times += table[:, count:].tobytes()
            check_length(len(values) // (8 * count), self.source.name)
            self.ends_with_line_end = block.endswith("\n")
        if self._footer_error and not values:
            raise self._footer_error
        return np.frombuffer(values).reshape(-1, count), self._combined(np.frombuffer(times))

    def first_time(self) -> float | None:
        """What `read` would give as the first time, without reading on."""
        for line, cells in self._cells(*next(self._blocks())[::-1]):
            if self.layout.time is not None and len(cells) > max(self._places):
                clock = [
                    self._value(cells[place], place, line) for place in self._places[len(self.layout.axes) :]
                ]
                return float(self._combined(np.array(clock))[0])
            break
        return None

    def _combined(self, clock: NDArray[np.float64]) -> NDArray[np.float64]:
        """A finer column holds either the part of each stamped second, or all the time since the start."""
        if self.layout.subsecond is None or not len(clock):
            return clock
        whole_s, fine_s = clock[0::2], clock[1::2] * self.layout.subsecond_s
        return whole_s + fine_s if fine_s.max() < 1 else whole_s[0] + fine_s

    def line_of(self, row: int) -> int:
        lines = (line for first_line, block in self._blocks() for line, _ in self._cells(block, first_line))
        return next(islice(lines, row, None))

    def _blocks(self) -> Iterator[tuple[int, str]]:
        skipped = len(self.layout.preamble)
        line = skipped + 1
        for index, block in enumerate(self.source.blocks()):
            rows = block.split("\n", skipped)[-1] if index == 0 else block
            yield line, rows
            line += rows.count("\n")

    def _cells(self, block: str, first_line: int) -> Iterator[tuple[int, list[str]]]:
        for line, text in enumerate(block.split("\n"), start=first_line):
            if not is_blank(text) and (cells := split(text, self.layout.separator)) != self.layout.header:
                yield line, cells

    def _check_commas(self, block: str, first_line: int) -> None:
        """1,234 is read as a decimal only in a file that shows that to be its habit."""
        if self._decimal_commas or "," not in block:
            return
        if self.layout.separator == "," and not ('"' in block and _QUOTED_COMMA.search(block)):
            return
        suspects = [
            (line, cells[place])
            for line, cells in self._cells(block, first_line)
            for place in self._places
            if place < len(cells) and "," in cells[place]
        ]
        habit = self.layout.separator == ";" and "." not in block
        self._decimal_commas = habit or any(_SURELY_DECIMAL_COMMA.search(cell) for _, cell in suspects)
        for line, cell in suspects:
            if not self._decimal_commas and _COMMA_NUMBER.fullmatch(cell):
                raise InputError(
                    f"{self.source.name}: line {line}: {quote(cell)} is ambiguous; "
                    "save the file without thousands separators, or with decimal points"
                )

    def _parse_fast(self, block: str, rows_so_far: int) -> NDArray[np.float64] | None:
        layout = self.layout
        if layout.separator != ",":
            block = block.replace(",", ".")
        elif '"' in block and self._decimal_commas:
            block = _QUOTED_COMMA.sub(r"\1.\2", block)
        block = block.replace('"', "")
        table = None
        if rows_so_far >= COMPILE_AFTER_ROWS and not layout.stamps:
            from formats.records.compiled_rows import parse_rows

            table = parse_rows(block, layout.separator, layout.width)
        if table is None:
            table = self._parse_with_numpy(block)
        if table is None or table.shape[1] != layout.width:
            return None
        table = table[:, self._places]
        return table if np.isfinite(table).all() else None

    def _parse_with_numpy(self, block: str) -> NDArray[np.float64] | None:
        layout = self.layout
        if layout.separator and layout.separator + "\n" in block:
            block = "\n".join([line.rstrip(layout.separator) for line in block.split("\n")])
        if not block.strip():
            return None
        unused = set(range(layout.width)) - set(self._places)
        converters: dict[int | str, Callable[[str], float]] = dict.fromkeys(unused, len)
        if layout.stamps and layout.time is not None:
            converters[layout.time] = parse_stamp
        if unused and "#" in block:  # a comment could pass for a row
            return None
        try:
            return np.loadtxt(
                io.StringIO(block), delimiter=layout.separator, comments=None, converters=converters, ndmin=2
            )
        except ValueError:
            return None

    def _parse_by_line(self, block: str, first_line: int) -> NDArray[np.float64]:
        """A line that starts with a word begins a footer, provided that no row follows."""
        rows = []
        for line, cells in self._cells(block, first_line):
            try:
                rows.append(self._row(cells, line))
            except InputError as error:
                if not self.footer and not _WORD_FIRST.match(next(filter(None, cells), "")):
                    raise
                self._footer_error = self._footer_error or error
                self.footer.append(line)
                self.asides[line] = ",".join(cells)
            if self._footer_error and (self.footer[-1] != line or len(self.footer) > MAX_HEADER_LINES):
                raise self._footer_error
        return np.array(rows, dtype=np.float64).reshape(-1, len(self._places))

    def _row(self, cells: list[str], line: int) -> list[float]:
        width = self.layout.width
        needed = width if self.layout.separator is None else max(self._places) + 1
        # A number straight after the last column may be half of one with a decimal comma; a note is not.
        if len(cells) < needed or (len(cells) > width and parse_number(cells[width]) is not None):
            cause = "is truncated or lacks a value" if len(cells) < needed else "has too many values"
            raise InputError(f"{self.source.name}: line {line}: {cause}: {len(cells)} of {width}")
        if len(cells) > width and len(self.asides) < MAX_HEADER_LINES:
            self.asides[line] = ",".join(cells[width:])
        return [self._value(cells[place], place, line) for place in self._places]

    def _value(self, cell: str, place: int, line: int) -> float:
        is_stamp = self.layout.stamps and place == self.layout.time
        try:
            value = parse_stamp(cell) if is_stamp else parse_number(cell)
        except ValueError:
            value = None
        if value is None or not math.isfinite(value):
            column = self.layout.header[place] if self.layout.header else place + 1
            expected = "a time" if is_stamp else "a number"
            raise InputError(
                f"{self.source.name}: line {line}, column {column}: {quote(cell)} is not {expected}"
            )
        return value
