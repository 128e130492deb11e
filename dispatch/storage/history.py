"""What people did, and what they were told. The database only ever appends these."""

from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class Entry:
    time_s: float
    # stop, fault, warning, lost, records, acknowledged, restricted, settled, sign_off, slow_order, withdrawn,
    # reset_ordered, reset_answered, reset, resumed, out_of_service, overdue, in_service, log_in,
    # account_set or account_removed
    kind: str
    by: str = ""
    gateway: str = ""
    detail: dict[str, Any] = field(default_factory=dict)
    id: int = 0  # the database gives it


class Declined(ValueError):
    """A person's action cannot be carried out. The page words it by its `code`."""

    def __init__(self, code: str, text: str, detail: dict[str, Any] | None = None) -> None:
        super().__init__(text)
        self.code, self.detail = code, detail or {}
