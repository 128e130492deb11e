"""What a worker can ask of the relays."""

from dataclasses import dataclass, field
from typing import Any, Literal


@dataclass(frozen=True)
class Demand:
    """Open these relays and latch them."""

    cause: Literal["early_warning", "neighbour"]
    relays: tuple[str, ...]
    text: str
    data: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class ResetOrder:
    """A person's reset, whose signature has been verified. No other message can close a relay."""

    id: str
    latch_id: str
    by: str
    expires_s: float  # on the monotonic clock
