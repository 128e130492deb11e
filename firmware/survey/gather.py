"""A survey's evidence, from a gateway's database or from records."""

import hashlib
import tempfile
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime
from itertools import pairwise
from pathlib import Path

from alarm.rules import Rule
from firmware.config import Config
from firmware.playback.replay import check_duration
from firmware.survey.database import MINUTES_A_DAY, read_minutes, read_waves
from firmware.survey.from_records import minutes_of
from firmware.survey.minute import MINUTE_S, Minute
from formats.errors import InputError
from formats.records import PendingRecord, read_record
from formats.sds.span import SpanRecord
from formats.whole_file import write_output

CLOCK_JUMP_S = 600


@dataclass
class Evidence:
    minutes: list[Minute] = field(default_factory=list)
    waves: dict[tuple[int, str], bytes] = field(default_factory=dict)  # miniSEED, by number and sensor
    notes: list[str] = field(default_factory=list)
    bars: Sequence[float] = ()  # for replays

    def replay(self, minute: Minute, rule: Rule) -> bool | None:
        if (mseed := self.waves.get((minute.number, minute.sensor))) is None:
            return None
        with tempfile.NamedTemporaryFile(suffix=".mseed") as file:
            Path(file.name).write_bytes(mseed)
            record = read_record(Path(file.name))
        replayed = minutes_of(record, [rule], 0, self.bars)
        verdicts = [accepted for each in replayed for *_, accepted in each.crossings]
        return any(verdicts) if verdicts else None  # a wave that misses the crossing clears nothing

    def save_waves(self, folder: Path) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        for minute in self.minutes:
            if mseed := self.waves.get((minute.number, minute.sensor)):
                start = datetime.fromtimestamp(minute.time_s or 0, UTC)
                name = Path(f"{start:%Y%m%dT%H%MZ}-{minute.number}-{minute.sensor}.mseed").name
                write_output(folder / name, mseed)


def from_gateway(path: Path, days: float | None = None) -> Evidence:
    """`days` are the last of its running time, so that a wrong clock does not matter."""
    minutes = [minute for minute in read_minutes(path) if minute.peaks or minute.faults]
    if days is not None:
        minutes = [minute for minute in minutes if minutes[-1].number - minute.number < days * MINUTES_A_DAY]
    minutes, notes = _of_the_ground(minutes)
    return Evidence(minutes, read_waves(path), [*notes, *_breaks(minutes)])


def _of_the_ground(minutes: list[Minute]) -> tuple[list[Minute], list[str]]:
    """Test input counts only where there is nothing else."""
    of_ground = [minute for minute in minutes if not minute.test_input]
    left_out = len(minutes) - len(of_ground) if of_ground else 0
    notes = [f"{left_out} minutes of emulated or injected input are left out."] if left_out else []
    return of_ground or minutes, notes


def _breaks(minutes: Sequence[Minute]) -> Iterator[str]:
    starts_s = {minute.number: minute.time_s or 0 for minute in minutes}
    if gaps := sum(after - before > 1 for before, after in pairwise(starts_s)):
        yield (
            f"Restarts or gaps: {gaps}. Trains may have been stopped in them. "
            "If the sensor was moved, survey only the --days since."
        )
    if any(abs(starts_s.get(number + 1, at_s) - at_s) > CLOCK_JUMP_S for number, at_s in starts_s.items()):
        yield "The clock jumped, so some dates and hours of the day are wrong. The counts stand."


def from_records(
    records: Sequence[PendingRecord], config: Config, complain: Callable[[InputError], None]
) -> Evidence:
    """One bad record loses none of the others."""
    evidence, number = Evidence(), 0
    names: dict[tuple[object, ...], str] = {}
    spanned: dict[tuple[int, str, bool], Minute] = {}
    for pending in records:
        try:
            record = pending.load()
            check_duration(record)
        except InputError as error:
            complain(error)
            continue
        content = record.station, record.start_time_s, hashlib.sha256(record.gal.tobytes()).digest()
        if content in names:
            evidence.notes.append(f"{record.name}: the same record as {names[content]}, so it counts once")
            continue
        names[content] = record.name
        evidence.notes += [f"{record.name}: {note}" for note in record.notes]
        if isinstance(pending, SpanRecord):  # numbered by the clock, so that its sensors vote together
            first = round((record.start_time_s or 0.0) / MINUTE_S)
            for minute in minutes_of(record, config.alarm_rules, first, config.signs):
                minute.sensor, minute.test_input = pending.sensor, pending.test_input
                key = minute.number, minute.sensor, minute.test_input
                spanned[key] = spanned[key].joined(minute) if key in spanned else minute
        else:
            evidence.minutes += minutes_of(record, config.alarm_rules, number, config.signs)
            number = evidence.minutes[-1].number + 2  # not a neighbour, so that each record's stop counts
    evidence.minutes, notes = _of_the_ground([*evidence.minutes, *spanned.values()])
    evidence.notes += notes
    return evidence
