"""What a staircase measured: for each rule, the level at which it tripped and how long that took."""

import math
from typing import Any, Literal, NamedTuple

import numpy as np

from bench.runner.judging.holds import EARLY_S, TOLERANCE, allowed_delay_s, is_too_fine
from bench.runner.judging.observation import Observation
from bench.runner.judging.requirements import Requirement
from bench.runner.planning.motion import Staircase
from bench.runner.planning.staircase import applies, margin_of
from bench.runner.planning.trial import Trial
from bench.waves import Wave

Finding = Literal[
    "tripped",
    "missed",  # the wave went over, and the rule did not trip
    "deaf",  # the index takes nothing from this axis, and the rule did not trip
    "beyond_range",  # the sensor would clip before this sine reached the threshold
    "guarded",  # the guards may keep a sine of this frequency from the rule
    "too_fine",  # the input's steps are too coarse for so small a sine
    "hidden",  # another rule opens its relays first, or none is wired, and the rig has no journal
]
_ROUNDING = 0.005  # of the staircase's own levels


class Measurement(NamedTuple):
    rule: Requirement
    wave: Staircase
    finding: Finding
    passed: bool | None = None  # None where nothing could be judged
    share: float | None = None  # of the threshold, in amplitude: the most that the wave had reached by then
    amplitude_gal: float | None = None  # likewise, of the sine
    delay_s: float | None = None  # from the crossing by the bench's own formulas; for bursts only
    limit_s: float | None = None
    by_journal: bool = False  # timed by the journal, since no contact shows this rule alone

    @property
    def too_soon(self) -> bool:
        """It tripped on the lower of its two levels, or before."""
        return (
            self.finding == "tripped" and (self.share or 0) <= 1 - margin_of(self.rule, self.wave) + _ROUNDING
        )

    def __str__(self) -> str:
        where = f"{self.rule} at {self.wave.hz:g} Hz on {self.wave.axis}"
        if self.finding == "deaf":
            return f"{where} did not trip, as it takes nothing from that axis"
        if self.share is None:
            return f"{where}: {self.finding.replace('_', ' ')}"
        if self.finding == "missed":
            return f"{where} did not trip by {self.share:.0%} of its threshold"
        if self.delay_s is not None:
            return f"{where} tripped {self.delay_s:.2f} s after its crossing; the limit is {self.limit_s:g} s"
        margin = margin_of(self.rule, self.wave)
        wanted = f"over {1 - margin:.0%} and up to {1 + margin:.0%} is right"
        return f"{where} tripped at {self.share:.0%} of its threshold; {wanted}"

    def as_json(self) -> dict[str, Any]:
        facts = {
            key: round(value, 4) if isinstance(value, float) else value
            for key, value in self._asdict().items()
            if key not in ("rule", "wave")
        }
        where = {"hz": self.wave.hz, "axis": self.wave.axis, "sudden": self.wave.sudden}
        return {"index": self.rule.index, "threshold": self.rule.threshold, **where, **facts}


def measurements(trial: Trial, seen: Observation) -> list[Measurement]:
    if trial.staircase is None:
        return []
    shares = {rule: np.maximum.accumulate(trial.shares(rule)) for rule in trial.rules}
    return [_measure(trial, trial.staircase, rule, shares, seen) for rule in trial.rules]


def _measure(
    trial: Trial, wave: Staircase, rule: Requirement, shares: dict[Requirement, Wave], seen: Observation
) -> Measurement:
    reached, margin = shares[rule], margin_of(rule, wave)
    amplitudes_gal = np.maximum.accumulate(np.abs(trial.ground_gal()).max(axis=1))
    is_over = reached[-1] >= 1 + margin - _ROUNDING
    if not applies(rule, wave):
        return Measurement(rule, wave, "guarded")
    if is_too_fine(trial, rule):
        return Measurement(rule, wave, "too_fine")
    if reached[-1] and not is_over:
        return Measurement(rule, wave, "beyond_range")
    limit_s = allowed_delay_s(trial, rule) + seen.slack_s
    due_s = _first_s(reached, 1 + margin - _ROUNDING, trial) + limit_s

    def opens_first(other: Requirement) -> bool:
        may_s = 0 if is_too_fine(trial, other) else _first_s(shares[other], 1 - TOLERANCE, trial) - EARLY_S
        return other != rule and may_s < due_s

    shared = {relay for other in trial.rules if opens_first(other) for relay in other.relays}
    contacts = [relay for relay in rule.relays if relay in seen.relays and relay not in shared]
    if contacts:
        trips_s = [e.at_s for e in seen.edges if e.relay == contacts[0] and not e.energised and e.at_s > 0]
    elif seen.entries is not None:
        trips_s = _journalled_s(trial, rule, seen)
    else:
        return Measurement(rule, wave, "hidden")
    found = Measurement(rule, wave, "tripped", by_journal=not contacts)
    if not trips_s and not is_over and not _would_trip_another_way(trial, rule):
        return Measurement(rule, wave, "beyond_range")
    if not trips_s:
        return found._replace(
            finding="missed" if is_over else "deaf",
            passed=not is_over,
            share=float(reached[-1]),
            amplitude_gal=float(amplitudes_gal[-1]),
        )
    # A converter can see a swing a little before the wave's own samples do.
    sample = min(round((trips_s[0] + EARLY_S) * trial.rate_hz), len(reached) - 1)
    share = float(reached[sample])
    found = found._replace(share=share, amplitude_gal=float(amplitudes_gal[sample]))
    if found.too_soon or not wave.sudden:
        return found._replace(passed=not found.too_soon and trips_s[0] <= due_s)
    delay_s = trips_s[0] - _first_s(reached, 1, trial)
    return found._replace(passed=bool(delay_s <= limit_s), delay_s=delay_s, limit_s=round(limit_s, 3))


def _would_trip_another_way(trial: Trial, rule: Requirement) -> bool:
    """Only then does a rule's silence show that it is deaf on this axis."""
    turned = (np.roll(trial.ground_gal(), shift, axis=1) for shift in (1, 2))
    return any(rule.shares(gal, trial.rate_hz).max() >= 1 for gal in turned)


def _first_s(reached: Wave, share: float, trial: Trial) -> float:
    return float(np.searchsorted(reached, share)) / trial.rate_hz if reached[-1] >= share else math.inf


def _journalled_s(trial: Trial, rule: Requirement, seen: Observation) -> list[float]:
    """An entry belongs to the rule on its index whose threshold is nearest its own."""
    kin = [each for each in trial.rules if each.index == rule.index]
    return [
        entry.monotonic_s
        for entry in seen.entries or ()
        if entry.kind == "alarm"
        and entry.data.get("index") == rule.index
        and min(kin, key=lambda each: abs(each.threshold - entry.data["threshold"])).threshold
        == rule.threshold
    ]
