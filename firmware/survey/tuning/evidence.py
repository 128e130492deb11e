"""The passages to tune on, from a gateway's survey or from records, and which are known to be earthquakes."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path

from firmware.config import Config
from firmware.playback.replay import check_duration
from firmware.status.text import local
from firmware.survey.database import MINUTES_A_DAY, read_minutes
from firmware.survey.passages import Passage
from formats.errors import InputError
from formats.records import PendingRecord

# A passage is kept with the minute in which it was measured. It may have begun minutes before that, and a
# warning can come minutes before the shaking, or after it.
WARNED_BEFORE_MINUTES, WARNED_AFTER_MINUTES = 8, 2
NAMED_WITHIN_S = 300.0  # a catalogue gives the time at the source, and the waves take minutes to come

WARNED, NAMED = "it came with a warning or a neighbour's alarm", "it was named"


@dataclass(frozen=True)
class Candidate:
    passage: Passage
    sensor: str = ""  # of a survey's passage
    record: str = ""  # or the record that it is in
    record_time_s: float | None = None
    earthquake: str | None = None  # how it is known to be one

    @property
    def time_s(self) -> float | None:
        """Unix time, which some records lack."""
        if not self.record:
            return self.passage.time_s
        return None if self.record_time_s is None else self.record_time_s + self.passage.time_s

    @property
    def name(self) -> str:
        if self.record:
            return f"{self.record} at {self.passage.time_s:.0f} s"
        return f"{self.sensor} at {local(self.passage.time_s)}"


def from_survey(path: Path, days: float | None = None) -> list[Candidate]:
    """Emulated and injected passages are not a site's trains, and are never tuned on."""
    minutes = read_minutes(path)
    warned = {minute.number for minute in minutes if minute.warned}
    around = range(-WARNED_BEFORE_MINUTES, WARNED_AFTER_MINUTES + 1)
    return [
        Candidate(
            passage,
            minute.sensor,
            earthquake=WARNED if any(minute.number + step in warned for step in around) else None,
        )
        for minute in minutes
        if not minute.test_input
        and (days is None or minutes[-1].number - minute.number < days * MINUTES_A_DAY)
        for passage in minute.passages
    ]


def from_records(records: Sequence[PendingRecord], config: Config, notes: list[str]) -> Iterator[Candidate]:
    """A passage that is in two records counts once, or a copy could vouch for its original."""
    from firmware.survey.heights import measure, waves_of

    seen: set[tuple[float, ...]] = set()
    rates_hz, faint, repeated = set(), 0, 0
    for pending in records:
        record = pending.load()
        check_duration(record)
        rates_hz.add(record.rate_hz)
        passages = [measure(wave) for wave in waves_of(record, config.thresholds)]
        faint += not passages
        for passage in passages:
            size = tuple(passage.peaks[index] for index in ("ri", "pga_5hz", "pga", "p_wave"))
            repeated += size in seen
            if size not in seen:
                yield Candidate(passage, record=record.name, record_time_s=record.start_time_s)
            seen.add(size)
    if faint:
        notes.append(f"Records that come nowhere near RI or the P wave, and are not counted: {faint}.")
    if repeated:
        notes.append(f"Passages given more than once, and counted once: {repeated}.")
    if rates_hz - {sensor.rate_hz for sensor in config.sensors}:
        notes.append(
            "The records' sample rate is not the sensor's. Bars suit only the sensor that they came from."
        )


def with_named(candidates: Sequence[Candidate], names: Sequence[str]) -> list[Candidate]:
    """Each name is a record's file, or a time. One that matches nothing is a mistake worth stopping for."""
    named: set[int] = set()
    for name in names:
        if not (matching := {n for n, each in enumerate(candidates) if _matches(each, name)}):
            raise InputError(
                f"--leave-out {name}: matches no passage. Give a record's file, or a time as 2027-01-05T14:03"
            )
        named |= matching
    return [replace(each, earthquake=NAMED) if n in named else each for n, each in enumerate(candidates)]


def _matches(candidate: Candidate, name: str) -> bool:
    record = Path(candidate.record)
    if candidate.record and (name == record.name or Path(name).resolve() == record.resolve()):
        return True
    try:
        named_s = datetime.fromisoformat(name).timestamp()
    except (ValueError, OverflowError):
        return False
    if (began_s := candidate.time_s) is None:
        return False
    return began_s - NAMED_WITHIN_S <= named_s <= began_s + candidate.passage.duration_s + NAMED_WITHIN_S
