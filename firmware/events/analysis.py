"""From a capture to an event's files: the waves, the summary and the page's chart."""

import json
from typing import Any

import numpy as np

from firmware.events.capture import PEAK_KEYS, Capture, end_of
from firmware.events.journal_queue import ROUTINE, rank
from firmware.events.layout import CHART_FILE, FORMAT, SUMMARY_FILE, wave_file
from firmware.events.measure import UNMEASURED, measure
from firmware.events.wave import Wave, spans
from firmware.live.messages import Samples
from firmware.status.text import strict
from formats.records import encode_mseed

MAX_LISTED_ROUTINE = 50  # the rest of a flood shows only in the counts
MAX_LISTED_OTHERS = 500
CHART_ROWS = 1200
CLOCK_STEP_S = 0.5


def analyse(capture: Capture) -> dict[str, bytes]:
    header, zero_s = capture.header, capture.begin_monotonic_s
    start_time_s = header.time_s - (header.monotonic_s - zero_s)
    configured = [sensor["name"] for sensor in header.config["sensors"]]
    files, sensors, charts = {}, {}, {}
    for name, stretches in capture.stretches.items():
        wave = Wave.of(stretches)
        begin_s = wave.monotonic_s - zero_s
        location = f"{configured.index(name):02}"
        files[wave_file(name)] = encode_mseed(
            wave.filled(wave.present), wave.rate_hz, start_time_s + begin_s, header.config["name"], location
        )
        sensors[name] = _about(wave, begin_s) | measure(wave, stretches, header.thresholds)
        sensors[name]["exceeded_s"] = {
            index: None if at_s is None else round(begin_s + at_s, 3)
            for index, at_s in sensors[name]["exceeded_s"].items()
        }
        charts[name] = _chart(wave, stretches, begin_s, list(header.thresholds))
    deciding, stop_s = capture.deciding_sensor, capture.stop_monotonic_s
    measured = _of_the_site(capture, sensors) if deciding else UNMEASURED
    summary = {
        "format": FORMAT,
        **capture.brief(),
        **{key: measured[key] for key in UNMEASURED},
        "version": header.version,
        "start_time_s": start_time_s,
        "trigger_s": round(header.monotonic_s - zero_s, 3),
        "stop_s": None if stop_s is None else round(stop_s - zero_s, 3),
        "clock_step_s": _clock_step_s(capture),
        "thresholds": header.thresholds,
        "sensor": deciding,
        "sensors": sensors,
        "relays": _relays(capture, zero_s),
        "rejections": capture.rejections,
        "entries": _entries(capture, zero_s),
        "config": header.config,
    }
    files[CHART_FILE] = json.dumps(
        strict({"format": FORMAT, "sensors": charts}), separators=(",", ":")
    ).encode()
    files[SUMMARY_FILE] = json.dumps(strict(summary), default=str).encode()
    return files


def _of_the_site(capture: Capture, sensors: dict[str, dict[str, Any]]) -> dict[str, Any]:
    """Each index is voted on by itself, as for an alarm, and its class and crossing go with it."""
    deciders = capture.deciders({name: sensor["peaks"] for name, sensor in sensors.items()})

    def decider(key: str) -> dict[str, Any]:
        return sensors[deciders[key]] if key in deciders else UNMEASURED

    return {
        "peaks": {key: decider(key)["peaks"][key] for key in deciders},
        "jma_class": decider("jma_intensity")["jma_class"],
        "long_period_class": decider("sva_max_kine")["long_period_class"],
        "exceeded_s": {
            index: decider(PEAK_KEYS[index])["exceeded_s"].get(index)
            for index in capture.header.thresholds
            if PEAK_KEYS[index] in deciders
        },
    }


def _about(wave: Wave, begin_s: float) -> dict[str, Any]:
    def seconds(mask: np.ndarray) -> list[list[float]]:
        return [[round(begin_s + edge / wave.rate_hz, 3) for edge in span] for span in spans(mask)]

    return {
        "rate_hz": wave.rate_hz,
        "begin_s": round(begin_s, 3),
        "samples": len(wave.gal),
        "missing_s": seconds(~wave.present),
        "blind_s": seconds(wave.present & ~wave.seen),
    }


def _chart(wave: Wave, stretches: list[Samples], begin_s: float, indices: list[str]) -> dict[str, Any]:
    """The wave in the form of the live one, and the guarded indices just as the gateway reported them."""
    firsts = np.arange(0, len(wave.gal), -(-len(wave.gal) // CHART_ROWS))
    extremes = np.stack([each.reduceat(wave.gal, firsts) for each in (np.fmin, np.fmax)], axis=2)
    rows = np.column_stack([begin_s + firsts / wave.rate_hz, extremes.reshape(-1, 6)])
    times = [
        round(begin_s + first / wave.rate_hz + end_of(stretch) - stretch.monotonic_s, 2)
        for first, stretch in zip(wave.firsts, stretches, strict=True)
    ]
    tracks = {
        index: [
            [time_s, round(stretch.peaks[index], 2)]
            for time_s, stretch in zip(times, stretches, strict=True)
            if index in stretch.peaks
        ]
        for index in indices
    }
    return {"wave": rows[~np.isnan(rows[:, 1])].round(2).tolist(), "indices": tracks}


def _relays(capture: Capture, zero_s: float) -> dict[str, list[list[Any]]]:
    """For each relay, [time, energised]: how it stood at first, and then each edge."""
    edges: dict[str, list[list[Any]]] = {name: [] for name in capture.header.config["relays"]}
    for entry in capture.entries:
        if entry.kind == "relay" and entry.code in edges:
            edges[entry.code].append(
                [max(round(entry.monotonic_s - zero_s, 3), 0.0), entry.data["energised"]]
            )
    at_first = capture.header.relays | {name: not steps[0][1] for name, steps in edges.items() if steps}
    return {name: [[0.0, at_first[name]], *steps] for name, steps in edges.items() if name in at_first}


def _entries(capture: Capture, zero_s: float) -> list[dict[str, Any]]:
    by_rank = sorted(capture.entries, key=lambda entry: -rank(entry.kind))
    routine = [entry for entry in by_rank if rank(entry.kind) == ROUTINE]
    others = by_rank[: len(by_rank) - len(routine)]
    listed = set(map(id, [*others[:MAX_LISTED_OTHERS], *routine[:MAX_LISTED_ROUTINE]]))
    return [
        {
            "at_s": round(e.monotonic_s - zero_s, 3),
            "kind": e.kind,
            "code": e.code,
            "text": e.text,
            "data": e.data,
        }
        for e in capture.entries
        if id(e) in listed
    ]


def _clock_step_s(capture: Capture) -> float:
    offsets = [each.time_s - each.monotonic_s for each in sorted(capture.messages, key=end_of)]
    step_s = offsets[-1] - offsets[0] if offsets else 0.0
    return round(step_s, 3) if abs(step_s) > CLOCK_STEP_S else 0.0
