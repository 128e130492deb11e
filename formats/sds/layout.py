"""Where an archive's files are: ROOT/YEAR/NET/STA/CHAN.D/NET.STA.LOC.CHAN.D.YEAR.DDD, by the day in UTC."""

import re
import time
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

DAY_S = 86_400
LEDGER_FILE = "archive.json"
_DAY_FILE = re.compile(r"(\w+\.\w+\.\w*\.\w{3})\.D\.(\d{4}\.\d{3})", re.ASCII)


class DayFile(NamedTuple):
    day: str  # as 2027.005
    channel: str  # as XX.KM42.00.HNZ
    path: Path


def day_of(time_s: float) -> str:
    return time.strftime("%Y.%j", time.gmtime(time_s))


def path_of(root: Path, channel: str, day: str) -> Path:
    network, station, _, code = channel.split(".")
    return root / day[:4] / network / station / f"{code}.D" / f"{channel}.D.{day}"


def day_files(root: Path) -> Iterator[DayFile]:
    """Only files whose name and place are exactly as the layout has them."""
    for path in root.glob("[0-9][0-9][0-9][0-9]/*/*/*.D/*"):
        if (named := _DAY_FILE.fullmatch(path.name)) and path == path_of(root, named[1], named[2]):
            yield DayFile(named[2], named[1], path)
