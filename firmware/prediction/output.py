"""A verdict as the JSON object and the table that `predict` prints."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from alarm.rules import STOP
from dsp.scales import reported_intensity
from firmware.status.text import printable, utc
from hazard import travel_time
from hazard.decision import Verdict
from hazard.prediction import Site
from hazard.site_terms import INDICES
from hazard.warning import UNKNOWN_DEPTH_KM, Report, class_name

if TYPE_CHECKING:
    from rich.console import Console

WIDE_COLUMNS = 100
_JMA, _PGA, _PGA_5HZ, _SI = "JMA's\nclass", "PGA\nGal", "5HzPGA\nGal", "SI\nkine"
_LONG_PERIOD, _BANDS, _S_WAVE = "Long\nperiod", "Long period\n(1-7 s)", "S wave\nin s"

_STATES = {
    "cancelled": "cancelled; a gateway that has stopped trains stays latched until it is reset",
    "test": "a test, which never moves a relay",
    "drill": "a drill, which never moves a relay",
    "assumed_hypocentre": "assumed hypocentre with a placeholder magnitude; nothing is predicted from it",
    "unknown_magnitude": "magnitude unknown; nothing is predicted from it",
    "unknown_hypocentre": "hypocentre unknown; nothing is predicted from it",
}


def describe(report: Report) -> str:
    """One line that says which report this is and what it holds."""
    parts = []
    if source := report.source:
        depth = (
            f"depth unknown, taken as {UNKNOWN_DEPTH_KM:g} km"
            if report.depth_km is None
            else f"{source.depth_km:g} km deep"
        )
        parts.append(f"Mj {source.mj:.1f} {report.place} ({source.lat:g}, {source.lon:g}), {depth}")
    if report.state in _STATES:
        parts.append(_STATES[report.state])
    return printable(f"{report}: {'; '.join(parts)}")


def side_by_side(site: Site, verdict: Verdict) -> str:
    """Our prediction and JMA's forecast, as far as there are any, to follow `describe`."""
    parts = []
    if found := verdict.prediction:
        gal, intensity = found.values["pga_5hz_gal"], found.values["intensity"]
        parts.append(
            f"; 5HzPGA {gal:.1f} Gal is predicted here (intensity {reported_intensity(intensity):.1f})"
        )
    if verdict.area_intensity is not None:
        parts.append(f"; JMA's class for area {site.area} is {class_name(verdict.area_intensity)}")
    return "".join(parts)


def report_json(report: Report) -> dict[str, Any]:
    facts = ("product", "event_id", "serial", "place", "mj", "lat", "lon", "depth_km")
    return {key: getattr(report, key) for key in facts} | {"issued": utc(report.issued_s, "seconds")}


def verdict_json(site: Site, verdict: Verdict) -> dict[str, Any]:
    """Always the same keys; what cannot be predicted is null."""
    found, report = verdict.prediction, verdict.report
    s_wave_s = found.s_wave_s if found else None
    if report and s_wave_s is not None:
        s_wave_s = None if report.origin_s is None else s_wave_s - (report.issued_s - report.origin_s)
    row = {
        "station": site.station,
        **{key: found and found.values[key] for key in (*INDICES, "long_period_class")},
        "stop": STOP in verdict.relays,
        "relays": list(verdict.relays),
        "reason": verdict.reason,
        "status": report.state if report else "predicted",
        "long_period_bands": found and {str(band): value for band, value in found.band_classes.items()},
        "sigma": found and found.sigma,
        "site_terms": found.site_terms if found else {},
        "intensity_method": found and found.intensity_method,
        "distance_km": found and found.distance_km,
        "s_travel_s": found and found.s_wave_s,
        "s_wave_in_s": s_wave_s,
        "out_of_range": found.out_of_range if found else [],
        "report": report and report_json(report),
        "area": site.area,
        "area_intensity": verdict.area_intensity,
        "area_class": None if verdict.area_intensity is None else class_name(verdict.area_intensity),
        "area_long_period_class": verdict.area_long_period_class,
    }
    return _rounded(row)


def _rounded(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _rounded(item) for key, item in value.items()}
    return float(f"{value:.6g}") if isinstance(value, float) else value


def print_table(console: "Console", sites: Sequence[Site], verdicts: Sequence[Verdict]) -> None:
    from rich import box
    from rich.table import Table

    for report in dict.fromkeys(verdict.report for verdict in verdicts if verdict.report):
        console.print(describe(report))
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    table.add_column("Station", overflow="fold")
    with_areas = any(verdict.area_intensity is not None for verdict in verdicts)
    headings = _headings(with_areas, wide=console.width >= WIDE_COLUMNS)
    for heading in headings:
        table.add_column(heading, justify="right", no_wrap=True)
    table.add_column("Trains", no_wrap=True)
    table.add_column("Notes", overflow="fold")
    notes: dict[str, int] = {}
    for site, verdict in zip(sites, verdicts, strict=True):
        row = verdict_json(site, verdict)
        remarks = row["out_of_range"] + ([verdict.reason] if "JMA" in verdict.reason else [])
        if site.area is None and verdict.report and verdict.report.area_intensity:
            remarks.append("the site has no `area`, so JMA's own forecast for it is not used")
        marks = ",".join(str(notes.setdefault(remark, len(notes) + 1)) for remark in remarks)
        action = "STOP" if row["stop"] else " ".join(verdict.relays) or "no stop"
        cells = {_JMA: row["area_class"] or "-"} | (_cells(row) if verdict.prediction else {})
        table.add_row(printable(site.station), *(cells.get(key, "-") for key in headings), action, marks)
    console.print(table)
    for remark, number in notes.items():
        console.print(printable(f"{number}: {remark}"))
    if any(verdict.prediction for verdict in verdicts):
        start = "the report's issue" if verdicts[0].report else "the origin time"
        console.print(
            "Medians; ± is one standard deviation, which is about a factor of 2 for the other indices."
        )
        console.print(f"S wave: counted from {start}, by the {travel_time.MODEL}.")


def _headings(with_areas: bool, wide: bool) -> list[str]:
    """A narrow terminal loses the long-period bands, and PGA where JMA's forecast needs its place."""
    return [
        "km",
        "Intensity",
        *([_JMA] if with_areas else []),
        *([_PGA] if wide or not with_areas else []),
        _PGA_5HZ,
        _SI,
        _BANDS if wide else _LONG_PERIOD,
        _S_WAVE,
    ]


def _cells(row: dict[str, Any]) -> dict[str, str]:
    sigma, s_wave_s = row["sigma"]["intensity"], row["s_wave_in_s"]
    bands = "".join(map(str, row["long_period_bands"].values()))
    return {
        "km": f"{row['distance_km']:.0f}",
        "Intensity": f"{reported_intensity(row['intensity']):.1f}"
        + ("" if sigma is None else f" ±{sigma:.1f}"),
        _PGA: f"{row['pga_gal']:.1f}",
        _PGA_5HZ: f"{row['pga_5hz_gal']:.1f}",
        _SI: f"{row['si_kine']:.1f}",
        _LONG_PERIOD: str(row["long_period_class"]),
        _BANDS: f"{row['long_period_class']} ({bands})",
        _S_WAVE: "-" if s_wave_s is None else f"{s_wave_s:.1f}",
    }
