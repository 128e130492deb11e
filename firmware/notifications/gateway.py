"""What a gateway has to tell, from its journal and its status."""

import contextlib
from dataclasses import replace
from pathlib import Path
from typing import Any

from firmware.config import Config
from firmware.config.loader import read_toml, validate
from firmware.events.database import read_journal
from firmware.events.layout import DATABASE_FILE, events_folder
from firmware.notifications.notice import EVERYTHING, Look, Mark, Notice, warning
from firmware.status import read_status
from formats.errors import InputError

JOURNAL_KINDS = ("alarm", "fault", "warning", "reset", "start")
MAX_ENTRIES = 2000  # at one look; the status still tells what earlier ones left standing


def load_own_part(path: Path) -> Config:
    """A mistake elsewhere in the file keeps the gateway from starting, and somebody must be told of that."""
    table = read_toml(path)
    own = {key: value for key, value in table.items() if key in ("name", "label", "storage", "notify")}
    return validate(own, Config, path)


class GatewaySource:
    def __init__(self, config: Config) -> None:
        self._config, self._path = config, events_folder(config) / DATABASE_FILE
        self._read_stamp: object = "unread"

    def look(self, mark: Mark | None, time_s: float) -> Look:
        standing, is_whole, is_test = self._standing(time_s)
        try:
            mark, entries = self._entries_after(mark)
        except InputError as error:
            standing.append(Notice("unreadable", time_s, text=str(error), key="unreadable"))
            entries = []
        happened = [notice for entry in entries for notice in _notices(entry)]
        marked = ([replace(one, test=is_test) for one in notices] for notices in (happened, standing))
        return Look(mark, next(marked), next(marked), () if is_whole else EVERYTHING)

    def _standing(self, time_s: float) -> tuple[list[Notice], bool, bool]:
        """Also whether that is all, and whether the gateway runs on test input."""
        try:
            reading = read_status(self._config)
        except InputError as error:
            return [Notice("down", time_s, text=str(error), key="down")], False, False
        status = reading.status
        if status is None or not reading.live:
            return [Notice("down", time_s, text=reading.reason, key="down")], False, False
        standing = [_fault(code, time_s, text) for code, text in status.faults.items()]
        standing += [one for code, text in status.warnings.items() for one in warning(code, time_s, "", text)]
        if not status.relays.get("stop"):
            standing.append(Notice("stop", time_s, text=status.reason, key="stop"))
        # Just after a start it has not yet found its faults again.
        return standing, status.state != "STARTING", bool(status.test_input)

    def _entries_after(self, mark: Mark | None) -> tuple[Mark | None, list[dict[str, Any]]]:
        """Only a file that has changed is opened, since a reader keeps the recorder waiting."""
        stamp = None
        with contextlib.suppress(OSError):
            stamp = (found := self._path.stat()).st_ino, found.st_mtime_ns, found.st_size
        if stamp == self._read_stamp:
            return mark, []
        entries = read_journal(self._path, MAX_ENTRIES, JOURNAL_KINDS)
        self._read_stamp = stamp
        marks = [(entry["number"], entry["time_s"]) for entry in entries]
        if mark is None:
            return marks[-1] if marks else (0, 0.0), []
        if mark in marks:
            return marks[-1], entries[marks.index(mark) + 1 :]
        return marks[-1] if marks else mark, [entry for entry in entries if entry["time_s"] > mark[1]]


def _notices(entry: dict[str, Any]) -> list[Notice]:
    time_s, code, text, data = entry["time_s"], entry["code"], entry["text"], entry["data"]
    subject = data.get("sensor") or data.get("subject") or data.get("relay")
    match entry["kind"]:
        case "alarm" if "stop" in data.get("relays", ()):
            return [Notice("stop", time_s, code=code, text=text, key="stop")]
        case "alarm":
            return [Notice("alarm", time_s, code=code, text=text)]
        case "fault":
            return [_fault(f"{code}:{subject}" if subject else code, time_s, text)]
        case "warning":
            return warning(f"{code}:{subject}" if subject else code, time_s, "", text)
        case "reset":
            return [Notice("reset", time_s, code=code, text=text)]
    return [Notice("started", time_s, text=text)]


def _fault(code: str, time_s: float, text: str) -> Notice:
    return Notice("fault", time_s, code=code, text=text, key=f"fault {code}")
