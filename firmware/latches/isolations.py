"""Which sensors a person has isolated, kept so that a restart does not put them back on trust."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path

from firmware.config.storage import Storage
from firmware.latches.checked_file import ABSENCE, DAMAGE, read_checked, write_checked

FILE_NAME = "isolations.json"


@dataclass(frozen=True)
class Isolation:
    sensor: str
    by: str
    reason: str
    until_s: float  # Unix time, which only labels


def isolations_path(storage: Storage) -> Path:
    return storage.data_dir / FILE_NAME


def read_isolations(path: Path) -> list[Isolation] | None:
    """None if the file is damaged."""
    try:
        stored = read_checked(path, "isolations")
        return [Isolation(one["sensor"], one["by"], one["reason"], float(one["until_s"])) for one in stored]
    except ABSENCE:
        return []
    except DAMAGE:
        return None


def write_isolations(path: Path, isolations: Sequence[Isolation]) -> None:
    write_checked(path, "isolations", list(map(asdict, isolations)))
