"""The passages to tune on, from a gateway's survey or from records, and which are known to be earthquakes."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path

from firmware.config import Config
from firmware.events.archive import Event, read_summary
from firmware.events.layout import SUMMARY_FILE
from firmware.playback.replay import check_duration
from firmware.status.text import local
from firmware.survey.collector import WARNINGS
from firmware.survey.database import MINUTES_A_DAY, read_minutes
from firmware.survey.measuring import TIMEOUT_S
from firmware.survey.minute import MINUTE_S, Minute
from firmware.survey.passages import Passage
from formats.errors import InputError
from formats.records import PendingRecord
from formats.sds.span import SpanRecord

WARNED_BEFORE_MINUTES, WARNED_AFTER_MINUTES = 6, 2  # a warning can come before the shaking, or after it
NAMED_WITHIN_S = 300.0  # a catalogue gives the time at the source, and the waves take minutes to come
CLOCK_ERROR = 0.03  # an archive states a sensor's true rate, which differs this much from the nominal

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
    return [
        Candidate(passage, minute.sensor, earthquake=WARNED if _is_warned(passage, minute, warned) else None)
        for minute in minutes
        if not minute.test_input
        and (days is None or minutes[-1].number - minute.number < days * MINUTES_A_DAY)
        for passage in minute.passages
    ]


def _is_warned(passage: Passage, minute: Minute, warned: Collection[int]) -> bool:
    """A passage is kept with the minute in which it was measured, which can be long after it began."""
    earlier_s = max((minute.time_s or 0.0) - passage.time_s, passage.duration_s)  # the clock may have jumped
    began = minute.number - math.ceil(min(earlier_s, passage.duration_s + 2 * TIMEOUT_S) / MINUTE_S)
    around = range(began - WARNED_BEFORE_MINUTES, minute.number + WARNED_AFTER_MINUTES + 1)
    return any(number in warned for number in around)


def of_these_sensors(candidates: Sequence[Candidate], config: Config, notes: list[str]) -> list[Candidate]:
    """What a sensor felt that has since been taken away says nothing of those that remain."""
    names = {sensor.name for sensor in config.sensors}
    if others := ", ".join(sorted({each.sensor for each in candidates} - names)):
        if not any(each.sensor in names for each in candidates):
            raise InputError(
                f"the survey's passages are from {others}, which the configuration does not have"
            )
        notes.append(f"Passages from {others} are not counted: the configuration has no such sensor.")
    return [each for each in candidates if each.sensor in names]


def from_records(records: Sequence[PendingRecord], config: Config, notes: list[str]) -> list[Candidate]:
    """A passage that is in two records counts once, or a copy could vouch for its original."""
    from firmware.survey.heights import measure, waves_of

    seen: dict[tuple[float, ...], Candidate] = {}
    rates_hz, faint, repeated, tests = set(), 0, 0, 0
    for pending in records:
        event = _event_of(pending)
        if event.get("test_input"):
            tests += 1
            continue
        codes = [event.get("trigger"), *(entry.get("code") for entry in event.get("entries", ()))]
        earthquake = WARNED if any(code in WARNINGS for code in codes) else None
        record = pending.load()
        check_duration(record)
        rates_hz.add(record.rate_hz)
        passages = [measure(wave) for wave in waves_of(record, config.thresholds)]
        faint += not passages
        for passage in passages:
            size = tuple(passage.peaks[index] for index in ("ri", "pga_5hz", "pga", "p_wave"))
            repeated += size in seen
            if size not in seen or earthquake:
                seen[size] = Candidate(passage, "", record.name, record.start_time_s, earthquake)
    if tests:
        notes.append(f"Events of emulated or injected input, which are not counted: {tests}.")
    if faint:
        notes.append(f"Records that come nowhere near RI or the P wave, and are not counted: {faint}.")
    if repeated:
        notes.append(f"Passages given more than once, and counted once: {repeated}.")
    if any(all(abs(hz / sensor.rate_hz - 1) > CLOCK_ERROR for sensor in config.sensors) for hz in rates_hz):
        notes.append(
            "The records' sample rate is not the sensor's. Bars suit only the sensor that they came from."
        )
    return list(seen.values())


def _event_of(record: PendingRecord) -> Event:
    """What a gateway knew of a wave that it recorded. Nothing, for any other record."""
    if isinstance(record, SpanRecord):
        return {"test_input": record.test_input}
    place = Path(record.name).parent
    return read_summary(place) if (place / SUMMARY_FILE).is_file() else {}


def with_earthquakes(
    candidates: Sequence[Candidate], earthquakes: Sequence[PendingRecord]
) -> list[Candidate]:
    """A record that is given to measure the cost on is an earthquake, wherever else it is given."""
    known = {Path(each.name).resolve() for each in earthquakes}
    return [
        replace(each, earthquake=NAMED) if each.record and Path(each.record).resolve() in known else each
        for each in candidates
    ]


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
