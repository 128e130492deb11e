"""One line's part of the ledger of restrictions (運転規制): its open rows, and where they lie on its route.

booking.py writes down the evidence, and signing.py what people decide. all_lines.py holds all the lines.
"""

from collections.abc import Collection, Iterable
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from dispatch.config import Line
from dispatch.ledger.rows import CLEAR, Cause, Change, Row, new_id, new_key
from dispatch.ledger.track import Sections, Span, ground_of, locate, spans
from hazard.line.inspection import Action
from hazard.line.places import Flags, Indices

if TYPE_CHECKING:
    from dispatch.ledger.all_lines import Ledgers


class Ledger:
    def __init__(self, line: Line, whole: "Ledgers") -> None:
        self.line, self.route, self.whole, self.settings = line, line.route, whole, whole.settings
        self.rows: list[Row] = []  # the open ones
        self.recently_closed: list[Row] = []  # oldest first
        self._spans: dict[str, Span] = {}
        self._without: tuple[frozenset[str], Sections] | None = None

    @cached_property
    def sections(self) -> Sections:
        return Sections(self.line.layout, self.line.gateways)

    def sections_without(self, absent: Collection[str]) -> Sections:
        if self.sections.watchers.isdisjoint(absent):
            return self.sections
        if not self._without or self._without[0] != frozenset(absent):
            self._without = frozenset(absent), Sections(self.line.layout, self.line.gateways, absent)
        return self._without[1]

    def watched_by(self, names: Collection[str], absent: Collection[str]) -> Flags:
        """With the track that the `absent` have left to them, and rounded as the line's orders are."""
        mask = self.sections.watched_by(names) | self.sections_without(absent).watched_by(names)
        return self.line.layout.zoning.rounded(self.route, mask)

    def write(self, change: Change) -> None:
        """For evidence."""
        if change:
            self.whole.unsaved.extend(change)
            self.whole.version += 1
            self.take(change)

    def signed_off(self, earthquake: int) -> list[Row]:
        return self.whole.signed_off(earthquake, self)

    def new_row(self, first: int, last: int, action: Action, cause: Cause, time_s: float, **more: Any) -> Row:
        return Row(self.line.name, ground_of(self.route, first, last), action, cause, time_s, **more)

    def span(self, row: Row) -> Span:
        if row.key not in self._spans:
            self._spans[row.key] = locate(self.route, row.ground)
        return self._spans[row.key]

    def ranks(self, rows: Iterable[Row]) -> Indices:
        """For each segment, that of the strictest of these rows."""
        return self._highest((row, row.rank) for row in rows)

    def grades(self, rows: Iterable[Row]) -> Indices:
        """Likewise, with a lower speed counting as stricter."""
        return self._highest((row, row.grade) for row in rows)

    def _highest(self, levels: Iterable[tuple[Row, int]]) -> Indices:
        highest = np.full(len(self.route.sample_km) - 1, CLEAR)
        for row, level in levels:
            own = highest[self.span(row).segments]
            np.maximum(own, level, out=own)
        return highest

    def under(self, rows: Iterable[Row]) -> Flags:
        return self.ranks(rows) > CLEAR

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

    def take(self, change: Change) -> None:
        kept = {row.key: row for row in self.rows if row.key not in change.removed}
        self.rows = [row for row in (kept | change.added).values() if not row.closed_by]
        in_use = {row.key for row in (*self.rows, *self.recently_closed)}
        self._spans = {key: span for key, span in self._spans.items() if key in in_use}
