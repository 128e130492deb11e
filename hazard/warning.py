"""Reports of an earthquake early warning (緊急地震速報), and which of a series are in force."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal

from hazard.source import Source

# JMA's own stand-in for a shallow source of unknown depth.
UNKNOWN_DEPTH_KM = 10.0
# An earthquake whose last report is this much older than the newest one is over.
IN_FORCE_S = 300.0


@dataclass(frozen=True)
class Report:
    product: str  # "VXSE43", "VXSE44" or "VXSE45", each numbered on its own; "VXSE42" is the line test
    event_id: str
    serial: int
    issued_s: float  # Unix time
    status: Literal["live", "drill", "test"] = "live"
    cancelled: bool = False
    corrected: bool = False
    origin_s: float | None = None
    place: str = ""
    lat: float | None = None
    lon: float | None = None
    depth_km: float | None = None
    mj: float | None = None  # None when unknown, and for the placeholder of an assumed hypocentre
    assumed: bool = False  # the position is that of the first station to shake
    # JMA's forecasts, each as the lowest instrumental intensity of its class.
    max_intensity: float | None = None
    area_intensity: dict[str, float] = field(default_factory=dict, hash=False)

    @property
    def source(self) -> Source | None:
        if self.mj is None or self.lat is None or self.lon is None:
            return None
        return Source(
            self.mj, self.lat, self.lon, UNKNOWN_DEPTH_KM if self.depth_km is None else self.depth_km
        )

    @property
    def state(self) -> str:
        """One word for what can be made of this report."""
        if self.status != "live":
            return self.status
        if self.cancelled:
            return "cancelled"
        if self.assumed:
            return "assumed_hypocentre"
        if self.mj is None:
            return "unknown_magnitude"
        return "predicted" if self.source else "unknown_hypocentre"

    def __str__(self) -> str:
        return f"{self.product} {self.event_id} report {self.serial}"

    def supersedes(self, other: "Report") -> bool:
        # A drill may reuse a real earthquake's number, and must not touch its series.
        if (self.event_id, self.status) != (other.event_id, other.status) or other.cancelled:
            return False
        same_numbering = self.product == other.product
        if self.cancelled:
            if same_numbering and self.issued_s <= other.issued_s:
                return self.serial >= other.serial
            return self.issued_s >= other.issued_s
        # A report that gives no source leaves the last one that did standing.
        if self.mj is None and other.mj is not None:
            return False
        if same_numbering:
            return self._place_in_series > other._place_in_series
        return self.issued_s > other.issued_s

    @property
    def _place_in_series(self) -> tuple[int, float, bool]:
        return self.serial, self.issued_s, self.corrected


def in_force(reports: Sequence[Report]) -> list[Report]:
    """What stands of each current earthquake, in whatever order the reports came. Never empty, given any.

    Tests and drills count only when there is nothing else. If all is cancelled, the cancellation is returned.
    """
    reports = [report for report in reports if report.status == "live"] or reports
    if not reports:
        return []
    # Times are whole seconds. Within one, the newer and more detailed product goes first.
    newest_first = sorted(
        set(reports), key=lambda r: (r.issued_s, r.product, r.serial, repr(r)), reverse=True
    )
    current = {r.event_id for r in newest_first if newest_first[0].issued_s - r.issued_s <= IN_FORCE_S}
    standing: dict[tuple[str, bool], Report] = {}
    for report in newest_first:
        if report.cancelled or report.event_id not in current:
            continue
        if not any(other.supersedes(report) for other in newest_first):
            standing.setdefault((report.event_id, report.source is None), report)
    cancellations = [report for report in newest_first if report.cancelled]
    return list(standing.values()) or (cancellations or newest_first)[:1]
