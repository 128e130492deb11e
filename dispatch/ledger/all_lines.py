"""The whole ledger: a `Ledger` for each line, and what they share, which is the database and its history."""

import contextlib
import sqlite3
from collections.abc import Callable, Iterable, Iterator

from dispatch.config import Line
from dispatch.ledger.one_line import Ledger
from dispatch.ledger.rows import Change, Row, SignOff
from dispatch.ledger.track import offsets_km
from dispatch.storage.database import Store
from dispatch.storage.history import Declined, Entry
from formats.line.route_names import listed
from hazard.line.places import Flags

# So many of the rows last signed off are shown on the list, for each line, and all of the last earthquake's.
RECENT_ROWS = 24


class Ledgers:
    def __init__(self, line: Line, store: Store) -> None:
        self.store, self._hold_s = store, 3600 * line.config.inspection.hold_h
        self.fingerprint = line.fingerprint()  # as the releases know it
        self.settings = self.fingerprint + "t" * line.config.accept_test_input
        self.row_of = {name: row for row, name in enumerate(line.gateways.names)}
        self._by_name = {one.name: Ledger(one, self) for one in line.lines}
        self.first = self._by_name[line.name]
        self.version = 0  # rises with every change
        self.last_action = -1  # the history's entry by which a person last changed it
        # Evidence counts at once, even on a full disk. The desk saves these with their earthquakes.
        self.unsaved = Change()
        self.entries: list[Entry] = []
        self.may_have_strays = True  # see moved_track.py
        self._sign_offs: dict[int, SignOff] = {}
        self._closed: dict[int, list[Row]] = {}  # by earthquake, since the last action
        self._to_inspect: dict[Ledger, tuple[int, Flags]] = {}
        self.read_new()

    def __iter__(self) -> Iterator[Ledger]:
        return iter(self._by_name.values())

    @property
    def rows(self) -> list[Row]:
        return [row for ledger in self for row in ledger.rows]

    @property
    def recently_closed(self) -> list[Row]:
        """Oldest first."""
        return sorted((row for one in self for row in one.recently_closed), key=lambda row: row.closed_by)

    @property
    def earthquakes(self) -> set[int]:
        """Those from which a restriction still stands."""
        return {number for row in self.rows for number in row.earthquakes}

    def named(self, name: str | None) -> Ledger:
        """The line that a person means. Posts alone would be a guess where there are several."""
        if name is None and len(self._by_name) == 1:
            return self.first
        if name is None or name not in self._by_name:
            raise Declined("line", f"name one of the lines: {listed(self._by_name)}")
        return self._by_name[name]

    def has(self, name: str) -> bool:
        return name in self._by_name

    def home_of(self, row: Row) -> Ledger:
        """A row whose line has been renamed or removed goes to the line that runs closest to it."""
        if row.line in self._by_name:
            return self._by_name[row.line]
        return min(self, key=lambda ledger: offsets_km(ledger.route, row.ground)[0].mean())

    def own(self, ledger: Ledger, rows: Iterable[Row]) -> list[Row]:
        return [row for row in rows if self.home_of(row) is ledger]

    def read_new(self) -> bool:
        """People act from the command line too. Returns whether anybody has."""
        last_action = self.store.recall("last_action", 0)
        if last_action == self.last_action:
            return False
        stored, closed = self.store.open_rows(), self.store.last_closed_rows(RECENT_ROWS * len(self._by_name))
        if closed and closed[-1].earthquake is not None:
            more = self.store.closed_rows_of(closed[-1].earthquake)
            closed = sorted({row.key: row for row in more + closed}.values(), key=lambda row: row.closed_by)
        self.last_action, self._closed, self.may_have_strays = last_action, {}, True
        for ledger in self:
            ledger.rows, ledger.recently_closed = [], []
        for row in stored:
            self.home_of(row).rows.append(row)
        for row in closed:
            self.home_of(row).recently_closed.append(row)
        self._take(self.unsaved)
        return True

    def write(self, change: Change) -> None:
        """For evidence, on any lines."""
        self.unsaved.extend(change)
        self._take(change)

    def record(self, entry: Entry, change_by: Callable[[int], Change]) -> int:
        """For a person's action, which counts only once it is on the disk. Returns the entry's id."""
        if self.unsaved:
            self.store.save([], [], rows=self.unsaved)
            self.unsaved = Change()
        number = self.store.append(entry, change_by)
        self.read_new()
        return number

    def signed_off(self, earthquake: int, ledger: Ledger | None = None) -> list[Row]:
        """A disk that cannot be read gives none, which can only restrict more."""
        if ledger is None or ledger is self.first or earthquake not in self._closed:
            self._closed = {earthquake: []}  # one reading serves a round of the lines
            with contextlib.suppress(sqlite3.Error):
                self._closed[earthquake] = self.store.closed_rows_of(earthquake)
        return self.own(ledger, self._closed[earthquake]) if ledger else self._closed[earthquake]

    def signed_lately(self, now_s: float, ledger: Ledger | None = None) -> list[Row]:
        return [
            row for row in (ledger or self).recently_closed if (row.closed_s or 0) >= now_s - self._hold_s
        ]

    def sign_off(self, number: int) -> SignOff | None:
        if number not in self._sign_offs:
            with contextlib.suppress(sqlite3.Error):
                if (entry := self.store.entry(number)) and entry.kind == "sign_off":
                    self._sign_offs[number] = SignOff.read(entry)
        return self._sign_offs.get(number)

    def to_inspect(self, ledger: Ledger) -> Flags:
        if ledger not in self._to_inspect or self._to_inspect[ledger][0] != self.version:
            mask = ledger.under(row for row in ledger.rows if row.action == "inspect")
            self._to_inspect[ledger] = self.version, mask
        return self._to_inspect[ledger][1]

    def _take(self, change: Change) -> None:
        parts = {ledger: Change(change.removed) for ledger in self}
        for row in change.added.values():
            parts[self.home_of(row)].add(row)
        for ledger, part in parts.items():
            ledger.take(part)
        self.version += 1
