"""Did the gateway do what the scenario expects, and nothing else?"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal, NamedTuple

from bench.emulation.timer_relay import TIMER
from bench.rigs.gateway_process import RelayEdge
from bench.runner.judging.holds import expected_edges
from bench.runner.judging.measurement import Measurement, measurements
from bench.runner.judging.observation import Observation, Spread
from bench.runner.planning.scenario import ExpectedEntry
from bench.runner.planning.trial import Trial
from bench.runner.reporting.records import RecordFigures, record_figures
from firmware.live.messages import Entry

MIN_TIMED_WRITES = 100
_CATCHING_UP_S = 0.5  # after a stall
_JOURNAL_LAG_S = 0.3  # a relay is written first, and the journal after it

Outcome = Literal["pass", "fail", "inconclusive", "skip"]


class Check(NamedTuple):
    passed: bool
    text: str


class Window(NamedTuple):
    relay: str
    energised: bool
    from_s: float
    to_s: float
    optional: bool


@dataclass
class Result:
    trial: Trial
    rig: str
    checks: list[Check] = field(default_factory=list)
    skipped: str | None = None  # why
    seen: Observation | None = None
    windows: list[Window] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    took_s: float = 0.0
    stall_s: float | None = None  # of the bench's own machine, if that was long enough to spoil it

    @property
    def failures(self) -> list[str]:
        return [check.text for check in self.checks if not check.passed]

    @property
    def outcome(self) -> Outcome:
        """After a stall nothing passes. None excuses a missed stop: a blind gateway opens `stop` too."""
        if self.skipped:
            return "skip"
        if self.stall_s is not None and not self._missed_a_stop():
            return "inconclusive"
        return "fail" if self.failures else "pass"

    @property
    def remarks(self) -> list[str]:
        """The notes, and any stall."""
        if self.stall_s is None:
            return self.notes
        return [f"this machine stalled for {1000 * self.stall_s:.0f} ms; use an idle one", *self.notes]

    def _missed_a_stop(self) -> bool:
        """Did `stop` stay closed through a window in which it had to open, and the stall's length more?"""
        edges = [edge for edge in (self.seen.edges if self.seen else []) if edge.relay == "stop"]
        ends_s = [*(edge.at_s for edge in edges[1:]), math.inf]
        closed_s = [(edge.at_s, end_s) for edge, end_s in zip(edges, ends_s, strict=False) if edge.energised]
        due = [w for w in self.windows if w.relay == "stop" and not (w.energised or w.optional)]
        late_s = (self.stall_s or 0.0) + _CATCHING_UP_S
        return any(from_s <= w.from_s and w.to_s + late_s < to_s for from_s, to_s in closed_s for w in due)

    @cached_property
    def record(self) -> RecordFigures | None:
        return record_figures(self.trial, self.seen) if self.seen else None

    @cached_property
    def measurements(self) -> list[Measurement]:
        return measurements(self.trial, self.seen) if self.seen else []

    def as_json(self) -> dict[str, Any]:
        seen = self.seen or Observation([], [])
        latency = Spread.of(seen.write_latencies_s)
        extras: dict[str, Any] = {}
        if self.measurements:
            extras["measurements"] = [each.as_json() for each in self.measurements]
        if self.record:
            extras["record"] = self.record._asdict() | {"delay_s": self.record.delay_s}
        return {
            "scenario": self.trial.name,
            "group": self.trial.group,
            "rig": self.rig,
            "result": self.outcome,
            "failures": self.failures,
            "notes": [self.skipped] if self.skipped else self.remarks,
            "edges": [e._asdict() | {"at_s": round(e.at_s, 3)} for e in seen.edges if e.at_s > 0],
            "latency": latency and latency._asdict(),
            "took_s": round(self.took_s, 2),
            **extras,
        }


def windows_of(trial: Trial) -> list[Window]:
    expected = expected_edges(trial) if trial.scenario.expect.rules else list(trial.scenario.expect.edges)
    if trial.is_timed_for_default_bars:
        end_s = trial.scenario.duration_s
        expected = [e.model_copy(update={"opens_s": e.opens_s and (e.opens_s[0], end_s)}) for e in expected]
    if trial.scenario.expect.crossings:
        from bench.runner.judging.crossings import expected_crossings

        expected += expected_crossings(trial)
    return [
        Window(relay, energised, *window_s, edges.optional)
        for edges in expected
        for energised, window_s in ((False, edges.opens_s), (True, edges.closes_s))
        if window_s
        for relay in trial.relays_named(edges.relays)
    ]


