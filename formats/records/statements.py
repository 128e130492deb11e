"""What the lines round a CSV file's rows say of axes and units. Each statement is used, or else reported.

`gather` finds the statements, `combined` uses them, and `unheeded` names those that the result does not bear
out. A spelling that is not understood therefore costs a note, and never a silent misread.
"""

import re
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from formats.records.column_names import (
    ANY_AXIS,
    COUNTER,
    OTHER,
    SECONDS_PER_TIME_UNIT,
    TIME,
    UD,
    Column,
    Doubt,
    describe,
    ending,
    is_unit,
    is_unit_of_values,
    merged,
    other_wave,
)
from formats.records.units import UNIT_LINE, UNIT_WORD, gal_per_unit, units_in
from formats.text import parse_number, quote

# A line about these gives figures of the instrument or of the wave, in units and orders of its own.
_FIGURES = re.compile(
    r"(?<![a-z])(?:offset|range|span|gain|calib|sensitiv|resol|trig|thresh|peak|pga|(?:max|min)(?:imum)?\b)"
    r"|係数|オフセット|レンジ|感度|分解能|トリガ|最[大小]",
    re.IGNORECASE,
)
_UNIT_LABEL = re.compile(
    rf"(?:[vy]|data|eng\w*|phys\w*|物理|工学|測定)?[ _.]?(?:{UNIT_WORD})(?:_label)?", re.I
)
_UNIT_WORD = re.compile(f"(?:{UNIT_WORD})(?![a-z])", re.IGNORECASE)
_AFTER_UNIT_WORD = re.compile(rf'(?:{UNIT_WORD})[\s":=,;(\[\]]+([^\s",;)\]]+)', re.IGNORECASE)
_BEFORE_UNIT = re.compile(rf'(?:\bin|acc\w*|加速度\w*|{UNIT_WORD})[\s":=,;(\[]*$', re.IGNORECASE)
_DIRECTION_LABEL = re.compile(
    r"\b(?:dir|direction|axis|axes|orientation|comp|component)s?\b|方向|成分|向き|軸", re.IGNORECASE
)
_VERTICAL = re.compile(
    r"(?<![a-z])(?:verti[ck]al|u[-/]?d(?![a-z])|upward)|上下(?!限)|鉛直|垂直", re.IGNORECASE
)
_MENTION = re.compile(
    r"(?<![a-z0-9])(?:(?:ch(?:annel)?|チャンネル)[-_. #]?0*([0-9]+)|([0-9]+) ?ch|([xyz]))(?![a-z0-9])", re.I
)
_LINK = r'(?:[\s"#%:=>→…、。・-]|(?<!橋)軸|は|が|(?<![a-z])(?:axis|is|the|points|and)(?![a-z]))+'
_LINKS = re.compile(f"^{_LINK}|{_LINK}$", re.IGNORECASE)
_DEFINES = re.compile(r'(?:[ "-]|軸|方向|成分|axis)*[:=,;\t→は]', re.IGNORECASE)
_MAX_NOTES = 3


class Statement(NamedTuple):
    line: int
    text: str
    place: int | None  # the column that it is about; None for the whole file
    says: Column
    firm: bool = True  # False for a remark, which is too loose to act on


def gather(
    columns: list[Column],
    header: list[str],
    lines: dict[int, str],
    cells_of: Callable[[str], list[str]],
    at: int,
) -> list[Statement]:
    """From the `lines` above the rows, by their numbers. The header, if any, is line `at`."""
    found = [Statement(at, cell, place, columns[place]) for place, cell in enumerate(header)]
    keys = _keys(found)
    found += _endings(found)
    below = [number for number, line in lines.items() if header and number > at and cells_of(line)]
    for number, line in lines.items():
        if (cells := cells_of(line)) and _key(cells[0]) not in keys:
            row = list(_row(number, cells, columns, below == [number]))
            # Cells that name other columns than their own, as in "Z=UD,X=NS,Y=EW", make a legend.
            named = ((each.place, _key(name[0])) for each in row for name in _MENTION.finditer(each.text))
            found += row if all(place in keys.get(key, {place}) for place, key in named) else []
    keys = _keys(found)
    for number, line in lines.items():
        own = [each.says for each in found if each.line == number]
        if not any(says.unit or says.names_axis for says in own):
            entries = list(_legend(number, line, keys))
            found, own = found + entries, [each.says for each in entries]
        found += remarks(number, line, own)
    return found


