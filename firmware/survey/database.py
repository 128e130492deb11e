"""survey.sqlite: a row for each sensor and minute, and the closest calls' waves as miniSEED.

Old rows go by count and not by date, so that a wrong clock deletes nothing.
"""

import contextlib
import json
import sqlite3
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from firmware.config.survey import Survey
from firmware.survey.collector import Batch
from firmware.survey.minute import Minute
from formats.errors import InputError

FILE_NAME = "survey.sqlite"
VERSION = 2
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
            for script in (_SCHEMA, _ADD_FAULTS)[_version(database, self._path) :]:
                database.executescript(script)
            if self._offset is None:  # with a number left out, since a restart parts the minutes
                (last,) = database.execute("SELECT coalesce(max(number), 0) FROM minutes").fetchone()
                self._offset = last + 2 - min(minute.number for minute in batch.minutes)
            database.executemany(
                "INSERT OR REPLACE INTO minutes VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)",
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


def read_minutes(path: Path) -> list[Minute]:
    with _reading(path) as database:
        rows = database.execute("SELECT * FROM minutes ORDER BY number").fetchall()
        return [_minute(row) for row in rows]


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
    except (sqlite3.Error, json.JSONDecodeError) as error:
        raise InputError(f"{path}: cannot be read as a survey: {error}") from error


def _version(database: sqlite3.Connection, path: Path) -> int:
    (version,) = database.execute("PRAGMA user_version").fetchone()
    if version > VERSION:
        raise InputError(f"{path}: has format {version}, from a newer quakegate; this one reads {VERSION}")
    return version


def _columns(minute: Minute) -> tuple[object, ...]:
    peaks = {index: float(f"{peak:.5g}") for index, peak in minute.peaks.items()}
    texts = (json.dumps(each, separators=(",", ":")) for each in (peaks, minute.crossings, minute.rejections))
    return minute.sensor, minute.time_s, minute.seen_s, *texts, minute.test_input, minute.faults


def _minute(row: tuple[Any, ...]) -> Minute:
    number, sensor, time_s, seen_s = row[:4]
    peaks, crossings, rejections = map(json.loads, row[4:7])
    return Minute(number, sensor, time_s, seen_s, peaks, crossings, rejections, bool(row[7]), *row[8:])
