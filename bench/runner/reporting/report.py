"""One HTML file with everything in it: no script, and nothing to fetch."""

import math
import os
import platform
import time
from collections.abc import Sequence
from importlib.metadata import version
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from alarm.rules import LABELS
from bench.runner.judging.observation import Observation, Spread
from bench.runner.judging.verdict import Result
from bench.runner.planning.scenario import MAX_REAL_TIME_S
from bench.runner.reporting.overview import overview
from bench.runner.reporting.pages import render
from bench.runner.reporting.records import HEADINGS, TIME_NOTE
from bench.runner.reporting.summary import Summary
from firmware.status.text import duration, local

LEFT, WIDTH = 96, 880  # of a chart's plotting area, in its own units
PANEL_HEIGHT = 70
MAX_ROWS = 300  # of a list of checks or journal entries
_ORDER = ("fail", "inconclusive", "pass", "skip")
_COLUMNS = 440
_LATENCY_DECADES = (-5, -1)


def html_report(summary: Summary) -> bytes:
    machine = f"{platform.machine()}, {os.cpu_count()} cores"
    return render(
        Path(__file__).with_name("report.html"),
        overview=overview(summary.results),
        headings=HEADINGS,
        record_time=TIME_NOTE,
        summary=summary,
        results=sorted(summary.results, key=lambda result: _ORDER.index(result.outcome)),
        made=f"quakegate {version('quakegate')}, {local(time.time())}, {machine}",
        histogram=_histogram(summary.write_latencies_s),
        chart=_chart,
        spread=Spread.of,
        left=LEFT,
        width=WIDTH,
        height=PANEL_HEIGHT,
        max_rows=MAX_ROWS,
    )


def _chart(result: Result, seen: Observation) -> dict[str, Any]:
    """Where everything goes, in the chart's units."""
    trial, end_s = result.trial, result.trial.scenario.duration_s

    def x(at_s: float) -> float:
        return round(LEFT + WIDTH * min(max(at_s / end_s, 0), 1), 1)

    lanes = []
    for relay in seen.relays:
        edges = [edge for edge in seen.edges if edge.relay == relay]
        ends_s = [*(edge.at_s for edge in edges[1:]), end_s]
        closed = [(x(e.at_s), x(to_s)) for e, to_s in zip(edges, ends_s, strict=False) if e.energised]
        windows = [(x(w.from_s), x(w.to_s)) for w in result.windows if w.relay == relay]
        lanes.append({"relay": relay, "closed": closed, "windows": windows})
    events = [(x(f.at_s), x(f.at_s + f.for_s), str(f.kind)) for f in trial.faults]
    events += [(x(action.at_s), x(action.at_s), action.kind) for action in trial.scenario.actions]
    rejections = [entry for entry in seen.entries or () if entry.kind == "rejection"]
    return {
        "wave": _wave(trial.ground_gal()) if end_s <= MAX_REAL_TIME_S else None,
        "indices": _indices(seen, trial.config.thresholds, end_s),
        "held_back": [(x(from_s), x(to_s)) for from_s, to_s in _held_back(result, seen)],
        "rejections": _labelled(
            [(x(e.monotonic_s), x(e.monotonic_s), e.code) for e in rejections[:_COLUMNS]]
        ),
        "reasons": list(dict.fromkeys(f"{entry.code}: {entry.text}" for entry in rejections)),
        "lanes": lanes,
        "events": _labelled(sorted(events)[:_COLUMNS]),
        "ticks": [(x(at_s), label) for at_s, label in _ticks(end_s)],
    }


def _held_back(result: Result, seen: Observation) -> list[tuple[float, float]]:
    """When a sensitive index stood over its threshold, and yet one of its relays stayed closed."""

    def is_closed(relay: str, at_s: float) -> bool:
        return next((e.energised for e in reversed(seen.edges) if e.relay == relay and e.at_s <= at_s), False)

    spans: list[tuple[float, float]] = []
    for before, reading in pairwise(seen.readings):
        if any(
            reading.peaks.get(rule.index, -math.inf) >= rule.threshold and is_closed(relay, reading.at_s)
            for rule in result.trial.rules
            if rule.sensitive
            for relay in rule.relays
        ):
            joins = spans and spans[-1][1] == before.at_s
            spans.append((spans.pop()[0] if joins else before.at_s, reading.at_s))
    return spans


