"""Files as they are finished in a folder, told by the kernel (inotify) with no polling delay."""

import ctypes
import os
import stat
import struct
from pathlib import Path

_CLOSE_WRITE, _MOVED_TO, _OVERFLOW, _WATCH_ENDED, _ONLY_FOLDER = 0x8, 0x80, 0x4000, 0x8000, 0x1000000
_EVENT = struct.Struct("iIII")  # watch, mask, cookie, length of the name
_UNFINISHED = (".tmp", ".part", "~")


class FolderWatch:
    """Raises OSError if the folder cannot be watched. Wait on `fileno`, then call `finished`."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._inode = folder.stat().st_ino
        self._missed_events = False
        libc = ctypes.CDLL(None, use_errno=True)
        self._events = _checked(libc.inotify_init1(os.O_NONBLOCK | os.O_CLOEXEC))
        try:
            mask = _CLOSE_WRITE | _MOVED_TO | _ONLY_FOLDER
            _checked(libc.inotify_add_watch(self._events, os.fsencode(folder), mask))
        except OSError:
            self.close()
            raise

    def fileno(self) -> int:
        return self._events

    def close(self) -> None:
        os.close(self._events)

    def intact(self) -> bool:
        """False once the folder was removed or replaced, or events were lost: make a new watch."""
        try:
            return not self._missed_events and self.folder.stat().st_ino == self._inode
        except OSError:
            return False

    def finished(self) -> list[Path]:
        """Files closed after writing, or moved in, since the last call."""
        try:
            events = os.read(self._events, 1 << 16)
        except BlockingIOError:
            return []
        names, offset = [], 0
        while offset < len(events):
            _, mask, _, length = _EVENT.unpack_from(events, offset)
            offset += _EVENT.size + length
            names.append(os.fsdecode(events[offset - length : offset].rstrip(b"\0")))
            self._missed_events |= bool(mask & (_OVERFLOW | _WATCH_ENDED))
        return [self.folder / name for name in names if _wanted(name)]

    def written_since(self, time_s: float) -> list[Path]:
        """Files that are there already, newest first."""
        found = []
        for path in self.folder.iterdir():
            try:
                found.append((path.stat().st_mtime, path))
            except OSError:  # gone again, or a dangling link
                continue
        return [
            path
            for written_s, path in sorted(found, reverse=True)
            if written_s >= time_s and _wanted(path.name)
        ]


def read_start(path: Path, limit_bytes: int) -> bytes | None:
    """Up to `limit_bytes` of a file. None if it has gone, or is a folder or a pipe, which could block."""
    try:
        descriptor = os.open(path, os.O_RDONLY | os.O_NONBLOCK)
    except FileNotFoundError:
        return None
    try:
        return os.read(descriptor, limit_bytes) if stat.S_ISREG(os.fstat(descriptor).st_mode) else None
    finally:
        os.close(descriptor)


def _wanted(name: str) -> bool:
    return bool(name) and not name.startswith(".") and not name.endswith(_UNFINISHED)


def _checked(result: int) -> int:
    if result < 0:
        raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))
    return result
