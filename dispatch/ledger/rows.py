"""What the ledger stores: rows of restriction, and the sign-offs that close them."""

import secrets
from dataclasses import dataclass, field
from typing import Literal

from pydantic import BaseModel

from dispatch.evidence.earthquake import Stretch
from dispatch.ledger.track import Ground
from dispatch.storage.history import Entry
from hazard.line.segments import ACTIONS, Action, Reason, grade_of, rank_of

Outcome = Literal["inspected", "slow"]
# "silent" is a gateway that missed some of an earthquake, and "unwatched" one that is not watching now.
Cause = Literal["shaking", "silent", "unobserved", "unwatched", "order"]

CLEAR = rank_of("clear", "shaking")
MAX_NOTE = 500
_REASONS: dict[Cause, Reason] = {"silent": "silent", "unwatched": "silent", "unobserved": "unobserved"}


def new_id() -> str:
    """Random, so that the server, the command line and a restored database never give out the same one."""
    return secrets.token_hex(4)


def new_key() -> str:
    return secrets.token_hex(16)


@dataclass(frozen=True)
class Row:
    """One restriction. Signing off part of it leaves pieces, which share its `id`."""

    line: str
    ground: Ground
    action: Action
    cause: Cause
    time_s: float
    earthquake: int | None = None
    gateway: str = ""  # whose word is missing there
    peak: float | None = None  # the highest estimate, in its earthquake's index
    # Set while the awaited report may settle it: the fingerprint of the settings that it was written under.
    provisional: str = ""
    speed_kmh: int | None = None  # of slow running, where a person or its section states one
    copied_to: tuple[str, ...] = ()  # the lines that have taken over some of its ground after an edit
    # Of a person's slow order.
    by: str = ""
    note: str = ""
    follows: tuple[int, ...] = ()  # the earthquakes whose rows it replaced
    sign_off: int = 0  # the history's entry that gave it, if that was a sign-off
    # The history's entry that closed it, and when.
    closed_by: int = 0
    closed_s: float | None = None
    id: str = field(default_factory=new_id)
    key: str = field(default_factory=new_key)  # of this piece

    @property
    def is_order(self) -> bool:
        return self.cause == "order"

    @property
    def rank(self) -> int:
        return rank_of(self.action, _REASONS.get(self.cause, "shaking"))

    @property
    def grade(self) -> int:
        return int(grade_of(self.rank, self.speed_kmh or 0))

    @property
    def earthquakes(self) -> tuple[int, ...]:
        return self.follows if self.earthquake is None else (self.earthquake,)


@dataclass
class Change:
    """Rows are never edited. They are taken out, by key, and others are put in."""

    removed: set[str] = field(default_factory=set)
    added: dict[str, Row] = field(default_factory=dict)

    def __bool__(self) -> bool:
        return bool(self.removed or self.added)

    def add(self, *rows: Row) -> None:
        self.added |= {row.key: row for row in rows}

    def remove(self, *rows: Row) -> None:
        self.removed |= {row.key for row in rows if not self.added.pop(row.key, None)}

    def extend(self, later: "Change") -> None:
        self.removed |= {key for key in later.removed if not self.added.pop(key, None)}
        self.added |= later.added


class Seen(BaseModel):
    """An earthquake as it stood at a sign-off made before the ledger."""

    until_s: float
    revision: int
    restricted: list[Stretch]


class SignOff(BaseModel):
    """The detail of a history's entry, and its `id`, `by` and `time_s`."""

    from_km: float
    to_km: float
    outcome: Outcome
    note: str
    ends: list[float]  # their latitudes and longitudes
    line: str = ""  # where there are [[lines]]
    speed_kmh: int | None = None
    rows: list[str] = []  # the ids of those that it closed; empty if it was made before the ledger
    of: list[int] = []  # their earthquakes
    # Filled before the ledger. They are still written, empty, since that release needs them to start.
    earthquakes: dict[int, Seen] = {}
    unwatched: list[str] = []
    id: int = 0
    by: str = ""
    time_s: float = 0.0

    @property
    def action(self) -> int:
        return ACTIONS.index("slow" if self.outcome == "slow" else "clear")

    @classmethod
    def read(cls, entry: Entry) -> "SignOff":
        return cls(**entry.detail, id=entry.id, by=entry.by, time_s=entry.time_s)

    def is_of(self, earthquake: int) -> bool:
        return earthquake in self.of or earthquake in self.earthquakes
