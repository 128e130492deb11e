"""From passages to bars, without learning an earthquake; and how the bars do on passages held out."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from alarm.rules import Rule
from dsp.early.signs import Bars
from dsp.indices import RI_MATCHED_SHIFT
from firmware.config.bars import CEILINGS, DEFAULT_BARS
from firmware.survey.passages import USUAL_THRESHOLDS, Passage, is_near
from firmware.survey.tuning.evidence import Candidate

MIN_PASSAGES = 30  # the next train then has about one chance in thirty of being the highest yet
MARGIN = 1.3  # above the highest passage, for that train
FOLDS = 5
UNGUARDED_GAL = 40.0  # of 5HzPGA

# Nearly every earthquake shows a horizontal sign, and few trains do. Those signs are held against the median,
# which a swarm of earthquakes cannot carry off while it is under half of the passages. The vertical signs
# differ between kinds of train, so they are held against the upper quartile of the passages that remain.
HORIZONTAL, VERTICAL = ("sway", "sideways"), ("heave", "lift", "onset")
TIMES_MEDIAN, TIMES_QUARTILE = 2.5, 2.0
SAME_SHAKING_S = 90.0  # an earthquake's P wave or coda can be a passage of its own

Reasons = dict[int, str]  # why passages are left out, by their position


def screen(candidates: Sequence[Candidate]) -> Reasons:
    reasons = {
        n: why for n, each in enumerate(candidates) if (why := each.earthquake or _unfit(each.passage))
    }
    by_sensor = defaultdict(list)
    for number, each in enumerate(candidates):
        by_sensor[each.sensor].append(number)
    for numbers in by_sensor.values():
        for signs, percentile, times in ((HORIZONTAL, 50, TIMES_MEDIAN), (VERTICAL, 75, TIMES_QUARTILE)):
            heights = {n: candidates[n].passage.heights for n in numbers if n not in reasons}
            reasons |= _unlike(heights, signs, percentile, times)
    reasons = _beside(candidates, reasons) | reasons
    for numbers in by_sensor.values():
        if len(kept := [n for n in numbers if n not in reasons]) < MIN_PASSAGES and len(by_sensor) > 1:
            reasons |= dict.fromkeys(kept, "its sensor has too few passages to tell what is usual")
    return reasons


def _unfit(passage: Passage) -> str | None:
    if passage.peaks["ri"] >= Bars().ri or passage.peaks["pga_5hz"] >= UNGUARDED_GAL:
        return "it is strong enough to stop trains at any bars"
    if not passage.whole:
        return "samples are missing"
    beyond = [sign for sign, height in passage.heights.items() if height > CEILINGS[sign]]
    return f"beyond the ceiling in {', '.join(beyond)}" if beyond else None


def _unlike(
    heights: Mapping[int, Mapping[str, float]], signs: Sequence[str], percentile: float, times: float
) -> Reasons:
    reasons = {}
    for sign in signs if heights else ():
        usual = float(np.percentile([each[sign] for each in heights.values()], percentile))
        for number, each in heights.items():
            if each[sign] > max(DEFAULT_BARS[sign] / MARGIN, times * usual):
                reasons[number] = f"unlike the others: {each[sign] / usual:.1f} times the usual {sign}"
    return reasons


def _beside(candidates: Sequence[Candidate], reasons: Reasons) -> Reasons:
    """Passages on any sensor that run into one which may be an earthquake."""
    records = np.unique([each.record for each in candidates], return_inverse=True)[1]
    begins_s = np.array([each.passage.time_s for each in candidates])
    ends_s = begins_s + [each.passage.duration_s for each in candidates]
    close = np.zeros(len(candidates), dtype=bool)
    for n in reasons:
        apart_s = np.maximum(begins_s - ends_s[n], begins_s[n] - ends_s)
        close |= (records == records[n]) & (apart_s <= SAME_SHAKING_S)
    return dict.fromkeys(np.flatnonzero(close).tolist(), "it came just before or after one that is left out")


def learn(passages: Sequence[Passage], rules: Sequence[Rule]) -> dict[str, float]:
    """A passage that comes near none of the rules needs no bar."""
    near = [each for each in passages if any(is_near(_peaks(each), {r.index: r.threshold}) for r in rules)]
    highest = {sign: max((each.heights[sign] for each in near), default=0.0) for sign in DEFAULT_BARS}
    return {
        sign: min(max(float(f"{MARGIN * height:.3g}"), DEFAULT_BARS[sign]), CEILINGS[sign])
        for sign, height in highest.items()
    }


def kept_of(candidates: Sequence[Candidate], reasons: Reasons) -> list[Passage]:
    return [each.passage for number, each in enumerate(candidates) if number not in reasons]


def stops(passage: Passage, rules: Sequence[Rule], bars: Mapping[str, float]) -> bool:
    """At most: a sign and a crossing anywhere in one passage are taken to coincide."""
    peaks = _peaks(passage)
    signs = {sign for sign, height in passage.heights.items() if height > bars[sign]}
    if peaks["ri"] >= Bars().ri:
        signs.add("size")
    return any(
        rule.index not in USUAL_THRESHOLDS or signs - ({"onset"} if rule.index == "p_wave" else set())
        for rule in rules
        if peaks[rule.index] >= rule.threshold
    )


def held_out_stops(
    candidates: Sequence[Candidate], rules: Sequence[Rule], stopping: Sequence[Rule]
) -> list[bool]:
    """For each passage, whether it stops trains at bars that were screened and learnt without its fifth.

    The fifths are runs in time, since one day's trains are more alike than another's.
    """
    verdicts = []
    for fold in np.array_split(np.arange(len(candidates)), FOLDS):
        if len(fold):
            others = [*candidates[: fold[0]], *candidates[fold[-1] + 1 :]]
            bars = learn(kept_of(others, screen(others)), rules)
            verdicts += [stops(candidates[number].passage, stopping, bars) for number in fold]
    return verdicts


def _peaks(passage: Passage) -> dict[str, float]:
    return passage.peaks | {"ri_matched": passage.peaks["ri"] + RI_MATCHED_SHIFT}
