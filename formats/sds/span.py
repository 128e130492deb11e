"""A span of an archive as records of at most an hour, so that memory does not grow with its length.

A record also ends at a gap that is too long to bridge, and where the clock was set back.
"""

import math
from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from functools import partial, reduce
from itertools import pairwise
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from formats.errors import InputError
from formats.records.limits import MAX_GAP_S
from formats.records.mseed_packets import ChannelId
from formats.records.pending import PendingRecord
from formats.records.record import Record
from formats.records.stationxml import find_responses, inventories_in
from formats.sds.layout import DayFile, day_files, day_of
from formats.sds.packing import CLOCK_IN_DOUBT, TEST_INPUT
from formats.sds.scanning import Block, read_packets, scan

LONGEST_S, CUT_WITHIN_S = 3600.0, 600.0
SHORTEST_S = 2.0  # the zero level takes half of it
_QUIET_S = 20.0  # on each side of a cut: for the guards to finish before it, and to learn again after it
_LEVEL_S = 0.5  # a brief gap is filled with the level of this long before it, as in the gateway's events
_LAST_S = 253_402_300_799  # of the year 9999


@dataclass(frozen=True)
class Unbroken:
    """Time for which each of its channels has samples."""

    start_s: float
    end_s: float
    channels: tuple[list[Block], ...]

    def within(self, from_s: float, to_s: float) -> "Unbroken":
        channels = tuple(
            blocks[bisect_right(blocks, from_s, key=_end_s) : bisect_left(blocks, to_s, key=_start_s)]
            for blocks in self.channels
        )
        return Unbroken(max(self.start_s, from_s), min(self.end_s, to_s), channels)

    @property
    def flags(self) -> int:
        return reduce(int.__or__, (block.flags for blocks in self.channels for block in blocks), 0)


@dataclass(frozen=True)
class SpanRecord(PendingRecord):
    sensor: str = ""  # as XX.KM42.00.HN
    test_input: bool = False
    goes_on: bool = False  # the next record continues it, with no sample missing
    others: tuple[PendingRecord, ...] = field(default=(), repr=False)  # the sensors that saw all of its time


def find_span(root: Path, from_s: float = -math.inf, to_s: float = math.inf) -> list[SpanRecord]:
    """Each sensor's records in turn, in the order in which they were written on each day."""
    from_s, to_s = (min(max(at_s, 0.0), _LAST_S) for at_s in (from_s, to_s))
    files: dict[str, list[DayFile]] = defaultdict(list)
    for file in sorted(day_files(root)):
        if day_of(from_s) <= file.day <= day_of(to_s):
            files[file.channel].append(file)
    found: list[tuple[list[str], Unbroken]] = []
    for sensor in sorted({channel[:-1] for channel in files}):
        for channels in ([sensor + axis for axis in axes] for axes in ("NEZ", "12Z")):
            if all(channel in files for channel in channels):
                scanned = [[b for file in files[c] for b in scan(file.path, from_s, to_s)] for c in channels]
                found += [(channels, each.within(from_s, to_s)) for each in _unbroken(scanned)]
    found = [(channels, each) for channels, each in found if each.end_s - each.start_s >= SHORTEST_S]
    if not found:
        days = sorted(file.day for file in day_files(root))
        has = f"its days run from {days[0]} to {days[-1]}, in UTC" if days else "it is not an SDS archive"
        raise InputError(f"{root}: has no waves between {_iso(from_s)} and {_iso(to_s)}; {has}")
    records = []
    ended_s: dict[str, float] = {}  # by sensor
    for channels, whole in found:
        gap_s = whole.start_s - ended_s.get(channels[0], from_s or whole.start_s)
        ended_s[channels[0]] = whole.end_s
        for piece in _pieces(whole):
            record = _pending(root, channels, piece, gap_s if piece.start_s == whole.start_s else 0.0)
            others = {
                names[0]: _pending(root, names, each.within(piece.start_s, piece.end_s))
                for names, each in found
                if each.start_s - 1 <= piece.start_s and piece.end_s <= each.end_s + 1 and names != channels
            }
            records.append(replace(record, goes_on=piece.end_s < whole.end_s, others=tuple(others.values())))
    return records


def _unbroken(channels: Sequence[list[Block]]) -> Iterator[Unbroken]:
    """Setting the clock back begins a new lap, and the channels of two laps are never put together."""
    lap_starts_s = {block.start_s for blocks in channels for block in blocks if block.goes_back}
    laps: dict[tuple[float, int], list[list[Unbroken]]] = defaultdict(lambda: [[] for _ in channels])
    for axis, blocks in enumerate(channels):
        lap, begun = (-math.inf, 0), []
        for block in blocks:
            if block.start_s in lap_starts_s:
                begun.append(block.start_s)
                lap = block.start_s, begun.count(block.start_s)
            runs = laps[lap][axis]
            last = runs[-1].channels[0][-1] if runs else None
            if (
                last
                and block.start_s <= last.end_s + MAX_GAP_S
                and not (block.flags ^ last.flags) & TEST_INPUT
            ):
                runs[-1].channels[0].append(block)
                runs[-1] = replace(runs[-1], end_s=block.end_s)
            else:
                runs.append(Unbroken(block.start_s, block.end_s, ([block],)))
    for of_channels in laps.values():
        yield from reduce(_common, of_channels)


