"""What one check found."""

from dataclasses import dataclass
from typing import Literal, get_args

CheckName = Literal[
    "configuration",
    "boot",
    "clock",
    "disk",
    "gateway",
    "bus",
    "rate",
    "gravity",
    "orientation",
    "noise",
    "self_test",
    "relay",
    "timer",
    "early_warning",
    "kernels",
    "services",
    "supply",
    "last_boot",
]
CHECK_NAMES: tuple[CheckName, ...] = get_args(CheckName)

STOP_THE_SERVICE = "`sudo systemctl stop quakegate` (this opens the stop relay), then check again"


@dataclass(frozen=True)
class Finding:
    check: CheckName
    subject: str  # the sensor or relay, where there is one
    result: Literal["pass", "warn", "fail", "skip"]
    detail: str
    remedy: str | None = None


def judged(check: CheckName, subject: str, passed: bool, detail: str, remedy: str) -> Finding:
    if passed:
        return Finding(check, subject, "pass", detail)
    return Finding(check, subject, "fail", detail, remedy)
