"""Each new stop, restriction, fault, grave warning and lost connection, until a person acknowledges it."""

import math
from collections.abc import Collection, Mapping, Sequence
from typing import Any

from dispatch.evidence.gateway_state import Gateway
from dispatch.ledger.out_of_service import Order
from dispatch.storage.history import Entry
from firmware.telemetry.formats import Alarm

# After a start, the gateways have this long to be heard.
GRACE_S = 10.0
# An alarm and the state that follows it are one stop.
SAME_STOP_S = 10.0
# What must not be forgotten sounds again so often.
REMIND_S = 3600.0


class Alerts:
    """What happens is added to `entries`. `remembered` is a former `memory`, from before a restart."""

    def __init__(self, entries: list[Entry], remembered: dict[str, Any]) -> None:
        self._entries = entries
        # By kind and gateway. A newer alert replaces the older one, under a new id.
        self.waiting: dict[str, dict[str, Any]] = remembered.get("waiting", {})
        self._troubles: dict[str, list[str]] = remembered.get("troubles", {})  # by gateway
        self._stopped: set[str] = set(remembered.get("stopped", ()))
        self._last_reset_s: dict[str, float] = remembered.get("last_reset_s", {})
        self._latch_ids: dict[str, str] = remembered.get("latch_ids", {})
        self._count: int = remembered.get("count", 0)
        self._stop_raised_s: dict[str, float] = {}
        self._awaiting_state_s: dict[str, float] = {}
        self._started_s: float | None = None
        self._reminded_s: dict[str, float] = {}  # by alert, on our monotonic clock
        self.has_changed = False

    @property
    def memory(self) -> dict[str, Any]:
        return {
            "waiting": self.waiting,
            "troubles": self._troubles,
            "stopped": sorted(self._stopped),
            "last_reset_s": self._last_reset_s,
            "latch_ids": self._latch_ids,
            "count": self._count,
        }

    def take_stop(self, gateway: Gateway, alarm: Alarm, now_s: float, monotonic_s: float) -> None:
        """From an alarm. It also tells of an aftershock at a gateway that has stopped already."""
        self._raise("stop", gateway.name, {"reason": alarm.text, "cause": alarm.cause}, now_s, monotonic_s)
        if not gateway.stops_trains:
            self._stopped.add(gateway.name)
            self._awaiting_state_s[gateway.name] = monotonic_s + SAME_STOP_S

    def take_restriction(self, now_s: float) -> None:
        """The ledger has its own entry in the history."""
        self._wait("restriction", "", now_s)

    def look(
        self, gateways: Sequence[Gateway], now_s: float, monotonic_s: float, absent: Collection[str] = ()
    ) -> None:
        """The `absent` are out of service, and are expected to be faulty or lost."""
        self._started_s = monotonic_s if self._started_s is None else self._started_s
        for gateway in gateways:
            before = self._troubles.get(gateway.name, [])
            troubles = _troubles(gateway, before, monotonic_s, monotonic_s - self._started_s < GRACE_S)
            if gateway.name in absent:
                troubles = [kind for kind in troubles if kind not in ("fault", "lost")]
            if troubles != before:
                self._troubles[gateway.name], self.has_changed = troubles, True
                for kind in troubles:
                    if kind not in before:
                        self._raise(
                            kind.partition(" ")[0], gateway.name, _why(kind, gateway), now_s, monotonic_s
                        )
            self._note_new_latch(gateway, "stop" in before, now_s, monotonic_s)
            self._note_reset(gateway, now_s)
            self._note_resumption(gateway, now_s, monotonic_s)

    def remind(self, orders: Mapping[str, Order], now_s: float, monotonic_s: float) -> None:
        """Of each overdue order and each bypass switch that is still on, every hour."""
        reminded_s = {}
        for name, order in orders.items():
            if now_s >= order.until_s:
                key = f"overdue {name} {order.until_s}"
                reminded_s[key] = self._reminded_s.get(key, -math.inf)
                if monotonic_s - reminded_s[key] >= REMIND_S:
                    reminded_s[key] = monotonic_s
                    why = {"reason": order.reason, "until_s": order.until_s}
                    self._raise("overdue", name, why, now_s, monotonic_s)
        for name, troubles in self._troubles.items():
            if "warning bypassed" in troubles:  # it sounded when it began
                key = f"bypassed {name}"
                reminded_s[key] = self._reminded_s.get(key, monotonic_s)
                if monotonic_s - reminded_s[key] >= REMIND_S:
                    reminded_s[key] = monotonic_s
                    self._raise("warning", name, {"warning": "bypassed"}, now_s, monotonic_s)
        self._reminded_s = reminded_s

    def acknowledge(self, ids: Collection[str], by: str, now_s: float) -> None:
        """Only those that the person saw; one that has come since keeps sounding."""
        for key, alert in list(self.waiting.items()):
            if alert["id"] in ids:
                del self.waiting[key]
                self._add(Entry(now_s, "acknowledged", by, alert["gateway"], {"alert": alert["kind"]}))
                if alert["kind"] == "stop" and alert["gateway"] not in self._awaiting_state_s:
                    self._stop_raised_s.pop(alert["gateway"], None)

    def _raise(self, kind: str, name: str, why: dict[str, Any], now_s: float, monotonic_s: float) -> None:
        if kind == "stop":
            if monotonic_s - self._stop_raised_s.get(name, -math.inf) < SAME_STOP_S:
                return
            self._stop_raised_s[name] = monotonic_s
        self._wait(kind, name, now_s)
        self._add(Entry(now_s, kind, gateway=name, detail=why))

    def _wait(self, kind: str, name: str, now_s: float) -> None:
        self._count, self.has_changed = self._count + 1, True
        self.waiting[f"{kind} {name}"] = {
            "id": f"{int(now_s)}-{self._count}",
            "kind": kind,
            "gateway": name,
            "time_s": now_s,
        }

    def _note_new_latch(self, gateway: Gateway, was_stopped: bool, now_s: float, monotonic_s: float) -> None:
        """A gateway that has stopped already has a new cause."""
        said = gateway.state
        if (
            said
            and said.state == "STOP"
            and said.latch_id
            and said.latch_id != self._latch_ids.get(gateway.name)
        ):
            self._latch_ids[gateway.name], self.has_changed = said.latch_id, True
            if was_stopped:
                self._raise("stop", gateway.name, _why("stop", gateway), now_s, monotonic_s)

    def _note_reset(self, gateway: Gateway, now_s: float) -> None:
        reset = gateway.state and gateway.state.last_reset
        if reset and reset.time_s != self._last_reset_s.get(gateway.name):
            self._last_reset_s[gateway.name] = reset.time_s
            self._add(Entry(now_s, "reset", reset.by, gateway.name, {"through": reset.through}))

    def _note_resumption(self, gateway: Gateway, now_s: float, monotonic_s: float) -> None:
        name = gateway.name
        if gateway.stops_trains and gateway.state and gateway.state.state != "STARTING":
            self._awaiting_state_s.pop(name, None)
            self._stopped.add(name)
        elif (
            name in self._stopped
            and gateway.is_watching(monotonic_s)
            and monotonic_s >= self._awaiting_state_s.get(name, -math.inf)
        ):
            self._stopped.remove(name)
            self._awaiting_state_s.pop(name, None)
            self._stop_raised_s.pop(name, None)
            self._add(Entry(now_s, "resumed", gateway=name))

    def _add(self, entry: Entry) -> None:
        self._entries.append(entry)
        self.has_changed = True


