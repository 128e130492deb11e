"""What the ledger owes. The judge keeps a book of its own, by ground."""

from dataclasses import dataclass

from bench.simulation.cells import BRANCH_FROM_KM, Cells, cells_in, cells_of
from bench.simulation.line_invariants import ACTIONS
from bench.simulation.office import Office
from bench.simulation.violation import Violation
from dispatch.ledger.rows import Row
from dispatch.web.page_data import View

LIFTED = "only a person who names a row lifts it"


@dataclass(frozen=True)
class Kept:
    action: int  # its place in ACTIONS
    cells: Cells


class LedgerJudge:
    def __init__(self, office: Office) -> None:
        self._office = office
        self.firm: dict[str, Kept] = {}  # by id: the rows that no report may settle
        self._listed: dict[int, int] = {}  # by cell, the action last shown
        self._read_up_to = 0
        self._checked: View | None = None
        self.owes_doubt = False  # about a restored database, until somebody acknowledges it

    def open_rows(self) -> dict[str, Kept]:
        return self._by_id(self._office.store.open_rows())

    def allow(self, named: dict[str, Cells]) -> None:
        """A person has named these rows, on these cells."""
        for name in named.keys() & self.firm.keys():
            self.firm[name] = Kept(self.firm[name].action, self.firm[name].cells - named[name])

    def restored(self) -> None:
        self.firm, self._read_up_to, self.owes_doubt = {}, 0, True
        self._listed = _worst(self.open_rows())

    def check_rows(self) -> dict[str, Kept]:
        rows = self._office.store.open_rows()
        found = self._by_id(rows)
        for name, kept in self.firm.items():
            if lost := kept.cells - found.get(name, Kept(0, frozenset())).cells:
                raise Violation(LIFTED, f"{ACTIONS[kept.action]} has gone from {_where(lost)}")
        settings = self._office.desk and self._office.desk.ledgers.settings
        self.firm = self._by_id([row for row in rows if row.provisional != settings])
        return found

    def check(self) -> None:
        if not (snapshot := self._office.snapshot):
            return
        if self.owes_doubt and "records" not in snapshot.state["problems"]:
            raise Violation("a restored database says so", "it shows no doubt")
        current = snapshot.lists.get("current", {})
        if current is self._checked:
            return
        self._checked, before = current, self._listed
        self._listed = {
            cell: ACTIONS.index(one["action"])
            for one in current.get("ranges", [])
            for cell in cells_in(one, self._office.first_km)
        }
        owed = _worst(self.check_rows())
        if short := {cell for cell, action in owed.items() if self._listed.get(cell, 0) < action}:
            raise Violation("track is as restricted as its open rows", f"not at {_where(short)}")
        entries = self._office.store.history(self._read_up_to)
        self._read_up_to = entries[-1].id if entries else self._read_up_to
        if stricter := {cell for cell, action in self._listed.items() if action > before.get(cell, 0)}:
            is_recorded = any(entry.kind in ("restricted", "slow_order", "withdrawn") for entry in entries)
            if not is_recorded or all(alert["kind"] != "restriction" for alert in snapshot.state["alerts"]):
                raise Violation("a new row sounds and is recorded", f"not at {_where(stricter)}")

    @staticmethod
    def _by_id(rows: list[Row]) -> dict[str, Kept]:
        found: dict[str, Kept] = {}
        for row in rows:
            others = found[row.id].cells if row.id in found else frozenset()
            found[row.id] = Kept(ACTIONS.index(row.action), cells_of(row) | others)
        return found


def check_covered(owed: list[Kept], rows: dict[str, Kept], invariant: str) -> None:
    worst = _worst(rows)
    for kept in owed:
        if short := {cell for cell in kept.cells if worst.get(cell, 0) < kept.action}:
            raise Violation(invariant, f"{_where(short)} is not {ACTIONS[kept.action]}")


def _worst(rows: dict[str, Kept]) -> dict[int, int]:
    ordered = sorted(rows.values(), key=lambda kept: kept.action)
    return {cell: kept.action for kept in ordered for cell in kept.cells}


def _where(cells: Cells | set[int]) -> str:
    start = f"the branch begins at {BRANCH_FROM_KM:g}"
    return f"{min(cells) / 10:g} to {(max(cells) + 1) / 10:g} km from the south ({start})"
