"""Small tables with named columns (sites, observations, events, routes), as CSV or TSV."""

import csv
import io
import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from formats.angles import parse_angle
from formats.errors import InputError
from formats.foreign import seems_to_be
from formats.notes import tell
from formats.table_columns import near_misses, places_of
from formats.text import (
    SEPARATORS,
    declared_separator,
    decode,
    fold,
    parse_number,
    quote,
    read_bytes,
    tell_of_guess,
)
from formats.whole_file import write_output

MAX_TABLE_BYTES = 32 << 20
MAX_TITLE_LINES = 100

_ANGLE_PARTS = {"lat": ("lat_min", "lat_sec"), "lon": ("lon_min", "lon_sec")}
_MISSING = {"", "na", "n/a", "#n/a", "nan", "null", "-"}
_MAYBE_THOUSANDS = re.compile(r"[+-]?[1-9][0-9]{0,2},[0-9]{3}")
_DECIMAL_COMMA = re.compile(r"[+-]?[0-9]+,[0-9]+")
# What a spreadsheet would run. Apostrophes in front count too, so that guarding can be undone exactly.
_FORMULA = re.compile(r"['\s]*[=+\-@＝＋－＠]")


@dataclass(frozen=True)
class Table:
    path: Path
    lines: list[int]  # the file line on which each row starts
    columns: dict[str, list[str]]
    separator: str
    unnoticed: dict[str, list[str]] = field(default_factory=dict)  # the other columns, of which no note tells

    def __len__(self) -> int:
        return len(self.lines)

    def has(self, column: str) -> bool:
        return column in self.columns

    def texts(self, column: str) -> list[str]:
        """The cells without surrounding spaces. An empty cell is ""."""
        cells = self._cells(column)
        for row, cell in enumerate(cells):
            if "\ufffd" in cell:
                raise self.error(row, column, "has a damaged character; retype it and save the file as UTF-8")
        return [_unguard(cell) for cell in cells]

    def numbers(
        self, column: str, low: float = -math.inf, high: float = math.inf, allow_empty: bool = False
    ) -> NDArray[np.float64]:
        """Finite numbers from `low` to `high`. With `allow_empty`, an empty or "NA" cell is NaN."""
        cells = self._cells(column)
        values = _plain_numbers(cells)
        if values is None:
            values = np.array(
                [self._number(column, row, low, high, allow_empty) for row in range(len(cells))]
            )
        outside = np.flatnonzero((values < low) | (values > high))
        if len(outside):
            raise self.error(int(outside[0]), column, f"is outside {low:g} to {high:g}")
        return values

    def error(self, row: int, column: str, problem: str) -> InputError:
        """An error that names the file, line, column and value of one cell."""
        value = quote(self.columns[column][row])
        return InputError(f"{self.path}: line {self.lines[row]}, column {column}: {value} {problem}")

    def _cells(self, column: str) -> list[str]:
        if column not in self.columns:
            raise InputError(f"{self.path}: has no column {column}")
        return self.columns[column]

    def _number(self, column: str, row: int, low: float, high: float, allow_empty: bool) -> float:
        cell = fold(self.columns[column][row]).strip()
        if allow_empty and is_missing(cell):
            return math.nan
        value = parse_number(cell)
        if value is None and column in ("lat", "lon"):
            value = parse_angle(cell, column)
        if value is None or not math.isfinite(value):
            raise self.error(row, column, "is not a number" if cell else "is empty; a number is needed")
        if _MAYBE_THOUSANDS.fullmatch(cell) and low <= value * 1000 <= high and not self._decimal_commas:
            raise self.error(row, column, f"is ambiguous; write {value:.3f} or {value * 1000:.0f}")
        return value

    @cached_property
    def _decimal_commas(self) -> bool:
        """Whether the table shows that its commas are decimal marks, not thousands separators."""
        cells = [cell for column in self.columns.values() for cell in column]
        if any(_DECIMAL_COMMA.fullmatch(cell) and not _MAYBE_THOUSANDS.fullmatch(cell) for cell in cells):
            return True
        return self.separator == ";" and not any("." in c and parse_number(c) is not None for c in cells)


def is_missing(cell: str) -> bool:
    return fold(cell).strip().lower() in _MISSING


def _plain_numbers(cells: list[str]) -> NDArray[np.float64] | None:
    """The fast way, for a column with nothing unusual in it."""
    try:
        values = np.array([float(cell) for cell in cells], dtype=np.float64)
    except ValueError:
        return None
    return values if np.isfinite(values).all() and "_" not in "".join(cells) else None


