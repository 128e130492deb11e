"""What the user says about files that do not say it themselves."""

import math
from dataclasses import dataclass
from pathlib import Path

from formats.errors import InputError
from formats.records.channels import AXES
from formats.records.column_choice import parse_columns
from formats.records.limits import check_rate
from formats.records.units import GAL_PER_M_S2, gal_per_unit


@dataclass(frozen=True)
class ReadOptions:
    rate_hz: float | None = None
    unit: str | None = None
    counts_per_m_s2: float | None = None
    inventory: Path | None = None  # a StationXML file, or a folder of them
    columns: str | None = None  # which columns of a CSV file to read, as "NS=ch2,EW=ch3,UD=ch1"
    axis: str | None = None  # "ns", "ew" or "ud": where a wave of one component is played

    def __post_init__(self) -> None:
        if self.rate_hz is not None:
            check_rate(self.rate_hz, "--rate")
        if self.unit is not None and self.gal_per_unit is None:
            raise InputError(f"--unit: {self.unit!r} is not one of gal, m/s2, g, mg")
        if self.counts_per_m_s2 is not None and not 1e-6 <= self.counts_per_m_s2 < math.inf:
            raise InputError(f"--sensitivity: {self.counts_per_m_s2:g} is not a positive count per m/s²")
        if self.columns is not None:
            parse_columns(self.columns)
        if self.axis is not None and self.axis.upper() not in AXES:
            raise InputError(f"--axis: {self.axis!r} is not one of ns, ew, ud")
        if self.inventory is not None and not self.inventory.exists():
            raise InputError(f"--inventory: {self.inventory}: no such file")

    @property
    def gal_per_unit(self) -> float | None:
        return None if self.unit is None else gal_per_unit(self.unit)

    @property
    def gal_per_count(self) -> float | None:
        return None if self.counts_per_m_s2 is None else GAL_PER_M_S2 / self.counts_per_m_s2

    def overruled(self, rate_hz: float, gal_per_value: float) -> tuple[str, ...]:
        """Notes on the options that differ from what a self-describing file states."""
        notes = []
        if self.rate_hz is not None and not math.isclose(self.rate_hz, rate_hz, rel_tol=1e-4):
            notes.append(f"--rate {self.rate_hz:g} was not used: the record states {rate_hz:g} Hz")
        for flag, scale in (("--unit", self.gal_per_unit), ("--sensitivity", self.gal_per_count)):
            if scale is not None and not math.isclose(scale, gal_per_value):
                notes.append(f"{flag} was not used: the record has a scale of its own")
        return tuple(notes)
