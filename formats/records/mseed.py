"""miniSEED, and what ObsPy reads: which channels make a record, and their scale and directions."""

import math
import re
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from pathlib import Path

import numpy as np

from formats.errors import InputError
from formats.records.channels import (
    Channel,
    Flaw,
    Piece,
    align,
    degrees_from_north_south,
    flaw_notes,
    give_axis,
    join,
)
from formats.records.column_names import ANY_AXIS, COUNT_UNITS, EW, LEVEL, NS, UD
from formats.records.component_files import group_by
from formats.records.limits import MIN_RATE_HZ, RATE_SLACK, check_length, check_rate
from formats.records.mseed_packets import ChannelId, Packet, read_packets
from formats.records.options import ReadOptions
from formats.records.pending import PendingRecord, Stretch, names, survey
from formats.records.record import Record
from formats.records.sanity import MAX_LIKELY_GAL
from formats.records.source import Source
from formats.records.stationxml import Response, find_responses, inventories_in
from formats.records.units import gal_per_unit

_SIGNATURE = re.compile(rb"[0-9 \0]{6}[DRQM][ \0].{16}[\x00-\x17][\x00-\x3b][\x00-\x3c]|MS\x03", re.DOTALL)
# The last letter of the channel code, in the order NS, EW, UD. 1, 2, 3 does not say which is vertical.
_ORIENTATIONS = ("NEZ", "12Z", "XYZ", "RTZ", "23Z", "13Z")
_AXES_OF_LETTER = {"N": (NS,), "E": (EW,), "Z": (UD,), "R": LEVEL, "T": LEVEL}
# Floating-point samples that stay below this may as well be Gal, or m/s², as counts.
_FEW_COUNTS = 5000.0

PacketReader = Callable[[Source, bool, slice], Iterator[Packet]]


@dataclass
class _Trace:
    """One channel in one file, as its headers describe it."""

    source: Source
    id: ChannelId
    rate_hz: float
    floating: bool
    own: bool
    start_s: float
    end_s: float
    length: int
    span: slice  # from its first byte in the file to its last
    read_packets: PacketReader
    unit: str = ""

    @property
    def sensor(self) -> str:
        return str(self.id)[:-1]

    @property
    def accelerometer(self) -> bool:
        """N is SEED's code for one; a code of another length says nothing either way."""
        return len(self.id.channel) != 3 or self.id.channel[1] == "N"


def recognise(head: bytes) -> bool:
    return bool(_SIGNATURE.match(head)) and b"\0" in head[:64]


def find(
    sources: list[Source],
    inventories: list[Source],
    options: ReadOptions,
    reader: PacketReader = read_packets,
) -> list[PendingRecord]:
    indexes, found = survey(sources, partial(_index, reader=reader))
    traces = [trace for index in indexes for trace in index]
    groups = [
        group
        for sensor in group_by(traces, lambda t: (t.source.folder, t.sensor))
        for group in _split(sensor, alone=options.axis is not None)
    ]
    wanted = [_is_wanted(group[0]) for group in groups]
    first_files = [group[0].source.name for group, keep in zip(groups, wanted, strict=True) if keep]
    for group, keep in zip(groups, wanted, strict=True):
        files = names([trace.source for trace in group])
        name = f"{files[0]}:{group[0].sensor}" if first_files.count(files[0]) > 1 else files[0]
        read = partial(_read, group, inventories, options)
        stretch = partial(_stretch, group, inventories, options)
        found.append(PendingRecord(name, read, files, len(group) >= len(options.axes), keep, stretch))
    return found


def _stretch(traces: list[_Trace], inventories: list[Source], options: ReadOptions) -> Stretch | None:
    """The gateway's own recordings are events, each with its own lead-in, and stay apart."""
    first = traces[0]
    if first.own or options.axis:
        return None
    sensor = (first.source.folder, first.sensor, round(first.rate_hz), first.floating)
    start_s, end_s = min(trace.start_s for trace in traces), max(trace.end_s for trace in traces)
    return Stretch(sensor, start_s, lambda: end_s, traces, partial(_read_joined, inventories, options), True)


def _read_joined(inventories: list[Source], options: ReadOptions, parts: list[list[_Trace]]) -> Record:
    return _read([trace for part in parts for trace in part], inventories, options)


def _is_wanted(trace: _Trace) -> bool:
    # Some networks call an accelerometer L or G; the StationXML then decides.
    return (trace.accelerometer or trace.id.channel[1] in "LG") and trace.rate_hz >= MIN_RATE_HZ * (
        1 - RATE_SLACK
    )


def _index(source: Source, reader: PacketReader) -> list[_Trace]:
    traces: dict[ChannelId, _Trace] = {}
    for packet in reader(source, False, slice(0, None)):
        end_s = packet.start_s + packet.length / packet.rate_hz
        if trace := traces.get(packet.id):
            trace.start_s = min(trace.start_s, packet.start_s)
            trace.end_s = max(trace.end_s, end_s)
            trace.length += packet.length
            trace.span = slice(trace.span.start, packet.span.stop)
        else:
            kind = (packet.id, packet.rate_hz, packet.floating, packet.own)
            traces[packet.id] = _Trace(
                source, *kind, packet.start_s, end_s, packet.length, packet.span, reader, packet.unit
            )
    if not traces:
        raise InputError(f"{source.name}: has no samples")
    return list(traces.values())


