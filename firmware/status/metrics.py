"""The status in Prometheus's text format."""

import math
from collections.abc import Iterable, Iterator
from typing import get_args

from firmware.live.messages import State, Status
from firmware.status.file import Peaks, Reading

CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"

Series = Iterable[tuple[dict[str, str], float]]
Family = tuple[str, str, Series]  # a name ending in _total is a counter, any other a gauge

SENSOR_METRICS = (
    ("sensor_seeing", "1 if the sensor is settled and free of faults.", "seeing"),
    ("sample_rate_hertz", "Measured sample rate.", "rate_hz"),
    ("noise_gal", "RMS of the noisiest axis at rest.", "noise_gal"),
    ("samples_total", "Samples received.", "samples"),
    ("lost_samples_total", "Samples lost.", "lost_samples"),
)


def render_metrics(reading: Reading) -> str:
    """Without a live gateway only `up`, the state and the age are given, so no old value is graphed."""
    families = list(_always(reading))
    if reading.status and reading.live:
        families += _live(reading.status, reading.recent_peaks)
    return render_families(families)


def render_families(families: Iterable[Family]) -> str:
    return "".join(f"{line}\n" for family in families for line in _lines(*family))


def _always(reading: Reading) -> Iterator[Family]:
    yield "up", "1 if the gateway is reporting.", [({}, reading.live)]
    states = {state: state == reading.state for state in (*get_args(State), "UNKNOWN")}
    yield "state", "1 for the present state.", _by("state", states.items())
    if reading.age_s is not None:
        yield "status_age_seconds", "Age of the last status.", [({}, reading.age_s)]


def _live(status: Status, recent: dict[str, Peaks]) -> Iterator[Family]:
    yield (
        "info",
        "The gateway's name and input.",
        [({"name": status.name, "input": status.test_input or "ground"}, 1)],
    )
    yield "test_input", "1 if the waves are emulated or injected.", [({}, bool(status.test_input))]
    yield "uptime_seconds", "Time since the gateway started.", [({}, status.uptime_s)]
    yield "relay_energised", "1 if closed, 0 if open.", _by("relay", status.relays.items())
    latches = sorted({(latch.relay, latch.cause) for latch in status.latches})
    yield "latched", "Held open until a reset.", [({"relay": r, "cause": c}, 1) for r, c in latches]
    yield "fault", "A present fault.", [(kind_and_subject(code), 1) for code in status.faults]
    yield "warning", "A present warning.", [(kind_and_subject(code), 1) for code in status.warnings]
    yield "threshold", "The lowest threshold of an index.", _by("index", status.thresholds.items())
    yield "index", "Present value, in Gal, kine or RI.", _indices({s.name: s.peaks for s in status.sensors})
    yield "index_peak", "Peak of the last 60 s.", _indices(recent)
    for name, meaning, field in SENSOR_METRICS:
        yield name, meaning, _by("sensor", ((s.name, getattr(s, field)) for s in status.sensors))
    yield (
        "rejections_total",
        "Disturbances that the guards rejected.",
        _by("reason", status.rejections.items()),
    )
    for name, count in status.counters.items():
        yield f"{name}_total", f"Count of {name.replace('_', ' ')} since the start.", [({}, count)]
    yield "latency_seconds", "From a sample's arrival to the decision.", _by("stat", status.latency_s.items())
    yield "jitter_seconds", "How far arrivals stray from even spacing.", _by("stat", status.jitter_s.items())


def _by(label: str, values: Iterable[tuple[str, float]]) -> Series:
    return [({label: key}, value) for key, value in values]


def _indices(sensors: dict[str, Peaks]) -> Series:
    return [({"sensor": s, "index": i}, value) for s, peaks in sensors.items() for i, value in peaks.items()]


def kind_and_subject(code: str) -> dict[str, str]:
    kind, _, subject = code.partition(":")
    return {"kind": kind, "subject": subject}


def _lines(name: str, meaning: str, series: Series) -> Iterator[str]:
    yield f"# HELP quakegate_{name} {meaning}"
    yield f"# TYPE quakegate_{name} {'counter' if name.endswith('_total') else 'gauge'}"
    for labels, value in series:
        listed = ",".join(f'{label}="{_escape(text)}"' for label, text in labels.items())
        number = f"{value:.15g}" if math.isfinite(value) else "NaN"
        yield f"quakegate_{name}{{{listed}}} {number}" if listed else f"quakegate_{name} {number}"


def _escape(text: str) -> str:
    return text.replace("\\", r"\\").replace('"', r"\"").replace("\n", r"\n")
