"""PEER's AT2, with the NGA header or the older one: one file a component, in g."""

import re
from dataclasses import dataclass
from functools import partial

from formats.errors import InputError
from formats.records.channels import Channel, align, degrees_from_north_south, give_axis
from formats.records.column_names import EW, LEVEL, NS, UD, describe
from formats.records.component_files import group_by, read_series
from formats.records.limits import check_rate
from formats.records.options import ReadOptions
from formats.records.pending import PendingRecord, names, survey
from formats.records.record import Record
from formats.records.source import Source
from formats.records.units import gal_per_unit
from formats.text import decode, fold, parse_number, quote

_QUANTITY = re.compile(
    r"(ACCELERATION|VELOCITY|DISPLACEMENT) TIME \w+ IN UNITS OF +([\w/*^]+)", re.IGNORECASE
)
_STEP = r"([0-9]*[.,][0-9]+(?:E[+-]?[0-9]+)?)"
_SIZES = (
    re.compile(rf"NPTS\s*=\s*([0-9]{{1,12}})[\s,;]*DT\s*=\s*{_STEP}", re.IGNORECASE),
    re.compile(rf"^\s*([0-9]{{1,12}})\s+{_STEP}\s+NPTS", re.IGNORECASE),
)
_UP = re.compile(r"UP|U-?D|U|V|VE?RT?|VER|VERTICAL|[A-Z]{0,2}Z(?:[._-]?(?:[0-9]{1,2}|--))?")
_DOWN = re.compile(r"DO?WN|DN|D")
_AZIMUTH_DEG = {"N": 0.0, "S": 0.0, "NS": 0.0, "NORTH": 0.0, "E": 90.0, "W": 90.0, "EW": 90.0, "EAST": 90.0}
_ROW_ENDS = re.compile(r"[,;]+$", re.MULTILINE)


@dataclass(frozen=True)
class _Component:
    source: Source
    header_lines: int
    title: str  # earthquake, date and station
    direction: str
    unit: str
    gal_per_value: float | None  # None for velocity and displacement
    rate_hz: float
    samples: int

    @property
    def vertical(self) -> bool:
        return bool(_UP.fullmatch(self.direction) or _DOWN.fullmatch(self.direction)) or self._role == UD

    @property
    def _role(self) -> int | None:
        """For directions such as HNZ00, HN1.10 and UD2."""
        return describe(self.direction).role

    @property
    def order(self) -> tuple[bool, float, str]:
        """Sorts as NS, EW, UD."""
        by_role_deg = 0.0 if self._role == NS else 90.0 if self._role == EW else 45.0
        azimuth_deg = _AZIMUTH_DEG.get(self.direction, _AZIMUTH_DEG.get(self.direction[-1:], by_role_deg))
        if re.fullmatch("[0-9]{1,3}", self.direction):
            azimuth_deg = float(self.direction)
        return self.vertical, degrees_from_north_south(azimuth_deg), self.direction


def recognise(text: str) -> bool:
    # The quantity has a line of its own, which a description of the format would not give it.
    return any(_QUANTITY.match(line.strip(' \t"')) for line in text[:2000].split("\n"))


def find(sources: list[Source], options: ReadOptions) -> list[PendingRecord]:
    components, found = survey(sources, _read_header)
    for group in group_by(components, lambda c: (c.source.folder, c.title.upper(), c.unit)):
        # Aftershocks of one day can share a title; their names begin with different record numbers.
        by_number = group_by(group, lambda c: c.source.filename.partition("_")[0])
        records = by_number if len(group) > 3 and len(by_number) < len(group) else [group]
        for parts in [[each] for each in group] if options.axis else records:
            parts.sort(key=lambda component: component.order)
            files = names([component.source for component in parts])
            wanted = parts[0].gal_per_value is not None
            read = partial(_read, parts, options)
            found.append(
                PendingRecord(files[0], read, files, len(parts) >= len(options.axes) or not wanted, wanted)
            )
    return found


def _read_header(source: Source) -> _Component:
    lines = [line.strip(' \t,;"') for line in fold(decode(source.head()))[:4000].split("\n")]
    filled = [(number, line) for number, line in enumerate(lines, start=1) if line]
    for (_, title), (_, middle), (number, sizes) in zip(filled, filled[1:], filled[2:], strict=False):
        quantity = _QUANTITY.match(middle)
        size = _SIZES[0].search(sizes) or _SIZES[1].search(sizes)
        if quantity and size and (step_s := parse_number(size[2])):
            title, _, direction = re.sub(r"\([^()]*\)$", "", title).rpartition(",")
            return _Component(
                source,
                header_lines=number,
                title=" ".join(title.split()),
                direction=direction.strip(" -").upper(),
                unit=quantity[2].upper(),
                gal_per_value=gal_per_unit(quantity[2]) if quantity[1].upper() == "ACCELERATION" else None,
                rate_hz=round(1 / step_s, 6),
                samples=int(size[1]),
            )
    raise InputError(f"{source.name}: the PEER header is truncated, or has no usable NPTS and DT")


def _read(components: list[_Component], options: ReadOptions) -> Record:
    first = components[0]
    if first.gal_per_value is None:
        raise InputError(
            f"{first.source.name}: is in {quote(first.unit)}, not acceleration; use the AT2 file"
        )
    if options.axis is None:
        _check_directions(components)
    check_rate(first.rate_hz, first.source.name)
    channels = []
    for component in components:
        if component.rate_hz != first.rate_hz:
            raise InputError(f"{component.source.name}: its DT differs from {first.source.name}'s")
        values = read_series(component.source, component.header_lines, component.samples, _plain)
        if values[component.samples :].any():  # old files fill their last line with zeros
            raise InputError(
                f"{component.source.name}: has {len(values)} samples; NPTS is {component.samples}"
            )
        sign = -1 if _DOWN.fullmatch(component.direction) else 1
        channels.append(
            Channel(component.source.name, 0.0, values[: component.samples], sign * first.gal_per_value)
        )
    gal, _, notes = align(channels, first.rate_hz, axes=options.axes)
    station = re.split(r"[0-9]+/[0-9]+/[0-9]+[^,]*,", first.title)[-1].strip()
    may_be = [(UD,) if component.vertical else LEVEL for component in components]
    notes += options.check(first.source.name, first.rate_hz, first.gal_per_value, first.unit, may_be)
    return Record(first.source.name, station, first.rate_hz, gal, None, notes, len(components) == 1)


def _plain(block: str) -> str:
    if "," in block or ";" in block:
        block = _ROW_ENDS.sub("", block)
    return block.replace('"', " ")


def _check_directions(components: list[_Component]) -> None:
    directions = [component.direction for component in components]
    verticals = sum(component.vertical for component in components)
    if len(set(directions)) < len(directions) or verticals > 1 or len(components) > 3:
        problem = "more than one file holds the same component"
    elif verticals == 0:
        problem = "the vertical component (UP, DWN, UD, V or Z) is missing"
    elif len(components) < 3:
        problem = "a horizontal component is missing"
    else:
        return
    alone = f"; to play it alone, give {give_axis((UD,) if verticals else LEVEL)}" * (len(components) == 1)
    raise InputError(
        f"{components[0].source.name}: {problem}; found {', '.join(map(quote, directions))}{alone}"
    )
