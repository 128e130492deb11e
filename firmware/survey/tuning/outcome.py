"""A whole tuning and both its sides, as `tune --json` prints it."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from alarm.rules import STOP
from firmware.config import Config
from firmware.config.bars import CEILINGS, DEFAULT_BARS
from firmware.survey.tuning import cost, learning
from firmware.survey.tuning.evidence import Candidate
from firmware.survey.tuning.learning import MIN_PASSAGES, Reasons
from formats.errors import InputError
from formats.records import Record

# Beyond any of these, tuning is not the answer.
MOST_STOPS_SHARE, MOST_LOST_LEAD_S, MOST_DELAY_S = 0.05, 2.0, 10.0
_MOVE = "Move the sensor further from the track, off any viaduct, or onto firmer ground"
_OTHER_RULE = "or use a rule that trains do not reach here, such as 40 Gal"

Outcome = dict[str, Any]


def tune(candidates: Sequence[Candidate], config: Config, earthquakes: Iterable[Record]) -> Outcome:
    """Both sides are against the default bars, whatever `config` has, and for one sensor's verdict."""
    reasons = learning.screen(candidates)
    _refuse_too_few(candidates, reasons)
    rules = config.alarm_rules
    stopping = [rule for rule in rules if STOP in rule.relays]
    bars = learning.learn(learning.kept_of(candidates, reasons), rules)
    before = [learning.stops(each.passage, stopping, DEFAULT_BARS) for each in candidates]
    after = learning.held_out_stops(candidates, rules, stopping)
    unknown = [number for number, each in enumerate(candidates) if not each.earthquake]
    quakes = [cost.played(record, stopping, bars) for record in earthquakes]
    outcome: Outcome = {
        "bars": bars,
        "default_bars": DEFAULT_BARS,
        "ceilings": CEILINGS,
        "passages": len(candidates),
        "learnt_from": len(candidates) - len(reasons),
        "left_out": [
            {
                "passage": each.name,
                "time_s": each.time_s,
                "reason": reasons[n],
                "ri": each.passage.peaks["ri"],
            }
            for n, each in enumerate(candidates)
            if n in reasons
        ],
        # One that was left out on suspicion may be a train after all, so it counts here.
        "needless_stops": {
            "of": len(unknown),
            "before": sum(before[n] for n in unknown),
            "after": sum(after[n] for n in unknown),
            "after_left_out": sum(after[n] for n in unknown if n in reasons),
        },
        "cost": cost.summary(quakes),
        "earthquakes": quakes,
    }
    return outcome | {"advice": list(_advice(outcome))}


def _refuse_too_few(candidates: Sequence[Candidate], reasons: Reasons) -> None:
    kept, unknown = len(candidates) - len(reasons), sum(not each.earthquake for each in candidates)
    counts = Counter(reason.partition(":")[0] for reason in reasons.values())
    why = "".join(f" Left out {count}: {reason}." for reason, count in counts.most_common(5))
    if unknown >= MIN_PASSAGES and 2 * kept <= unknown:
        raise InputError(
            f"only {kept} of {unknown} passages look like trains that tuning can allow for.{why} "
            "If the rest were earthquakes, name them with --leave-out. "
            f"Otherwise, {_MOVE.lower()}, {_OTHER_RULE}"
        )
    if kept < MIN_PASSAGES:
        raise InputError(
            f"too few passages: {kept} can be learnt from, and tuning needs {MIN_PASSAGES}.{why} Survey for "
            "longer. A site whose trains stay under half of the thresholds has none, and needs no tuning"
        )


def _advice(outcome: Outcome) -> Iterator[str]:
    stops, costs = outcome["needless_stops"], outcome["cost"]
    if costs["missed"]:
        yield f"These bars would miss earthquakes that stop trains now. {_MOVE}, {_OTHER_RULE}."
    lost_s = (costs["median_lead_before_s"] or 0) - (costs["median_lead_after_s"] or 0)
    if lost_s > MOST_LOST_LEAD_S or (costs["worst_delay_s"] or 0) > MOST_DELAY_S:
        yield (
            f"Tuning costs too much here: {lost_s:.1f} s of the median lead, and "
            f"{costs['worst_delay_s']:.1f} s at worst. {_MOVE}, or use another rule."
        )
    if stops["after"] > MOST_STOPS_SHARE * stops["of"]:
        yield f"Too many passages still stop trains, unless those were earthquakes. {_MOVE}, {_OTHER_RULE}."
    if outcome["left_out"]:
        yield "Look up each passage that was left out in an earthquake catalogue and the timetable."
    if outcome["bars"] == DEFAULT_BARS:
        yield "The default bars suit this site under these rules."
    elif not stops["before"]:
        yield "No passage stops trains at the default bars. Raising them only buys a margin."
