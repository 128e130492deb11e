"""Gateways that a dispatcher has taken out of service (使用停止). The orders are entries of the history.

An order excuses a gateway's silence in earthquakes that begin after it, and does nothing else. It closes no
row, moves no relay, and whatever shaking the gateway still reports restricts track as before.
"""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from dispatch.config import Line
from dispatch.ledger.rows import MAX_NOTE
from dispatch.storage.database import Store
from dispatch.storage.history import Declined, Entry
from hazard.line.inspection import answering

MAX_HOURS = 31 * 24
_KINDS = ("out_of_service", "in_service")


@dataclass(frozen=True)
class Order:
    by: str
    reason: str
    since_s: float
    until_s: float  # it is then overdue, and stands until a person ends or extends it


class OutOfService:
    """An action raises Declined, or sqlite3.Error if it cannot be recorded."""

    def __init__(self, line: Line, store: Store) -> None:
        self._line, self._store, self._read_up_to = line, store, 0
        self.orders: dict[str, Order] = {}  # by gateway
        self.read_new()

    def read_new(self) -> None:
        """People act from the command line too."""
        for entry in self._store.history(self._read_up_to, _KINDS):
            before, self._read_up_to = self.orders.pop(entry.gateway, None), entry.id
            if entry.kind == "out_of_service" and entry.gateway in self._line.gateways.names:
                since_s = before.since_s if before else entry.time_s
                self.orders[entry.gateway] = Order(
                    entry.by, entry.detail["reason"], since_s, entry.detail["until_s"]
                )

    def covers(self, name: str, time_s: float) -> bool:
        """Whether it has been out of service from that time until now."""
        return name in self.orders and self.orders[name].since_s <= time_s

    def view(self, name: str, now_s: float) -> dict[str, Any] | None:
        order = self.orders.get(name)
        return asdict(order) | {"overdue": now_s >= order.until_s} if order else None

    def take_out(self, name: str, reason: str, hours: float, by: str, now_s: float) -> None:
        """For one that is out already, this gives a new end."""
        self.read_new()
        if name not in self._line.gateways.names:
            raise Declined("unknown", "no such gateway")
        if not by.strip() or not reason.strip() or len(reason) > MAX_NOTE:
            raise Declined(
                "invalid", f"the order needs a name, and a reason of at most {MAX_NOTE} characters"
            )
        if not 0 < hours <= MAX_HOURS:
            raise Declined("invalid", f"the order must end within {MAX_HOURS} hours; it can be extended then")
        self._check_cover(name)
        self._record(
            Entry(now_s, "out_of_service", by, name, {"reason": reason, "until_s": now_s + 3600 * hours})
        )

    def put_back(self, name: str, by: str, now_s: float) -> None:
        self.read_new()
        if name not in self.orders:
            raise Declined("unknown", "that gateway is not out of service")
        self._record(Entry(now_s, "in_service", by, name, {"reason": self.orders[name].reason}))

    def _record(self, entry: Entry) -> None:
        self._store.append(entry)
        self.read_new()

    def _check_cover(self, name: str) -> None:
        """All the track that it answers for, with what it has taken over itself, must be near another."""
        gateways, limit_km = self._line.gateways, self._line.config.inspection.cover_km
        others, leaving = self._line.flags(self.orders.keys() - {name}), self._line.flags([name])
        left = gateways.take(~others & ~leaving)
        if not len(left):
            raise Declined("cover", f"{name} is the last gateway in service")
        for line in self._line.lines:
            own = answering(line.layout, gateways, leaving, others) >= 0
            apart_km = np.where(own, left.closest(line.route.samples.xyz_km)[0], 0.0)
            if apart_km.max() > limit_km:
                post_km = line.route.sample_km[apart_km.argmax()]
                raise Declined(
                    "cover",
                    f"without {name}, km {post_km:g} of {line.name} would be {apart_km.max():.1f} km from "
                    f"any gateway in service; the limit is {limit_km:g} (cover_km)",
                )
