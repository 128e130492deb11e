"""Two dispatchers, who act on their pages as they last saw them, and the office's engineer."""

import contextlib
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from bench.simulation.cells import Cells, cells_between, cells_in, gateway_of, section_km
from bench.simulation.history import BRANCH_KM, DISPATCHERS, JUNCTION, LENGTH_KM, NAMES, Happening
from bench.simulation.ledger_invariants import Kept, LedgerJudge, check_covered
from bench.simulation.line_invariants import LineJudge
from bench.simulation.office import Office
from bench.simulation.violation import Violation
from dispatch.inspection_lists import Desk
from dispatch.ledger.rows import Outcome
from dispatch.storage.history import Declined
from dispatch.web.page_data import View


@dataclass(frozen=True)
class Page:
    state: View
    current: View
    first_km: float  # the route's first post, when it was seen


class Staff:
    """The methods from `look` on are the office's happenings. `choice` picks among what a page shows."""

    def __init__(self, office: Office, line_judge: LineJudge, copy: Path, counts: Counter[str]) -> None:
        self._office, self._line_judge, self._copy, self._counts = office, line_judge, copy, counts
        self.judge = LedgerJudge(office)
        self._pages: dict[str, Page] = {}
        self._closed: dict[int, list[Kept]] = {}  # by sign-off
        self._given: dict[int, dict[str, Kept]] = {}  # by sign-off, the order that it left
        self._out_at_back_up: set[str] = set()

    def do(self, happening: Happening) -> None:
        who = happening.details.get("who")
        if self._office.snapshot and (who is None or who in self._pages or happening.what == "look"):
            try:
                getattr(self, happening.what)(**happening.details)
            except Declined as refusal:
                self._counts["stale pages refused"] += refusal.code == "changed"

    def sign_off_section(self, site: str, outcome: Outcome) -> None:
        """As from the command line, with no page."""
        if self._office.desk:
            from_km, to_km = (km + self._office.first_km for km in section_km(site))
            with contextlib.suppress(Declined):
                self._sign_off(
                    "an inspector", from_km, to_km, outcome, None, line=self._office.name_of(False)
                )
            if site == JUNCTION and self._office.branch and self._office.computer.network.now_s % 3:
                with contextlib.suppress(Declined):
                    self._sign_off("an inspector", 0, BRANCH_KM, outcome, None, line=self._office.branch)

    def order_reset(self, site: str) -> bool:
        """The latch is the one of this moment, but the confirmation is from a page that may be stale."""
        if not (snapshot := self._office.snapshot):
            return False
        page = self._pages.get(DISPATCHERS[0])
        latch_id = _gateway(snapshot.state, site).get("latch_id")
        shown = _gateway(page.state if page else snapshot.state, site).get("uninspected")
        if not latch_id:
            return False
        try:
            clock = self._office.computer
            confirm = shown and shown["confirm"]
            self._desk.order_reset(site, latch_id, "a dispatcher", clock.time_s(), clock.now_s(), confirm)
        except Declined:
            return False
        own = [section_km(one) for one in self._line_judge.sections if gateway_of(one) == site]
        unconfirmed = frozenset().union(*(cells_between(first + 0.2, last - 0.2) for first, last in own))
        for one in shown["ranges"] if shown else ():
            unconfirmed -= cells_in(one, self._office.first_km)
        if any(kept.action == 2 and kept.cells & unconfirmed for kept in self.judge.open_rows().values()):
            raise Violation("a reset over uninspected track is confirmed", f"not at {site}")
        self._counts["reset orders"] += 1
        return True

    @property
    def _desk(self) -> Desk:
        assert self._office.desk
        return self._office.desk

    @property
    def _now_s(self) -> float:
        return self._office.computer.time_s()

    def _sign_off(
        self, who: str, from_km: float, to_km: float, outcome: Outcome, page: Page | None, **more: Any
    ) -> None:
        before = self.judge.check_rows()
        basis = page.current.get("basis", "") if page else None
        one = self._desk.sign_off(from_km, to_km, outcome, who, self._now_s, basis=basis, **more)
        cells = cells_in(one.model_dump(), self._office.first_km)
        if "rows" in more:
            self.judge.allow(dict.fromkeys(more["rows"], cells))
        else:
            self.judge.allow(_shown(page, cells) if page else dict.fromkeys(before, cells))
        after = self.judge.check_rows()
        self._closed[one.id] = [
            Kept(kept.action, kept.cells - after[name].cells if name in after else kept.cells)
            for name, kept in before.items()
        ]
        self._given[one.id] = {name: kept for name, kept in after.items() if name not in before}
        if outcome == "slow":
            slowed = [Kept(1, kept.cells) for kept in self._closed[one.id]]
            check_covered(slowed, after, "a slow order stands")
        for site in self._line_judge.sections:
            if cells & cells_between(*section_km(site)):
                self._line_judge.signed_off(site, "slow" if outcome == "slow" else "clear")
        self._counts["sign-offs"] += 1

    def look(self, who: str) -> None:
        snapshot = self._office.snapshot
        assert snapshot
        self._pages[who] = Page(snapshot.state, snapshot.lists.get("current", {}), self._office.first_km)

    def sign_off_rows(self, who: str, choice: int) -> None:
        page = self._pages[who]
        if ranges := [one for one in page.current.get("ranges", []) if one["rows"]]:
            one = ranges[choice % len(ranges)]
            to_km = one["to_km"] if choice % 3 else (one["from_km"] + one["to_km"]) / 2
            outcome: Outcome = "inspected" if choice % 5 > 1 else "slow"
            speed_kmh = 25 if outcome == "slow" else None
            self._sign_off(
                who,
                one["from_km"],
                to_km,
                outcome,
                page,
                rows=one["rows"],
                speed_kmh=speed_kmh,
                line=one["line"],
            )

    def sign_off_range(self, who: str, choice: int) -> None:
        """As a program does that was written before the ledger."""
        page = self._pages[who]
        from_km, to_km = section_km(NAMES[choice % 3]) if choice % 2 else (0, LENGTH_KM)
        outcome: Outcome = "inspected" if choice % 5 else "slow"
        self._sign_off(
            who,
            from_km + page.first_km,
            to_km + page.first_km,
            outcome,
            page,
            line=self._office.name_of(False),
        )

    def order_slow(self, who: str, choice: int) -> None:
        is_branch = bool(self._office.branch) and choice % 3 == 0
        from_km = choice % 2 if is_branch else choice % 16 + self._office.first_km
        line = self._office.name_of(is_branch)
        self._desk.order_slow(from_km, from_km + 2, 25, who, self._now_s, "a kink", line)
        owed = Kept(
            1, cells_in({"from_km": from_km, "to_km": from_km + 2, "line": line or ""}, self._office.first_km)
        )
        self.judge.check_rows()
        check_covered([owed], self.judge.firm, "a slow order stands")
        self._counts["slow orders"] += 1

    def change_order(self, who: str, choice: int) -> None:
        page = self._pages[who]
        if orders := [row for row in page.current.get("rows", []) if row["cause"] == "order"]:
            order, speed_kmh = orders[choice % len(orders)], (None, 15, 45)[choice % 3]
            posts, outcome = (order["from_km"], order["to_km"]), "slow" if speed_kmh else "inspected"
            named = {"rows": [order["id"]], "speed_kmh": speed_kmh, "line": order["line"]}
            self._sign_off(who, *posts, outcome, page, **named)  # type: ignore[arg-type]

    def withdraw(self, who: str, choice: int) -> None:
        if self._closed:
            number = list(self._closed)[choice % len(self._closed)]
            before = self.judge.check_rows()
            self._desk.withdraw(number, who, self._now_s)
            self.judge.allow({name: kept.cells for name, kept in self._given[number].items()})
            owed = [*self._closed.pop(number), *before.values()]
            check_covered(owed, self.judge.check_rows(), "a withdrawal reopens its rows")
            self._counts["withdrawals"] += 1

    def acknowledge(self, who: str, choice: int) -> None:
        alerts = self._pages[who].state["alerts"]
        self._desk.acknowledge([alert["id"] for alert in alerts], who, self._now_s)
        self.judge.owes_doubt &= all(alert["kind"] != "records" for alert in alerts)

    def take_out(self, site: str) -> None:
        self._desk.out_of_service.take_out(site, "servicing", 0.01, DISPATCHERS[0], self._now_s)
        self._line_judge.out_of_service.add(site)
        self._counts["out-of-service orders"] += 1

    def put_back(self, site: str) -> None:
        self._desk.out_of_service.put_back(site, DISPATCHERS[0], self._now_s)
        self._line_judge.out_of_service.remove(site)

    def edit_route(self, change: str) -> None:
        self._office.edit_route(change)
        if change == "drop gateway":
            self._line_judge.forget(even_listed=False)
        self._counts["route edits"] += 1

    def back_up(self) -> None:
        self._copy.unlink(missing_ok=True)
        self._office.store.back_up(self._copy)
        self._out_at_back_up = set(self._line_judge.out_of_service)

    def restore(self) -> None:
        if self._copy.exists():
            self._office.restart(self._copy)
            self._line_judge.forget(even_listed=True)
            self._line_judge.out_of_service = set(self._out_at_back_up)
            self.judge.restored()
            self._closed.clear()
            self._counts["restores"] += 1


def _gateway(state: View, site: str) -> View:
    return next((one for one in state["gateways"] if one["name"] == site), {})


def _shown(page: Page, cells: Cells) -> dict[str, Cells]:
    """What a range alone names: the evidence's rows on the page, and an order where it was the row shown."""
    named: dict[str, Cells] = {}
    for one in page.current.get("ranges", []):
        named |= dict.fromkeys(one["rows"], cells)
        own = cells & cells_in(one, page.first_km)
        for order in () if one["rows"] else one["orders"]:
            named[order["id"]] = named.get(order["id"], frozenset()) | own
    return named
