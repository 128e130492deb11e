"""The top of a CSV wave file: where the rows begin, how they are split, and what each column holds."""

import csv
import re
from dataclasses import dataclass
from itertools import islice, pairwise

from formats.errors import InputError
from formats.records.column_choice import choose
from formats.records.column_names import (
    EW,
    NS,
    OTHER,
    SECONDS_PER_TIME_UNIT,
    TIME,
    UD,
    Column,
    Doubt,
    describe,
    is_unit,
)
from formats.records.limits import MAX_HEADER_LINES
from formats.records.statements import Statement, combined, file_unit, gather
from formats.records.times import is_stamp
from formats.records.units import gal_per_unit
from formats.text import parse_number

# None stands for runs of spaces. The comma comes late because it may be a decimal mark.
_SEPARATORS = ("\t", ";", "|", ",", None)
_LEAD_IN = re.compile(r"^[#% ]*(?:(?:columns?|fields|channels|order|format|列) *[:=] *)?", re.IGNORECASE)
_SPREADSHEET_ERROR = re.compile(r"#(?:DIV/0!|N/A|(?:VALUE|REF|NUM|NULL)!|NAME\?|#+[,;\t] *[-0-9])")
_REMARK = re.compile(r"=|[0-9]\.[0-9]|(?<![a-z])(?:max|min|peak|offset)|最大", re.IGNORECASE)
_SETTING = re.compile(
    r"offset|scal|rate|ratio|range|span|gain|calib|sens|max|min|ave|mean|size|resol"
    r"|係数|オフセット|レンジ|感度|最[大小]|平均",
    re.IGNORECASE,
)
_FRACTION = re.compile(r":[0-9]{1,2}[.,][0-9]")
_DATE = re.compile(r"[0-9]{1,4}([/-])[0-9]{1,2}\1[0-9]{1,4}")
_NOT_FINITE = re.compile(r"[+-]?(?:nan|inf|infinity)", re.IGNORECASE)


@dataclass(frozen=True)
class Layout:
    preamble: list[str]  # every line above the first row
    separator: str | None
    width: int  # cells in a row, not counting empty ones at its end
    axes: tuple[int, ...]  # the places of NS, EW and UD, or of the only component
    units: tuple[str, ...]  # as written for each axis; "" where nothing is
    time: int | None
    time_unit: str
    stamps: bool  # the times are like 12:00:00.01, not numbers
    header: list[str]  # empty if there is none
    by_position: bool = False  # nothing said which column is which component
    subsecond: int | None = None  # a logger may stamp whole seconds, and keep the rest in this column
    subsecond_s: float = 0.0  # its unit
    may_be: tuple[tuple[int, ...], ...] = ()  # the axes that the file's words allow each of `axes` to be
    statements: tuple[Statement, ...] = ()


def split(line: str, separator: str | None) -> list[str]:
    """The cells of a line, without the empty ones at its end."""
    if separator is None:
        return line.replace('"', " ").rstrip(" \t,;").split()
    if '"' in line:
        cells = next(csv.reader([line[:100_000]], delimiter=separator, skipinitialspace=True))
    else:
        cells = line.split(separator)
    while cells and not cells[-1].strip():
        cells.pop()
    return [cell.strip() for cell in cells]


def is_blank(line: str) -> bool:
    """Empty, only separators, or a comment."""
    content = line.lstrip(' \t,;|"')
    return not content.strip() or (content.startswith("#") and not _SPREADSHEET_ERROR.match(content))


