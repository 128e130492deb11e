"""Events in a terminal."""

from collections.abc import Iterator, Sequence

from rich.console import RenderableType
from rich.table import Table

from alarm.rules import LABELS, UNITS
from firmware.config.bars import bars_text
from firmware.events.archive import Event
from firmware.events.capture import PEAK_KEYS
from firmware.status.text import local, printable

_ENDINGS = {
    None: "unfinished",
    "length": "cut at the length limit",
    "shutdown": "cut by a shutdown",
    "interrupted": "interrupted",
}


def remarks(event: Event) -> str:
    found = [
        event["stopped"] and "STOP",
        event["test_input"] and f"TEST INPUT ({event['test_input']})",
        event.get("partial") and "peaks are lower bounds",
        not event["earthquake"] and "disturbance",
        event["trigger"] != "shaking" and event["trigger"].replace("_", " "),
        _ENDINGS.get(event["ended"]),
    ]
    return ", ".join(remark for remark in found if remark)


def event_table(briefs: Sequence[Event]) -> Table:
    table = Table(box=None, pad_edge=False, padding=(0, 1, 0, 0))
    for title in ("Event", "Local time"):
        table.add_column(title, no_wrap=True)
    for title in ("JMA", "RI", "5HzPGA\nGal", "SI\nkine", "Long\nperiod"):
        table.add_column(title, justify="right", no_wrap=True)
    table.add_column("Remarks")
    for brief in briefs:
        peaks = (_number(brief["peaks"].get(key), ".1f") for key in ("ri", "pga_5hz_gal", "si_kine"))
        long_period = _number(brief["long_period_class"], "d")
        when = local(brief["time_s"], "minutes").partition("-")[2]  # the id has the year
        table.add_row(brief["id"], when, brief["jma_class"] or "-", *peaks, long_period, remarks(brief))
    return table


def describe(event: Event) -> Iterator[RenderableType]:
    yield f"Event {event['id']} at {event['config']['name']}  {remarks(event)}".strip()
    yield f"Triggered at {local(event['time_s'])}; {event['duration_s']:.1f} s recorded"
    yield (
        f"JMA intensity (計測震度) {_number(event['peaks'].get('jma_intensity'))}, "
        f"class {event['jma_class'] or '-'}; "
        f"long-period class (長周期地震動階級) {_number(event['long_period_class'], 'd')}"
    )
    yield f"\nTimes are seconds from the first sample, {local(event['start_time_s'], 'milliseconds')}."
    table = Table("Index", box=None, pad_edge=False)
    for title in ("Peak", "Threshold", "Crossed at"):
        table.add_column(title, justify="right")
    for index, key in PEAK_KEYS.items():
        if key not in event["peaks"] and index not in event["thresholds"]:
            continue  # recorded before the index existed
        numbers = event["peaks"].get(key), event["thresholds"].get(index), event["exceeded_s"].get(index)
        table.add_row(f"{LABELS[index]} {UNITS[index]}", *map(_number, numbers))
    yield table
    if bars := event["config"].get("bars"):
        yield printable(f"Bars: {bars_text(bars)}")
    yield ""
    for name, sensor in event["sensors"].items():
        summarised = ", summarised above" if name == event["sensor"] and len(event["sensors"]) > 1 else ""
        yield f"Sensor {name}: {sensor['samples']} samples at {sensor['rate_hz']:g} Hz{summarised}"
        for key, meaning in (("missing_s", "missing, and filled in"), ("blind_s", "not trusted")):
            yield from (f"  {first:.2f} to {last:.2f} s: {meaning}" for first, last in sensor[key])
    if already_open := [relay for relay, steps in event["relays"].items() if not steps[0][1]]:
        yield f"Already open at the first sample: {', '.join(already_open)}"
    if event["rejections"]:
        yield "Rejected: " + ", ".join(f"{code} {count}" for code, count in event["rejections"].items())
    if event["clock_step_s"]:
        yield f"The wall clock jumped by {event['clock_step_s']:+.1f} s; times do not follow the jump."
    for entry in event["entries"]:
        yield printable(
            f"{entry['at_s']:8.2f}  {entry['kind']} {entry['code']}".rstrip() + f": {entry['text']}"
        )


def _number(value: float | None, form: str = ".2f") -> str:
    return "-" if value is None else format(value, form)