def _endings(names: list[Statement]) -> list[Statement]:
    """A word that ends every component's name is no direction, and may be the unit: `NS_V,EW_V,UD_V`."""
    bare = [(each, ending(each.text)) for each in names if each.says.role in (None, *ANY_AXIS)]
    words = [word for each, word in bare if not each.says.unit]
    return [
        each._replace(says=Column(None, word), firm=word == "v" and len(bare) > 1)
        for each, word in bare
        if word and each.says.names_axis and words.count(word) >= min(3, len(bare))
    ]


def _key(name: str) -> str:
    name = re.sub(r"\s*[(\[].*", "", name).strip('#% "').lower()
    mention = _MENTION.fullmatch(name)
    return mention[mention.lastindex or 0] if mention else name


def _keys(statements: list[Statement]) -> dict[str, set[int]]:
    """What a legend may call each column: its name, or the letter or channel number in that."""
    keys: dict[str, set[int]] = {}
    for each in statements:
        if each.place is not None and each.says.role not in (TIME, COUNTER, OTHER):
            for name in (*each.says.names, *(found[0] for found in _MENTION.finditer(each.text))):
                if _key(name) and not _UNIT_LABEL.fullmatch(name) and name.lower() != "ch":
                    keys.setdefault(_key(name), set()).add(each.place)
    return keys


def _under_columns(cells: list[str], columns: list[Column]) -> tuple[str, dict[int, str]]:
    """A line's label, and its other cells by the place of the column that each stands for."""
    first, width = describe(cells[0]), len(columns)
    opens_clock = first.role == TIME or first.unit in SECONDS_PER_TIME_UNIT
    label = "" if first.names_axis or first.unit or opens_clock or is_unit(cells[0]) else cells[0]
    label = cells[0] if _UNIT_LABEL.fullmatch(cells[0]) else label  # the Y of Y_Unit_Label is no axis
    lead = next((place for place, each in enumerate(columns) if each.role not in (TIME, COUNTER)), 0)
    if label and (len(cells) == width + 1 or columns[0].names_axis):
        start = -1
    elif len(cells) >= width or opens_clock or "" in cells[:2]:
        start = 0
    elif label or len(cells) >= 3:  # it has left out the time's columns
        start = max(lead, 1) - 1 if label else lead
    else:
        return label, {}
    placed = {place: cell for place, cell in enumerate(cells, start) if cell.strip("-=") and cell != label}
    return label, placed if start + len(cells) <= width else {}


def _row(number: int, cells: list[str], columns: list[Column], lone_below: bool) -> Iterator[Statement]:
    """A line with a cell for each column, as in `Comment,UD,NS,EW` or `s,gal,gal,gal`."""
    label, placed = _under_columns(cells, columns)
    if _FIGURES.search(" ".join(cells)) or any(map(parse_number, placed.values())):
        return
    clocks = {place for place in placed if columns[place].role in (TIME, COUNTER)}
    clocks |= {0} if describe(placed.get(0, "")).role == TIME and not columns[0].names_axis else set()
    values = {place: cell for place, cell in placed.items() if place not in clocks}
    read = {place: describe("lat" if cell == "T" else cell) for place, cell in values.items()}
    bare = {place: cell.strip("()[]").lower() for place, cell in placed.items()}
    enough = 1 if len(columns) <= 2 else 2
    axes = [each for each in read.values() if each.names_axis]
    of_axes = (
        sum(each.doubt <= Doubt.PART for each in axes) >= enough or len({each.role for each in axes}) > 1
    )
    of_names = len(set(values.values())) > 1 and all(re.search("[0-9]", cell) for cell in values.values())
    labelled = bool(_UNIT_LABEL.fullmatch(label)) and len(values) >= enough and not of_names
    of_units = sum(_is_unit(bare[place]) for place in values) >= enough
    # The one row under the header must mean something: directions if its words differ, and else a unit.
    under_header = lone_below and len(cells) == len(columns)
    if under_header and not (of_units or of_names or label):
        of_axes |= len(set(values.values())) > 1
        of_units = not of_axes
    for place, cell in placed.items():
        if labelled or (of_units and not of_axes):
            # Under another label, as in "Input,V,V,V", it may be the unit before scaling.
            firm = labelled or under_header or not label or gal_per_unit(bare[place]) is not None
            yield Statement(number, cell, place, Column(None, bare[place]), firm)
        elif place in clocks:
            yield Statement(
                number, cell, place, describe(cell) if describe(cell).role == TIME else Column(None)
            )
        elif of_axes or (len(values) > 1 and _DIRECTION_LABEL.search(label) and not _MENTION.search(label)):
            says = read[place]._replace(doubt=min(read[place].doubt, Doubt.PART))  # V beside H is no voltage
            yield Statement(number, cell, place, says if says.names_axis else Column(None, rest=cell))
        elif of_names or sum(_is_unit(each.unit) for each in read.values()) >= enough:
            unit = read[place].unit
            yield Statement(
                number, cell, place, Column(None, unit, names=(cell,)), not unit or _is_unit(unit)
            )


