"""What the survey keeps of one sensor's minute."""

import math
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace

from alarm.rules import Rule, share_of_threshold
from firmware.survey.passages import Passage

MINUTE_S = 60


@dataclass
class Minute:
    number: int  # neighbouring minutes have neighbouring numbers; sensors that watch together share them
    sensor: str
    time_s: float | None  # Unix time of its start, as a label; some records have none
    seen_s: float = 0.0  # for how long the sensor was trusted
    peaks: dict[str, float] = field(default_factory=dict)  # by index, with spikes and steps removed
    # The rules that it crossed: index, threshold, and whether the guards took that for real shaking.
    crossings: list[tuple[str, float, bool]] = field(default_factory=list)
    rejections: dict[str, int] = field(default_factory=dict)  # by reason
    test_input: bool = False
    faults: int = 0  # that began in it
    warned: bool = False  # an early warning or a neighbour's alarm came in it
    passages: list[Passage] = field(default_factory=list)  # that were measured in it, soon after they ended

    def joined(self, other: "Minute") -> "Minute":
        """With the part of the same minute that is in another record."""
        return replace(
            self,
            seen_s=self.seen_s + other.seen_s,
            peaks={index: max(peak, other.peaks[index]) for index, peak in self.peaks.items()},
            crossings=[*self.crossings, *other.crossings],
            rejections=dict(Counter(self.rejections) + Counter(other.rejections)),
        )

    def judge(self, rules: Sequence[Rule], accepted: Collection[int]) -> None:
        """`accepted` are the positions of the rules that real shaking exceeded."""
        self.crossings = [
            (rule.index, rule.threshold, position in accepted)
            for position, rule in enumerate(rules)
            if position in accepted or self.peaks.get(rule.index, -math.inf) >= rule.threshold
        ]


def closeness(minute: Minute, thresholds: Mapping[str, float]) -> float:
    """The largest share of any threshold that it reached."""
    watched = thresholds.keys() & minute.peaks.keys()
    return max((share_of_threshold(i, minute.peaks[i], thresholds[i]) for i in watched), default=0.0)
