"""A Raspberry Shake's datacast saved as text: one packet of one channel a line."""

import re
from collections import defaultdict
from contextlib import suppress
from functools import partial
from pathlib import PurePath

import numpy as np

from formats.errors import InputError
from formats.records.channels import Channel, Flaw, Piece, align, flaw_notes, join
from formats.records.consecutive import name_pattern, one_file
from formats.records.limits import check_length, check_rate
from formats.records.options import ReadOptions
from formats.records.pending import PendingRecord
from formats.records.record import Record
from formats.records.source import Source
from formats.records.units import GAL_PER_G, GAL_PER_M_S2
from formats.shake_packet import AXIS_CHANNELS, COUNTS_PER_M_S2, parse_packet
from formats.text import decode

_START = re.compile(
    r"""^[ \t"b']{0,8}\{\s*['"][A-Z]{3}['"]+\s*[,;\t][\s"]*[0-9]""", re.IGNORECASE | re.MULTILINE
)
_PACKET = re.compile(r"\{[^{}]*\}?|^[^{]*\}")  # with either brace lost, it is still a packet, and an error


def recognise(text: str) -> bool:
    return bool(_START.search(text, 0, 2000))


def find(sources: list[Source], options: ReadOptions) -> list[PendingRecord]:
    return [
        one_file(source, partial(_read, source, options), partial(_opening, source)) for source in sources
    ]


def _opening(source: Source) -> tuple[str, float] | None:
    for candidate in _PACKET.findall(_as_sent(decode(source.head())))[:-1]:
        with suppress(ValueError):
            packet = parse_packet(candidate.encode())
            if packet.channel in AXIS_CHANNELS:
                return f"datacast {name_pattern(source)}", packet.time_s
    return None


def _read(source: Source, options: ReadOptions) -> Record:
    pieces = _read_packets(source)
    if missing := [code for code in AXIS_CHANNELS if code not in pieces]:
        raise InputError(
            f"{source.name}: the accelerometer channel {', '.join(missing)} is missing; "
            f"found {', '.join(sorted(pieces)) or 'none'}"
        )
    rate_hz = _rate_hz(pieces[AXIS_CHANNELS[0]]) or options.rate_hz
    if rate_hz is None:
        raise InputError(f"{source.name}: one packet does not show the sampling rate; give --rate")
    check_rate(rate_hz, source.name)
    gal_per_count = _gal_per_count(pieces, options)
    channels = []
    flaws: list[Flaw] = []
    for code in AXIS_CHANNELS:
        name = f"{source.name}: channel {code}"
        channels.append(
            Channel(name, *join(name, pieces[code], rate_hz, 1.5 / rate_hz, flaws), gal_per_count)
        )
    gal, start_s, notes = align(channels, rate_hz)
    notes += flaw_notes(flaws) + options.check(source.name, rate_hz, gal_per_count, "m/s2")
    return Record(source.name, PurePath(source.filename).stem, rate_hz, gal, start_s, notes)


def _read_packets(source: Source) -> dict[str, list[Piece]]:
    pieces: dict[str, list[Piece]] = defaultdict(list)
    first_line = 1
    counts = 0
    for block in source.blocks():
        for line, text in enumerate(block.split("\n"), start=first_line):
            for candidate in _PACKET.findall(_as_sent(text)):
                try:
                    packet = parse_packet(candidate.encode())
                except ValueError as error:
                    raise InputError(f"{source.name}: line {line}: {error}") from error
                pieces[packet.channel].append((packet.time_s, np.array(packet.counts)))
                counts += len(packet.counts)
        first_line += block.count("\n")
        check_length(counts // 4, source.name)
    return pieces


def _as_sent(line: str) -> str:
    """Undo what a spreadsheet does to a packet."""
    if "'" in line:
        line = line.replace('"', "")
    for separator in ";\t":
        if f"'{separator}" in line:
            return line.replace(",", ".").replace(separator, ",")
    return line


def _rate_hz(pieces: list[Piece]) -> float | None:
    sizes = {time_s: len(counts) for time_s, counts in pieces}
    times_s = sorted(sizes)
    if len(times_s) < 2:
        return None
    return float(round(np.median([sizes[time_s] for time_s in times_s[:-1]] / np.diff(times_s))))


def _gal_per_count(pieces: dict[str, list[Piece]], options: ReadOptions) -> float:
    """--sensitivity, unless gravity shows that it was meant for another file on the command line."""
    nominal = GAL_PER_M_S2 / COUNTS_PER_M_S2
    stated = options.gal_per_count or nominal
    at_rest_counts = np.linalg.norm([pieces[code][0][1].mean() for code in AXIS_CHANNELS])
    nominal_fits_gravity = 0.8 < at_rest_counts * nominal / GAL_PER_G < 1.2
    return nominal if nominal_fits_gravity and not 0.05 < stated / nominal < 20 else stated