def _is_unit(word: str) -> bool:
    return word == "v" or is_unit_of_values(word)


def _legend(number: int, line: str, keys: dict[str, set[int]]) -> Iterator[Statement]:
    """`Y: vertical`, `X=NS, Y=UD`, `鉛直方向はY軸`, or a row of a logger's table: `CH1,DC,5V,"UD",gal`."""
    line = line.lstrip('#% "')
    opening = re.match(r'[^,;:=\t"]*', line)
    found = [each for each in _MENTION.finditer(line) if _key(each[0]) in keys]
    if opening and _key(opening[0]) in keys and not (found and found[0].start() == 0):
        found = [opening]
    edges = [0, *(edge for each in found for edge in each.span()), len(line)]
    between = [line[start:end] for start, end in zip(edges[::2], edges[1::2], strict=True)]
    pieces = [[_LINKS.sub("", piece) for piece in re.split("[,;\t|、]", text)] for text in between]
    pieces = [[piece for piece in each if piece and parse_number(piece) is None] for each in pieces]
    leading = [describe(piece) for piece in pieces[0][-1:]]
    meaning_first = any(each.names_axis and each.doubt <= Doubt.WORD for each in leading)
    for index, mention in enumerate(found):
        own = pieces[index][-1:] if meaning_first else pieces[index + 1]
        defined = (
            not meaning_first and _DEFINES.match(between[index + 1]) and (len(found) > 1 or not pieces[0])
        )
        read = [describe(piece) for piece in own]
        doubts = [Doubt.LETTER, *[Doubt.PART] * len(read)] if defined else [Doubt.WORD] * len(read)
        axes = [
            each for each, most in zip(read, doubts, strict=False) if each.names_axis and each.doubt <= most
        ]
        opens_line = mention.start() == 0 and not between[1].startswith("_")
        says = merged(axes) if axes else Column(None, rest=" ".join(own) if defined or opens_line else "")
        if any(not set(each.may_be) & set(says.may_be) for each in axes):
            continue
        units = [*filter(gal_per_unit, own), *(each.unit for each in axes if is_unit_of_values(each.unit))]
        units += [piece for piece in own[-1:] if defined and is_unit_of_values(piece.lower())]
        unit = units[0].lower().rpartition(":")[2].strip() if units and not _FIGURES.search(line) else ""
        if _FIGURES.search(line) or (unit and not axes):
            says = says._replace(rest="")
        for place in keys[_key(mention[0])]:
            yield Statement(number, line, place, says._replace(unit=unit, names=()))


