"""Samples as Steim-2 miniSEED 2, in packets of the size that SeedLink carries."""

from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from formats.records.units import GAL_PER_G

# The step of an ADXL355 at ±8 g. It is the same for every sensor and setting, so that no change of the
# configuration can give the days already stored a wrong response.
GAL_PER_COUNT = GAL_PER_G / 64_000
PACKET_BYTES = 512
TEST_INPUT, CLOCK_IN_DOUBT = 0x01, 0x02  # miniSEED's "calibration signals present", "time tag questionable"
_MOST_SAMPLES = 721  # that Steim-2 fits into a packet


@dataclass(frozen=True)
class Segment:
    """One sensor's samples, with none missing."""

    gal: NDArray[np.float64]  # (samples, 3): NS, EW, UD
    start_s: float  # Unix time
    spacing_s: float  # gives each packet its time
    rate_hz: float  # as the packets state it; see `statable`

    @property
    def end_s(self) -> float:
        """When the next sample is due."""
        return self.start_s + len(self.gal) * self.spacing_s

    def part(self, first: int, end: int | None = None) -> "Segment":
        return Segment(
            self.gal[first:end], self.start_s + first * self.spacing_s, self.spacing_s, self.rate_hz
        )


def statable(rate_hz: float) -> float:
    """The nearest ratio of two 16-bit numbers. Any other rate takes an eighth of each packet to state."""
    return float(Fraction(rate_hz).limit_denominator(int(0x7FFF / rate_hz)))


def packets(segment: Segment, axis: int, channel: str, flags: int) -> Iterator[bytes]:
    import pymseed

    template = pymseed.MS3Record()
    template.formatversion, template.reclen = 2, PACKET_BYTES
    template.encoding = pymseed.DataEncoding.STEIM2
    template.sourceid = pymseed.nslc2sourceid(*channel.split("."))
    template.samprate, template.flags = segment.rate_hz, flags
    counts, done = np.rint(segment.gal[:, axis] / GAL_PER_COUNT).astype(np.int32), 0
    while done < len(counts):
        template.starttime = round((segment.start_s + done * segment.spacing_s) * 1e6) * 1000
        packet, *_ = template.generate(counts[done : done + _MOST_SAMPLES], "i")
        done += int.from_bytes(packet[30:32])  # the header's count of samples
        yield packet
