"""General CSV, TSV and space-separated waves. The unit and the rate are stated, never guessed."""

import re
from dataclasses import replace
from functools import partial
from pathlib import PurePath

import numpy as np
from numpy.typing import NDArray

from formats.errors import InputError
from formats.records.channels import AXES, flaw_notes
from formats.records.column_choice import EXAMPLE
from formats.records.column_names import ANY_AXIS, COUNT_UNITS, UD
from formats.records.component_files import read_series
from formats.records.consecutive import name_pattern, one_file
from formats.records.layout import Layout, looks_like_waves
from formats.records.limits import MAX_FILE_RATE_HZ
from formats.records.options import ReadOptions
from formats.records.pending import PendingRecord
from formats.records.record import Record
from formats.records.rows import Rows
from formats.records.sanity import unit_notes, upright_axis
from formats.records.source import Source
from formats.records.statements import file_unit, remarks, unheeded
from formats.records.time_column import first_time_s, timed
from formats.records.times import short_ticks
from formats.records.units import UNIT_LINE, gal_per_unit
from formats.records.wrapped import Wrapping, wrapping
from formats.text import parse_number, quote

_IS = r'[ "]*(?:[=:,;\t]| (?=[0-9.]+ ?[^0-9. ]))[ "]*'  # a space alone will do if a unit follows
_NUMBER = r"[0-9]+(?:[.,][0-9]+)?(?:e-?[0-9]+)?"
_RATE_LINE = re.compile(
    r"(?:sampl(?:e|ing)[ _]?(?:rate|freq(?:uency)?)|rate|fs|サンプリング(?:周波数|レート)"
    r"|(?:sampling|サンプリング|샘플링|[采採取][样樣])[^0-9=:,;\t]{0,12}(?=.*hz))"  # if Hz follows
    r"(?:_hz| ?[(\[]hz[)\]])?"
    rf"{_IS}({_NUMBER} *k?)(?:hz|sps)?(?:[,;\t] *\1)*",  # a logger repeats it for each channel
    re.IGNORECASE,
)
_INTERVAL_LINE = re.compile(
    r"(?:sampl(?:e|ing)(?:[ _]?(?:interval|period))?|interval|(?:.*[ ,])?dt|time ?step"
    r"|(?:サンプリング|測定|記録)(?:間隔|周期)|時間刻み)"
    rf"((?: ?[(\[][muμ]?s(?:ec)?[)\]])?{_IS}{_NUMBER} *(?:[muμ]?s(?:ec)?|秒)?)(?:[ ,]+\w+ *=.*)?",
    re.IGNORECASE,
)
_LENGTH_LINE = re.compile(
    rf"(?:total data points|(?:集録)?データ(?:点)?数(?:/ch)?){_IS}([0-9]{{1,12}})", re.IGNORECASE
)
# The Sensor Logger app states no unit, and heads each of a phone's sensors alike.
_SENSOR_LOGGER = {"time", "seconds_elapsed", "z", "y", "x"}
_OTHER_SENSOR = re.compile("gyro|magnet|gravity|orientation|compass", re.IGNORECASE)


def recognise(text: str) -> bool:
    return looks_like_waves(text)


def find(sources: list[Source], options: ReadOptions) -> list[PendingRecord]:
    found = []
    for source in sources:
        pending = one_file(source, partial(_read, source, options), partial(_opening, source, options))
        other = _OTHER_SENSOR.match(source.filename) and b"seconds_elapsed" in source.head()
        found.append(replace(pending, wanted=not other))
    return found


def _opening(source: Source, options: ReadOptions) -> tuple[str, float] | None:
    rows = Rows(source, options.columns, single=bool(options.axis))
    start_s = first_time_s(rows)
    return None if start_s is None else (f"{name_pattern(source)} {rows.layout.header}", start_s)


def stated(layout: Layout, pattern: re.Pattern[str]) -> str | None:
    """The value of a line such as `# unit: gal` above the rows."""
    matches = (pattern.fullmatch(line.strip('#% \t,;|"')) for line in layout.preamble)
    return next((match[1].strip() for match in matches if match), None)


