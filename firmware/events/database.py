"""The SQLite file: the journal, and a copy of each event's summary.

It uses a rollback journal, since a write-ahead log cannot be read by a user who may not write beside it.
"""

import json
import shutil
import sqlite3
import tempfile
from collections.abc import Iterable, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

from firmware.events.capture import PEAK_KEYS
from firmware.events.journal_queue import rank
from firmware.events.layout import FORMAT, NewerFormat
from firmware.live.messages import Entry
from firmware.status.text import strict
from formats.errors import InputError

# Those of format 1, which every release must be able to write. Later indices are in `summary` alone.
PEAK_COLUMNS = (*(key for key in PEAK_KEYS.values() if key != "p_wave_gal"), "jma_intensity")
BRIEF_COLUMNS = {
    "id": "TEXT NOT NULL UNIQUE",
    "time_s": "REAL",
    "duration_s": "REAL",
    "trigger": "TEXT",
    "ended": "TEXT",
    "test_input": "TEXT",
    "stopped": "INTEGER",
    "earthquake": "INTEGER",
    "jma_class": "TEXT",
    "long_period_class": "INTEGER",
}
_COLUMNS = BRIEF_COLUMNS | dict.fromkeys(PEAK_COLUMNS, "REAL")
_NAMES = ", ".join(f'"{name}"' for name in _COLUMNS)
_LATER = ", ".join(
    f"CASE WHEN json_valid(summary) THEN json_extract(summary, '$.{path}') END AS {path.split('.')[-1]}"
    for path in ("partial", "peaks.p_wave_gal")
)
_DEFINITIONS = ", ".join(f'"{name}" {kind}' for name, kind in _COLUMNS.items())

# `number` gives the true order, whatever the wall clock did.
SCHEMA = f"""
BEGIN IMMEDIATE;
CREATE TABLE IF NOT EXISTS events (number INTEGER PRIMARY KEY, {_DEFINITIONS}, summary TEXT NOT NULL);
CREATE TABLE IF NOT EXISTS journal (
    number INTEGER PRIMARY KEY, time_s REAL, monotonic_s REAL,
    kind TEXT NOT NULL, code TEXT NOT NULL, text TEXT NOT NULL, data TEXT NOT NULL, rank INTEGER NOT NULL
);
CREATE INDEX IF NOT EXISTS journal_by_rank ON journal (rank);
PRAGMA user_version = {FORMAT};
COMMIT;
"""
# Short, as the same thread writes the wave. What meets a lock is tried again.
WRITER_PATIENCE_S = 0.3


class Database:
    """The recorder's side. Raises sqlite3.Error, or NewerFormat without having touched the file."""

    def __init__(self, path: Path) -> None:
        self._connection = sqlite3.connect(path, timeout=WRITER_PATIENCE_S)
        try:
            if not _has_schema(self._connection, path):
                self._connection.executescript(SCHEMA)
            if self._connection.execute("PRAGMA quick_check(1)").fetchone() != ("ok",):
                raise sqlite3.DatabaseError("it fails SQLite's own check")
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        self._connection.close()

    def event_ids(self) -> set[str]:
        return {event_id for (event_id,) in self._connection.execute("SELECT id FROM events")}

    def update_events(self, added: Iterable[dict[str, Any]], removed: Iterable[str]) -> None:
        insert = f"INSERT OR IGNORE INTO events ({_NAMES}, summary) VALUES ({'?, ' * len(_COLUMNS)}?)"
        with self._connection as connection:
            connection.executemany("DELETE FROM events WHERE id = ?", [(each,) for each in removed])
            for event in added:
                peaks = map(event["peaks"].get, PEAK_COLUMNS)
                connection.execute(insert, [*map(event.get, BRIEF_COLUMNS), *peaks, json.dumps(event)])

    def add_entries(self, entries: Sequence[Entry], limit: int) -> None:
        """Keep the newest `limit` of each rank."""
        rows = [
            (
                e.time_s,
                e.monotonic_s,
                e.kind,
                _storable(e.code),
                _storable(e.text),
                _json(e.data),
                rank(e.kind),
            )
            for e in entries
        ]
        with self._connection as connection:
            connection.executemany("INSERT INTO journal VALUES (NULL, ?, ?, ?, ?, ?, ?, ?)", rows)
            connection.executemany(
                "DELETE FROM journal WHERE rank = :rank AND number <= "
                "(SELECT number FROM journal WHERE rank = :rank ORDER BY number DESC LIMIT 1 OFFSET :limit)",
                [{"rank": each, "limit": limit} for each in {row[-1] for row in rows}],
            )