def _split(traces: list[_Trace], alone: bool) -> list[list[_Trace]]:
    """One sensor's records: each file that has all its channels, and other files that overlap in time.

    With `alone`, no file looks for the others.
    """
    groups, loose = [], []
    for in_file in group_by(traces, lambda trace: trace.source.name):
        if alone or len(in_file) >= 3 or in_file[0].own:
            groups.append(in_file)
        else:
            loose += in_file
    end_s = -math.inf
    for trace in sorted(loose, key=lambda trace: trace.start_s):
        if (trace.start_s + trace.end_s) / 2 > end_s:
            groups.append([])
        groups[-1].append(trace)
        end_s = max(end_s, trace.end_s)
    return [sorted(group, key=lambda trace: trace.id) for group in groups]


def _read(traces: list[_Trace], inventories: list[Source], options: ReadOptions) -> Record:
    first = traces[0]
    by_id = {trace.id: trace for trace in traces}
    responses = {} if first.own else _responses(traces, inventories, options)
    scales = {each: _gal_per_value(trace, responses.get(each), options) for each, trace in by_id.items()}
    check_rate(first.rate_hz, _label(first))
    alone = options.axis is not None and len(by_id) == 1
    order = list(by_id) if alone else _orient(list(by_id.values()), responses)
    pieces = _read_pieces(traces)
    if first.own:
        return _own_record(first, [pieces[each] for each in order], options)
    notes: tuple[str, ...] = ()
    if responses and first.floating and not gal_per_unit(first.unit):
        scales, notes = _scales_of_floats(first, pieces, scales, options)
    channels = []
    flaws: list[Flaw] = []
    for each in order:
        label = _label(by_id[each])
        start_s, values = join(label, pieces.pop(each), first.rate_hz, 0.75 / first.rate_hz, flaws)
        channels.append(Channel(label, start_s, values, scales[each]))
    if order[-1] in responses and (responses[order[-1]].dip_deg or 0) > 45:  # a positive dip points down
        channels[-1] = replace(channels[-1], gal_per_value=-channels[-1].gal_per_value)
    gal, start_s, uncovered = align(channels, first.rate_hz, axes=options.axes if alone else ANY_AXIS)
    unit = responses[first.id].unit if first.id in responses else first.unit or "m/s2"
    may_be = [_may_be(first)] if alone else []
    notes += uncovered + flaw_notes(flaws)
    notes += options.check(first.source.name, first.rate_hz, abs(scales[first.id]), unit, may_be)
    return Record(first.source.name, first.id.station, first.rate_hz, gal, start_s, notes, alone)


def _scales_of_floats(
    first: _Trace, pieces: dict[ChannelId, list[Piece]], scales: dict[ChannelId, float], options: ReadOptions
) -> tuple[dict[ChannelId, float], tuple[str, ...]]:
    """Counts are whole numbers. Other values were processed, and may have had the sensitivity applied."""
    runs = [samples for of_channel in pieces.values() for _, samples in of_channel]
    if all((samples == np.round(samples)).all() for samples in runs):
        return scales, ()
    peak = max(float(abs(samples).max()) for samples in runs)
    if options.gal_per_unit and not peak * options.gal_per_unit > 2 * MAX_LIKELY_GAL:
        return dict.fromkeys(scales, options.gal_per_unit), ()
    # A StationXML that was rewritten for corrected samples scales them by 1 Gal or more.
    if options.gal_per_count or abs(scales[first.id]) > 0.9:
        return scales, ()
    if peak < _FEW_COUNTS:
        raise InputError(
            f"{_label(first)}: its floating-point samples peak at {peak:.3g} and seem already "
            "corrected, so the StationXML would scale them twice; "
            "give their --unit, or --sensitivity if they are counts"
        )
    return scales, (
        "its samples are not whole numbers, but were scaled as counts; if corrected, give --unit",
    )


def _own_record(trace: _Trace, axes: list[list[Piece]], options: ReadOptions) -> Record:
    """Samples in the order the gateway wrote them, which is how it met them; the clock only labels."""
    channels = [
        Channel(_label(trace), 0.0, np.concatenate([samples for _, samples in pieces]), 1.0)
        for pieces in axes
    ]
    gal, _, notes = align(channels, trace.rate_hz, min_share=0.0)
    jumps_s = [
        abs(next_s - start_s - len(samples) / trace.rate_hz)
        for (start_s, samples), (next_s, _) in pairwise(axes[0])
    ]
    if max(jumps_s, default=0.0) > 0.1:
        notes += (f"its clock jumps by up to {max(jumps_s):.2f} s: samples were lost, or the time was set",)
    notes += options.check(trace.source.name, trace.rate_hz, 1.0, "gal")
    return Record(trace.source.name, trace.id.station, trace.rate_hz, gal, axes[0][0][0], notes)


