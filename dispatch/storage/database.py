"""The line's SQLite file: every report once, their earthquakes, the ledger, and people's actions.

VERSION 1 is the earthquakes and reports. Later tables are additions with versions of their own, which earlier
releases ignore, so that they can still open the file after a rollback.
"""

import contextlib
import json
import os
import sqlite3
import tempfile
import threading
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, cast

from pydantic import TypeAdapter, ValidationError

from dispatch.evidence.earthquake import JOIN_S, SPREAD_S, Earthquake, Received
from dispatch.ledger.rows import Change, Row
from dispatch.storage.history import Declined, Entry
from firmware.telemetry.formats import Report, parse_body
from formats.errors import InputError

VERSION = 1
ADDITIONS_VERSION = 1
LEDGER_VERSION = 1
RECORDS_DOUBT = "records_doubt"  # in `memory`; see records_check.py
APPLICATION_ID = int.from_bytes(b"qgln")
MAX_LOOSE_REPORTS = 100_000  # those of no earthquake, such as trains; older ones are dropped

_SCHEMA = f"""
CREATE TABLE earthquakes (
    id INTEGER PRIMARY KEY, index_name TEXT NOT NULL, start_s REAL NOT NULL, end_s REAL NOT NULL,
    gateway_values TEXT NOT NULL, final INTEGER NOT NULL, test INTEGER NOT NULL, summary TEXT NOT NULL
);
CREATE TABLE reports (
    gateway TEXT NOT NULL, id TEXT NOT NULL, kind TEXT NOT NULL, earthquake INTEGER,
    start_s REAL NOT NULL, end_s REAL NOT NULL, body TEXT NOT NULL, UNIQUE (gateway, id)
);
CREATE INDEX reports_by_earthquake ON reports (earthquake);
PRAGMA application_id = {APPLICATION_ID};
PRAGMA user_version = {VERSION};
"""
_ADDITIONS = f"""
CREATE TABLE IF NOT EXISTS standing (
    earthquake INTEGER PRIMARY KEY, closed INTEGER NOT NULL, body TEXT NOT NULL
);
CREATE TABLE IF NOT EXISTS history (
    id INTEGER PRIMARY KEY AUTOINCREMENT, time_s REAL NOT NULL, kind TEXT NOT NULL, who TEXT NOT NULL,
    gateway TEXT NOT NULL, detail TEXT NOT NULL
);
CREATE INDEX IF NOT EXISTS history_by_kind ON history (kind, id);
CREATE TRIGGER IF NOT EXISTS history_is_not_changed BEFORE UPDATE ON history
    BEGIN SELECT RAISE(ABORT, 'the history is only appended to'); END;
CREATE TRIGGER IF NOT EXISTS history_is_not_cut BEFORE DELETE ON history
    BEGIN SELECT RAISE(ABORT, 'the history is only appended to'); END;
CREATE TRIGGER IF NOT EXISTS history_is_not_replaced BEFORE INSERT ON history
    WHEN NEW.id IN (SELECT id FROM history)
    BEGIN SELECT RAISE(ABORT, 'the history is only appended to'); END;
CREATE TABLE IF NOT EXISTS accounts (name TEXT PRIMARY KEY, password_hash TEXT NOT NULL);
CREATE TABLE IF NOT EXISTS memory (name TEXT PRIMARY KEY, value TEXT NOT NULL);
INSERT OR IGNORE INTO memory VALUES ('additions_version', '{ADDITIONS_VERSION}');
"""
# The open rows, and those that a person has closed. `body` is a `Row` in JSON.
_LEDGER = f"""
CREATE TABLE IF NOT EXISTS ledger (
    key TEXT PRIMARY KEY, line TEXT NOT NULL, earthquake INTEGER, closed_by INTEGER NOT NULL,
    body TEXT NOT NULL
);
CREATE INDEX IF NOT EXISTS ledger_by_closing ON ledger (closed_by);
CREATE INDEX IF NOT EXISTS ledger_by_earthquake ON ledger (earthquake);
CREATE INDEX IF NOT EXISTS earthquakes_by_start ON earthquakes (start_s);
CREATE INDEX IF NOT EXISTS earthquakes_by_end ON earthquakes (end_s);
INSERT OR IGNORE INTO memory VALUES ('ledger_version', '{LEDGER_VERSION}');
"""
_IS_NEW = f"""INSERT INTO memory VALUES ('{RECORDS_DOUBT}', '{{"why": "new"}}');"""
# The fields of an Earthquake that are kept in `standing`.
_STANDING: tuple[str, ...] = (
    "at_least",
    "sealed",
    "seen_s",
    "revision",
    "raised",
    "restricted",
    "held",
    "settings",
)
_STANDING += ("booked", "absent")
_ROW = TypeAdapter(Row)