def _storable(text: str) -> str:
    """SQLite refuses a lone surrogate, which JSON from a network can carry."""
    return text.encode(errors="backslashreplace").decode()


def _json(data: dict[str, Any]) -> str:
    return json.dumps(strict(data), default=str)


def is_damage(error: sqlite3.Error) -> bool:
    """As against a lock, or a disk that is full or failing. SQLITE_ERROR is a missing table or column."""
    code = getattr(error, "sqlite_errorcode", sqlite3.SQLITE_CORRUPT) & 0xFF
    return code in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB, sqlite3.SQLITE_ERROR)


def _has_schema(connection: sqlite3.Connection, path: Path) -> bool:
    (version,) = connection.execute("PRAGMA user_version").fetchone()
    if version > FORMAT:
        raise NewerFormat(path, version)
    return version > 0


def read_briefs(path: Path) -> list[dict[str, Any]]:
    """Oldest first."""
    return [
        {name: row[name] for name in BRIEF_COLUMNS}
        | {name: bool(row[name]) for name in ("stopped", "earthquake", "partial")}
        | {"peaks": {name: row[name] for name in (*PEAK_COLUMNS, "p_wave_gal") if row[name] is not None}}
        for row in _select(path, f"SELECT {_NAMES}, {_LATER} FROM events ORDER BY number")
    ]


def read_journal(path: Path, limit: int | None = None, kinds: Sequence[str] = ()) -> list[dict[str, Any]]:
    """The newest `limit` entries, oldest first."""
    where = f"WHERE kind IN ({', '.join('?' * len(kinds))})" if kinds else ""
    query = f"SELECT number, time_s, kind, code, text, data FROM journal {where} ORDER BY number DESC LIMIT ?"
    rows = _select(path, query, [*kinds, -1 if limit is None else limit])
    try:
        return [dict(row) | {"data": json.loads(row["data"])} for row in reversed(rows)]
    except ValueError:
        raise InputError(f"{path}: is damaged: an entry's data is not JSON") from None


def _select(path: Path, query: str, parameters: Sequence[Any] = ()) -> list[sqlite3.Row]:
    def rows(file: Path, mode: str) -> list[sqlite3.Row]:
        with closing(sqlite3.connect(f"{file.absolute().as_uri()}?mode={mode}", uri=True)) as connection:
            connection.row_factory = sqlite3.Row
            return connection.execute(query, parameters).fetchall() if _has_schema(connection, path) else []

    if not path.exists():
        return []
    try:
        try:
            return rows(path, "ro")
        except sqlite3.OperationalError as error:
            if error.sqlite_errorcode != sqlite3.SQLITE_READONLY_ROLLBACK:
                raise
        # A crash left a transaction half done. Undoing it means writing, so do that to a copy.
        with tempfile.TemporaryDirectory() as scratch:
            for name in (f"{path.name}-journal", path.name):
                shutil.copyfile(path.with_name(name), Path(scratch, name))
            return rows(Path(scratch, path.name), "rw")
    except sqlite3.Error as error:
        remedy = (
            "; the gateway sets it aside and starts a new one when it next runs" if is_damage(error) else ""
        )
        raise InputError(f"{path}: cannot be read: {error}{remedy}") from error