def remarks(number: int, line: str, heard: Sequence[Column] = ()) -> Iterator[Statement]:
    """What a line says of the whole file, beyond what was `heard` in it of single columns."""
    line = line.strip('#% \t,;|"')
    if _FIGURES.match(line):
        return
    if not any(says.unit for says in heard):
        units, labelled = list(units_in(line)), UNIT_LINE.match(line.replace('"', ""))
        if labelled and (not units or gal_per_unit(labelled[1]) or re.search(r"\b[0-9x×]", labelled[1])):
            yield Statement(number, line, None, Column(None, labelled[1].strip()))
        elif (other := _AFTER_UNIT_WORD.search(line)) and not units and _is_unit(other[1].lower()):
            yield Statement(number, line, None, Column(None, other[1].lower()), False)
        elif not units and (wave := other_wave(line)) and not re.search(f"{wave}.*[0-9]", line.lower()):
            # A title, such as "Velocity (kine)". With a number it is a figure, such as the supply's voltage.
            named = [word for word in re.findall(r"[(\[](.*?)[)\]]", line.lower()) if _is_unit(word)]
            yield Statement(number, line, None, Column(None, [*named, wave][0]), bool(named))
        for unit, before in units:
            firm = bool(_BEFORE_UNIT.search(before) or (len(unit) > 2 and _UNIT_WORD.search(before)))
            # "In G building" names no unit, and "(gal) x 100" not the whole of one.
            after = line[len(before) + len(unit) :]
            firm &= not re.match(r"[)\] ]*[x×*] ?[0-9]" if len(unit) > 2 else r"[)\] -]*[\w×*]", after)
            if (firm or len(unit) > 2 or before.endswith(("(", "["))) and not _FIGURES.search(before):
                yield Statement(number, line, None, Column(None, unit), firm)
    if _VERTICAL.search(line) and not any(says.role == UD for says in heard):
        # A title such as "Vertical array" says nothing of columns that have letters.
        pointed = _MENTION.search(line) or any(
            describe(cell).role == UD and describe(cell).doubt <= Doubt.WORD
            for cell in re.split('[,;:=\t"]', line)
        )
        yield Statement(number, line, None, Column(UD, cartesian=bool(pointed)), False)


def combined(columns: list[Column], statements: list[Statement]) -> list[Column]:
    """Each column with all that is said of it. Where statements disagree, its own name wins."""
    return [
        merged([column, *(each.says for each in statements if each.place == place and each.firm)])
        for place, column in enumerate(columns)
    ]


def file_unit(statements: Sequence[Statement], shared: str = "") -> str:
    """For the columns that have none: that of a `unit:` line, else their neighbours', else a title's."""
    stated = [each for each in statements if each.place is None and each.firm]
    labelled = [each.says.unit for each in stated if UNIT_LINE.match(each.text)]
    return next(filter(None, [*labelled, shared, *(each.says.unit for each in stated)]), "")


def unheeded(
    statements: Sequence[Statement], axes: dict[int, int], scales: dict[int, float]
) -> tuple[str, ...]:
    """Notes on what the reading does not bear out. It gave each column read an axis, and a scale to Gal."""
    about = {place: [each.says for each in statements if each.place == place] for place in axes}
    level = [place for place in axes if any(UD not in says.may_be for says in about[place])]
    upright = any(says.may_be == (UD,) for said in about.values() for says in said)
    open_question = not upright and len(level) < min(2, len(axes)) and list(axes.values()) != [UD]
    lettered = any(says.cartesian for said in about.values() for says in said)
    # Words that all the columns share say nothing of their directions.
    words_differ = len({tuple(says.rest for says in said if says.rest) for said in about.values()}) > 1
    scale_stated = any(each.firm and gal_per_unit(each.says.unit) for each in statements)
    notes: dict[int, str] = {}
    for line, text, place, says, firm in statements:
        if place is not None and place not in axes:
            continue
        scale = gal_per_unit(says.unit)
        in_use = [scales[place]] if place is not None else scales.values()
        if scale and scale not in in_use:
            notes.setdefault(line, f"{quote(text)} gives a unit that was not used; check the unit")
        elif says.unit and not (scale or firm or scale_stated):
            notes.setdefault(line, f"{quote(text)} may give another unit or quantity; check the unit")
        elif place is not None and says.may_be != ANY_AXIS and axes[place] not in says.may_be:
            notes.setdefault(line, f"{quote(text)} gives a direction that was not used; check the columns")
        elif open_question and (
            (says.rest and lettered and words_differ)
            or (place is None and says.role == UD and (says.cartesian or not lettered))
        ):
            notes.setdefault(line, f"{quote(text)} was not understood; check which column is vertical")
    return tuple(f"line {line}: {note}" for line, note in sorted(notes.items())[:_MAX_NOTES])
