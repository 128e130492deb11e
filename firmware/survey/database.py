"""survey.sqlite: a row for each sensor and minute, with its passages; and the closest calls' waves.

Old rows go by count and not by date, so that a wrong clock deletes nothing.
"""

import contextlib
import json
import math
import sqlite3
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from firmware.config.survey import Survey
from firmware.survey.collector import Batch
from firmware.survey.minute import Minute
from firmware.survey.passages import Passage
from formats.errors import InputError

FILE_NAME = "survey.sqlite"
VERSION = 3
MINUTES_A_DAY = 24 * 60
MAX_UNSAVED_MINUTES = 7 * MINUTES_A_DAY  # of all sensors together

_SCHEMA = """
BEGIN;
CREATE TABLE minutes (
    number INTEGER, sensor TEXT, time_s REAL, seen_s REAL, peaks TEXT, crossings TEXT, rejections TEXT,
    test_input INTEGER, PRIMARY KEY (number, sensor)
) WITHOUT ROWID;
CREATE TABLE waves (
    number INTEGER, sensor TEXT, closeness REAL, test_input INTEGER, mseed BLOB, PRIMARY KEY (number, sensor)
);
PRAGMA user_version = 1;
COMMIT;
"""
_ADD_FAULTS = """
BEGIN;
ALTER TABLE minutes ADD COLUMN faults INTEGER DEFAULT 0;
PRAGMA user_version = 2;
COMMIT;
"""
_ADD_PASSAGES = """
BEGIN;
ALTER TABLE minutes ADD COLUMN warned INTEGER DEFAULT 0;
ALTER TABLE minutes ADD COLUMN passages TEXT;
PRAGMA user_version = 3;
COMMIT;
"""
# A passage is a list: its time, duration and wholeness, then these, then gravity.
_PEAKS = ("ri", "pga_5hz", "si", "pga", "pgv", "sva", "p_wave")
_HEIGHTS = ("heave", "lift", "onset", "sway", "sideways")
_MATCHED_SHIFT = -0.6  # from `ri` to `ri_matched`


class SurveyWriter:
    def __init__(self, path: Path, settings: Survey) -> None:
        self._path, self._settings = path, settings
        self._offset: int | None = None  # from this run's minute numbers to the stored ones
        self._unsaved = Batch()

    def write(self, batch: Batch) -> None:
        """In one transaction, with what failed before. Raises OSError, sqlite3.Error or InputError."""
        batch = Batch((self._unsaved.minutes + batch.minutes)[-MAX_UNSAVED_MINUTES:], batch.calls)
        if self._unsaved.calls:
            batch.add_calls(self._unsaved.calls)
        self._unsaved = batch
        try:
            self._write(batch)
        except sqlite3.DatabaseError as error:
            if error.sqlite_errorname not in ("SQLITE_CORRUPT", "SQLITE_NOTADB"):
                raise
            self._path.replace(self._path.with_suffix(".damaged"))
            self._write(batch)
        self._unsaved = Batch()

    def _write(self, batch: Batch) -> None:
        if not batch.minutes:
            return
        self._path.parent.mkdir(parents=True, exist_ok=True)
        with contextlib.closing(sqlite3.connect(self._path)) as database, database:
            for script in (_SCHEMA, _ADD_FAULTS, _ADD_PASSAGES)[_version(database, self._path) :]:
                database.executescript(script)
            if self._offset is None:  # with a number left out, since a restart parts the minutes
                (last,) = database.execute("SELECT coalesce(max(number), 0) FROM minutes").fetchone()
                self._offset = last + 2 - min(minute.number for minute in batch.minutes)
            database.executemany(
                "INSERT OR REPLACE INTO minutes VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)",
                [(minute.number + self._offset, *_columns(minute)) for minute in batch.minutes],
            )
            oldest = batch.minutes[-1].number + self._offset - self._settings.days * MINUTES_A_DAY
            for table in ("minutes", "waves"):
                database.execute(f"DELETE FROM {table} WHERE number <= ?", [oldest])
            self._keep_closest(database, batch, self._offset)

    def _keep_closest(self, database: sqlite3.Connection, batch: Batch, offset: int) -> None:
        """A test's waves never push out the ground's. One that would not stay is never written."""
        test_input, most = batch.minutes[-1].test_input, self._settings.max_waves
        for call in batch.calls:
            (closer,) = database.execute(
                "SELECT count(*) FROM waves WHERE (NOT test_input, closeness) >= (NOT ?, ?)",
                [test_input, call.closeness],
            ).fetchone()
            if closer < most:
                row = [call.number + offset, call.sensor, call.closeness, test_input, call.mseed()]
                database.execute("INSERT OR REPLACE INTO waves VALUES (?, ?, ?, ?, ?)", row)
        closest = "SELECT rowid FROM waves ORDER BY test_input, closeness DESC LIMIT ?"
        database.execute(f"DELETE FROM waves WHERE rowid NOT IN ({closest})", [most])