def _wave(gal: np.ndarray) -> dict[str, Any] | None:
    """The envelope of all three axes."""
    peak_gal = float(np.abs(gal).max())
    if not peak_gal:
        return None
    starts = np.unique(np.linspace(0, len(gal) - 1, _COLUMNS).astype(int))
    across = LEFT + WIDTH * starts / max(len(gal) - 1, 1)
    high, low = np.maximum.reduceat(gal.max(axis=1), starts), np.minimum.reduceat(gal.min(axis=1), starts)
    heights = (1 - np.concatenate([high, low[::-1]]) / peak_gal) * PANEL_HEIGHT / 2
    return {"points": _points(np.concatenate([across, across[::-1]]), heights), "peak": f"{peak_gal:.0f} Gal"}


def _indices(seen: Observation, thresholds: dict[str, float], end_s: float) -> list[dict[str, str]]:
    """Each index from a hundredth to a hundred times its threshold, which is in the middle."""
    curves = []
    for index, threshold in thresholds.items():
        highest: dict[int, float] = {}
        for reading in seen.readings:
            if index in reading.peaks and 0 <= reading.at_s <= end_s:
                column = round(reading.at_s / end_s * _COLUMNS)
                highest[column] = max(reading.peaks[index], highest.get(column, -math.inf))
        if highest:
            values = np.array(list(highest.values()))
            decades = (
                (values - threshold) / 2 if index.startswith("ri") else np.log10(values / threshold + 1e-9)
            )
            heights = (2 - decades.clip(-2, 2)) * PANEL_HEIGHT / 4
            points = _points(LEFT + WIDTH * np.array(list(highest)) / _COLUMNS, heights)
            curves.append({"label": f"{LABELS[index]} {threshold:g}", "points": points})
    return curves


def _labelled(events: Sequence[tuple[float, float, str]]) -> list[tuple[float, float, str]]:
    """Without the labels that would run into the one before."""
    free_x, kept = 0.0, []
    for from_x, to_x, label in events:
        fits = from_x >= free_x
        kept.append((from_x, to_x, label if fits else ""))
        free_x = from_x + 7 * len(label) if fits else free_x
    return kept


def _ticks(end_s: float) -> list[tuple[float, str]]:
    steps_s = (0.1, 0.5, 1, 2, 5, 10, 30, 60, 300, 600, 3600, 6 * 3600, 86400, 5 * 86400, 50 * 86400)
    step_s = next(step_s for step_s in steps_s if end_s / step_s <= 12)
    times_s = np.arange(0, end_s * 1.0001, step_s).tolist()
    return [(at_s, f"{at_s:g} s" if step_s < 300 else duration(at_s)) for at_s in times_s]


def _histogram(latencies_s: Sequence[float]) -> dict[str, Any] | None:
    """Both axes are logarithmic, so that one slow write among thousands shows."""
    if not latencies_s:
        return None
    lowest, highest = _LATENCY_DECADES
    decades = np.log10(np.clip(latencies_s, 10.0**lowest, 10.0**highest))
    counts, _ = np.histogram(decades, 80, _LATENCY_DECADES)
    heights = PANEL_HEIGHT * np.log1p(counts) / math.log1p(counts.max())
    return {
        "bars": [(LEFT + WIDTH * n / 80, round(heights[n], 1), counts[n]) for n in np.flatnonzero(counts)],
        "ticks": [
            (LEFT + WIDTH * (decade - lowest) / (highest - lowest), f"{10.0**decade * 1000:g} ms")
            for decade in range(lowest, highest + 1)
        ],
    }


def _points(across: np.ndarray, down: np.ndarray) -> str:
    return " ".join(f"{x:.0f},{y:.1f}" for x, y in zip(across, down, strict=True))
