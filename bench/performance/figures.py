"""A benchmark's findings, each beside its target."""

import os
import platform
from collections.abc import Sequence
from dataclasses import dataclass

from bench import markdown


@dataclass(frozen=True)
class Figure:
    name: str
    value: float | None  # None where it could not be measured
    unit: str
    at_least: float | None = None
    at_most: float | None = None

    @property
    def missed(self) -> bool:
        if self.value is None:
            return False
        too_low = self.at_least is not None and not self.value >= self.at_least
        return too_low or (self.at_most is not None and not self.value <= self.at_most)

    def cells(self) -> list[str]:
        limits = {"at least": self.at_least, "at most": self.at_most}
        target = "".join(f"{words} {limit:g}" for words, limit in limits.items() if limit is not None)
        value = (
            "not measured" if self.value is None else f"{float(f'{self.value:.3g}'):g} {self.unit}".strip()
        )
        return [self.name, value, target + (": MISSED" if self.missed else "")]


def described(title: str, figures: Sequence[Figure], method: str) -> tuple[str, bool]:
    """Markdown, and whether no target was missed."""
    table = markdown.table(("", "Measured", "Target"), (figure.cells() for figure in figures))
    machine = f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}"
    return f"### {title}\n\n{table}\n\n{method} Run on {machine}.\n", not any(f.missed for f in figures)