def read_table(path: Path, required: Sequence[str], optional: Sequence[str] = ()) -> Table:
    """Read the named columns, whatever their order and letter case.

    Other columns are ignored. The user is told of any that looks meant for us, and of garbled text.
    """
    data = read_bytes(path, MAX_TABLE_BYTES)
    text = decode(data).rstrip("\x1a")
    if text.startswith(("PK\x03\x04", "ÐÏ\x11")) or "\0" in text:
        raise InputError(f"{path}: seems to be {seems_to_be(data) or 'binary'}; save the table as CSV")
    lines = io.StringIO(text).readlines()
    try:
        header_line, separator, header = _find_header(path, lines, required, optional)
    except InputError as error:
        if kind := seems_to_be(data):
            raise InputError(f"{path}: seems to be {kind}; save the table as CSV") from error
        raise
    wanted = (*required, *optional)
    places = {}
    for column in (*wanted, *(part for angle in required for part in _ANGLE_PARTS.get(angle, ()))):
        found = places_of(header, column, wanted)
        if len(found) > 1:
            raise InputError(f"{path}: line {header_line}: column {column} appears {len(found)} times")
        if found:
            places[column] = found[0]
    row_lines, rows = _read_rows(path, lines, header_line, separator, header)
    columns = {column: [row[place].strip() for row in rows] for column, place in places.items()}
    _join_angle_parts(columns)
    others = (place for place, cell in enumerate(header) if cell.strip() and place not in places.values())
    unused = {header[place].strip(): [row[place].strip() for row in rows] for place in others}
    for cell, column in near_misses(list(unused), [column for column in optional if column not in places]):
        tell_of_ignored(path, f"the column {quote(cell)}", column)
        del unused[cell]
    if "".join(header).isascii():  # a header that was understood vouches for the encoding
        tell_if_garbled(path, data, (cell for column in columns.values() for cell in column))
    return Table(path, row_lines, columns, separator, unused)


def tell_of_ignored(path: Path, what: str, column: str) -> None:
    unit = ", in kilometres" if column == "km" else ""
    tell(f"{path}: {what} is ignored; if it holds {column}, rename it so{unit}")


def _join_angle_parts(columns: dict[str, list[str]]) -> None:
    """Degrees, minutes and seconds may each have a column."""
    for column, names in _ANGLE_PARTS.items():
        if parts := [columns.pop(name) for name in names if name in columns]:
            cells = zip(columns[column], *parts, strict=True)
            # An empty minute must not let the second take its place.
            columns[column] = [
                " ".join(cell or "?" for cell in row) if any(row[1:]) else row[0] for row in cells
            ]


def tell_if_garbled(path: Path, data: bytes, names: Iterable[str]) -> None:
    if example := next((name for name in names if not fold(name).isascii()), None):
        tell_of_guess(path, data, quote(example))


def _find_header(
    path: Path, lines: list[str], required: Sequence[str], optional: Sequence[str]
) -> tuple[int, str, list[str]]:
    """The first line that names every required column: its number, its separator and its cells."""
    separators: Sequence[str] = (*SEPARATORS, " ")
    nearest: tuple[int, list[str]] = (-1, list(required))
    for number, line in enumerate(lines[:MAX_TITLE_LINES], start=1):
        if declared := declared_separator(line.rstrip("\n")):
            separators = (declared,)
            continue
        for separator in separators:
            cells = next(csv.reader([line[:10_000]], delimiter=separator, skipinitialspace=True), [])
            present = [
                column
                for column in (*required, *optional)
                if places_of(cells, column, (*required, *optional))
            ]
            missing = [column for column in required if column not in present]
            # A title such as "station lat lon of the line" is prose, not a header.
            if separator == " " and (len(present) < 2 or _has_separator(lines[number : number + 3])):
                continue
            if present and not missing:
                return number, separator, cells
            if len(present) > nearest[0]:
                nearest = (len(present), missing)
    if not any(line.strip() for line in lines):
        raise InputError(f"{path}: is empty; it needs a header line with {', '.join(required)}")
    raise InputError(
        f"{path}: no column {', '.join(nearest[1] or optional)}; "
        f"the header line must name {', '.join(required or optional)}"
    )


def _has_separator(lines: list[str]) -> bool:
    return any(separator in line for line in lines for separator in SEPARATORS)


def _read_rows(
    path: Path, lines: list[str], header_line: int, separator: str, header: list[str]
) -> tuple[list[int], list[list[str]]]:
    width = max(place for place, cell in enumerate(header) if cell.strip()) + 1
    # The extra line is swallowed, and so missed below, if a quotation mark is never closed.
    body = [*lines[header_line:], "\0"]
    reader = csv.reader(body, delimiter=separator, skipinitialspace=True)
    row_lines, rows = [], []
    line = header_line + 1
    try:
        for row in reader:
            content = "".join(row).strip()
            if content.endswith("\0"):
                if row != ["\0"]:
                    raise InputError(f"{path}: line {line}: a quotation mark is never closed")
            elif content and row != header and not _is_comment(row, width):
                if len(row) > width and "".join(row[width:]).strip():
                    raise InputError(
                        f"{path}: line {line}: more cells than the header's {width}; "
                        f"put quotation marks round a cell that contains {separator!r}"
                    )
                row_lines.append(line)
                rows.append(row if len(row) >= width else row + [""] * (width - len(row)))
            line = header_line + reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{path}: line {line}: {error}; is a quotation mark not closed?") from error
    return row_lines, rows


def _is_comment(row: list[str], width: int) -> bool:
    """A name such as "#3 bridge" is data, so a comment is known by filling no other column."""
    return width > 1 and row[0].startswith("#") and not "".join(row[1:]).strip()


def write_table(path: Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Write CSV in which text stays text in a spreadsheet. None and NaN are empty cells."""
    buffer = io.StringIO()
    csv.writer(buffer).writerows([_guard(cell) for cell in row] for row in (header, *rows))
    text = buffer.getvalue()
    # Without the mark, Excel reads UTF-8 as the local code page.
    write_output(path, text.encode("ascii" if text.isascii() else "utf-8-sig", errors="replace"))


def _guard(cell: object) -> object:
    if isinstance(cell, float | np.floating) and math.isnan(cell):
        return None
    if isinstance(cell, str) and _FORMULA.match(cell) and parse_number(cell) is None:
        return "'" + cell
    return cell


def _unguard(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell
