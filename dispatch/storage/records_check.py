"""Whether the database may lack restrictions, since it is new, restored, or older than the gateways' memory.

The doubt is kept in the database until a person acknowledges it.
"""

import contextlib
import sqlite3
from typing import Any

from dispatch.evidence.earthquake import DELAY_S
from dispatch.evidence.gateway_state import Gateway
from dispatch.storage.database import RECORDS_DOUBT, Store
from dispatch.storage.history import Declined, Entry

# A gateway sends its alarm again until it has our receipt. If none comes, we had it once and have lost it.
ALARM_WAIT_S = 10.0
WORDS = {
    "new": "the database is new",
    "restored": "the database was restored from a back-up",
    "older": "the gateways remember a stop or a reset that the database does not",
}


def doubt_text(doubt: dict[str, Any]) -> str:
    return f"{WORDS[doubt['why']]}, so restrictions may be missing; check your own records"


def acknowledge_doubt(store: Store, by: str, now_s: float) -> None:
    doubt = store.recall(RECORDS_DOUBT, None)
    if doubt is None:
        raise Declined("nothing", "there is no doubt about the database to acknowledge")
    entry = Entry(now_s, "acknowledged", by, detail={"alert": "records", "why": doubt["why"]})
    store.save([], [], [entry], {RECORDS_DOUBT: None})


class RecordsCheck:
    """`known` is what the alerts remembered at the start. It adds to `entries` and `memory`, to be saved."""

    def __init__(
        self, store: Store, known: dict[str, Any], entries: list[Entry], memory: dict[str, Any]
    ) -> None:
        self._store, self._entries, self._memory = store, entries, memory
        self._latch_ids, self._reset_s = dict(known.get("latch_ids", {})), dict(known.get("last_reset_s", {}))
        self._stopped = set(known.get("stopped", ()))
        self.doubt: dict[str, Any] | None = store.recall(RECORDS_DOUBT, None)
        self._checked: set[str] = set()
        self._first_word_s: dict[str, float] = {}  # by gateway, on the wall clock
        # Gateways that remember a "stop" or a "reset" that we do not. It is saved, since the alerts forget.
        self.unknown: dict[str, str] = store.recall("unknown_to_the_records", {})
        self._due_s: dict[str, float] = {}  # for each of those, on our monotonic clock

    @property
    def alerts(self) -> list[dict[str, Any]]:
        if not self.doubt or "time_s" not in self.doubt:
            return []
        return [{"id": f"records-{int(self.doubt['time_s'])}", "kind": "records", "gateway": ""} | self.doubt]

    def take_state(self, gateway: Gateway, now_s: float, monotonic_s: float) -> None:
        """Only its first word counts, since we hear for ourselves what happens afterwards."""
        said, name = gateway.state, gateway.name
        if said is None or said.state in ("OFFLINE", "STARTING") or name in self._checked:
            return
        self._checked.add(name)
        self._first_word_s[name], reset = now_s, said.last_reset
        if said.state == "STOP" and said.latch_id not in (None, self._latch_ids.get(name)):
            self._note(self.unknown | {name: "stop"})
        elif (reset and reset.time_s != self._reset_s.get(name)) and (
            name not in self._stopped or (reset.through == "office" and not self._ordered(name))
        ):
            self._note({name: "reset"} | self.unknown)
        self._due_s[name] = monotonic_s + ALARM_WAIT_S

    def take_alarm(self, name: str, time_s: float) -> None:
        """Of a stop. A later one than the gateway's first word explains nothing."""
        self._checked.add(name)
        if name in self.unknown and time_s <= self._first_word_s.get(name, time_s) + DELAY_S:
            self._note({other: what for other, what in self.unknown.items() if other != name})

    def look(self, now_s: float, monotonic_s: float) -> list[str]:
        """Returns the gateways whose stop has just turned out to be lost."""
        if RECORDS_DOUBT not in self._memory:
            with contextlib.suppress(sqlite3.Error):  # the command line acknowledges too
                self.doubt = self._store.recall(RECORDS_DOUBT, None)
        for name in self.unknown:
            self._due_s.setdefault(name, monotonic_s + ALARM_WAIT_S)
        overdue = {name: what for name, what in self.unknown.items() if monotonic_s >= self._due_s[name]}
        if overdue:
            self._note({name: what for name, what in self.unknown.items() if name not in overdue})
        if overdue and not self.doubt:
            self.doubt = {"why": "older", "gateways": list(overdue)}
        if self.doubt and "time_s" not in self.doubt:
            self._entries.append(Entry(now_s, "records", detail=self.doubt))
            self._memory[RECORDS_DOUBT] = self.doubt = self.doubt | {"time_s": now_s}
        return [name for name, what in overdue.items() if what == "stop"]

    def acknowledge(self, by: str, now_s: float) -> None:
        why = self.doubt and self.doubt["why"]
        self._entries.append(Entry(now_s, "acknowledged", by, detail={"alert": "records", "why": why}))
        self._memory[RECORDS_DOUBT] = self.doubt = None
        self._note({name: what for name, what in self.unknown.items() if what == "stop"})

    def _note(self, unknown: dict[str, str]) -> None:
        self._memory["unknown_to_the_records"] = self.unknown = unknown

    def _ordered(self, name: str) -> bool:
        with contextlib.suppress(sqlite3.Error):
            last = self._store.history(kinds=("reset_ordered", "reset"), gateway=name, last=1)
            return any(entry.kind == "reset_ordered" for entry in last)
        return False