def read_minutes(path: Path, with_passages_only: bool = False) -> list[Minute]:
    with _reading(path) as database:
        rows = database.execute("SELECT * FROM minutes ORDER BY number")
        return [_minute(row) for row in rows if not with_passages_only or any(row[10:])]


def read_waves(path: Path) -> dict[tuple[int, str], bytes]:
    """miniSEED, by the minute's number and sensor."""
    with _reading(path) as database:
        rows = database.execute("SELECT number, sensor, mseed FROM waves").fetchall()
    return {(number, sensor): mseed for number, sensor, mseed in rows}


@contextlib.contextmanager
def _reading(path: Path) -> Iterator[sqlite3.Connection]:
    try:
        with contextlib.closing(sqlite3.connect(f"{path.absolute().as_uri()}?mode=ro", uri=True)) as database:
            _version(database, path)
            yield database
    except InputError:
        raise
    except (sqlite3.Error, ValueError, TypeError) as error:
        raise InputError(f"{path}: cannot be read as a survey: {error}") from error


def _version(database: sqlite3.Connection, path: Path) -> int:
    (version,) = database.execute("PRAGMA user_version").fetchone()
    if version > VERSION:
        raise InputError(f"{path}: has format {version}, from a newer quakegate; this one reads {VERSION}")
    return version


def _columns(minute: Minute) -> tuple[object, ...]:
    """`ri_matched` follows from `ri`. Leaving it out makes the room for some 250 passages a day."""
    peaks = {index: float(f"{peak:.5g}") for index, peak in minute.peaks.items() if index != "ri_matched"}
    texts = map(_text, (peaks, minute.crossings, minute.rejections))
    flags = minute.test_input, minute.faults, minute.warned
    passages = _text([_listed(each) for each in minute.passages]) if minute.passages else None
    return minute.sensor, minute.time_s, minute.seen_s, *texts, *flags, passages


def _text(value: object) -> str:
    return json.dumps(value, separators=(",", ":"))


def _listed(passage: Passage) -> list[object]:
    peaks, heights = [passage.peaks[i] for i in _PEAKS], [passage.heights[sign] for sign in _HEIGHTS]
    return [passage.time_s, passage.duration_s, int(passage.whole), peaks, heights, passage.gravity_gal]


def _minute(row: tuple[Any, ...]) -> Minute:
    """A row of an older version ends sooner."""
    number, sensor, time_s, seen_s = row[:4]
    peaks, crossings, rejections = map(json.loads, row[4:7])
    if "ri" in peaks:
        peaks.setdefault("ri_matched", round(peaks["ri"] + _MATCHED_SHIFT, 5))
    test_input, faults, warned, listed = (*row[7:], 0, 0, 0)[:4]
    passages = [_passage(*each) for each in json.loads(str(listed or "[]"))]
    return Minute(
        number,
        sensor,
        time_s,
        seen_s,
        peaks,
        crossings,
        rejections,
        bool(test_input),
        faults,
        bool(warned),
        passages,
    )


def _passage(time_s: float, duration_s: float, whole: int, *lists: list[float]) -> Passage:
    peaks, heights, (north, east, up) = ([_finite(value) for value in each] for each in lists)
    by_index, by_sign = dict(zip(_PEAKS, peaks, strict=True)), dict(zip(_HEIGHTS, heights, strict=True))
    return Passage(_finite(time_s), _finite(duration_s), bool(whole), by_index, by_sign, (north, east, up))


def _finite(value: float) -> float:
    if not math.isfinite(value):
        raise ValueError(f"a passage holds {value}")
    return value
