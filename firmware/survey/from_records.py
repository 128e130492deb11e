"""A record's minutes, as a gateway with these rules would have kept them."""

from collections import Counter
from collections.abc import Iterator, Sequence

from alarm.rules import Rule
from dsp.watch import Watch
from firmware.survey.minute import MINUTE_S, Minute
from formats.records import Record


def minutes_of(
    record: Record, rules: Sequence[Rule], first_number: int, bars: Sequence[float] = ()
) -> Iterator[Minute]:
    watch = Watch(record.rate_hz, [(rule.index, rule.threshold) for rule in rules], bars)
    length = round(MINUTE_S * record.rate_hz)
    for count, first in enumerate(range(0, len(record.gal), length)):
        gal = record.gal[first : first + length]
        time_s = None if record.start_time_s is None else record.start_time_s + count * MINUTE_S
        minute = Minute(first_number + count, record.name, time_s, len(gal) / record.rate_hz)
        accepted, rejected_before = watch.exceeded, Counter(watch.rejections)
        while len(gal) and (position := watch.until_news(gal)) >= 0:
            gal, accepted = gal[position + 1 :], accepted | watch.exceeded
        minute.peaks, minute.rejections = watch.peaks(), dict(Counter(watch.rejections) - rejected_before)
        minute.judge(rules, accepted)
        watch.clear_peaks()
        yield minute
