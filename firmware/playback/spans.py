"""One report for an unbroken span of the archive, which is replayed an hour at a time."""

from collections.abc import Iterable, Iterator
from typing import Any

from firmware.playback.batch import Outcome
from formats.errors import InputError
from formats.records import PendingRecord
from formats.sds.span import SpanRecord

Report = dict[str, Any]


def whole_spans(records: Iterable[PendingRecord], outcomes: Iterable[Outcome]) -> Iterator[Outcome]:
    """A piece that cannot be read ends the report before it, as a gap does."""
    so_far: Report | None = None
    for outcome, record in zip(outcomes, records, strict=True):
        if isinstance(outcome, InputError):
            if so_far:
                yield so_far
            yield outcome
            so_far = None
            continue
        so_far = _joined(so_far, outcome) if so_far else outcome
        if not (isinstance(record, SpanRecord) and record.goes_on):
            yield so_far
            so_far = None


def _joined(before: Report, after: Report) -> Report:
    """Peaks are the highest, and times are the first. A later stop gets a note, so that none is hidden."""
    offset_s = before["duration_s"]

    def later(at_s: float | None) -> float | None:
        return None if at_s is None else round(offset_s + at_s, 3)

    def first(ours_s: float | None, theirs_s: float | None) -> float | None:
        return later(theirs_s) if ours_s is None else ours_s

    def firsts(key: str) -> dict[str, float | None]:
        return {name: first(before[key].get(name), after[key].get(name)) for name in before[key] | after[key]}

    duration_s = offset_s + after["duration_s"]
    samples = offset_s * before["rate_hz"] + after["duration_s"] * after["rate_hz"]
    stop_s = first(before["stop_s"], after["stop_s"])
    peak_s = later(after["peak_s"]) if after["pga_gal"] > before["pga_gal"] else before["peak_s"]
    notes = before["notes"] + [note for note in after["notes"] if note not in before["notes"]]
    if None not in (before["stop_s"], after["stop_s"]):
        notes.append(f"shaking would also have stopped trains at {later(after['stop_s']):.2f} s")
    particular = {
        "record": before["record"],
        "station": before["station"],
        "rate_hz": round(samples / duration_s, 6),
        "duration_s": round(duration_s, 3),
        "jma_class": max(before, after, key=lambda report: report["jma_intensity"])["jma_class"],
        "peak_s": peak_s,
        "exceeded_s": firsts("exceeded_s"),
        "stop_s": stop_s,
        "warning_s": None if stop_s is None or peak_s is None else round(peak_s - stop_s, 3),
        "opened_s": firsts("opened_s"),
        "rejections": {why: count + after["rejections"][why] for why, count in before["rejections"].items()},
        "notes": notes,
    }
    return {
        key: particular[key] if key in particular else _highest(before[key], after[key]) for key in before
    }


def _highest(ours: Any, theirs: Any) -> Any:
    if isinstance(ours, dict):
        return {key: max(value, theirs[key]) for key, value in ours.items()}
    return list(map(max, ours, theirs)) if isinstance(ours, list) else max(ours, theirs)
