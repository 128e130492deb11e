"""An event as it was received: a header, then the gateway's messages.

On disk it is one JSON object a line and only grows, so a crash costs no more than the line being written.
"""

import base64
import json
import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, fields
from pathlib import Path
from statistics import median_low
from typing import Any

from alarm.rules import STOP
from firmware.events.layout import FORMAT, NewerFormat
from firmware.events.witnesses import LEAD_S, Interval, covers, deciding, witnesses
from firmware.live.messages import Entry, Samples
from formats.errors import InputError

BYTES_PER_SAMPLE = 24
# Within this, the sample count is believed and the arrival time is put down to jitter.
TIMING_TOLERANCE_S = 1.0
DATING_STRETCHES = 9
PEAK_KEYS = {
    "ri": "ri",
    "ri_matched": "ri_matched",
    "pga_5hz": "pga_5hz_gal",
    "si": "si_kine",
    "pga": "pga_gal",
    "pgv": "pgv_kine",
    "sva": "sva_max_kine",
    "p_wave": "p_wave_gal",
}
HELD_INDICES = ("si", "sva")  # the gateway holds their peaks for a minute or two
SENSITIVE_INDICES = ("ri", "ri_matched", "p_wave")  # a train can take these past their thresholds
STRONG_GAL = 40.0  # of 5HzPGA


@dataclass
class Header:
    id: str
    trigger: str  # "shaking", the cause of an alarm, or "continued" after an event cut at the length limit
    time_s: float  # of the trigger. The whole event is labelled from this one reading of the wall clock
    monotonic_s: float
    boot_id: str | None
    version: str
    config: dict[str, Any]
    thresholds: dict[str, float]
    relays: dict[str, bool]  # at the trigger, as far as they were known
    test_input: str | None


@dataclass
class Capture:
    header: Header
    messages: list[Samples | Entry] = field(default_factory=list)
    ended: str | None = None  # "quiet", "length", "shutdown" or "interrupted"

    @property
    def entries(self) -> list[Entry]:
        return [message for message in self.messages if isinstance(message, Entry)]

    @property
    def stretches(self) -> dict[str, list[Samples]]:
        by_sensor: dict[str, list[Samples]] = {}
        for message in self.messages:
            if isinstance(message, Samples) and message.gal:
                by_sensor.setdefault(message.sensor, []).append(message)
        return by_sensor

    @property
    def begin_monotonic_s(self) -> float:
        return min(map(begin_of, self.stretches.values()), default=self.header.monotonic_s)

    @property
    def end_monotonic_s(self) -> float:
        return max([self.header.monotonic_s, *map(end_of, self.messages)])

    @property
    def deciding_sensor(self) -> str | None:
        """The sensor that stands for the site: where N must agree, the Nth strongest of those that saw."""
        peaks = {name: guarded_peaks(each) for name, each in self.stretches.items()}
        return self.deciders(peaks).get("pga_5hz") or next(iter(peaks), None)

    @property
    def is_partial(self) -> bool:
        """Whether the ground went unwatched for some of it, so that its peaks are only lower bounds."""
        seen = [interval for intervals in self._seen().values() for interval in intervals]
        cut_short = self.ended in ("shutdown", "interrupted")
        last_s = max(self.end_monotonic_s, self._shaking()[1] + self._quiet_s * (self.ended == "quiet") - 1)
        return cut_short or not covers(seen, self.header.monotonic_s - LEAD_S, last_s)

    def deciders(self, peaks: Mapping[str, Mapping[str, float]]) -> dict[str, str]:
        """From each sensor's peaks, the sensor whose value stands for the site, by index."""
        config = self.header.config
        whole = witnesses(self._seen(), self._shaking(), self.end_monotonic_s)
        return {
            key: deciding(
                {name: values[key] for name, values in peaks.items() if key in values},
                whole,
                config["voting"]["required"],
                len(config["sensors"]),
            )
            for key in dict.fromkeys(key for values in peaks.values() for key in values)
        }

    @property
    def _quiet_s(self) -> float:
        return self.header.config["recorder"]["quiet_s"]

    def _seen(self) -> dict[str, list[Interval]]:
        return {
            name: [(each.monotonic_s, end_of(each)) for each in stretches if each.peaks and each.whole]
            for name, stretches in self.stretches.items()
        }

    def _shaking(self) -> Interval:
        """From the trigger until the last sensor was quiet."""
        quiet_gal = self.header.config["recorder"]["quiet_gal"]
        ends_s = [
            end_of(each)
            for each in self.messages
            if isinstance(each, Samples) and each.peaks.get("pga_5hz", 0) >= quiet_gal
        ]
        return self.header.monotonic_s, max([self.header.monotonic_s, *ends_s])

    @property
    def stop_monotonic_s(self) -> float | None:
        """When an alarm first demanded the stop relay."""
        alarms = (entry for entry in self.entries if entry.kind == "alarm")
        return next((entry.monotonic_s for entry in alarms if STOP in entry.data.get("relays", ())), None)

    @property
    def rejections(self) -> dict[str, int]:
        counts: Counter[str] = Counter()
        for entry in self.entries:
            # One from well before the trigger says nothing about what caused it.
            if entry.kind == "rejection" and entry.monotonic_s >= self.header.monotonic_s - 2:
                counts[entry.code] += entry.data.get("count", 1)
        return dict(counts)

    @property
    def is_earthquake(self) -> bool:
        rejected = set(self.rejections)
        if not rejected or any(entry.kind == "alarm" and entry.code == "shaking" for entry in self.entries):
            return True
        # A gateway that is latched already may raise no new alarm, and strong shaking is never a train.
        stretches = self.stretches.get(self.deciding_sensor or "", [])
        peaks, at_first = guarded_peaks(stretches), guarded_peaks(stretches[:1])
        if peaks.get("pga_5hz", 0) >= STRONG_GAL or any(each.exceeded for each in stretches):
            return True
        # Glitches are not in the guarded peaks, so a crossing is the ground's; but vibration is in them.
        doubted = SENSITIVE_INDICES if rejected - {"spike", "step"} else ()
        return any(
            peaks.get(index, -math.inf) >= threshold
            and index not in doubted
            and not (index in HELD_INDICES and peaks[index] == at_first.get(index))
            for index, threshold in self.header.thresholds.items()
        )

    def brief(self) -> dict[str, Any]:
        """What a list shows, as far as it is known before the analysis."""
        by_sensor = {name: guarded_peaks(each) for name, each in self.stretches.items()}
        peaks = {index: by_sensor[name][index] for index, name in self.deciders(by_sensor).items()}
        return {
            "id": self.header.id,
            "time_s": self.header.time_s,
            "duration_s": round(self.end_monotonic_s - self.begin_monotonic_s, 3),
            "trigger": self.header.trigger,
            "ended": self.ended,
            "test_input": self.header.test_input,
            "stopped": self.stop_monotonic_s is not None,
            "earthquake": self.is_earthquake,
            "partial": self.is_partial,
            "jma_class": None,
            "long_period_class": None,
            "peaks": {key: peaks[index] for index, key in PEAK_KEYS.items() if index in peaks},
        }


