"""From the gateway's messages to minutes, and the waves of the closest. No I/O and no clock."""

from collections import defaultdict, deque
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from firmware.config import Config
from firmware.events.capture import sample_count
from firmware.events.wave import Wave
from firmware.live.messages import Entry, Samples
from firmware.survey.minute import MINUTE_S, Minute, closeness
from firmware.survey.passages import Passage, PassageFinder, PassageWave

# A wave starts at the quietest moment before its minute, since a replay takes its zero level there.
LEAD_S, SETTLE_S = 45.0, 5.0
TAIL_S = 10.0  # for the guards to make up their mind
WAVES_PER_BATCH = 5
MIN_CLOSENESS = 0.25
# Journal codes that tell of an earthquake, whether or not they stopped trains here.
WARNINGS = ("early_warning", "early_warning_stale", "neighbour", "neighbour_ignored")


@dataclass(frozen=True)
class CloseCall:
    number: int  # of its minute
    sensor: str
    closeness: float
    stretches: Sequence[Samples]

    def mseed(self) -> bytes:
        from formats.records.mseed_writer import encode_mseed

        wave = Wave.of(list(self.stretches))
        return encode_mseed(wave.filled(wave.seen), wave.rate_hz, self.stretches[0].time_s, self.sensor)


@dataclass
class Batch:
    """Finished minutes, numbered by the monotonic clock."""

    minutes: list[Minute] = field(default_factory=list)
    calls: list[CloseCall] = field(default_factory=list)

    def add_calls(self, calls: Iterable[CloseCall]) -> None:
        self.calls = sorted([*self.calls, *calls], key=lambda call: -call.closeness)[:WAVES_PER_BATCH]


class Collector:
    def __init__(self, config: Config) -> None:
        self.test_input = False
        self._rules, self._thresholds = config.alarm_rules, config.thresholds
        self._open: dict[tuple[int, str], Minute] = {}
        self._accepted: dict[tuple[int, str], set[int]] = defaultdict(set)  # positions of rules
        self._recent: dict[str, deque[Samples]] = defaultdict(deque)
        self._first_unfinished: dict[str, int] = defaultdict(int)
        self._batch = Batch()
        self._finders: dict[str, PassageFinder] = defaultdict(lambda: PassageFinder(self._thresholds))
        self._passage_waves: list[PassageWave] = []

    def add(self, message: Samples | Entry) -> None:
        if isinstance(message, Samples):
            self._add_samples(message)
        elif message.kind == "rejection":
            counts = self._minute_of(message, message.data["sensor"]).rejections
            counts[message.code] = counts.get(message.code, 0) + message.data["count"]
        elif message.kind == "fault":
            self._minute_of(message, message.data.get("sensor") or "").faults += 1
        elif message.kind in ("alarm", "note") and message.code in WARNINGS:
            self._minute_of(message, next(iter(self._recent), "")).warned = True
        for key in [key for key in self._open if (key[0] + 1) * MINUTE_S + TAIL_S <= message.monotonic_s]:
            self._finish(key)

    def take_passage_waves(self) -> list[PassageWave]:
        """Those that have ended, to be measured."""
        waves, self._passage_waves = self._passage_waves, []
        return waves

    def add_passage(self, sensor: str, passage: Passage) -> None:
        """It goes into the row of the sensor's newest minute, and costs the card no write of its own."""
        self._minute_of(self._recent[sensor][-1], sensor).passages.append(passage)

    def take_batch(self, ending: bool = False) -> Batch:
        for key in list(self._open) if ending else ():
            self._finish(key)
        batch, self._batch = self._batch, Batch()
        return batch

    def _minute_of(self, message: Samples | Entry, sensor: str) -> Minute:
        """A message too late for its minute goes into the next, or its row would replace the whole one."""
        number = max(int(message.monotonic_s // MINUTE_S), self._first_unfinished[sensor])
        into_s = message.monotonic_s - number * MINUTE_S
        return self._open.setdefault((number, sensor), Minute(number, sensor, message.time_s - into_s))

    def _add_samples(self, samples: Samples) -> None:
        recent = self._recent[samples.sensor]
        recent.append(samples)
        while recent[0].monotonic_s < samples.monotonic_s - 2 * (LEAD_S + MINUTE_S):
            recent.popleft()
        if ended := self._finders[samples.sensor].add(samples):
            self._passage_waves.append(ended)
        if not samples.peaks:  # the sensor is blind
            return
        minute = self._minute_of(samples, samples.sensor)
        minute.seen_s += sample_count(samples) / samples.rate_hz
        for index, peak in samples.peaks.items():
            minute.peaks[index] = max(peak, minute.peaks.get(index, peak))
        self._accepted[minute.number, minute.sensor] |= samples.exceeded

    def _finish(self, key: tuple[int, str]) -> None:
        minute, accepted = self._open.pop(key), self._accepted.pop(key, set())
        self._first_unfinished[minute.sensor] = minute.number + 1
        minute.test_input = self.test_input
        minute.judge(self._rules, accepted)
        self._batch.minutes.append(minute)
        share = closeness(minute, self._thresholds)
        if share >= MIN_CLOSENESS and (stretches := self._wave_of(minute)):
            self._batch.add_calls([CloseCall(minute.number, minute.sensor, share, stretches)])

    def _wave_of(self, minute: Minute) -> list[Samples]:
        start_s = minute.number * MINUTE_S
        recent = self._recent[minute.sensor]
        around = [each for each in recent if -LEAD_S <= each.monotonic_s - start_s < MINUTE_S + TAIL_S]
        lead = [each for each in around if each.peaks and each.monotonic_s <= start_s - SETTLE_S]
        if not lead:
            return around
        quietest = min(lead, key=lambda each: each.peaks["pga"])
        return [each for each in around if each.monotonic_s >= quietest.monotonic_s]
