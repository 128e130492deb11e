"""The data records of a miniSEED file, through libmseed. Called packets here, as a Record is a whole wave."""

import re
from collections.abc import Iterator
from typing import Any, NamedTuple

from numpy.typing import NDArray

from formats.errors import InputError
from formats.records.limits import MAX_IN_MEMORY_BYTES
from formats.records.mseed_writer import OWN_NETWORK, RECORD_BYTES
from formats.records.source import Source

_FLOAT_ENCODINGS = (4, 5)
_TEXT_ENCODING = 0


class ChannelId(NamedTuple):
    network: str
    station: str
    location: str
    channel: str

    def __str__(self) -> str:
        return ".".join(self)


class Packet(NamedTuple):
    id: ChannelId
    start_s: float
    rate_hz: float
    length: int
    floating: bool
    samples: NDArray[Any] | None
    span: slice  # its bytes in the file
    unit: str = ""  # where the format states one

    @property
    def own(self) -> bool:
        return self.floating and self.id.network == OWN_NETWORK


def read_packets(source: Source, unpack: bool, span: slice = slice(0, None)) -> Iterator[Packet]:
    """Damage is an error, except for the torn end that a crash leaves on one of our own recordings."""
    import pymseed

    data = source.read(MAX_IN_MEMORY_BYTES)
    ids: dict[str, ChannelId] = {}
    packet = None
    offset = span.start
    try:
        for record in pymseed.MS3Record.from_buffer(data[span], unpack_data=unpack):
            # libmseed only warns when the samples fail their checksum.
            if unpack and any("integrity" in message for message in pymseed.get_error_messages()):
                raise ValueError("its samples fail their checksum")
            if record.samplecnt > 0 and record.samprate > 0 and record.encoding != _TEXT_ENCODING:
                if record.sourceid not in ids:
                    codes = pymseed.sourceid2nslc(record.sourceid)
                    ids[record.sourceid] = ChannelId(*(re.sub("[^0-9A-Za-z]", "", code) for code in codes))
                packet = Packet(
                    ids[record.sourceid],
                    record.starttime_seconds,
                    record.samprate,
                    record.samplecnt,
                    record.encoding in _FLOAT_ENCODINGS,
                    record.np_datasamples.copy() if unpack else None,
                    slice(offset, offset + record.reclen),
                )
                yield packet
            offset += record.reclen
    except (pymseed.PymseedError, ValueError) as error:
        if not (packet and packet.own and len(data[offset:].rstrip(b"\0")) < RECORD_BYTES):
            cause = " ".join(str(error).split())[:200]
            raise InputError(f"{source.name}: is truncated or damaged at byte {offset}: {cause}") from error
