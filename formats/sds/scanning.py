"""What one channel's day files hold, read a packet at a time."""

import math
import os
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from formats.records.limits import MAX_GAP_S, MAX_RATE_HZ, MIN_RATE_HZ
from formats.sds.packing import PACKET_BYTES, TEST_INPUT

BLOCK_S = 600.0
_LONGEST_PACKET_BYTES = 8192


class Packet(NamedTuple):
    offset: int  # in its file
    start_s: float
    end_s: float  # when the next sample is due
    rate_hz: float
    flags: int
    counts: NDArray[np.int32] | None  # None outside the times that were asked for


@dataclass
class Block:
    """Some minutes of one file, with no gap that is too long to bridge."""

    path: Path
    first_offset: int
    last_offset: int
    start_s: float
    end_s: float
    flags: int  # of any of its packets
    goes_back: bool  # it begins before the end of the one before it, as the clock was set back


def read_packets(
    path: Path, from_s: float, to_s: float, offset: int = 0, last_offset: float = math.inf
) -> Iterator[Packet]:
    """One that is damaged, or is not of the file's own channel, is passed over and so leaves a gap."""
    before = packet = None
    for after in _parsed(path, from_s, to_s, offset, last_offset):
        if packet and not (before and _is_misplaced(before, packet, after)):
            yield packet
        before, packet = packet, after
    if packet:
        yield packet


def last_packet(path: Path) -> Packet | None:
    """Without its samples. None if the file's end has no sound header."""
    end = path.stat().st_size // PACKET_BYTES * PACKET_BYTES
    return [None, *read_packets(path, 0.0, 0.0, max(0, end - _LONGEST_PACKET_BYTES))][-1]


def _is_misplaced(before: Packet, packet: Packet, after: Packet) -> bool:
    """A header has no checksum, but the packets on either side show where this one belongs."""
    samples = (packet.end_s - packet.start_s) * packet.rate_hz
    fits_between = abs((after.start_s - before.end_s) * before.rate_hz - samples) < 0.5
    off_s = max(abs(packet.start_s - before.end_s), abs(packet.end_s - after.start_s))
    return fits_between and off_s * before.rate_hz > 0.5


def _parsed(path: Path, from_s: float, to_s: float, offset: int, last_offset: float) -> Iterator[Packet]:
    import pymseed

    source = pymseed.nslc2sourceid(*path.name.split(".")[:4])
    with path.open("rb", buffering=0) as file:
        while offset <= last_offset and (data := os.pread(file.fileno(), _LONGEST_PACKET_BYTES, offset)):
            length = PACKET_BYTES
            try:
                record = pymseed.MS3Record.parse(data)
                start_s, rate_hz, counts = record.starttime_seconds, record.samprate, None
                if record.sourceid != source or not MIN_RATE_HZ / 2 < rate_hz < 2 * MAX_RATE_HZ:
                    raise ValueError
                end_s = start_s + record.samplecnt / rate_hz
                if from_s < end_s and start_s < to_s:
                    record = pymseed.MS3Record.parse(data, unpack_data=True)
                    # libmseed only warns when the samples fail their checksum.
                    if record.sampletype != "i" or any(
                        "integrity" in m for m in pymseed.get_error_messages()
                    ):
                        raise ValueError
                    counts = record.np_datasamples.copy()
                length = record.reclen
                yield Packet(offset, start_s, end_s, rate_hz, record.flags, counts)
            except (pymseed.PymseedError, ValueError):
                pass
            offset += length


def scan(path: Path, from_s: float, to_s: float) -> list[Block]:
    """In the order of writing. Only between the two times are the samples themselves checked."""
    blocks: list[Block] = []
    for packet in read_packets(path, from_s, to_s):
        last = blocks[-1] if blocks else None
        goes_back = last is not None and packet.start_s < last.end_s - 0.5 / packet.rate_hz
        if (
            last
            and not goes_back
            and packet.start_s <= min(last.end_s + MAX_GAP_S, last.start_s + BLOCK_S)
            and not (packet.flags ^ last.flags) & TEST_INPUT
        ):
            last.last_offset, last.end_s, last.flags = packet.offset, packet.end_s, last.flags | packet.flags
        else:
            offset = packet.offset
            blocks.append(Block(path, offset, offset, packet.start_s, packet.end_s, packet.flags, goes_back))
    return blocks
