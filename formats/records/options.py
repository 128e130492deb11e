"""What the user says about files that do not say it themselves. To contradict a file is an error."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from formats.errors import InputError
from formats.records.channels import AXES, give_axis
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
    among_others: bool = False  # several files are read, and an option may be meant for only some of them

    def __post_init__(self) -> None:
        if self.rate_hz is not None:
            check_rate(self.rate_hz, "--rate")
        if self.unit is not None and self.gal_per_unit is None:
            raise InputError(f"--unit: {self.unit!r} is not one of gal, m/s2, g, mg")
        if self.counts_per_m_s2 is not None and not 1e-6 <= self.counts_per_m_s2 < math.inf:
            raise InputError(f"--sensitivity: {self.counts_per_m_s2:g} is not a positive count per m/s²")
        if self.columns is not None and self.axis is not None:
            if "=" in self.columns or self.columns.count(",") > 1:
                raise InputError("--columns: with --axis, give one column, or the time's and one, as in 1,3")
        elif self.columns is not None:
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

    @property
    def axes(self) -> tuple[int, ...]:
        """Where the components that are read belong."""
        return (0, 1, 2) if self.axis is None else (AXES.index(self.axis.upper()),)

    def check(
        self,
        name: str,
        rate_hz: float | None,
        gal_per_value: float | None,
        unit: str = "",
        may_be: Sequence[Sequence[int]] = (),
        general: bool = False,
    ) -> tuple[str, ...]:
        """Refuses an option that contradicts what a file states. Every reader comes here.

        `unit` is the one that the file names, and `may_be` has the axes that it allows each component read.
        Among other files a standard format keeps its own values instead, with the notes returned. A
        `general` CSV does not, since it is the kind of file that the options are for.
        """
        stated = {}
        tolerance = 0.01 if general else 1e-4
        if rate_hz and self.rate_hz and not math.isclose(self.rate_hz, rate_hz, rel_tol=tolerance):
            stated["--rate"] = f"states {rate_hz:g} Hz, but --rate is {self.rate_hz:g}"
        scale = f"states the unit {unit}" if gal_per_value == gal_per_unit(unit) else "has a scale of its own"
        if gal_per_value and self.gal_per_unit not in (None, gal_per_value, gal_per_unit(unit)):
            stated["--unit"] = f"{scale}, but --unit is {self.unit}"
        if gal_per_value and not math.isclose(
            self.gal_per_count or gal_per_value, gal_per_value, rel_tol=1e-3
        ):
            stated["--sensitivity"] = f"{scale}, but --sensitivity is {self.counts_per_m_s2:g}"
        if self.axis is not None and len(may_be) != 1:
            stated["--axis"] = "has three components, but --axis is for one"
        for axis, allowed in zip(self.axes, may_be, strict=False):
            if axis not in allowed and (flag := "--axis" if self.axis else self.columns and "--columns"):
                called = " or ".join(AXES[each] for each in allowed)
                advice = (
                    f"give {give_axis(allowed)}"
                    if self.axis
                    else "leave out --columns, or correct the header"
                )
                raise InputError(
                    f"{name}: calls a component {called}, but {flag} makes it {AXES[axis]}; {advice}"
                )
        for flag, problem in stated.items():
            if not self.among_others or (general and flag != "--sensitivity"):
                raise InputError(f"{name}: {problem}; leave out {flag}")
        return tuple(f"{flag} was not used: the record {problem}" for flag, problem in stated.items())

    def overruled(self, rate_hz: float, gal_per_value: float) -> tuple[str, ...]:
        """Notes on the options that differ from what a self-describing file states."""
        return replace(self, among_others=True).check("", rate_hz, gal_per_value)
