"""Small JSON files with a checksum, for what must outlive kill -9 and a power cut.

Each is made at full size and then overwritten in place, which works on a full disk. A write torn by a power
cut fails its checksum.
"""

import contextlib
import json
import os
import zlib
from pathlib import Path
from typing import Any

VERSION = 1
_SIZE = 4096  # one block of the file system
_MAX_BYTES = 1 << 20  # far more than any that we write
# What reading a damaged file raises, or building from its content.
DAMAGE = (OSError, ValueError, KeyError, TypeError, AttributeError, RecursionError)
ABSENCE = (FileNotFoundError, NotADirectoryError)


def write_checked(path: Path, kind: str, value: object, durable: bool = True) -> None:
    stored = {"format": f"quakegate-{kind}", "version": VERSION, kind: value, "crc32": _checksum(value)}
    content = json.dumps(stored)
    if not path.exists():
        _create(path, content)
        return
    with path.open("r+b", buffering=0) as file:
        file.write(content.ljust(max(_SIZE, path.stat().st_size)).encode())
        if durable:
            os.fsync(file.fileno())


def read_checked(path: Path, kind: str) -> Any:
    with path.open("rb") as file:
        stored = json.loads(file.read(_MAX_BYTES))
    if (stored["format"], stored["version"]) != (f"quakegate-{kind}", VERSION):
        raise ValueError(f"its format is not version {VERSION}")
    if stored["crc32"] != _checksum(stored[kind]):
        raise ValueError("its checksum is wrong")
    return stored[kind]


def keep_damaged(path: Path) -> None:
    """Copy it aside, since it is about to be overwritten."""
    with contextlib.suppress(OSError), path.open("rb") as file:
        path.with_suffix(".damaged").write_bytes(file.read(_MAX_BYTES))


def _create(path: Path, content: str) -> None:
    """By renaming, so that a full disk leaves no empty file, which would read as damaged."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_suffix(".new")
    with draft.open("w") as file:
        file.write(content.ljust(_SIZE))
        file.flush()
        os.fsync(file.fileno())
    draft.rename(path)
    folder = os.open(path.parent, os.O_RDONLY)
    try:
        os.fsync(folder)
    finally:
        os.close(folder)


def _checksum(value: object) -> int:
    return zlib.crc32(json.dumps(value, sort_keys=True).encode())
