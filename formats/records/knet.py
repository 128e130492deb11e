"""NIED's K-NET and KiK-net ASCII: one file a component, in counts."""

import re
from dataclasses import dataclass
from functools import partial

from formats.errors import InputError
from formats.records.channels import AXES, Channel, align
from formats.records.component_files import group_by, read_series
from formats.records.limits import check_rate
from formats.records.options import ReadOptions
from formats.records.pending import PendingRecord, names, survey
from formats.records.record import Record
from formats.records.source import Source
from formats.records.times import japan_time_s
from formats.text import decode, fold, parse_number, quote

# The data logger stamps the trigger; the record begins this much earlier.
PRE_TRIGGER_S = 15.0

# "Dir." to (axis, borehole). KiK-net numbers its six channels from the bottom of the borehole.
_DIRECTIONS = {
    **{name: (axis, False) for axis, name in enumerate(AXES)},
    **{str(channel + 1): (channel % 3, channel < 3) for channel in range(6)},
}
_FIRST_LINE = re.compile(r'^[ \t"]*Origin Time', re.IGNORECASE | re.MULTILINE)
_OTHER_LINE = re.compile(r'^[ \t"]*(?:Lat\.|Scale Factor)', re.IGNORECASE | re.MULTILINE)
_LAST_LINE = re.compile(r'^[ \t"]*Memo\.', re.IGNORECASE | re.MULTILINE)
_SEPARATORS_TO_SPACES = str.maketrans(',;"', "   ")


@dataclass(frozen=True)
class _Component:
    source: Source
    header_lines: int
    station: str
    record_time: str
    axis: int
    borehole: bool
    rate_hz: float
    samples: int
    gal_per_count: float


def recognise(text: str) -> bool:
    return bool(_FIRST_LINE.search(text, 0, 2000) and _OTHER_LINE.search(text, 0, 4000))


def find(sources: list[Source], options: ReadOptions) -> list[PendingRecord]:
    components, found = survey(sources, _read_header)
    for group in group_by(components, lambda c: (c.source.folder, c.station, c.record_time, c.borehole)):
        # Copies of one record share their headers, and only their names tell them apart.
        repeated = len({component.axis for component in group}) < len(group)
        records = group_by(group, _name_without_axis) if repeated else [group]
        for parts in [[each] for each in group] if options.axis else records:
            parts.sort(key=lambda component: component.axis)
            files = names([component.source for component in parts])
            found.append(
                PendingRecord(
                    files[0], partial(_read, parts, options), files, len(parts) >= len(options.axes)
                )
            )
    return found


def _name_without_axis(component: _Component) -> str:
    return re.sub("NS|EW|UD", "", component.source.filename.upper())


def _read_header(source: Source) -> _Component:
    text = fold(decode(source.head()))
    last = _LAST_LINE.search(text)
    if last is None:
        raise InputError(f"{source.name}: is truncated: the K-NET header has no Memo. line")
    header = text[: last.start()]

    def field(label: str) -> str:
        match = re.search(rf'^[ \t"]*{re.escape(label)}(.*)', header, re.IGNORECASE | re.MULTILINE)
        if match is None:
            raise InputError(f"{source.name}: the K-NET header has no {label} line")
        return match[1].strip(' \t,;"')

    def positive(label: str, cell: str) -> float:
        value = parse_number(cell)
        if value is None or not 0 < value < 1e12:
            raise InputError(f"{source.name}: {label} {quote(field(label))} cannot be used")
        return value

    direction = _DIRECTIONS.get(field("Dir.").upper().replace("-", ""))
    if direction is None:
        raise InputError(f"{source.name}: Dir. {quote(field('Dir.'))} is not N-S, E-W, U-D or 1 to 6")
    rate_hz = positive("Sampling Freq(Hz)", field("Sampling Freq(Hz)").lower().removesuffix("hz"))
    check_rate(rate_hz, source.name)
    full_gal, _, full_counts = field("Scale Factor").lower().replace(" ", "").partition("(gal)/")
    return _Component(
        source,
        header_lines=header.count("\n") + 1,
        station=field("Station Code"),
        record_time=" ".join(field("Record Time").split()),
        axis=direction[0],
        borehole=direction[1],
        rate_hz=rate_hz,
        samples=round(positive("Duration Time(s)", field("Duration Time(s)")) * rate_hz),
        gal_per_count=positive("Scale Factor", full_gal) / positive("Scale Factor", full_counts),
    )


def _read(components: list[_Component], options: ReadOptions) -> Record:
    first = components[0]
    if options.axis is None:
        _check_axes(components)
    may_be = [(component.axis,) for component in components]
    notes = options.check(first.source.name, first.rate_hz, first.gal_per_count, "gal", may_be)
    channels = []
    for component in components:
        if component.rate_hz != first.rate_hz:
            raise InputError(f"{component.source.name}: its sampling rate differs from {first.source.name}'s")
        counts = read_series(component.source, component.header_lines, component.samples, _spaced)
        channels.append(Channel(component.source.name, 0.0, counts, component.gal_per_count))
    gal, _, _ = align(channels, first.rate_hz, 1.0, options.axes)
    trigger_s = japan_time_s(first.record_time)
    return Record(
        first.source.name,
        f"{first.station} (borehole)" if first.borehole else first.station,
        first.rate_hz,
        gal,
        None if trigger_s is None else trigger_s - PRE_TRIGGER_S,
        notes,
        len(components) == 1,
    )


def _spaced(block: str) -> str:
    return block.translate(_SEPARATORS_TO_SPACES)


def _check_axes(components: list[_Component]) -> None:
    source, own_axis = components[0].source, AXES[components[0].axis]
    axes = [component.axis for component in components]
    problems = []
    for axis, label in enumerate(AXES):
        if axes.count(axis) > 1:
            problems.append(f"more than one file holds the {label} component")
        elif axis not in axes:
            stem, found, rest = source.filename.rpartition(f".{own_axis}")
            expected = f" ({stem}.{label}{rest})" if found else ""
            problems.append(f"the {label} component{expected} is missing, empty or from another record")
    if len(components) == 1:
        problems.append(f"to play this one alone, give --axis {own_axis.lower()}")
    if problems:
        raise InputError(f"{source.name}: {'; '.join(problems)}")
