"""Which index, at which level, opens which relays."""

from dataclasses import dataclass
from typing import Literal

IndexName = Literal["ri", "ri_matched", "pga_5hz", "si", "pga", "pgv", "sva", "p_wave"]

STOP = "stop"
HEALTHY = "healthy"

# Why a relay is latched, the gravest first: an earthquake comes before the gateway's own troubles.
CAUSES = (
    "shaking",
    "early_warning",
    "neighbour",
    "orphaned_latch",
    "damaged_state",
    "stuck_contact",
    "unwatched",
)

LABELS = {
    "ri": "RI",
    "ri_matched": "matched RI",
    "pga_5hz": "5HzPGA",
    "si": "SI",
    "pga": "PGA",
    "pgv": "PGV",
    "sva": "Sva",
    "p_wave": "P wave",
}
UNITS = {
    "ri": "",
    "ri_matched": "",
    "pga_5hz": "Gal",
    "si": "kine",
    "pga": "Gal",
    "pgv": "kine",
    "sva": "kine",
    "p_wave": "Gal",
}


@dataclass(frozen=True)
class Rule:
    index: IndexName
    threshold: float
    relays: tuple[str, ...]
    hold_s: float | None = None  # None latches until a reset; otherwise closes this long after the shaking

    def __str__(self) -> str:
        return f"{LABELS[self.index]} {self.threshold:g} {UNITS[self.index]}".strip()


# The thresholds that Nakamura (2007) compares.
DEFAULT_RULES = (
    Rule("ri", 2.0, (STOP, "ri")),
    Rule("pga_5hz", 40.0, (STOP, "pga_5hz")),
    Rule("si", 6.0, (STOP, "si")),
)


@dataclass(frozen=True)
class Latch:
    """Why a relay is held open until a person resets it."""

    relay: str
    cause: str  # one of CAUSES
    text: str
    time_s: float  # Unix time, as a label only


def share_of_threshold(index: str, value: float, threshold: float) -> float:
    """In amplitude: RI is the logarithm of a power, which grows as the square."""
    return 10 ** (min(value - threshold, 20) / 2) if index.startswith("ri") else value / threshold
