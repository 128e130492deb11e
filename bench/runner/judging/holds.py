"""When each relay should open and close under the rules in force.

A *hold* is one reason for a relay to be open: a rule, a fault, a restart. A relay opens with the first of
the holds that overlap, and closes with the last.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from bench.runner.judging.requirements import FAULT_RELAYS, Requirement, packet_s, step_gal
from bench.runner.planning.scenario import ExpectedEdges
from bench.runner.planning.trial import Trial
from bench.waves import Wave

# A relay may open from 90 % of a threshold, and must at 110 %: the converter reads between the wave's own
# samples, one axis after another, and adds noise.
TOLERANCE = 0.1
EARLY_S, LATE_S = 0.05, 0.25
# By JMA intensity: from STRONG the guards may take GUARD_S over a sensitive rule, and below FELT for ever.
FELT, STRONG = 2.5, 3.5
GUARD_S = 0.3
_SWING_S = 1.0  # a rule stands this long after its index was last over, which swings with the wave
_UNNOTICED_S = 2.0  # a frozen gateway is blind before its relays can show it
_LEAST_STEPS = 10
_PEAK_HELD_S = 60.0  # SI and Sva keep a peak for one or two of these

Span = tuple[float, float]
NEVER = (math.inf, math.inf)


class Hold(NamedTuple):
    opens_s: Span  # earliest and latest
    closes_s: Span
    optional: bool = False


def expected_edges(trial: Trial) -> list[ExpectedEdges]:
    """The edges that the scenario lists, together with those that follow from its waves."""
    holds: dict[str, list[Hold]] = {}
    for edges in trial.scenario.expect.edges:
        hold = Hold(edges.opens_s or (-math.inf, -math.inf), edges.closes_s or NEVER, edges.optional)
        for relay in trial.relays_named(edges.relays):
            holds.setdefault(relay, []).append(hold)
        if FAULT_RELAYS in edges.relays:
            holds.setdefault("stop", []).extend(_after_blindness(trial, hold))
    for rule in trial.rules:
        for hold in shaking_holds(trial, rule):
            for relay in rule.relays:
                holds.setdefault(relay, []).append(hold)
    end_s = trial.scenario.duration_s
    return [
        _edge(relay, closes, span_s, optional, end_s)
        for relay, each in holds.items()
        for group in _overlapping(each)
        for closes, span_s, optional in _moves(group)
        if span_s[1] >= 0 and span_s[0] < end_s
    ]


def shaking_holds(trial: Trial, rule: Requirement) -> Iterator[Hold]:
    """One for each stretch between resets in which the rule is reached."""
    if is_too_fine(trial, rule):
        yield Hold((0.0, math.inf), NEVER if rule.hold_s is None else (0.0, math.inf), optional=True)
        return
    most, least = trial.shares(rule), trial.shares(rule, surely=True)
    late_s = allowed_delay_s(trial, rule)
    # A record is a whole earthquake, so a felt one must have counted by its end.
    end_s = trial.scenario.duration_s if trial.group == "records" and trial.intensity >= FELT else math.inf

    def due_s(reached_s: float) -> float:
        return min(reached_s + late_s, max(end_s, reached_s + _SWING_S))

    resets_s = [*trial.scenario.expect.resets_s, NEVER]
    for from_s, reset_s in zip([0.0, *(each[0] for each in resets_s)], resets_s, strict=False):
        may_s = _times_s(most >= 1 - TOLERANCE, trial.rate_hz, from_s, reset_s[0])
        must_s = _times_s(least >= 1 + TOLERANCE, trial.rate_hz, from_s, reset_s[0])
        for run_s in _runs(may_s, rule.hold_s):
            inside_s = must_s[(run_s[0] <= must_s) & (must_s <= run_s[-1])]
            required_s = [each for each in _runs(inside_s, rule.hold_s) if due_s(each[0]) < reset_s[0]]
            for surely_s in required_s:
                yield Hold(
                    (run_s[0] - EARLY_S, due_s(surely_s[0])), _release_s(rule, run_s, surely_s, reset_s)
                )
            # Near its threshold, a rule that lets go by itself may come and go.
            lulls = int((run_s[-1] - run_s[0]) / (rule.hold_s + _SWING_S)) if rule.hold_s else 0
            closes_s = _release_s(rule, run_s, run_s[:1], reset_s)
            opens_s = (run_s[0] - EARLY_S, min(run_s[-1] + late_s, closes_s[1]))
            yield from [Hold(opens_s, closes_s, optional=True)] * (lulls + (not required_s))


def _after_blindness(trial: Trial, blind: Hold) -> Iterator[Hold]:
    """A gateway may be set to keep `stop` open once it has been blind for long."""
    after_s = trial.fail_safe.latch_after_s
    from_s = max(blind.opens_s[0] - _UNNOTICED_S, 0)
    if after_s is not None and from_s + after_s <= blind.closes_s[1]:
        latest_s = max(blind.opens_s[1], 0) + after_s + LATE_S
        reset_s = next(
            (each for each in trial.scenario.expect.resets_s if each[0] > blind.closes_s[0]), NEVER
        )
        optional = blind.optional or latest_s > blind.closes_s[0]
        yield Hold((from_s + after_s, min(latest_s, blind.closes_s[1])), reset_s, optional)


def allowed_delay_s(trial: Trial, rule: Requirement) -> float:
    guard_s = trial.scenario.expect.guard_s
    if not rule.sensitive:
        guard_s = LATE_S
    elif guard_s is None:
        guard_s = GUARD_S if trial.intensity >= STRONG else math.inf
    return guard_s + packet_s(trial.config)


def is_too_fine(trial: Trial, rule: Requirement) -> bool:
    """Is a staircase's sine for this rule so few of the input's steps that its size is anyone's guess?"""
    if trial.staircase is None or not (step := step_gal(trial.config)):
        return False
    over = trial.shares(rule) >= 1
    return bool(over.any() and np.abs(trial.ground_gal()[: over.argmax() + 1]).max() < _LEAST_STEPS * step)