def _may_be(trace: _Trace) -> tuple[int, ...]:
    return _AXES_OF_LETTER.get(trace.id.channel[-1:], ANY_AXIS)


def _label(trace: _Trace) -> str:
    return f"{trace.source.name}: channel {trace.id}"


def _read_pieces(traces: list[_Trace]) -> dict[ChannelId, list[Piece]]:
    for trace in traces:
        check_length(trace.length, _label(trace))
    rate_hz = traces[0].rate_hz
    pieces: dict[ChannelId, list[Piece]] = defaultdict(list)
    for in_file in group_by(traces, lambda trace: trace.source.name):
        by_id = {trace.id: trace for trace in in_file}
        # A file may hold a hundred stations; only this one's part of it is decoded.
        span = slice(min(trace.span.start for trace in in_file), max(trace.span.stop for trace in in_file))
        for packet in in_file[0].read_packets(in_file[0].source, True, span):
            if packet.id in by_id and packet.samples is not None:
                if not math.isclose(packet.rate_hz, rate_hz, rel_tol=1e-4):
                    raise InputError(
                        f"{_label(by_id[packet.id])}: is at {packet.rate_hz:g} Hz, not {rate_hz:g}"
                    )
                pieces[packet.id].append((packet.start_s, packet.samples))
    for trace in traces:
        if trace.id not in pieces:
            raise InputError(f"{_label(trace)}: has no readable samples")
    return pieces


def _responses(traces: list[_Trace], found: list[Source], options: ReadOptions) -> dict[ChannelId, Response]:
    """From --inventory, or else the StationXML beside the file, or else any that was found with it."""
    first = traces[0]
    # For a member of an archive there may be no such folder, which adds nothing.
    folder = Path(first.source.name).parent
    nearby = inventories_in(folder) if folder.is_dir() else []
    others = sorted(
        {source.name: source for source in (*nearby, *found)}.values(),
        key=lambda source: (source.folder != first.source.folder, first.id.station not in source.filename),
    )
    stated = [] if options.inventory is None else inventories_in(options.inventory)
    ids = {trace.id for trace in traces}
    return find_responses([*stated, *others], ids, max(trace.start_s for trace in traces))


def _gal_per_value(trace: _Trace, response: Response | None, options: ReadOptions) -> float:
    if trace.own:
        return 1.0
    if trace.unit and trace.unit.lower() not in COUNT_UNITS:
        if (stated := gal_per_unit(trace.unit)) is None:
            raise InputError(f"{_label(trace)}: {trace.unit!r} is not a unit of acceleration")
        return stated
    if response is not None and response.counts_per_unit is not None:
        if response.gal_per_unit is None:
            raise InputError(
                f"{_label(trace)}: measures {response.unit!r} by its StationXML, not acceleration"
            )
        return response.gal_per_unit / response.counts_per_unit
    if not trace.accelerometer:
        raise InputError(
            f"{_label(trace)}: by its code this is velocity or another quantity, not acceleration "
            "(such as HNZ); if it is acceleration, give StationXML that says so with --inventory"
        )
    scale = (options.gal_per_unit if trace.floating else None) or options.gal_per_count
    if scale is None:
        raise InputError(
            f"{_label(trace)}: no StationXML gives its sensitivity at the time of the record; put one "
            "beside it, or give --inventory FILE or --sensitivity (counts per m/s²)"
            + (", or --unit if the samples are not counts" if trace.floating else "")
        )
    return scale


def _orient(traces: list[_Trace], responses: dict[ChannelId, Response]) -> list[ChannelId]:
    """The channels as NS, EW, UD: by dip and azimuth where the StationXML has them, or else by code."""
    by_letter = {trace.id.channel[-1:]: trace.id for trace in traces}
    where = f"{traces[0].source.name}: {traces[0].sensor}"
    codes = ", ".join(trace.id.channel for trace in traces)
    if len(traces) < 3:
        usual = next(
            (letters for letters in (*_ORIENTATIONS[:4], "123") if set(by_letter) <= set(letters)), ""
        )
        absent = [traces[0].id.channel[:-1] + letter for letter in usual if letter not in by_letter]
        raise InputError(
            f"{where}: a component is missing: found {codes} but not {', '.join(absent) or 'three'}"
            + (f"; to play it alone, give {give_axis(_may_be(traces[0]))}" if len(traces) == 1 else "")
        )
    dips = {
        each: abs(response.dip_deg) for each, response in responses.items() if response.dip_deg is not None
    }
    if len(dips) == len(traces) == 3 and any(dips.values()):
        *level, vertical = sorted(dips, key=lambda each: (dips[each], each))
        if dips[vertical] < 80 or dips[level[1]] > 10:
            raise InputError(f"{where}: by its StationXML, {codes} are not one vertical and two horizontals")
        level.sort(key=lambda each: degrees_from_north_south(responses[each].azimuth_deg or 0.0))
        return [*level, vertical]
    for letters in _ORIENTATIONS:
        if set(letters) <= set(by_letter):
            return [by_letter[letter] for letter in letters]
    raise InputError(f"{where}: {codes} do not say which is vertical; give StationXML with --inventory")