class Store:
    """Safe from any thread. Once open, a failing disk raises sqlite3.Error."""

    def __init__(self, path: Path) -> None:
        self._path, self._lock = path, threading.Lock()
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            self._database = sqlite3.connect(path, timeout=1.0, check_same_thread=False)
            try:
                self._prepare(path)
            except BaseException:
                self._database.close()
                raise
        except (sqlite3.Error, OSError) as error:
            raise InputError(f"{path}: cannot be used as the line's database: {error}") from error

    def _prepare(self, path: Path) -> None:
        if not self._ask("SELECT 1 FROM sqlite_master"):
            self._database.executescript(f"BEGIN; {_SCHEMA} {_ADDITIONS} {_LEDGER} {_IS_NEW} COMMIT;")
        if self._ask("PRAGMA application_id") != [(APPLICATION_ID,)]:
            raise InputError(f"{path}: is not a database of `quakegate line serve`")
        if (version := self._ask("PRAGMA user_version")[0][0]) > VERSION:
            raise InputError(
                f"{path}: is version {version}, and this quakegate knows up to {VERSION}; upgrade it"
            )
        if not self._ask("SELECT 1 FROM sqlite_master WHERE name = 'memory'"):
            self._database.executescript(f"BEGIN IMMEDIATE; {_ADDITIONS} COMMIT;")
        if (version := self.recall("additions_version", 0)) > ADDITIONS_VERSION:
            raise InputError(
                f"{path}: has additions of version {version}, and this quakegate knows up to "
                f"{ADDITIONS_VERSION}; upgrade it"
            )
        if (version := self.recall("ledger_version", 0)) > LEDGER_VERSION:
            raise InputError(
                f"{path}: has a ledger of version {version}, and this quakegate knows up to "
                f"{LEDGER_VERSION}; upgrade it"
            )
        if not version:
            self._database.executescript(f"BEGIN IMMEDIATE; {_LEDGER} COMMIT;")
        # A receipt lets the gateway delete its copy, so a commit must outlive a power cut.
        self._database.executescript("PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL;")

    def close(self) -> None:
        with self._lock:
            self._database.close()

    def back_up(self, path: Path) -> None:
        """One whole file, even while the server writes. A server that starts on it says that it is a copy."""
        if os.path.lexists(path):
            raise InputError(f"{path}: exists already; a back-up never replaces a file")
        try:
            with tempfile.TemporaryDirectory(dir=path.parent) as folder:
                part = Path(folder) / path.name
                part.touch(0o600)  # it holds the passwords' hashes
                with self._lock, contextlib.closing(sqlite3.connect(part)) as copy:
                    self._database.backup(copy)
                    copy.execute("PRAGMA journal_mode = DELETE")
                    with copy:
                        _remember(copy, RECORDS_DOUBT, {"why": "restored"})
                    if (found := copy.execute("PRAGMA quick_check").fetchone()[0]) != "ok":
                        raise sqlite3.DatabaseError(f"the database is damaged: {found}")
                part.rename(path)
        except (sqlite3.Error, OSError) as error:
            raise InputError(f"{path}: no back-up was made: {getattr(error, 'strerror', error)}") from error

    def has(self, gateway: str, report_id: str) -> bool:
        return bool(self._ask("SELECT 1 FROM reports WHERE gateway = ? AND id = ?", gateway, report_id))

    def save(
        self,
        reports: Sequence[tuple[Received, int | None]],
        earthquakes: Iterable[tuple[Earthquake, dict[str, Any]]],
        entries: Sequence[Entry] = (),
        memory: Mapping[str, Any] | None = None,
        rows: Change | None = None,
    ) -> None:
        """All or nothing. A report comes with its earthquake's id, and an earthquake with its summary."""
        with self._lock, self._database as database:
            for one, earthquake in reports:
                row = (one.gateway, one.report.id, one.report.kind, earthquake, one.start_s, one.end_s)
                database.execute(
                    "INSERT OR IGNORE INTO reports VALUES (?, ?, ?, ?, ?, ?, ?)",
                    (*row, one.report.model_dump_json()),
                )
            for quake, summary in earthquakes:
                database.execute(
                    "INSERT OR REPLACE INTO earthquakes VALUES (?, ?, ?, ?, ?, ?, ?, ?)",
                    (
                        quake.id,
                        quake.index,
                        quake.start_s,
                        quake.end_s,
                        json.dumps(quake.values),
                        quake.final,
                        quake.test,
                        json.dumps(summary),
                    ),
                )
                standing = json.dumps({name: getattr(quake, name) for name in _STANDING})
                database.execute(
                    "INSERT OR REPLACE INTO standing VALUES (?, ?, ?)", (quake.id, quake.closed, standing)
                )
            for entry in entries:
                self._append(entry)
            for name, value in (memory or {}).items():
                _remember(database, name, value)
            if rows:
                self._change(rows)
            if any(earthquake is None for _, earthquake in reports):
                database.execute(
                    "DELETE FROM reports WHERE earthquake IS NULL "
                    "AND rowid <= (SELECT max(rowid) FROM reports) - ?",
                    (MAX_LOOSE_REPORTS,),
                )

    def append(self, entry: Entry, change_by: Callable[[int], Change] | None = None) -> int:
        """Returns its id. `change_by` gives, from that id, what the entry does to the ledger."""
        with self._lock, self._database as database:
            number = self._append(entry)
            if change_by:
                if not self._change(change_by(number)):
                    raise Declined("changed", "somebody else has just changed these rows; look again")
                _remember(database, "last_action", number)
            return number

    def history(
        self,
        after_id: int = 0,
        kinds: Sequence[str] = (),
        since_s: float = 0.0,
        last: int = -1,
        gateway: str | None = None,
    ) -> list[Entry]:
        """Oldest first. `last` keeps only the newest so many."""
        of_kinds = f"AND kind IN ({', '.join('?' * len(kinds))})" if kinds else ""
        return self._entries(
            f"id > ? AND time_s >= ? AND gateway = coalesce(?, gateway) {of_kinds} ORDER BY id DESC LIMIT ?",
            *(after_id, since_s, gateway, *kinds, last),
        )[::-1]

    def entry(self, number: int) -> Entry | None:
        return next(iter(self._entries("id = ?", number)), None)

    def open_rows(self) -> list[Row]:
        return self._rows("closed_by = 0 ORDER BY rowid")

    def rows_closed_by(self, entry_id: int) -> list[Row]:
        return self._rows("closed_by = ? AND closed_by > 0", entry_id)

    def closed_rows_of(self, earthquake_id: int) -> list[Row]:
        return self._rows("earthquake = ? AND +closed_by > 0", earthquake_id)

    def last_closed_rows(self, count: int) -> list[Row]:
        """Oldest first."""
        return self._rows("closed_by > 0 ORDER BY closed_by DESC LIMIT ?", count)[::-1]

    def recall(self, name: str, default: Any) -> Any:
        rows = self._ask("SELECT value FROM memory WHERE name = ?", name)
        return json.loads(rows[0][0]) if rows else default

    def accounts(self) -> dict[str, str]:
        """Each name's password hash."""
        return dict(self._ask("SELECT name, password_hash FROM accounts ORDER BY name"))

    def set_account(self, name: str, password_hash: str | None, entry: Entry) -> None:
        """None removes it."""
        with self._lock, self._database as database:
            database.execute("DELETE FROM accounts WHERE name = ?", (name,))
            if password_hash:
                database.execute("INSERT INTO accounts VALUES (?, ?)", (name, password_hash))
            self._append(entry)

    def close_released(self, ended_before_s: float) -> None:
        """The first release had no sign-offs. What had expired under it stays in the history."""
        with self._lock, self._database as database:
            database.execute(
                "INSERT OR IGNORE INTO standing SELECT id, 1, '{}' FROM earthquakes WHERE end_s < ?",
                (ended_before_s,),
            )

    def open_earthquakes(self) -> list[Earthquake]:
        return self._earthquakes("closed IS NOT 1")

    def earthquake(self, earthquake_id: int) -> Earthquake | None:
        return next(iter(self._earthquakes("id = ?", earthquake_id)), None)

    def earthquakes_since(self, time_s: float) -> list[Earthquake]:
        return self._earthquakes("end_s >= ? OR NOT final", time_s)

    def earthquake_at(self, time_s: float) -> Earthquake | None:
        near = self._earthquakes("end_s >= ? AND +start_s <= ?", time_s - JOIN_S, time_s + SPREAD_S)
        return next((quake for quake in near if not quake.sealed), None)

    def summaries(self, count: int) -> list[dict[str, Any]]:
        rows = self._ask("SELECT summary FROM earthquakes ORDER BY start_s DESC LIMIT ?", count)
        return [json.loads(summary) for (summary,) in rows]

    def _earthquakes(self, condition: str, *parameters: float) -> list[Earthquake]:
        quakes = []
        for number, index, start_s, end_s, values, final, test, closed, standing in self._ask(
            "SELECT id, index_name, start_s, end_s, gateway_values, final, test, closed, body "
            f"FROM earthquakes LEFT JOIN standing ON earthquake = id WHERE {condition}",
            *parameters,
        ):
            quake = Earthquake(number, index, start_s, end_s, json.loads(values), bool(final), bool(test))
            quake.closed = bool(closed)
            for name, value in json.loads(standing or "{}").items():
                setattr(quake, name, value)
            reports = self._ask(
                "SELECT gateway, kind, body, start_s, end_s FROM reports WHERE earthquake = ?", number
            )
            for gateway, kind, body, *span in reports:
                quake.add(Received(gateway, cast(Report, parse_body(kind, body.encode())), *span))
            quakes.append(quake)
        return quakes

    def _entries(self, condition: str, *parameters: object) -> list[Entry]:
        query = f"SELECT time_s, kind, who, gateway, detail, id FROM history WHERE {condition}"
        return [
            Entry(time_s, kind, by, gateway, json.loads(detail), number)
            for time_s, kind, by, gateway, detail, number in self._ask(query, *parameters)
        ]

    def _rows(self, condition: str, *parameters: int) -> list[Row]:
        found = self._ask(f"SELECT body FROM ledger WHERE {condition}", *parameters)
        try:
            return [_ROW.validate_json(body) for (body,) in found]
        except ValidationError as error:
            raise InputError(f"{self._path}: a row of the ledger is damaged; restore a back-up") from error

    def _change(self, change: Change) -> bool:
        """Returns whether all the rows that it takes out were still there."""
        keys = [(key,) for key in change.removed]
        removed = self._database.executemany("DELETE FROM ledger WHERE key = ?", keys).rowcount
        self._database.executemany(
            "INSERT OR REPLACE INTO ledger VALUES (?, ?, ?, ?, ?)",
            [
                (row.key, row.line, row.earthquake, row.closed_by, _ROW.dump_json(row).decode())
                for row in change.added.values()
            ],
        )
        return removed == len(keys)

    def _append(self, entry: Entry) -> int:
        row = (entry.time_s, entry.kind, entry.by, entry.gateway, json.dumps(entry.detail))
        return self._database.execute("INSERT INTO history VALUES (NULL, ?, ?, ?, ?, ?)", row).lastrowid or 0

    def _ask(self, query: str, *parameters: object) -> list[Any]:
        with self._lock:
            return self._database.execute(query, parameters).fetchall()


def _remember(database: sqlite3.Connection, name: str, value: Any) -> None:
    database.execute("INSERT OR REPLACE INTO memory VALUES (?, ?)", (name, json.dumps(value)))