def stated_rate_hz(layout: Layout) -> float | None:
    text = (stated(layout, _RATE_LINE) or "").lower()
    rate = parse_number(text.removesuffix("k"))
    return rate and rate * (1000 if text.endswith("k") else 1)


def _rate_by_interval_hz(layout: Layout) -> float | None:
    text = (stated(layout, _INTERVAL_LINE) or "").lower()
    number = re.search(_NUMBER, text)
    interval = parse_number(number[0]) if number else None
    per_s = 1e3 if "ms" in text else 1e6 if "us" in text or "μs" in text else 1.0
    return round(per_s / interval, 6) if interval else None


def stated_unit(layout: Layout) -> str | None:
    return stated(layout, UNIT_LINE)


def _read(source: Source, options: ReadOptions) -> Record:
    wrapped = wrapping(next(source.blocks(), ""))
    if wrapped and not options.columns:
        return _read_wrapped(source, wrapped, options)
    rows = Rows(source, options.columns, single=bool(options.axis))
    layout, name = rows.layout, source.name
    notes = ("its columns are so alike that it may be one component wrapped over them",) * bool(wrapped)
    if _SENSOR_LOGGER.issubset(map(str.lower, layout.header)) and not any(layout.units):
        if _OTHER_SENSOR.match(source.filename):
            raise InputError(f"{name}: by its name this is not acceleration; use Accelerometer.csv")
        if options.unit is None:
            options = replace(options, unit="m/s2")
            notes += ("it states no unit, and was read in m/s², as the Sensor Logger app writes",)
    # Whatever can be refused without reading a long file is refused first.
    nominal_hz, scales, unused = _rate_and_scales(layout, options, name)
    values, times = rows.read()
    _refuse_counters(values, layout, name)
    if len(values) < int(stated(layout, _LENGTH_LINE) or 0):
        notes += (f"it may be truncated: it has {len(values)} rows of {stated(layout, _LENGTH_LINE)}",)
    if any(re.search("[0-9]", rows.asides[line]) for line in rows.footer):
        notes += (f"the text from line {rows.footer[0]} on is no row of samples, and was left out",)
    values, rate_hz, start_s, flaws = timed(rows, values, times, nominal_hz, options.rate_hz is not None)
    if short := short_ticks(times):
        row, lost = short
        notes += (
            f"by its rounded times, about {lost} rows are lost, the first near line {rows.line_of(row)}",
        )
    if layout.by_position and layout.header:
        taken = ", ".join(
            f"{quote(layout.header[at])} as {axis}" for at, axis in zip(layout.axes, AXES, strict=True)
        )
        notes += (f"columns were taken by position: {taken}; if that is wrong, give {EXAMPLE}",)
    asides = [each for line, text in rows.asides.items() for each in remarks(line, text)]
    layout = replace(layout, statements=(*layout.statements, *asides))
    record = Record(
        name, PurePath(source.filename).stem, rate_hz, values, start_s, notes + unused + flaw_notes(flaws)
    )
    return _in_gal(record, layout, scales, options)


def _read_wrapped(source: Source, wrapped: Wrapping, options: ReadOptions) -> Record:
    preamble, width, blocks = wrapped
    problem = f"{source.name}: seems to be one component wrapped over {width} columns"
    if blocks > 1:
        raise InputError(
            f"{problem}, {blocks} times over; save one such block alone, and give --axis ns|ew|ud"
        )
    if options.axis is None:
        raise InputError(f"{problem}; give --axis ns|ew|ud")
    said = tuple(each for line, text in enumerate(preamble, 1) for each in remarks(line, text))
    layout = Layout(
        preamble, None, 1, (0,), (file_unit(said),), None, "", False, [], may_be=(ANY_AXIS,), statements=said
    )
    rate_hz, scales, notes = _rate_and_scales(layout, options, source.name)
    values = read_series(source, len(preamble), 0, lambda block: block.replace(",", " "))
    notes += (f"it was read as one component, {width} samples to a line",)
    record = Record(source.name, PurePath(source.filename).stem, rate_hz or 0, values[:, None], None, notes)
    return _in_gal(record, layout, scales, options)


