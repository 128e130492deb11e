"""What each address has still to be told, and how far the source has been read, in one file."""

import json
from collections import Counter
from collections.abc import Collection, Iterable
from pathlib import Path

from pydantic import BaseModel, field_validator

from firmware.notifications.notice import KINDS, Mark, Notice
from formats.errors import InputError
from formats.text import read_bytes
from formats.whole_file import replace_file

FORMAT = 1
OUTBOX_FILE = "outbox.json"
MAX_KEPT = 100  # for each address; the least grave beyond it are only counted
MAX_BYTES = 32 << 20


class Damaged(Exception):
    pass


class Queue(BaseModel):
    notices: list[Notice] = []  # oldest first
    unlisted: Counter[str] = Counter()  # by kind

    def __len__(self) -> int:
        return len(self.notices) + self.unlisted.total()

    @field_validator("notices")
    @classmethod
    def _kinds_are_known(cls, notices: list[Notice]) -> list[Notice]:
        if any(notice.kind not in KINDS for notice in notices):
            raise ValueError("unknown kind")
        return notices

    def add(self, notices: Iterable[Notice]) -> None:
        every = [*self.notices, *notices]
        by_worth = sorted(range(len(every)), key=lambda at: (every[at].rank, -at))
        self.unlisted += Counter(every[at].heading for at in by_worth[MAX_KEPT:])
        self.notices = [every[at] for at in sorted(by_worth[:MAX_KEPT])]

    def remove(self, sent: "Queue") -> None:
        """`sent` is an earlier copy. One of its notices may since have been reduced to a count."""
        self.unlisted -= sent.unlisted
        for notice in sent.notices:
            if notice in self.notices:
                self.notices.remove(notice)
            else:
                self.unlisted -= Counter([notice.heading])
        kind = next((kind for kind in KINDS if self.unlisted[kind]), None)
        if kind and not self.notices:  # counts alone would wait for other news
            self.unlisted -= Counter([kind])
            self.notices.append(Notice(kind, sent.notices[-1].time_s))


class Outbox(BaseModel):
    format: int = FORMAT
    mark: Mark | None = None
    told: dict[str, Notice] = {}
    queues: dict[str, Queue] = {"": Queue()}  # by the address's digest; the nameless one awaits any address

    def add(self, notices: Collection[Notice]) -> None:
        for queue in self.queues.values():
            queue.add(notices)

    def address_to(self, ids: Collection[str], is_whole_list: bool) -> None:
        """A new address takes over from one that is gone, so correcting a password loses nothing."""
        gone = [key for key in self.queues if key not in ids]
        new = [key for key in ids if key not in self.queues]
        left = max((self.queues[key] for key in gone), key=len, default=Queue())
        self.queues |= {key: left.model_copy(deep=True) for key in new}
        if ids and is_whole_list:
            self.queues = {key: self.queues[key] for key in ids}


def read_outbox(folder: Path) -> Outbox:
    """Raises InputError for a newer format, or Damaged."""
    path = folder / OUTBOX_FILE
    if not path.exists():
        return Outbox()
    data = read_bytes(path, MAX_BYTES)
    try:
        stored = json.loads(data)
        if (version := stored["format"]) <= FORMAT:
            return Outbox.model_validate(stored)
    except (ValueError, TypeError, KeyError, RecursionError):
        raise Damaged(f"{path}: is damaged") from None
    raise InputError(f"{path}: has format {version}, from a newer quakegate; this one reads {FORMAT}")


def write_outbox(folder: Path, outbox: Outbox) -> None:
    replace_file(folder / OUTBOX_FILE, json.dumps(outbox.model_dump()).encode(), durable=True)