def _why(kind: str, gateway: Gateway) -> dict[str, Any]:
    said = gateway.state
    if kind.startswith("warning "):
        return {"warning": kind.partition(" ")[2]}
    if said is None or kind == "lost":
        return {"reason": said.reason if said and said.state == "OFFLINE" else ""}
    if kind == "fault" and gateway.unusable == "stuck":
        return {"reason": "its reading is stuck high"}
    if kind == "fault" and said.faults:
        return {
            "reason": said.reason if said.state == "FAULT" else ", ".join(said.faults),
            "faults": said.faults,
        }
    return {"reason": said.reason}


def _troubles(gateway: Gateway, before: list[str], monotonic_s: float, in_grace: bool) -> list[str]:
    """While a gateway says nothing, its other troubles are taken to go on."""
    said, why = gateway.state, gateway.why_silent(monotonic_s)
    is_gone = said is None or said.state == "OFFLINE"
    if said is None or is_gone:
        found = dict.fromkeys(before, True)
    else:
        is_blind = why == "stuck" or (why == "blind" and said.state == "STOP")
        found = {
            "stop": said.state == "STOP",
            "fault": said.state == "FAULT" or bool(said.faults) or is_blind,
        }
        found |= {f"warning {code}": True for code in gateway.grave_warnings}
    is_lost = is_gone or why not in (None, "blind", "stuck")
    found["lost"] = is_lost and ("lost" in before or not in_grace)
    return [kind for kind, holds in found.items() if holds]
