"""Latches on disk, so that a stop outlives kill -9 and a power cut. A damaged file latches `stop`."""

import time
from collections.abc import Sequence
from dataclasses import asdict, replace
from pathlib import Path

from alarm.rules import CAUSES, STOP, Latch
from firmware.config.storage import Storage
from firmware.latches import checked_file
from firmware.latches.checked_file import ABSENCE, DAMAGE, keep_damaged, read_checked, write_checked
from firmware.latches.watch_file import FILE_NAME as WATCH_FILE_NAME

FILE_NAME = "latches.json"
FORMAT, VERSION = "quakegate-latches", checked_file.VERSION


def latch_paths(storage: Storage) -> list[Path]:
    """A run folder of its own holds a second copy, which outlives a restart on a read-only card."""
    return [folder / FILE_NAME for folder in (storage.run_dir, storage.data_dir) if folder]


def read_latches(paths: Sequence[Path]) -> tuple[Latch, ...]:
    latches = {(each.relay, each.cause, each.text): each for path in paths for each in _read(path)}
    if paths and _has_gone(paths):
        text = f"{paths[-1]} has gone, so a stop may have been in force"
        return (Latch(STOP, "damaged_state", text, time.time()),)
    return tuple(latches.values())


def write_latches(path: Path, latches: Sequence[Latch]) -> None:
    """The gravest go last, because earlier releases keep only the last latch of each relay."""
    in_order = sorted(latches, key=lambda latch: -CAUSES.index(latch.cause) if latch.cause in CAUSES else 0)
    stored = [asdict(replace(latch, text=latch.text[:300])) for latch in in_order]
    write_checked(path, "latches", stored)


def _has_gone(paths: Sequence[Path]) -> bool:
    """A gateway writes its latches before anything else, so beside its other file they cannot be absent."""
    try:
        return not any(path.exists() for path in paths) and paths[-1].with_name(WATCH_FILE_NAME).exists()
    except OSError:  # then reading them has failed too
        return False


def _read(path: Path) -> list[Latch]:
    try:
        return [Latch(**latch) for latch in read_checked(path, "latches")]
    except ABSENCE:
        return []
    except DAMAGE as error:
        keep_damaged(path)
        text = f"{path} cannot be read ({error!s:.60}), so a stop may have been in force"
        return [Latch(STOP, "damaged_state", text, time.time())]
