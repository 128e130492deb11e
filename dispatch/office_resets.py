"""Resets from the office: signing an order, sending it, and following it to its outcome."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from dispatch.evidence.gateway_state import Gateway
from dispatch.storage.database import Store
from dispatch.storage.history import Declined, Entry
from drivers.mqtt import Message
from firmware.telemetry.formats import Order
from firmware.telemetry.orders import make_order

SEND_EVERY_S = 2.0
ANSWER_WAIT_S = 10.0


@dataclass
class Sent:
    order: Order
    time_s: float
    monotonic_s: float
    outcome: str = "sent"  # then "done", "unanswered", "withheld" or the gateway's refusal
    due_s: float = -math.inf
    check: Callable[[], object] = list  # raises Declined once the person's confirmation no longer fits


class OfficeResets:
    """Outcomes are added to `entries`."""

    def __init__(self, key: Ed25519PrivateKey | None, store: Store, entries: list[Entry]) -> None:
        self._key, self._store, self._entries = key, store, entries
        self._sent: dict[str, Sent] = {}  # each gateway's latest

    def order(
        self,
        gateway: Gateway,
        latch_id: str,
        by: str,
        now_s: float,
        monotonic_s: float,
        check: Callable[[], list[dict[str, float]]] = list,
    ) -> None:
        """`latch_id` is the one that the person saw. No order leaves that is not in the history.

        `check` may decline it, and returns the uninspected ranges that the person has confirmed.
        """
        said = gateway.state
        if said is None or gateway.shown_state(monotonic_s) in ("SILENT", "OFFLINE"):
            raise Declined("unheard", f"{gateway.name} cannot be reached")
        if self._key is None or said.ticket is None:
            raise Declined("off", f"{gateway.name} cannot be reset from the office")
        if said.latch_id != latch_id:
            raise Declined("changed", f"the stop at {gateway.name} has changed since it was shown")
        uninspected = check()
        order = make_order(self._key, gateway.name, latch_id, said.ticket, by)
        detail: dict[str, Any] = {"order": order.id, "latch_id": latch_id} | (
            {"uninspected": uninspected} if uninspected else {}
        )
        self._store.append(Entry(now_s, "reset_ordered", by, gateway.name, detail))
        self._sent[gateway.name] = Sent(order, now_s, monotonic_s, check=check)

    def take_answers(self, gateway: Gateway, now_s: float) -> None:
        sent = self._sent.get(gateway.name)
        if sent and gateway.state and sent.outcome in ("sent", "unanswered", "withheld"):
            for answer in gateway.state.answers:
                if answer.id == sent.order.id:
                    self._end(sent, answer.refusal or "done", now_s)

    def due(self, now_s: float, monotonic_s: float) -> list[Message]:
        """An order works once, so it is sent again until it is answered."""
        messages = []
        for name, sent in self._sent.items():
            if sent.outcome == "sent" and monotonic_s - sent.monotonic_s > ANSWER_WAIT_S:
                self._end(sent, "unanswered", now_s)
            elif sent.outcome == "sent" and monotonic_s >= sent.due_s:
                sent.due_s = monotonic_s + SEND_EVERY_S
                try:
                    sent.check()
                    messages.append(sent.order.to(name))
                except Declined:
                    self._end(sent, "withheld", now_s)
        return messages

    def view(self, gateway: Gateway) -> dict[str, Any]:
        said, sent = gateway.state, self._sent.get(gateway.name)
        latch_id = said.latch_id if said else None
        # Beside a newer stop, "done" would mislead.
        is_shown = sent and (sent.outcome != "done" or latch_id in (None, sent.order.latch_id))
        return {
            "latch_id": latch_id,
            "office_reset": bool(self._key and said and said.ticket),
            "order": {"outcome": sent.outcome, "time_s": sent.time_s} if sent and is_shown else None,
        }

    def _end(self, sent: Sent, outcome: str, now_s: float) -> None:
        sent.outcome, order = outcome, sent.order
        detail = {"order": order.id, "outcome": outcome}
        self._entries.append(Entry(now_s, "reset_answered", order.by, order.gateway, detail))
