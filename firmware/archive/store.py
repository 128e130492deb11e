"""The archive's folder: appends to its day files, and keeps it within its bounds.

No date decides what is deleted, since the clock may be wrong. A ledger lists the days in the order in which
they were written, with the seconds that each holds, and those that were written first go first.
"""

import contextlib
import errno
import json
import os
import shutil
from collections import defaultdict
from collections.abc import Callable, Collection, Mapping
from pathlib import Path

from firmware.config.archive import Archive
from formats.errors import InputError
from formats.sds.layout import DAY_S, LEDGER_FILE, day_files, path_of
from formats.sds.packing import CLOCK_IN_DOUBT, PACKET_BYTES
from formats.sds.scanning import last_packet
from formats.whole_file import replace_file

FORMAT = 1
SAVE_EVERY_S = 3600.0  # of recording. Seconds that a crash keeps out of the ledger only delay a deletion
_MAX_LEDGER_BYTES = 1 << 20


class Store:
    """`stations` are ours, as NET.STA, and `free_bytes` of the disk are left for latches and events."""

    def __init__(
        self, limits: Archive, stations: Collection[str], free_bytes: float, tell: Callable[[str], None]
    ) -> None:
        self._folder, self._limits, self._free_bytes, self._tell = limits.folder, limits, free_bytes, tell
        earlier, listed_s = _read_ledger(self._folder / LEDGER_FILE)
        self._stations = sorted({*stations, *earlier})
        self._held_s = listed_s  # by day
        self._bytes: dict[str, int] = {}  # likewise
        self._unsaved_s = SAVE_EVERY_S
        self._take_stock()

    def add(self, day: str, held_s: float, packets: Mapping[str, bytes]) -> None:
        """Append to each channel's file. Raises OSError if there is no room, or the disk fails."""
        is_new = next(reversed(self._held_s), None) != day
        self._held_s[day] = self._held_s.pop(day, 0.0)
        size = sum(map(len, packets.values()))
        if is_new or self._excess(size):
            self._take_stock()  # a person may have moved days away, or put them back
        self._make_room(size)
        if is_new or self._unsaved_s >= SAVE_EVERY_S:
            self.save_ledger()
        for channel, data in packets.items():
            _append(path_of(self._folder, channel, day), data)
            self._bytes[day] = self._bytes.get(day, 0) + len(data)
        self._held_s[day] += held_s
        self._unsaved_s += held_s

    def last_rate_hz(self, channel: str) -> float | None:
        """What the channel's last packet states, if it is in the day that was written last."""
        paths = [path_of(self._folder, channel, day) for day in list(self._held_s)[-1:]]
        packet = last_packet(paths[0]) if paths and paths[0].is_file() else None
        return packet.rate_hz if packet else None

    def save_ledger(self) -> None:
        stored = {"format": FORMAT, "stations": self._stations, "days": list(self._held_s.items())}
        replace_file(self._folder / LEDGER_FILE, json.dumps(stored).encode(), durable=True)
        self._unsaved_s = 0.0

    def _make_room(self, size: int) -> None:
        """The day in hand is the last in the ledger, and is never deleted."""
        while excess := self._excess(size):
            if len(self._held_s) == 1:
                raise OSError(errno.ENOSPC, excess)
            oldest = next(iter(self._held_s))
            for path in self._own_files()[oldest]:
                path.unlink()
                with contextlib.suppress(OSError):  # its folders go once they are empty
                    for folder in path.parents[:4]:
                        folder.rmdir()
            del self._held_s[oldest]
            self._bytes.pop(oldest, None)
            self._unsaved_s = SAVE_EVERY_S
            self._tell(f"day {oldest} was deleted from the archive: {excess}")

    def _excess(self, size: int) -> str | None:
        if shutil.disk_usage(self._folder).free - size < self._free_bytes:
            return f"the disk's last {self._free_bytes / 1e6:g} MB are left for latches and events"
        if sum(self._bytes.values()) + size > self._limits.max_megabytes * 1e6:
            return "it has reached archive.max_megabytes"
        if sum(list(self._held_s.values())[1:]) >= self._limits.max_days * DAY_S:
            return "it holds archive.max_days of later waves"
        return None

    def _take_stock(self) -> None:
        """Days that the ledger lacks count as the first written, and as holding no time.

        Their dates order only those that a synchronised clock dated. Others may be the newest, so go last.
        """
        files = self._own_files()
        self._bytes = {day: sum(path.stat().st_size for path in paths) for day, paths in files.items()}
        in_hand = next(reversed(self._held_s), None)
        listed_s = {
            day: held_s for day, held_s in self._held_s.items() if day in self._bytes or day == in_hand
        }
        unlisted = sorted(
            files.keys() - listed_s.keys(), key=lambda day: (_is_date_in_doubt(files[day]), day)
        )
        self._held_s = dict.fromkeys(unlisted, 0.0) | listed_s
        if unlisted:
            self._tell(
                f"{LEDGER_FILE} was lost or damaged, or days were put back: "
                f"it lacked {len(unlisted)} of the archive's days, which will be the first to be deleted"
            )

    def _own_files(self) -> dict[str, list[Path]]:
        by_day = defaultdict(list)
        for file in day_files(self._folder):
            if file.channel.rsplit(".", 2)[0] in self._stations and file.path.is_file():
                by_day[file.day].append(file.path)
        return by_day


def _is_date_in_doubt(paths: list[Path]) -> bool:
    return any(packet.flags & CLOCK_IN_DOUBT for packet in map(last_packet, paths) if packet)


def _read_ledger(path: Path) -> tuple[list[str], dict[str, float]]:
    """One that is missing or damaged is begun again."""
    try:
        with path.open("rb") as file:
            stored = json.loads(file.read(_MAX_LEDGER_BYTES))
        if stored["format"] <= FORMAT:
            # However a clock ran, or the file was damaged, one day counts for no more than a day.
            days = {str(day): min(max(0.0, float(held_s)), DAY_S) for day, held_s in stored["days"]}
            return list(map(str, stored["stations"])), days
    except (FileNotFoundError, ValueError, TypeError, KeyError, OverflowError, RecursionError):
        return [], {}
    raise InputError(
        f"{path}: has format {stored['format']}, from a newer quakegate; this one reads {FORMAT}"
    )


def _append(path: Path, data: bytes) -> None:
    """A power cut can leave part of a packet, or zeros, which would hide all that follows from a reader."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("a+b") as file:
        size = file.tell()
        end = size - size % PACKET_BYTES
        while end and not any(os.pread(file.fileno(), PACKET_BYTES, end - PACKET_BYTES)):
            end -= PACKET_BYTES
        if end != size:
            file.truncate(end)
        file.write(data)
        file.flush()
        os.fsync(file.fileno())  # on ext4 this also commits a new file's name
