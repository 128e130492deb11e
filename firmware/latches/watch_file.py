"""What else a restart must not forget: timed holds, lapses of watch, a lost gain, and the last sight.

The copy in the data folder is written when one of these changes. The copy in the run folder is written every
second too, and dates a crash. They are apart from the latches, whose file earlier releases must still read.
"""

import zlib
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

from alarm.machine import Hold
from alarm.vigil import Span
from firmware.config import Config
from firmware.config.storage import Storage
from firmware.core.settings import Past
from firmware.latches.checked_file import ABSENCE, DAMAGE, keep_damaged, read_checked, write_checked

FILE_NAME = "watch.json"


@dataclass(frozen=True)
class Record:
    serial: int  # the higher of the two copies is the later
    boot_id: str | None
    monotonic_s: float
    going_on: Span | None
    spans: tuple[Span, ...]
    holds: tuple[Hold, ...]
    pins: dict[str, int]  # by relay
    missed_gravity_gal: dict[str, float]  # by `sensor_keys`
    unwatched_s: float = 0.0  # what `spans` add up to
    outages: dict[str, tuple[float, float | None]] = field(default_factory=dict)  # see live/outages.py


def watch_paths(storage: Storage) -> tuple[Path, Path]:
    """The lasting copy, and the frequent one."""
    return storage.data_dir / FILE_NAME, storage.runtime / FILE_NAME


def relay_pins(config: Config) -> dict[str, int]:
    return {name: relay.pin for name, relay in config.relays.items()}


def sensor_keys(config: Config) -> dict[str, str]:
    """By name. A key changes with the sensor's settings, as when it is calibrated."""
    return {s.name: f"{s.name}:{zlib.crc32(s.model_dump_json().encode()):08x}" for s in config.sensors}


def write_record(path: Path, record: Record, durable: bool) -> None:
    write_checked(path, "watch", asdict(record), durable)


def recall(config: Config, boot_id: str | None, now_s: float, time_s: float) -> tuple[Past, int]:
    """What the last run left, and the serial of its last record."""
    records, damaged = [], False
    for path in watch_paths(config.storage):
        try:
            records.append(_record(read_checked(path, "watch")))
        except ABSENCE:
            continue
        except DAMAGE:
            keep_damaged(path)
            damaged = True
    last = max(records, key=lambda record: record.serial, default=None)
    past = _since(last, config, boot_id, now_s, time_s) if last else Past()
    if damaged:  # so any hold may have been running, and the gateway off for any time
        holds = [
            Hold(relay, f"{FILE_NAME} was damaged, so {rule} may have been exceeded", rule.hold_s)
            for rule in config.alarm_rules
            if rule.hold_s
            for relay in rule.relays
        ]
        past = replace(past, holds=(*past.holds, *holds), off=Span("off", 0.0, False, time_s))
    return past, last.serial if last else 0


def _since(last: Record, config: Config, boot_id: str | None, now_s: float, time_s: float) -> Past:
    """No trusted clock spans a reboot. It has then been off since the boot at least, and holds start anew."""
    same_boot = boot_id is not None and boot_id == last.boot_id and now_s >= last.monotonic_s
    pins, missed_gal = relay_pins(config), last.missed_gravity_gal
    before = last.going_on or Span("off", 0.0, True, time_s)
    off_s = now_s - last.monotonic_s if same_boot else now_s
    return Past(
        holds=last.holds if same_boot else tuple(replace(hold, until_s=None) for hold in last.holds),
        spans=last.spans,
        off=Span("off", before.duration_s + off_s, before.exact and same_boot, time_s),
        rewired=frozenset(relay for relay, pin in last.pins.items() if pins.get(relay) != pin),
        missed_gravity_gal={
            name: missed_gal[key] for name, key in sensor_keys(config).items() if key in missed_gal
        },
        unwatched_s=last.unwatched_s,
        outages=last.outages,
    )


def _record(stored: dict[str, Any]) -> Record:
    return Record(
        serial=int(stored["serial"]),
        boot_id=stored["boot_id"],
        monotonic_s=float(stored["monotonic_s"]),
        going_on=stored["going_on"] and Span(**stored["going_on"]),
        spans=tuple(Span(**span) for span in stored["spans"]),
        holds=tuple(Hold(**hold) for hold in stored["holds"]),
        pins=dict(stored["pins"]),
        missed_gravity_gal={key: float(gal) for key, gal in stored["missed_gravity_gal"].items()},
        unwatched_s=float(stored.get("unwatched_s", 0.0)),
        outages={
            name: (float(out_s), back_s and float(back_s))
            for name, (out_s, back_s) in stored.get("outages", {}).items()
        },
    )
