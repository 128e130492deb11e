"""The ledger of restrictions (運転規制): its open rows, and where they lie on today's route.

Only two modules change it. booking.py writes down the evidence, and signing.py what people decide.
"""

import contextlib
import sqlite3
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from dispatch.config import Line
from dispatch.database import Store
from dispatch.history import Entry
from dispatch.rows import CLEAR, Cause, Change, Row, SignOff, new_id, new_key
from dispatch.track import Sections, Span, ground_of, locate, spans
from hazard.line.inspection import Action
from hazard.line.places import Flags, Indices

# So many of the rows last signed off are shown on the list, with all those of the last one's earthquake.
RECENT_ROWS = 24


class Ledger:
    def __init__(self, line: Line, store: Store) -> None:
        self.line, self.route, self.store = line, line.route, store
        self.fingerprint = line.fingerprint()  # as the releases know it
        self.settings = self.fingerprint + "t" * line.config.accept_test_input
        self.rows: list[Row] = []  # the open ones
        self.recently_closed: list[Row] = []  # oldest first
        self.version = 0  # rises with every change
        self.last_action = -1  # the history's entry by which a person last changed it
        # Evidence counts at once, even on a full disk. The desk saves these with their earthquakes.
        self.unsaved = Change()
        self.entries: list[Entry] = []
        self._spans: dict[str, Span] = {}
        self._sign_offs: dict[int, SignOff] = {}
        self.read_new()

    @cached_property
    def sections(self) -> Sections:
        return Sections(self.route, self.line.gateways)

    @property
    def earthquakes(self) -> set[int]:
        """Those from which a restriction still stands."""
        return {number for row in self.rows for number in row.earthquakes}

    def read_new(self) -> bool:
        """People act from the command line too. Returns whether anybody has."""
        last_action = self.store.recall("last_action", 0)
        if last_action == self.last_action:
            return False
        stored, closed = self.store.open_rows(), self.store.last_closed_rows(RECENT_ROWS)
        if closed and closed[-1].earthquake is not None:
            more = self.store.closed_rows_of(closed[-1].earthquake)
            closed = sorted({row.key: row for row in more + closed}.values(), key=lambda row: row.closed_by)
        self.last_action, self.recently_closed, self.rows = last_action, closed, stored
        self._take(self.unsaved)
        return True

    def write(self, change: Change) -> None:
        """For evidence."""
        if change:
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

    def signed_off(self, earthquake: int) -> list[Row]:
        """A disk that cannot be read gives none, which can only restrict more."""
        with contextlib.suppress(sqlite3.Error):
            return self.store.closed_rows_of(earthquake)
        return []

    def sign_off(self, number: int) -> SignOff | None:
        if number not in self._sign_offs:
            with contextlib.suppress(sqlite3.Error):
                if (entry := self.store.entry(number)) and entry.kind == "sign_off":
                    self._sign_offs[number] = SignOff.read(entry)
        return self._sign_offs.get(number)

    def new_row(self, first: int, last: int, action: Action, cause: Cause, time_s: float, **more: Any) -> Row:
        return Row(self.line.config.name, ground_of(self.route, first, last), action, cause, time_s, **more)

    def span(self, row: Row) -> Span:
        if row.key not in self._spans:
            self._spans[row.key] = locate(self.route, row.ground)
        return self._spans[row.key]

    def ranks(self, rows: Iterable[Row]) -> Indices:
        """For each segment, that of the strictest of these rows."""
        ranks = np.full(len(self.route.sample_km) - 1, CLEAR)
        for row in rows:
            own = ranks[self.span(row).segments]
            np.maximum(own, row.rank, out=own)
        return ranks

    def under(self, rows: Iterable[Row]) -> Flags:
        return self.ranks(rows) > CLEAR

    def to_inspect(self) -> Flags:
        return self.under(row for row in self.rows if row.action == "inspect")

    def reaching(self, mask: Flags) -> list[Row]:
        return [row for row in self.rows if mask[self.span(row).segments].any()]

    def is_stray(self, row: Row) -> bool:
        """Today's route passes none of it, so only its id can name it."""
        return self.span(row).off_route == row.ground

    def cut(self, row: Row, mask: Flags) -> tuple[list[Row], list[Row]]:
        """Its pieces inside the mask, and outside it. Ground off today's route is in no mask."""
        own, off_route = self.under([row]), self.span(row).off_route
        if mask[own].all() and (not off_route or self.is_stray(row)):
            return [replace(row, key=new_key())], []
        inside, outside = (
            [replace(row, ground=ground_of(self.route, *span), key=new_key()) for span in spans(own & side)]
            for side in (mask, ~mask)
        )
        if off_route:  # under an id of its own, which no open dialog has seen
            outside.append(replace(row, ground=off_route, id=new_id(), key=new_key()))
        return inside, outside

    def _take(self, change: Change) -> None:
        kept = {row.key: row for row in self.rows if row.key not in change.removed}
        self.rows = [row for row in (kept | change.added).values() if not row.closed_by]
        in_use = {row.key for row in (*self.rows, *self.recently_closed)}
        self._spans = {key: span for key, span in self._spans.items() if key in in_use}
        self.version += 1
