"""While an earthquake is listed, a gateway that is not watching might miss its aftershock."""

from collections.abc import Collection
from typing import Any

from dispatch.evidence.gateway_state import SILENT_AFTER_S, Watch
from dispatch.ledger.all_lines import Ledgers
from dispatch.ledger.booking import book_silences


class Silences:
    """Each silence is written into the ledger once. What must outlive a restart is put into `memory`."""

    def __init__(self, whole: Ledgers, memory: dict[str, Any]) -> None:
        self._whole, self._memory = whole, memory
        self._booked: list[str] = memory.get("silences", whole.store.recall("silences", []))
        # What they were booked under. If either changes, a silent gateway may answer for more track.
        self._absent: list[str] = whole.store.recall("silences_without", [])
        self._settings: str = whole.store.recall("silences_settings", whole.settings)
        self._started_s: float | None = None

    def book(
        self,
        watch: Watch,
        untold: set[str],
        absent: Collection[str],
        is_listed: bool,
        now_s: float,
        monotonic_s: float,
    ) -> None:
        """The `absent` are out of service. Their silence is expected, though its earlier rows stay.

        The `untold` have returned with word of shaking, and their silence lasts until that is filed.
        """
        self._started_s = monotonic_s if self._started_s is None else self._started_s
        watching = {gateway.name for gateway in watch.gateways if gateway.is_watching(monotonic_s)}
        watching -= untold.intersection(self._booked)
        known, fallen = set(self._booked).difference(watching, absent), []
        if sorted(absent) != self._absent or self._whole.settings != self._settings:
            known = {name for name in known if not self._has_more_track(name, absent)}
            self._memory["silences_without"] = self._absent = sorted(absent)
            self._memory["silences_settings"] = self._settings = self._whole.settings
        if not is_listed:
            known &= {row.gateway for row in self._whole.rows if row.cause == "unwatched"}
        elif monotonic_s - self._started_s >= SILENT_AFTER_S:  # after a start, they need time to be heard
            excused = known.union(watching, absent)
            fallen = [name for name in watch.row_of if name not in excused]
        for ledger in self._whole:
            book_silences(ledger, fallen, watching, now_s, absent)
        if (booked := sorted([*known, *fallen])) != self._booked:
            self._memory["silences"] = self._booked = booked
            self._memory["silences_settings"] = self._settings

    def _has_more_track(self, name: str, absent: Collection[str]) -> bool:
        for ledger in self._whole:
            if name in ledger.sections_without(absent).watchers:
                had = ledger.under(
                    row for row in ledger.rows if row.cause == "unwatched" and row.gateway == name
                )
                if self._whole.settings == self._settings:  # then what it had may have been signed off
                    had |= ledger.watched_by([name], self._absent)
                if (ledger.watched_by([name], absent) & ~had).any():
                    return True
        return False
