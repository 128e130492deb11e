"""Which index, at which level, opens which relays."""

from dataclasses import dataclass
from typing import Literal

IndexName = Literal["ri", "ri_matched", "pga_5hz", "si", "pga", "pgv", "sva", "p_wave"]

STOP = "stop"
HEALTHY = "healthy"

# Why a relay is latched, the gravest first: an earthquake comes before the gateway's own troubles.
EARTHQUAKE_CAUSES = ("shaking", "early_warning", "neighbour")
CAUSES = (*EARTHQUAKE_CAUSES, "orphaned_latch", "damaged_state", "stuck_contact", "unwatched")

_LABELS_AND_UNITS = {
    "ri": ("RI", ""),
    "ri_matched": ("matched RI", ""),
    "pga_5hz": ("5HzPGA", "Gal"),
    "si": ("SI", "kine"),
    "pga": ("PGA", "Gal"),
    "pgv": ("PGV", "kine"),
    "sva": ("Sva", "kine"),
    "p_wave": ("P wave", "Gal"),
}
LABELS = {index: label for index, (label, _) in _LABELS_AND_UNITS.items()}
UNITS = {index: unit for index, (_, unit) in _LABELS_AND_UNITS.items()}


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
