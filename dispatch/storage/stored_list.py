"""The ledger as the database has it, for the command line. A running server notices what is done to it."""

from collections.abc import Collection

from dispatch.config import Line
from dispatch.evidence.earthquake_book import EarthquakeBook
from dispatch.ledger import signing
from dispatch.ledger.rows import Outcome
from dispatch.storage.database import Store
from dispatch.web.page_data import View


class StoredList:
    def __init__(self, line: Line, store: Store, now_s: float) -> None:
        self.line, self._now_s = line, now_s
        self._book = EarthquakeBook(line, store, now_s)
        self._book.save_migration()
        self.ledgers, self.out_of_service = self._book.ledgers, self._book.out_of_service

    def view(self) -> View | None:
        return self._book.view(self._now_s)

    def sign_off(
        self,
        posts_km: tuple[float, float],
        outcome: Outcome,
        by: str,
        note: str,
        basis: str | None,
        ids: Collection[str] | None = None,
        speed_kmh: int | None = None,
        line: str | None = None,
    ) -> None:
        signing.sign_off(
            *(self.ledgers.named(line), posts_km, outcome, by, note, self._now_s),
            provisional=self._book.provisional,
            basis=basis,
            ids=ids,
            speed_kmh=speed_kmh,
        )

    def order_slow(
        self, posts_km: tuple[float, float], speed_kmh: int, by: str, note: str, line: str | None = None
    ) -> None:
        signing.order_slow(self.ledgers.named(line), posts_km, speed_kmh, by, note, self._now_s)

    def withdraw(self, number: int, by: str) -> None:
        signing.withdraw(self.ledgers, number, by, self._now_s)
