"""How often a set of rules would have stopped trains in the surveyed minutes."""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from alarm.rules import STOP, Rule
from alarm.voting import votes_needed
from dsp.early.verdict import SENSITIVE
from firmware.config import Config
from firmware.survey.minute import Minute

WHOLE_S = 57.0  # a sensor that saw less of a minute was blind for some of it

# Whether a minute's kept wave trips a rule; None if no kept wave settles it.
Replay = Callable[[Minute, Rule], bool | None]


@dataclass
class Stop:
    """Neighbouring minutes are one stop."""

    first: Minute
    last_number: int
    rules: list[str]
    certain: bool  # if not, nothing shows what the guards would have said, or whether the votes coincided


def find_stops(minutes: Sequence[Minute], config: Config, replay: Replay) -> list[Stop]:
    together: dict[int, dict[str, Minute]] = defaultdict(dict)
    for minute in minutes:
        together[minute.number][minute.sensor] = minute
    rules = [rule for rule in config.alarm_rules if STOP in rule.relays]
    stops: list[Stop] = []
    tripped: dict[tuple[int, Rule], set[str]] = {}  # the sensors that did or may have, by minute and rule
    for number, voters in sorted(together.items()):
        following = together.get(number + 1, {})
        unbroken = sum(minute.seen_s >= WHOLE_S and not minute.faults for minute in voters.values())
        for rule in rules:
            votes = {name: _trips(each, following.get(name), rule, replay) for name, each in voters.items()}
            if not (names := [name for name, vote in votes.items() if vote is not False]):
                continue
            tripped[number, rule] = set(names)
            # A vote can outlast its minute, and one vote may have been enough while another sensor was blind.
            if len(tripped.get((number - 1, rule), set()).union(names)) < _required(config, unbroken):
                continue
            if not stops or stops[-1].last_number < number - 1:
                stops.append(Stop(voters[names[0]], number, [], certain=False))
            stop = stops[-1]
            stop.last_number, stop.rules = number, list(dict.fromkeys([*stop.rules, str(rule)]))
            stop.certain |= list(votes.values()).count(True) >= _required(config, len(voters))
    return stops


def _required(config: Config, seeing: int) -> int:
    return votes_needed(config.voting.required, failed=max(len(config.sensors) - seeing, 0))


def _trips(minute: Minute, following: Minute | None, rule: Rule, replay: Replay) -> bool | None:
    """By what the gateway decided at the time where that settles it, else by the peak or the wave."""
    decided = [
        (threshold, accepted) for index, threshold, accepted in minute.crossings if index == rule.index
    ]
    if any(accepted and threshold >= rule.threshold for threshold, accepted in decided):
        return True
    if minute.peaks.get(rule.index, -math.inf) < rule.threshold:
        return False
    if rule.index not in SENSITIVE:  # no guard can reject it
        return True
    rejected = [threshold for threshold, accepted in decided if not accepted and threshold <= rule.threshold]
    # The guards take some seconds, so they may have accepted it in the next minute, at another threshold.
    later = following.crossings if following else []
    if rejected and (
        rule.threshold in rejected or not any(ok for index, _, ok in later if index == rule.index)
    ):
        return False
    return replay(minute, rule)