def looks_like_waves(text: str, wanted: str | None = None, single: bool = False) -> bool:
    """Whether a file met in a folder is meant as a record, unlike a list of sites or a spectrum."""
    lines = _top_lines(text)
    filled = [line for line in lines if not is_blank(line)]
    header_at = _find_header(lines)
    header = [] if header_at is None else _split_header(lines[header_at], None)
    only_waves = bool(header) and all(describe(cell).role in (NS, EW, UD, TIME) for cell in header)
    sample = filled[:: 1 + len(filled) // 20]
    if 2 * sum(_is_row(line, least=2 - single) for line in sample) < len(sample):
        return only_waves and len(filled) <= 3  # a record that has lost its rows
    try:
        layout = read_layout(text, "", wanted, single=single)
    except InputError:
        # A record that has lost a component, or one of several sensors.
        return only_waves or sum(gal_per_unit(describe(cell).unit) is not None for cell in header) >= 3
    labels = [layout.header[place].lower() for place in layout.axes if layout.header]
    numbered = all(re.match("ch|acc|a[0-9]", label) or describe(label).role is not None for label in labels)
    is_map = any(re.fullmatch("lat|long?", label) for label in labels) and "z" in labels
    return (numbered and not is_map) or not layout.by_position or all(map(gal_per_unit, layout.units))


def read_layout(
    text: str, name: str, wanted: str | None = None, names: list[str] | None = None, single: bool = False
) -> Layout:
    """`wanted` is --columns, and `single` is for --axis. `names` stands in for a format's own header."""
    lines = _top_lines(text)
    header_at = None if names else _find_header(lines)
    first_at = _find_first_row(lines, header_at, name)
    separator = max(_SEPARATORS, key=lambda each: _count_values(split(lines[first_at], each)))
    row = split(lines[first_at], separator)
    header = names or []
    if not names:
        header_at, header = _header(lines[:first_at], header_at, separator, row)
    if header_at is not None and len(row) == 2:  # with one of its two cells damaged, a row looks like none
        first_at = _find_first_row(lines, header_at, name)
    if not header and "" in row[3:]:
        row = row[: row.index("", 3)]  # what follows is a note beside the table
    columns = [describe(cell) for cell in header] or [Column(None)] * len(row)
    for place, (column, cell) in enumerate(zip(columns, row, strict=False)):
        labels_line = place == 0 and len(row) > 3 and _is_label(header) and _is_value(cell)
        if (labels_line and not column.names_axis) or (column.role is None and is_stamp(cell)):
            columns[place] = column._replace(role=TIME, doubt=Doubt.LETTER)
        elif column.role is None and (_DATE.fullmatch(cell) or (not cell and place == 0 and len(row) > 3)):
            columns[place] = column._replace(role=OTHER)
    at = (first_at if header_at is None else header_at) + 1
    others = {number: line for number, line in enumerate(lines[:first_at], 1) if number != at and not names}
    statements = gather(
        columns, header, others, lambda line: _split_header(line.replace(" (", "  ("), separator), at
    )
    columns = combined(columns, statements)
    axes, time, by_position = choose(columns, header, wanted, f"{name}: line {at}", single)
    if time is None and 0 not in axes and columns[0].role is None and _ticks(lines[first_at:-1], separator):
        time = 0  # under a name that is not known
    time, subsecond = _clock(columns, row, axes, time)
    own = {columns[place].unit for place in axes} - {""}
    # In "x, y, z (gal)" the one unit is for all three.
    shared = file_unit(statements, own.pop() if len(own) == 1 else "")
    return Layout(
        lines[:first_at],
        separator,
        len(columns),
        axes,
        tuple(columns[place].unit or shared for place in axes),
        time,
        "" if time is None else columns[time].unit,
        time is not None and time < len(row) and (":" in row[time] or is_stamp(row[time])),
        header,
        by_position,
        subsecond,
        0.0 if subsecond is None else SECONDS_PER_TIME_UNIT[columns[subsecond].unit],
        tuple(columns[place].may_be for place in axes),
        tuple(statements),
    )


def _header(
    above: list[str], named_at: int | None, separator: str | None, row: list[str]
) -> tuple[int | None, list[str]]:
    """The line that names the axes, unless it is a row of settings and another line heads the time."""
    header = [] if named_at is None else _split_header(above[named_at], separator)
    if len(header) == len(row) + 1 and _is_label(header):
        return named_at, header[1:]
    if len(header) < len(row) and (at := _unrecognised_header(above, separator, len(row))) is not None:
        named_at, header = at, _split_header(above[at], separator)
    if header and not describe(header[0]).names_axis and all(describe(cell).role != TIME for cell in header):
        for index, cells in enumerate(_split_header(line, separator) for line in above):
            names = len(set(cells)) == len(cells) == len(row) > 3 and not any(map(_is_value, cells))
            if names and (first := describe(cells[0])).role == TIME and first.doubt == Doubt.NONE:
                return index, cells
    return named_at, header


def _clock(
    columns: list[Column], row: list[str], axes: tuple[int, ...], time: int | None
) -> tuple[int | None, int | None]:
    """The time column, and the one with the parts of a second, where stamps are in whole seconds."""
    clocks = [
        place for place, each in enumerate(columns[: len(row)]) if each.role == TIME and place not in axes
    ]
    whole = [place for place in clocks if is_stamp(row[place]) and not _FRACTION.search(row[place])]
    finer = [place for place in clocks if columns[place].unit in SECONDS_PER_TIME_UNIT and place not in whole]
    if (
        whole
        and finer
        and (time in whole or (time == finer[0] and SECONDS_PER_TIME_UNIT[columns[finer[0]].unit] < 1))
    ):
        return time if time in whole else whole[0], finer[0]
    return time, None


def _ticks(rows: list[str], separator: str | None) -> bool:
    """Whether the first cells rise as seconds do, by less than one."""
    firsts = [parse_number(cell) for line in rows[:20] for cell in split(line, separator)[:1]]
    return len(firsts) > 5 and all(
        a is not None and b is not None and 0 < b - a < 1 for a, b in pairwise(firsts)
    )


def _is_label(header: list[str]) -> bool:
    """A logger that labels its lines of settings heads the time column with the label of that line."""
    return any(
        re.search("名|name|comment|コメント|^(?:dir|direction|axis|方向|成分)$", cell, re.IGNORECASE)
        for cell in header[:1]
    )


def _top_lines(text: str) -> list[str]:
    return [line[:4000] for line in text.split("\n", MAX_HEADER_LINES)[:MAX_HEADER_LINES]]


def _is_value(cell: str) -> bool:
    return parse_number(cell) is not None or bool(_NOT_FINITE.fullmatch(cell)) or is_stamp(cell)


def _count_values(cells: list[str]) -> int:
    """How well a separator suits a row: the wrong one leaves cells that are not values."""
    values = sum(map(_is_value, cells))
    return values + (1000 if values == len(cells) > 1 else 0)


def _is_row(line: str, least: int) -> bool:
    """Whether at least `least` cells, and more than half of them, are values."""
    if is_blank(line):
        return False
    for separator in _SEPARATORS:
        cells = split(line, separator)
        values = sum(map(_is_value, cells))
        # Numbers after a word, with only spaces between, make a title.
        if values >= least and 2 * values > len(cells) and (separator or _is_value(cells[0])):
            return True
    return False


def _settings(lines: list[str]) -> set[int]:
    """Lines such as "Offset,0,0,0", with a word where the rows have a time, or nothing. They are no rows."""
    last = next((line for line in reversed(lines[:-1] or lines) if _is_row(line, least=2)), "")
    separator = max(_SEPARATORS, key=lambda each: _count_values(split(last, each)))
    row = split(last, separator)
    found: set[int] = set()
    doubtful: set[int] = set()
    if row and (_is_value(row[0]) or not row[0]):
        for index, line in enumerate(lines):
            cells = split(line, separator)
            if is_blank(line) or not cells:
                continue
            like_a_row = len(cells) == len(row) and sum(map(_is_value, cells[1:])) >= min(2, len(row) - 1)
            if _is_value(cells[0]) or (like_a_row and not cells[0] and not row[0]):
                if len(cells) == len(row):
                    break
            elif like_a_row and not _SETTING.search(cells[0]):
                doubtful.add(index)  # a damaged first row, unless more settings follow
            elif cells[0][:1].isalpha():
                found |= {index, *doubtful}
    return found


def _find_header(lines: list[str]) -> int | None:
    """The last line above the rows that names the axes."""
    found = None
    rows = 0
    settings = _settings(lines)
    for index, line in enumerate(lines):
        if index not in settings and _is_row(line, least=2):
            rows += 1
            if found is not None or rows > 4:
                break
        elif _names_axes(_split_header(line, None), lines[index + 1 :]):
            found = index
    return found


def _names_axes(cells: list[str], below: list[str]) -> bool:
    """Two plain names will do. Looser ones must be three, and head columns, or they may be a remark."""
    axes = [column for column in map(describe, cells) if column.role in (NS, EW, UD)]
    if len({column.role for column in axes if column.doubt <= Doubt.WORD}) >= 2:
        return True
    if len({column.role for column in axes}) < 3 or any(_REMARK.search(cell) for cell in cells):
        return False
    rows = (line for line in below if _is_row(line, least=3))
    return any(len(split(line, each)) == len(cells) for line in islice(rows, 20) for each in _SEPARATORS)


def _split_header(line: str, separator: str | None) -> list[str]:
    line = _LEAD_IN.sub("", line)
    for each in (separator or "\t", *_SEPARATORS[:-1]):
        if len(cells := split(line, each)) > 1:
            return cells
    cells = split(re.sub(r"(?<=\S) ?([(\[])", r"\1", line), None)
    is_prose = 2 * sum(describe(cell).role is None for cell in cells) > len(cells) > 4
    return [] if is_prose else cells


def _find_first_row(lines: list[str], header_at: int | None, name: str) -> int:
    settings = _settings(lines)
    if header_at is not None:
        for index in range(header_at + 1, len(lines)):
            cells = [cell for each in _SEPARATORS[:-1] for cell in split(lines[index], each)]
            if is_blank(lines[index]) or index in settings:
                continue
            if any(map(_is_value, cells)) or _is_row(lines[index], least=1):
                return index
        raise InputError(f"{name}: has no samples below its header")
    for index, line in enumerate(lines):
        if index not in settings and _is_row(line, least=2):
            return index
    for index in range(len(lines) - 2):  # a single column
        if all(parse_number(each.strip(',;"')) is not None for each in lines[index : index + 3]):
            return index
    raise InputError(f"{name}: is not a record in a known format: it has no rows of three numbers")


def _unrecognised_header(above: list[str], separator: str | None, width: int) -> int | None:
    """The line over the rows, if it has a word for each column, such as time,ch1,ch2,ch3."""
    # A comment may be a header too, unless it is prose.
    filled = [
        index for index, line in enumerate(above) if not is_blank(line) or re.fullmatch(r"# ?\S+", line)
    ]
    fitting = []
    for index in reversed(filled):
        cells = _split_header(above[index], separator)
        apart = separator is not None and width > 1
        fits = len(cells) >= width if apart else len(cells) == width
        if not fits or (apart and str(separator) not in above[index]):
            if index == filled[-1]:
                continue  # a rule, or a word such as "Data"
            break
        is_setting = len(set(cells[-3:])) == 1 < width  # the same for each channel, and so no names
        if width == 1 and re.search("[:=]", cells[0]):
            continue
        if not all(map(is_unit, cells)) and 2 * sum(map(_is_value, cells)) <= len(cells) - (width == 2):
            fitting.append((_is_units_row(cells), is_setting, -index))
    return -min(fitting)[-1] if fitting else None


def _is_units_row(cells: list[str]) -> bool:
    return sum(is_unit(cell) or cell.strip("()[]") == "V" for cell in cells if cell != "ms") >= 3
