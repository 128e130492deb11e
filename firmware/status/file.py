"""The status file: written by the reporter, read by the commands and the page."""

import errno
import json
import os
import time
from dataclasses import asdict, dataclass, field, fields
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

from alarm.rules import Latch
from firmware.config import Config
from firmware.live.messages import SensorStatus, Status
from firmware.status.compiling import COMPILING, is_compiling
from firmware.status.text import duration, strict
from formats.errors import InputError
from formats.whole_file import replace_file

FORMAT = 1
STATUS_FILE = "status.json"
STALE_AFTER_S = 3.0
MAX_BYTES = 1 << 20
# Spaces fill the file to this size, so that it has room to grow on a full disk.
RESERVED_BYTES = 8192

Peaks = dict[str, float]
Fields = TypeVar("Fields", Status, SensorStatus, Latch)


@dataclass(frozen=True)
class Reading:
    """The last status and how far to trust it. Unless `live`, `status` is only history."""

    status: Status | None = None
    age_s: float | None = None  # None where it cannot be known, as after a reboot
    problem: str | None = None  # why it is not live: a key in `reason`
    recent_peaks: dict[str, Peaks] = field(default_factory=dict)  # of the last minute, by sensor

    @property
    def live(self) -> bool:
        return self.problem is None

    @property
    def state(self) -> str:
        return self.status.state if self.status and self.live else "UNKNOWN"

    @property
    def reason(self) -> str:
        if self.status and self.live:
            return self.status.reason
        age = duration(self.age_s or 0)
        return {
            "absent": "no gateway is running: it has written no status",
            "compiling": COMPILING,
            "damaged": "no gateway is reporting: the status file is damaged",
            "rebooted": "no gateway is running: the last status is from before the computer started",
            "ended": f"no gateway is running: it ended {age} ago",
            "stale": f"the gateway is not reporting: its last status is {age} old",
        }[self.problem or "absent"]

    def as_json(self) -> dict[str, Any]:
        """Old values go under `last`, so that no script takes them for current ones."""
        head = {"live": self.live, "state": self.state, "reason": self.reason, "age_s": self.age_s}
        known = asdict(self.status) if self.status else None
        if known and self.live:
            return strict(head | known | {"recent_peaks": self.recent_peaks})
        return strict(head | {"problem": self.problem, "last": known})


@cache
def boot_id() -> str | None:
    """The monotonic clock is shared by all processes, but starts again at each boot."""
    try:
        return Path("/proc/sys/kernel/random/boot_id").read_text().strip()
    except OSError:
        return None


def write_status(folder: Path, status: Status, recent_peaks: dict[str, Peaks], ended: bool = False) -> None:
    stored = {
        "format": FORMAT,
        "boot_id": boot_id(),
        "ended": ended,
        "status": asdict(status),
        "recent_peaks": recent_peaks,
    }
    path, data = folder / STATUS_FILE, json.dumps(stored).encode().ljust(RESERVED_BYTES)
    folder.mkdir(parents=True, exist_ok=True)
    try:
        replace_file(path, data)
    except OSError as error:
        if error.errno not in (errno.ENOSPC, errno.EDQUOT) or not path.exists():
            raise
        # The warning about a full disk has to get out, so reuse the blocks that the file already has.
        with path.open("r+b", buffering=0) as file:
            file.write(data.ljust(os.fstat(file.fileno()).st_size))


def read_status(config: Config) -> Reading:
    """Raises InputError only for a file that this user may not read, or that a newer version wrote."""
    if is_compiling(config.storage.runtime):
        return Reading(problem="compiling")
    path = config.storage.runtime / STATUS_FILE
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES)
    except (FileNotFoundError, NotADirectoryError):
        return Reading(problem="absent")
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from error
    try:
        stored = json.loads(data)
        if stored["format"] <= FORMAT:
            return _judge(stored)
    except (ValueError, TypeError, KeyError, AttributeError, RecursionError):
        return Reading(problem="damaged")
    raise InputError(
        f"{path}: has format {stored['format']}, from a newer quakegate; this one reads {FORMAT}"
    )


def _judge(stored: dict[str, Any]) -> Reading:
    values = stored["status"]
    sensors = [each | {"gravity_gal": tuple(each["gravity_gal"])} for each in values["sensors"]]
    values["sensors"] = tuple(_build(SensorStatus, each) for each in sensors)
    values["latches"] = tuple(_build(Latch, each) for each in values["latches"])
    status = _build(Status, values)
    age_s = time.monotonic() - status.monotonic_s
    boots = (stored["boot_id"], boot_id())
    if not age_s >= 0 or (all(boots) and boots[0] != boots[1]):
        return Reading(status, problem="rebooted")
    if not all(boots):  # then both clocks must call it fresh
        age_s = max(age_s, abs(time.time() - status.time_s))
    problem = "ended" if stored["ended"] else "stale" if age_s > STALE_AFTER_S else None
    return Reading(status, age_s, problem, stored["recent_peaks"])


def _build(kind: type[Fields], values: dict[str, Any]) -> Fields:
    """Keys added within a format are ignored."""
    return kind(**{each.name: values[each.name] for each in fields(kind) if each.name in values})
