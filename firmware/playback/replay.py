"""The gateway's own loop on recorded waves, with a sample clock and no relay board."""

from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass
from typing import Any

from alarm.rules import DEFAULT_RULES, STOP
from drivers.clock import SampleClock
from drivers.record_source import RecordSource
from drivers.relays import NoRelayBoard
from dsp.summary import summarise
from firmware.config import Config
from firmware.core.gateway import Gateway
from firmware.core.journal import Journal
from firmware.live.messages import Entry, Message
from formats.errors import InputError
from formats.records.record import Record

MIN_DURATION_S = 1.0  # the zero level takes this long

# One sensor's crossings are timed to the sample in any batch. Pacing, voting and holds need short ones.
_LONG_BATCH_S, _SHORT_BATCH_S = 30.0, 0.02


@dataclass(frozen=True)
class Decision:
    """What the gateway did. Times are seconds from the first sample."""

    entries: list[Entry]
    rejections: dict[str, int]
    guarded_peaks: dict[str, float]  # by rule index name, with spikes and steps removed

    @property
    def opened_s(self) -> dict[str, float]:
        """When an alarm first opened each relay."""
        alarms = [entry for entry in reversed(self.entries) if entry.kind == "alarm"]
        return {relay: alarm.monotonic_s for alarm in alarms for relay in alarm.data["relays"]}

    @property
    def stop_s(self) -> float | None:
        return self.opened_s.get(STOP)

    @property
    def edges(self) -> list[tuple[float, str, bool]]:
        """Time, relay, and whether it is then energised."""
        return [(e.monotonic_s, e.code, e.data["energised"]) for e in self.entries if e.kind == "relay"]


def decide(
    records: Sequence[Record],
    config: Config,
    speed: float | None = None,
    on_entry: Callable[[Entry], None] = lambda entry: None,
) -> Decision:
    """Play one record, or one for each of several voting sensors. `speed` paces it against real time."""
    entries: list[Entry] = []

    def publish(message: Message) -> None:
        if isinstance(message, Entry):
            entries.append(message)
            on_entry(message)

    timed = speed or len(records) > 1 or any(rule.hold_s for rule in config.alarm_rules)
    sources = [RecordSource(record, _SHORT_BATCH_S if timed else _LONG_BATCH_S, speed) for record in records]
    names = [
        record.station if len(records) == 1 else f"{n + 1} {record.station}"
        for n, record in enumerate(records)
    ]
    clock = SampleClock(records[0].start_time_s or 0.0)
    gateway = Gateway(
        config, dict(zip(names, sources, strict=True)), NoRelayBoard(), clock, Journal(clock, publish)
    )
    playing = list(zip(sources, gateway.channels, strict=True))
    while playing := [(source, channel) for source, channel in playing if not source.finished]:
        _, channel = min(playing, key=lambda pair: pair[0].played_s)
        gateway.turn(channel)
    watch = gateway.channels[0].watch
    return Decision(entries, watch.rejections, watch.peaks())


def thresholds_of(config: Config) -> dict[str, float]:
    """Reports always time the three railway indices, at their usual thresholds where no rule names them."""
    return {rule.index: rule.threshold for rule in DEFAULT_RULES} | config.thresholds


def check_duration(record: Record) -> None:
    if record.duration_s < MIN_DURATION_S:
        raise InputError(
            f"{record.name}: lasts {record.duration_s:.2f} s, and the zero level alone takes 1 s"
        )


def report(record: Record, config: Config, decision: Decision) -> dict[str, Any]:
    """The bare formulas' account of the record and the gateway's decision, as `replay --json` prints it."""
    summary = summarise(record.gal, record.rate_hz, thresholds_of(config))
    stop_s, guarded = decision.stop_s, decision.guarded_peaks
    return _rounded(
        {
            "record": record.name,
            "station": record.station,
            "rate_hz": float(record.rate_hz),
            "duration_s": record.duration_s,
            **asdict(summary),
            "stop_s": stop_s,
            "warning_s": None if stop_s is None else summary.peak_s - stop_s,
            "opened_s": decision.opened_s,
            "guarded": {
                "ri": guarded["ri"],
                "pga_5hz_gal": guarded["pga_5hz"],
                "si_kine": guarded["si"],
                "p_wave_gal": guarded["p_wave"],
            },
            "rejections": decision.rejections,
            "notes": list(record.notes),
        }
    )


def _rounded(value: Any) -> Any:
    """To nine significant digits: a millisecond in a long record, without the dust of arithmetic."""
    if isinstance(value, dict):
        return {key: _rounded(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_rounded(each) for each in value]
    return float(f"{value:.9g}") if isinstance(value, float) else value
