"""The gateway's side of a reset from the office: tickets out, orders in, and their answers."""

import math
import secrets
from collections import deque

from alarm.machine import REFUSALS
from firmware.live.messages import Entry, Note, ResetOrder
from firmware.status.text import printable
from firmware.telemetry.formats import Answer, Order
from firmware.telemetry.orders import MAX_NAME, TICKET_EVERY_S, TICKET_LIFE_S, is_signed_by

MAX_ANSWERS = 8
NOTE_EVERY_S = 60.0  # of orders that the gateway never sees, so that a flood of them cannot fill the journal
_REFUSALS = REFUSALS | {
    "signature": "the order is not signed with telemetry.office_key",
    "gateway": "the order is for another gateway",
}


class OrderDesk:
    """Times are the monotonic clock's. Tickets live in memory alone, so no order outlives a restart."""

    def __init__(self, name: str, office_key: str) -> None:
        self._name, self._office_key = name, office_key
        self._tickets: dict[str, float] = {}  # when each expires, oldest first
        self._tried: dict[str, float] = {}  # orders, by when their tickets expire
        self._answers: deque[Answer] = deque(maxlen=MAX_ANSWERS)
        self._renew_s = self._noted_s = -math.inf

    @property
    def answers(self) -> list[Answer]:
        return list(self._answers)

    def ticket(self, now_s: float) -> str:
        if now_s >= self._renew_s:
            self._renew_s = now_s + TICKET_EVERY_S
            self._tickets = _unexpired(self._tickets, now_s) | {secrets.token_hex(16): now_s + TICKET_LIFE_S}
            self._tried = _unexpired(self._tried, now_s)
        return next(reversed(self._tickets))

    def take(self, order: Order, now_s: float) -> ResetOrder | Note | None:
        """What to pass to the gateway, which alone can tell whether the latch is still the one named."""
        if not is_signed_by(order, self._office_key):
            return self._refuse(order, "signature", now_s)
        if order.gateway != self._name:
            return self._refuse(order, "gateway", now_s)
        if order.id in self._tried:  # even if it was refused: the person must decide again
            return None
        expires_s = self._tickets.get(order.ticket, -math.inf)
        if now_s > expires_s:
            return self._refuse(order, "expired", now_s)
        self._tried[order.id] = expires_s
        return ResetOrder(order.id, order.latch_id, printable(order.by)[:MAX_NAME], expires_s)

    def learn(self, entry: Entry) -> None:
        """The gateway's journal tells what became of an order."""
        if entry.kind in ("reset", "reset_refused") and "order" in entry.data:
            self._answer(entry.data["order"], entry.data.get("refusal"))

    def _refuse(self, order: Order, refusal: str, now_s: float) -> Note | None:
        if order.id not in self._tried and all(answer.id != order.id for answer in self._answers):
            self._answer(order.id, refusal)
        if now_s - self._noted_s < NOTE_EVERY_S:
            return None
        self._noted_s = now_s
        text = printable(f"a reset in the name of {order.by} was refused: {_REFUSALS[refusal]}")
        return Note("order_refused", text, {"order": order.id, "refusal": refusal})

    def _answer(self, order_id: str, refusal: str | None) -> None:
        others = [answer for answer in self._answers if answer.id != order_id]
        answer = Answer(id=order_id, refusal=refusal, text=_REFUSALS[refusal] if refusal else "")
        self._answers = deque([*others, answer], maxlen=MAX_ANSWERS)


def _unexpired(expiries_s: dict[str, float], now_s: float) -> dict[str, float]:
    return {key: expires_s for key, expires_s in expiries_s.items() if now_s <= expires_s}
