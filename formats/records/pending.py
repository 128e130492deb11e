"""A record that has been found but not yet read."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, TypeVar

from formats.errors import InputError
from formats.records.decimation import decimated
from formats.records.limits import MAX_GAL, MAX_RATE_HZ, MIN_RATE_HZ, RATE_SLACK, check_length, check_rate
from formats.records.record import Record
from formats.records.sanity import sanity_notes
from formats.records.source import Source

Header = TypeVar("Header")


@dataclass(frozen=True)
class PendingRecord:
    """Picklable, so that worker processes can do the reading."""

    name: str
    read: Callable[[], Record] = field(repr=False)
    files: tuple[str, ...] = ()  # the names of the files it is made of
    complete: bool = True  # False if a component has not been found
    wanted: bool = True  # False for velocity and the like, which is passed over if there is anything else
    # Finds out where it lies in its sensor's time, for a format whose files may continue one another.
    stretch: Callable[[], "Stretch | None"] | None = field(default=None, repr=False)

    def load(self) -> Record:
        try:
            record = self.read()
        except OSError as error:
            raise InputError(f"{error.filename or self.name}: {error.strerror or error}") from error
        except MemoryError as error:
            raise InputError(f"{self.name}: too long for this computer's memory") from error
        check_rate(record.rate_hz, self.name)
        check_length(len(record.gal), self.name)
        if len(record.gal) == 0:
            raise InputError(f"{self.name}: has no samples")
        if not -MAX_GAL <= record.gal.min() <= record.gal.max() <= MAX_GAL:
            sample = int((abs(record.gal) <= MAX_GAL).all(axis=1).argmin())
            raise InputError(f"{self.name}: sample {sample + 1} is not a possible acceleration")
        if record.rate_hz > MAX_RATE_HZ * (1 + RATE_SLACK):
            record = decimated(record)
        rate_hz = min(max(record.rate_hz, MIN_RATE_HZ), MAX_RATE_HZ)
        notes = record.notes + sanity_notes(record)
        if abs(rate_hz / record.rate_hz - 1) > 1e-4:
            notes += (f"its rate of {record.rate_hz:g} Hz was taken as {rate_hz:g} Hz, the limit",)
        return replace(record, name=self.name, rate_hz=rate_hz, notes=notes)


@dataclass(frozen=True)
class Stretch:
    sensor: Hashable
    start_s: float
    end_s: Callable[[], float]  # may have to read the file
    part: Any
    read_joined: Callable[[list[Any]], Record]  # given the `part` of each stretch, in order
    overlaps: bool = False  # whether the next file may repeat more than an instant of this one


def broken(name: str, error: InputError | OSError) -> PendingRecord:
    """Defers an error to `load`, so that one bad file does not hide the rest of its folder."""
    message = f"{name}: {error.strerror or error}" if isinstance(error, OSError) else str(error)
    return PendingRecord(name, partial(_fail, message), (name,))


def survey(
    sources: list[Source], read: Callable[[Source], Header]
) -> tuple[list[Header], list[PendingRecord]]:
    """The headers that can be read, and a broken record for each that cannot."""
    headers, failures = [], []
    for source in sources:
        try:
            headers.append(read(source))
        except (InputError, OSError) as error:
            failures.append(broken(source.name, error))
    return headers, failures


def names(sources: Sequence[Source]) -> tuple[str, ...]:
    return tuple(source.name for source in sources)


def _fail(message: str) -> Record:
    raise InputError(message)