def _common(ours: list[Unbroken], theirs: list[Unbroken]) -> list[Unbroken]:
    return [
        Unbroken(max(one.start_s, other.start_s), min(one.end_s, other.end_s), one.channels + other.channels)
        for one in ours
        for other in theirs[
            bisect_right(theirs, one.start_s, key=_end_s) : bisect_left(theirs, one.end_s, key=_start_s)
        ]
    ]


def _pieces(whole: Unbroken) -> Iterator[Unbroken]:
    """Cut at the quietest whole minute near the end of each hour, and so not in an earthquake or a train."""
    cuts_s = [whole.start_s]
    while whole.end_s - cuts_s[-1] > LONGEST_S:
        last_s = min(cuts_s[-1] + LONGEST_S, whole.end_s - 60) // 60 * 60
        minutes_s = np.arange(last_s, last_s - CUT_WITHIN_S, -60).tolist()
        counts, start_s, rate_hz, _ = _counts(whole.within(minutes_s[-1] - _QUIET_S, last_s + _QUIET_S))
        firsts = [max(0, round((at_s - _QUIET_S - start_s) * rate_hz)) for at_s in minutes_s]
        motion = [counts[first : first + round(2 * _QUIET_S * rate_hz)].var(axis=0).sum() for first in firsts]
        cuts_s.append(minutes_s[np.argmin(motion)])
    return (whole.within(*pair) for pair in pairwise([*cuts_s, whole.end_s]))


def _pending(root: Path, channels: list[str], piece: Unbroken, gap_s: float = 0.0) -> SpanRecord:
    sensor, is_test = channels[0][:-1], bool(piece.flags & TEST_INPUT)
    said = {
        f"the {gap_s:.1f} s before it are missing": gap_s > 0.05,
        f"the clock went back by {-gap_s:.1f} s before it": gap_s < -0.05,
        "it is emulated or injected input, and not the ground's": is_test,
        "the clock was not synchronised, so its time may be wrong": piece.flags & CLOCK_IN_DOUBT,
    }
    notes = tuple(note for note, is_so in said.items() if is_so)
    files = tuple({str(block.path): None for blocks in piece.channels for block in blocks})
    read = partial(_read, root, channels, piece, notes)
    return SpanRecord(
        f"{root}:{sensor}@{_iso(piece.start_s)}", read, files, sensor=sensor, test_input=is_test
    )


def _read(root: Path, channels: list[str], piece: Unbroken, notes: tuple[str, ...]) -> Record:
    ids = [ChannelId(*channel.split(".")) for channel in channels]
    responses = find_responses(inventories_in(root), set(ids), piece.start_s)
    gal, start_s, rate_hz, bridged = _counts(piece)
    for axis, each in enumerate(ids):
        if not ((response := responses.get(each)) and response.gal_per_unit and response.counts_per_unit):
            raise InputError(f"{root}: has no StationXML that gives {each} in units of acceleration")
        gal[:, axis] *= response.gal_per_unit / response.counts_per_unit
    if bridged:
        notes += (f"{bridged} missing samples were bridged",)
    return Record("", ids[0].station, rate_hz, gal, start_s, notes)


def _counts(piece: Unbroken) -> tuple[NDArray[np.float64], float, float, int]:
    """The samples, the time of the first, their mean rate, and how many only bridge a gap."""
    axes, start_s, end_s, bridged = [], piece.start_s, piece.end_s, 0
    for blocks in piece.channels:  # the first moves the two times onto samples, so that the others agree
        counts, start_s, end_s, made_up = _channel(blocks, start_s, end_s)
        axes.append(counts)
        bridged = max(bridged, made_up)
    length = min(map(len, axes))
    rate_hz = len(axes[-1]) / (end_s - start_s)
    return np.stack([axis[:length] for axis in axes], axis=1, dtype=np.float64), start_s, rate_hz, bridged


def _channel(blocks: list[Block], from_s: float, to_s: float) -> tuple[NDArray[np.int32], float, float, int]:
    parts: list[NDArray[np.int32]] = []
    start_s, end_s, bridged = from_s, from_s, 0
    for block in blocks:
        for packet in read_packets(block.path, from_s, to_s, block.first_offset, block.last_offset):
            first, end = (max(0, round((at_s - packet.start_s) * packet.rate_hz)) for at_s in (from_s, to_s))
            if packet.counts is None or not len(counts := packet.counts[first:end]):
                continue
            at_s = packet.start_s + first / packet.rate_hz
            missing = round((at_s - end_s) * packet.rate_hz)
            if missing > 2 * MAX_GAP_S * packet.rate_hz:
                raise InputError(f"{block.path}: changed while it was being read")
            if missing > 0:
                recent = np.concatenate(parts[-50:] or [counts[:1]])[-round(_LEVEL_S * packet.rate_hz) :]
                parts.append(np.full(missing, np.median(recent), np.int32))
                bridged += missing
            if len(parts) == (missing > 0):
                start_s = at_s - max(missing, 0) / packet.rate_hz
            parts.append(counts)
            end_s = at_s + len(counts) / packet.rate_hz
    if not parts or to_s - end_s > 2 * MAX_GAP_S:
        raise InputError(f"{blocks[0].path}: changed while it was being read")
    return np.concatenate(parts), start_s, end_s, bridged


def _start_s(each: Block | Unbroken) -> float:
    return each.start_s


def _end_s(each: Block | Unbroken) -> float:
    return each.end_s


def _iso(time_s: float) -> str:
    return datetime.fromtimestamp(time_s, UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")
