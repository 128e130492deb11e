"""Every write to the data folder. Any of them may be slow, and may raise OSError or sqlite3.Error."""

import contextlib
import errno
import fcntl
import os
import shutil
import sqlite3
import time
from collections.abc import Callable, Collection, Iterator, Sequence
from pathlib import Path
from typing import Self

from firmware.config.recorder import Recorder
from firmware.events.archive import read_summary
from firmware.events.capture import Capture, end_line, header_line, message_line, read_capture
from firmware.events.database import Database, is_damage
from firmware.events.layout import CAPTURE_FILE, DATABASE_FILE, SUMMARY_FILE, event_ids, new_event_id
from firmware.events.retention import surplus
from firmware.live.messages import Entry, Note
from formats.errors import InputError
from formats.whole_file import replace_file

SYNC_S = 1.0  # what a power cut can cost; a killed process loses nothing that was written


class CaptureFile:
    """Keeps a capture's file abreast of it, and locked, so that no other recorder takes it for abandoned."""

    def __init__(self, folder: Path, capture: Capture) -> None:
        self.capture = capture
        self._place = folder / capture.header.id
        self._descriptor: int | None = None
        self._bytes = 0
        self._messages = 0
        self._ended: str | None = None
        self._synced_s = 0.0

    @classmethod
    def adopt(cls, place: Path) -> Self:
        """Take over an abandoned file. Raises BlockingIOError if it is not, FileNotFoundError if empty."""
        descriptor = _open_locked(place / CAPTURE_FILE, os.O_WRONLY)
        try:
            if not os.fstat(descriptor).st_size:  # begun on a full disk
                (place / CAPTURE_FILE).unlink()
                place.rmdir()
            capture = read_capture(place / CAPTURE_FILE)
        except BaseException:
            os.close(descriptor)
            raise
        capture.header.id = place.name
        file = cls(place.parent, capture)
        file._descriptor, file._bytes = descriptor, os.fstat(descriptor).st_size
        file._messages, file._ended = len(capture.messages), capture.ended
        return file

    @property
    def behind(self) -> bool:
        return self._messages < len(self.capture.messages) or self._ended != self.capture.ended

    def catch_up(self) -> None:
        if not self.behind:
            return
        # Read in this order, since another thread appends the last message and then sets `ended`.
        ended, messages = self.capture.ended, self.capture.messages[self._messages :]
        if self._descriptor is None:
            self._place.mkdir(parents=True, exist_ok=True)
            self._descriptor = _open_locked(self._place / CAPTURE_FILE, os.O_WRONLY | os.O_CREAT)
            _sync_folders(self._place)
        lines = [b"" if self._bytes else header_line(self.capture.header), *map(message_line, messages)]
        data = b"".join(lines) + (end_line(ended) if ended else b"")
        # At a known offset, so that another try writes over whatever part of this one fitted.
        if os.pwrite(self._descriptor, data, self._bytes) < len(data):
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        self._bytes, self._messages, self._ended = (
            self._bytes + len(data),
            self._messages + len(messages),
            ended,
        )
        if ended or time.monotonic() - self._synced_s >= SYNC_S:
            self._synced_s = time.monotonic()
            os.fsync(self._descriptor)

    def close(self) -> None:
        if self._descriptor is not None:
            with contextlib.suppress(OSError):
                os.close(self._descriptor)
            self._descriptor = None


class Store:
    def __init__(self, folder: Path, limits: Recorder, tell: Callable[[Note], None]) -> None:
        self.folder = folder
        self._limits = limits
        self._tell = tell
        self._database: Database | None = None
        self._database_inode = 0

    def check(self) -> None:
        """Raise the error that a write would be likely to meet, without wearing the card with one."""
        self.folder.mkdir(parents=True, exist_ok=True)
        disk = os.statvfs(self.folder)
        if disk.f_flag & os.ST_RDONLY or not os.access(self.folder, os.W_OK):
            raise OSError(errno.EROFS, "it is read-only")
        if (free := disk.f_bavail * disk.f_frsize / 1e6) < self._limits.min_free_megabytes:
            raise OSError(errno.ENOSPC, f"only {free:.1f} MB are free")

    def unfinished(self) -> list[str]:
        """Events that have a capture file. Sweeps up after a crash in the last step of saving, too."""
        found = []
        for event_id in event_ids(self.folder):
            if (self.folder / event_id / CAPTURE_FILE).exists():
                if (self.folder / event_id / SUMMARY_FILE).exists():
                    (self.folder / event_id / CAPTURE_FILE).unlink(missing_ok=True)
                else:
                    found.append(event_id)
        return found

    def save(self, event_id: str, files: dict[str, bytes]) -> None:
        """The capture goes only once all that replaces it is safely on the disk."""
        place = self.folder / event_id
        place.mkdir(parents=True, exist_ok=True)
        for name in sorted(files, key=lambda name: name == SUMMARY_FILE):
            replace_file(place / name, files[name], durable=True)
            _sync_folders(place)
        (place / CAPTURE_FILE).unlink(missing_ok=True)

    def prune(self, spared: Collection[str]) -> int:
        """Returns how many events went."""
        doomed = surplus(self.folder, self._limits, spared)
        for event in doomed:
            shutil.rmtree(self.folder / event["id"])
            text = f"event {event['id']} was deleted, as the weakest, to stay within the [recorder] limits"
            self._tell(Note("event_dropped", text, {"event": event["id"], "peaks": event["peaks"]}))
        return len(doomed)

    def index(self) -> None:
        """Make the database list the events that the folders hold."""
        with self._opened() as database:
            present, indexed = set(event_ids(self.folder)), database.event_ids()
            added = []
            for event_id in sorted(present - indexed):
                with contextlib.suppress(InputError, OSError):  # unfinished or unreadable; a listing says so
                    added.append(read_summary(self.folder / event_id))
            database.update_events(added, indexed - present)

    def add_entries(self, entries: Sequence[Entry]) -> None:
        with self._opened() as database:
            database.add_entries(entries, self._limits.max_journal_entries)

    def close(self) -> None:
        if self._database:
            self._database.close()
            self._database = None

    @contextlib.contextmanager
    def _opened(self) -> Iterator[Database]:
        path = self.folder / DATABASE_FILE
        try:
            if not path.exists() or path.stat().st_ino != self._database_inode:  # moved by a person
                self.close()
            yield self._database or self._open(path)
        except sqlite3.Error:
            self.close()  # opening it again tells damage from a passing failure
            raise

    def _open(self, path: Path) -> Database:
        self.folder.mkdir(parents=True, exist_ok=True)
        try:
            self._database = Database(path)
        except sqlite3.Error as error:
            if not is_damage(error):
                raise
            aside = path.with_name(f"{path.name}.damaged-{new_event_id(time.time())}")
            with contextlib.suppress(FileNotFoundError):
                Path(f"{path}-journal").rename(f"{aside}-journal")
            path.rename(aside)
            text = f"the database was damaged ({error}); it is kept as {aside.name}, with the journal so far"
            self._tell(Note("database_set_aside", text, {"file": aside.name}))
            self._database = Database(path)
        self._database_inode = path.stat().st_ino
        self.index()
        return self._database


def _open_locked(path: Path, flags: int) -> int:
    descriptor = os.open(path, flags, 0o666)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError:
        os.close(descriptor)
        raise
    return descriptor


def _sync_folders(place: Path) -> None:
    """A new name survives a power cut only once its folder is written too."""
    for folder in (place, place.parent):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