def _in_gal(record: Record, layout: Layout, scales: list[float], options: ReadOptions) -> Record:
    """From a record that holds the file's own values."""
    gal = record.gal
    with np.errstate(over="ignore"):  # reported by sample number once loaded
        gal *= scales
    if options.axis:
        gal = np.zeros((len(gal), 3))
        gal[:, options.axes] = record.gal
    with np.errstate(over="ignore", invalid="ignore"):
        upright = None if options.axis else upright_axis(gal)
    if upright != UD:  # gravity is a better witness than a header
        options.check(record.name, None, None, may_be=layout.may_be)
    axes = dict(zip(layout.axes, options.axes, strict=True))
    notes = unheeded(layout.statements, axes, dict(zip(layout.axes, scales, strict=True)))
    notes += _upright_notes(upright, layout)
    notes += unit_notes(gal, options.gal_per_unit == 1 and not any(layout.units))
    return replace(record, gal=gal, notes=record.notes + notes, one_component=bool(options.axis))


def _upright_notes(upright: int | None, layout: Layout) -> tuple[str, ...]:
    """As from a phone that stood on its edge."""
    if upright is None or upright == UD:
        return ()
    numbers = [place + 1 for place in layout.axes]
    numbers[upright], numbers[UD] = numbers[UD], numbers[upright]
    choice = ",".join(f"{axis}={number}" for axis, number in zip(AXES, numbers, strict=True))
    return (f"column {numbers[UD]} seems to be the vertical; to read it so, give --columns {choice}",)


def _rate_and_scales(
    layout: Layout, options: ReadOptions, name: str
) -> tuple[float | None, list[float], tuple[str, ...]]:
    """The nominal rate, Gal per value of each component, and notes. The file comes before the options."""
    rate_hz = stated_rate_hz(layout)
    if rate_hz is None and (layout.time is None or (layout.stamps and layout.subsecond is None)):
        rate_hz = _rate_by_interval_hz(layout)
    no_rate = layout.time is None and rate_hz is None and options.rate_hz is None
    scales, notes = [], dict[str, None]()
    for unit in layout.units:
        if not unit:
            scale = options.gal_per_unit or options.gal_per_count
            problem = "states no unit; give --unit gal, m/s2 or g (or --sensitivity, for counts)"
            if no_rate:
                problem = "states no unit and no sampling rate; give --unit (gal, m/s2 or g) and --rate"
        elif unit.lower() in COUNT_UNITS:
            scale, problem = options.gal_per_count, "is in counts; give --sensitivity (counts per m/s²)"
        else:
            scale = gal_per_unit(unit)
            problem = f"{quote(unit)} is not a unit of acceleration (gal, m/s2, g, mg)"
        if scale is None:
            raise InputError(f"{name}: {problem}")
        notes |= dict.fromkeys(
            options.check(name, rate_hz, gal_per_unit(unit), unit, [ANY_AXIS] * len(layout.axes), True)
        )
        scales.append(scale)
    if no_rate:
        raise InputError(f"{name}: states no sampling rate and has no time column; give --rate")
    return options.rate_hz if rate_hz is None else rate_hz, scales, tuple(notes)


def _refuse_counters(values: NDArray[np.float64], layout: Layout, name: str) -> None:
    """Row numbers or times in place of a component. A column named as an axis may truly drift."""
    if len(values) < 20:
        return
    steps = np.diff(values[:2000].clip(-1e19, 1e19), axis=0)
    for place, column in zip(layout.axes, steps.T, strict=True):
        counts = np.mean(column == 1) > (
            0.85 if layout.by_position else 0.98
        )  # the rest may be where it wraps
        # A clock never goes back, and ticks all along: by the row, or at least each second.
        ticks = column.min() >= 0 and all(part.any() for part in np.array_split(column, 3))
        if counts or (layout.by_position and ticks and column.mean() > 0.9 / MAX_FILE_RATE_HZ):
            label = quote(layout.header[place]) if layout.header else place + 1
            raise InputError(f"{name}: column {label} is a row number or a time, so a component is missing")