def _times_s(over: np.ndarray, rate_hz: float, from_s: float, to_s: float) -> Wave:
    times_s = np.flatnonzero(over) / rate_hz
    return times_s[(from_s <= times_s) & (times_s < to_s)]


def _runs(times_s: Wave, hold_s: float | None) -> list[Wave]:
    """Split wherever a relay that closes by itself would have time to."""
    pauses = np.flatnonzero(np.diff(times_s) > (math.inf if hold_s is None else hold_s)) + 1
    return np.split(times_s, pauses) if len(times_s) else []


def _release_s(rule: Requirement, may_s: Wave, must_s: Wave, reset_s: Span) -> Span:
    if rule.hold_s is None:
        return reset_s
    earliest_s = must_s[-1]
    if rule.index in ("si", "sva"):  # the formulas keep a peak for good, and the gateway need not
        earliest_s = min(earliest_s, may_s[0] + _PEAK_HELD_S)
    latest_s = may_s[-1] + _SWING_S + 2 * LATE_S
    return min(earliest_s + rule.hold_s - EARLY_S, reset_s[0]), min(latest_s + rule.hold_s, reset_s[1])


def _overlapping(holds: Sequence[Hold]) -> Iterator[list[Hold]]:
    group: list[Hold] = []
    for hold in sorted(holds):
        if group and hold.opens_s[0] > max(each.closes_s[1] for each in group):
            yield group
            group = []
        group.append(hold)
    if group:
        yield group


def _moves(group: Sequence[Hold]) -> Iterator[tuple[bool, Span, bool]]:
    """Whether the relay closes or opens, when, and whether it need not."""
    required = [hold for hold in group if not hold.optional]
    first_s, last_s = min(hold.opens_s[0] for hold in group), max(hold.closes_s[1] for hold in group)
    opened_s = min((hold.opens_s[1] for hold in required), default=max(hold.opens_s[1] for hold in group))
    held_s = max((hold.closes_s[0] for hold in required), default=min(hold.closes_s[0] for hold in group))
    yield False, (first_s, opened_s), not required
    yield True, (held_s, last_s), not required
    # One hold may end before the next begins, unless a third surely spans that time.
    for number, ended in enumerate(group):
        from_s, to_s = ended.closes_s
        others = [hold for n, hold in enumerate(group) if n != number and hold.opens_s[1] > from_s]
        spanned = any(hold.opens_s[1] <= from_s and to_s <= hold.closes_s[0] for hold in required)
        if others and not spanned:
            needed = [hold.opens_s[1] for hold in others if not hold.optional]
            reopens_s = (from_s, min(needed, default=max(hold.opens_s[1] for hold in others)))
            yield True, (from_s, min(to_s, reopens_s[1])), True
            yield False, reopens_s, True


def _edge(relay: str, closes: bool, span_s: Span, optional: bool, end_s: float) -> ExpectedEdges:
    """What is due only after the end cannot be missed."""
    window_s = (max(float(span_s[0]), 0.0), min(float(span_s[1]), end_s))
    key = "closes_s" if closes else "opens_s"
    return ExpectedEdges.model_validate(
        {"relays": [relay], key: window_s, "optional": optional or span_s[1] > end_s}
    )