def sample_count(samples: Samples) -> int:
    return len(samples.gal) // BYTES_PER_SAMPLE


def begin_of(stretches: list[Samples]) -> float:
    """The first sample's time, as several stretches have it: one that came late would shift every edge."""
    first = stretches[0]
    guesses_s = [
        each.monotonic_s - (each.first_sample - first.first_sample) / each.rate_hz
        for each in stretches[:DATING_STRETCHES]
    ]
    return median_low(
        guess_s for guess_s in guesses_s if abs(guess_s - first.monotonic_s) <= TIMING_TOLERANCE_S
    )


def end_of(message: Samples | Entry) -> float:
    return message.monotonic_s + (
        sample_count(message) / message.rate_hz if isinstance(message, Samples) else 0
    )


def guarded_peaks(stretches: list[Samples]) -> dict[str, float]:
    peaks: dict[str, float] = {}
    for stretch in stretches:
        for index, value in stretch.peaks.items():
            if math.isfinite(value):
                peaks[index] = max(value, peaks.get(index, value))
    return peaks


def header_line(header: Header) -> bytes:
    return _line({"format": FORMAT} | asdict(header))


def message_line(message: Samples | Entry) -> bytes:
    if isinstance(message, Entry):
        return _line({"entry": asdict(message)})
    samples = asdict(message) | {"gal": base64.b64encode(message.gal).decode()}
    # These two are kept apart, since an earlier release takes no new key in there.
    apart = {"exceeded": sorted(samples.pop("exceeded")), "whole": samples.pop("whole")}
    del samples["stand_ins"], samples["test_input"]  # only the continuous archive needs them
    return _line({"samples": samples, **apart})


def end_line(ended: str) -> bytes:
    return _line({"ended": ended})


def _line(value: dict[str, Any]) -> bytes:
    # The break goes in front, so that a new line never joins one that a crash cut short.
    return b"\n" + json.dumps(value, separators=(",", ":"), default=str).encode()


def read_capture(path: Path) -> Capture:
    """Lines that a crash or a failing card has spoilt are skipped, and show as missing samples."""
    with path.open("rb") as file:
        lines = filter(bytes.strip, file)
        try:
            stored = json.loads(next(lines, b""))
            newer = stored["format"] > FORMAT
            header = None if newer else Header(**{each.name: stored[each.name] for each in fields(Header)})
        except (ValueError, TypeError, KeyError, RecursionError):
            raise InputError(f"{path}: is damaged: it has no header") from None
        if header is None:
            raise NewerFormat(path, stored["format"])
        capture = Capture(header)
        for line in lines:
            try:
                _take(capture, json.loads(line))
            except (ValueError, TypeError, KeyError, RecursionError):
                continue
    return capture


def _take(capture: Capture, stored: dict[str, Any]) -> None:
    if "samples" in stored:
        gal = base64.b64decode(stored["samples"]["gal"], validate=True)
        apart = {"exceeded": frozenset(stored.get("exceeded", ())), "whole": stored.get("whole", True)}
        if len(gal) % BYTES_PER_SAMPLE == 0:
            capture.messages.append(Samples(**stored["samples"] | {"gal": gal} | apart))
    elif "entry" in stored:
        capture.messages.append(Entry(**stored["entry"]))
    else:
        capture.ended = stored["ended"]