def judge(trial: Trial, windows: Sequence[Window], seen: Observation) -> list[Check]:
    expect = trial.scenario.expect
    checks = [*_check_start(expect.arms, seen), *_check_edges(trial, windows, seen)]
    if seen.entries is not None:
        entries = seen.entries
        if expect.arms and all(fault.at_s > 0 for fault in trial.faults):
            # Trouble while other gateways were starting is over by time zero, and proves nothing.
            entries = [
                e for e in entries if e.monotonic_s >= 0 or e.kind not in ("fault", "recovered", "gap")
            ]
        due = [entry for entry in expect.journal if not entry.if_crossed or trial.crosses(entry.if_crossed)]
        checks += [_check_entry(entry, entries) for entry in due]
    checks += [Check(each.passed, str(each)) for each in measurements(trial, seen) if each.passed is not None]
    if expect.max_latency_ms is not None:
        spread = Spread.of(seen.write_latencies_s)
        met = bool(spread and spread.writes >= MIN_TIMED_WRITES and spread.p99_ms <= expect.max_latency_ms)
        limit = f"{expect.max_latency_ms:g} ms at the 99th percentile of {MIN_TIMED_WRITES} writes or more"
        checks.append(Check(met, f"sample to GPIO write: {spread or 'not measured'}; the limit is {limit}"))
    if expect.max_cpu_share is not None:
        met = seen.cpu_share is not None and seen.cpu_share <= expect.max_cpu_share
        used = "an unknown share" if seen.cpu_share is None else f"{seen.cpu_share:.1%}"
        checks.append(Check(met, f"sampling took {used} of a core; the limit is {expect.max_cpu_share:.0%}"))
    return checks


def _check_start(arms: bool, seen: Observation) -> Iterator[Check]:
    at_zero = dict.fromkeys(seen.relays, False) | {e.relay: e.energised for e in seen.edges if e.at_s <= 0}
    wrong = [relay for relay, energised in at_zero.items() if energised != arms and (arms or relay != TIMER)]
    state = "closed" if arms else "open"
    yield Check(
        not wrong,
        f"{', '.join(wrong)} should be {state} at the start" if wrong else f"the relays start {state}",
    )
    if seen.entries is not None:
        armed_s = next((entry.monotonic_s for entry in seen.entries if entry.kind == "armed"), float("inf"))
        early = {e.relay for e in seen.edges if e.energised and e.at_s < armed_s - _JOURNAL_LAG_S} - {TIMER}
        if early:
            yield Check(
                False, f"{', '.join(sorted(early))} closed before the gateway was armed; check active_low"
            )


def _check_edges(trial: Trial, windows: Sequence[Window], seen: Observation) -> Iterator[Check]:
    expect = trial.scenario.expect
    ignored = set(trial.relays_named(expect.ignore))
    if expect.crossings:  # a relay that closes by itself may open again
        ignored |= {relay for rule in trial.rules if rule.hold_s for relay in rule.relays}
    spare = [edge for edge in seen.edges if 0 < edge.at_s <= trial.scenario.duration_s]
    # Earliest deadline first, which finds a match for every window if there is one.
    for window in sorted(windows, key=lambda window: (window.optional, window.to_s)):
        if window.relay not in seen.relays:
            continue
        edge = next((edge for edge in spare if _fits(edge, window, seen.slack_s)), None)
        when = f"{window.from_s:.2f} to {window.to_s:.2f} s"
        if edge:
            spare.remove(edge)
            yield Check(True, f"{_told(edge)}, within {when}")
        elif not window.optional:
            yield Check(
                False, f"{window.relay} did not {'close' if window.energised else 'open'} within {when}"
            )
    unexpected = [edge for edge in spare if edge.relay not in ignored]
    for edge in unexpected:
        yield Check(False, f"{_told(edge)}, unexpectedly{_reason(edge, seen.entries or [])}")
    if not unexpected:
        yield Check(True, "no relay moved unexpectedly")


def _fits(edge: RelayEdge, window: Window, slack_s: float) -> bool:
    same = (edge.relay, edge.energised) == (window.relay, window.energised)
    return same and window.from_s <= edge.at_s <= window.to_s + slack_s


def _told(edge: RelayEdge) -> str:
    return f"{edge.relay} {'closed' if edge.energised else 'opened'} at {edge.at_s:.2f} s"


def _reason(edge: RelayEdge, entries: Sequence[Entry]) -> str:
    kinds = ("reset", "recovered") if edge.energised else ("alarm", "fault")
    near = [e for e in entries if e.kind in kinds and abs(e.monotonic_s - edge.at_s) < _JOURNAL_LAG_S]
    return f" ({min(near, key=lambda e: abs(e.monotonic_s - edge.at_s)).text})" if near else ""


def _check_entry(expected: ExpectedEntry, entries: Sequence[Entry]) -> Check:
    """A window from 0 reaches back to power-on. One entry may stand for several rejections."""
    from_s, to_s = expected.at_s or (0.0, float("inf"))
    count = sum(
        entry.data.get("count", 1) if entry.kind == "rejection" else 1
        for entry in entries
        if entry.kind == expected.kind
        and expected.code in (None, entry.code)
        and from_s <= max(entry.monotonic_s, 0) <= to_s
    )
    passed = count > 0 if expected.count is None else count == expected.count
    text = f"the journal has {count} × {' '.join(filter(None, (expected.kind, expected.code)))}"
    if expected.at_s:
        text += f" within {from_s:.2f} to {to_s:.2f} s"
    wanted = "at least 1" if expected.count is None else expected.count
    return Check(passed, text if passed else f"{text}; expected {wanted}")
