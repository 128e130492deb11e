"""Released names, for programs written before the ledger. New code uses `dispatch.ledger`."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from dispatch.config import Line
from dispatch.evidence.earthquake import Earthquake
from dispatch.evidence.earthquake_book import EarthquakeBook
from dispatch.ledger import signing
from dispatch.ledger.all_lines import Ledgers
from dispatch.ledger.rows import CLEAR, MAX_NOTE, Outcome, Seen, SignOff
from dispatch.ledger.track import within
from dispatch.storage.database import Store
from dispatch.storage.migration import Assessed, in_force, ranks_of, still_holds, stretches, with_held
from dispatch.web.page_data import layers_of
from hazard.line.inspection import Assessment, Segments
from hazard.line.places import Flags, Indices

__all__ = ["CLEAR", "MAX_NOTE", "Assessed", "Outcome", "Restrictions", "Seen", "SignOff", "Standing"]
__all__ += ["ranks_of", "still_holds", "stretches", "with_held", "within"]


@dataclass(frozen=True, eq=False)
class Standing:
    """For each 100 m of the route."""

    segments: Segments
    signed: Indices  # the id of the sign-off that set it, or 0
    expired: Flags  # nobody signed it off within `hold_h`

    def or_worse(self, other: "Standing") -> "Standing":
        chosen = other.segments.rank > self.segments.rank
        return Standing(
            self.segments.where(chosen, other.segments),
            np.where(chosen, other.signed, self.signed),
            np.where(chosen, other.expired, self.expired),
        )


class Restrictions:
    """The ledger knows its own earthquakes and silences, so those arguments no longer decide anything.

    Of several lines, this is the first.
    """

    def __init__(self, line: Line, store: Store, ledgers: Ledgers | None = None) -> None:
        self._whole = ledgers or Ledgers(line, store)
        self.ledger = self._whole.first
        if ledgers is None:  # a database from before the ledger must not read as clear
            now_s = max((quake.end_s for quake in store.open_earthquakes()), default=0.0)
            EarthquakeBook(line, store, now_s, self._whole).save_migration()

    @property
    def sign_offs(self) -> dict[int, SignOff]:
        entries = self._whole.store.history(kinds=("sign_off", "withdrawn"))
        return {one.id: one for one in in_force(self.ledger.route, entries)}

    def read_new(self) -> bool:
        return self._whole.read_new()

    def of(self, quake: Earthquake) -> list[SignOff]:
        return [one for one in self.sign_offs.values() if one.is_of(quake.id)]

    def note_returns(self, watching: Collection[str]) -> bool:
        """Nothing changes: each silence is now a row of its own, which the desk settles."""
        return False

    def basis(self, quakes: Sequence[Assessed], unwatched: Collection[str]) -> str:
        return signing.basis_of(self.ledger)

    def left_of(self, quake: Earthquake, assessment: Assessment, sign_offs: Sequence[SignOff]) -> Standing:
        """What one earthquake would still restrict, had only these sign-offs been made."""
        ledger, made = self.ledger, {one.id for one in sign_offs}
        closed = [row for one in self.of(quake) for row in self._whole.store.rows_closed_by(one.id)]
        closed = self._whole.own(ledger, closed)
        rows = [
            row for row in ledger.rows + closed if quake.id in row.earthquakes and row.closed_by not in made
        ]
        rank = ledger.ranks(row for row in rows if not row.sign_off or row.sign_off in made)
        return Standing(Segments(rank, assessment.segments.silent), 0 * rank, np.zeros(len(rank), bool))

    def standing(self, quakes: Sequence[Assessed], unwatched: Collection[str], now_s: float) -> Standing:
        layers = layers_of(self.ledger, [quake for quake, _ in quakes], now_s)
        return Standing(Segments(layers.rank, layers.silent), layers.signed, layers.expired)

    def sign_off(
        self,
        quakes: Sequence[Assessed],
        unwatched: Collection[str],
        posts_km: tuple[float, float],
        outcome: Outcome,
        by: str,
        note: str,
        now_s: float,
        basis: str | None = None,
    ) -> SignOff:
        provisional = [quake.id for quake, _ in quakes if not quake.final]
        return signing.sign_off(
            self.ledger, posts_km, outcome, by, note, now_s, provisional=provisional, basis=basis
        )

    def withdraw(self, quakes: Sequence[Assessed], number: int, by: str, now_s: float) -> None:
        signing.withdraw(self._whole, number, by, now_s)
