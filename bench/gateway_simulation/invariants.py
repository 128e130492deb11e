"""What must hold of every history. Each is judged by the truth and the pins, or by what a person is shown."""

import math
from collections import Counter
from collections.abc import Collection, Iterator

import numpy as np

from bench.gateway_simulation.history import STARTING_S, Rule
from bench.gateway_simulation.play import Seen
from bench.gateway_simulation.truth import Truth

STEP_S = 0.02  # between looks at the pins
PROMPT_S = 0.2  # from a crossing to the relay
PACKET_S = 0.25  # more for a Shake
TIMER_S = 0.6  # more where only the timer relay can open
VOTE_LASTS_S = 9.0  # at the very most. SI and Sva hold their peaks for longer than any history
NOTICED_WITHIN_S = 7.0  # the slowest health check
ARMED_BY_S = 4.0
WORKER_SHOWS_S, WORKER_REPLACED_S = 10.0, 20.0

SHAKING = "shaking ends in a stop or a notice"
PROMPT = "a sound gateway stops at once"
STAYS = "a latch stays"
GRAVEST = "the gravest cause is shown first"
NEEDLESS = "no needless stop"
SOUND = "a sound gateway runs"
BLIND = "blind is a fault"
ADDS_UP = "blind time adds up"
WORKER = "a hung worker is replaced"
NO_CRASH = "no crash"
INVARIANTS = (SHAKING, PROMPT, STAYS, GRAVEST, NEEDLESS, SOUND, BLIND, ADDS_UP, WORKER, NO_CRASH)
# How the first was met, the best first.
BY_RELAYS, BY_LATCH, BY_FAULT, BY_NOTICE, BY_OUTAGE = WAYS = (
    "the rule's relays",
    "stop, latched for another cause",
    "stop, open for a fault",
    "a notice of a blind span",
    "a notice that a sensor was out, while a deaf one seemed to watch",
)


class Verdict:
    """`counts` tells how often each invariant was in force, and `failures` what broke which."""

    def __init__(self, truth: Truth, seen: Seen) -> None:
        self._truth, self._history, self._site, self._seen = truth, truth.history, truth.site, seen
        self._times_s = np.arange(0, seen.now_s, STEP_S)
        self._reset_s = max(seen.resets_s, default=0.0)
        self.counts: Counter[str] = Counter()
        self.failures: dict[str, str] = {}
        self._ways: list[str] = []
        for rule in self._site.rules:
            if rule.is_basic:
                self._shaking_ends_in_a_stop_or_a_notice(rule)
                self._a_sound_gateway_stops_at_once(rule)
            self._no_needless_stop(rule)
        if self._ways and SHAKING not in self.failures:
            self.counts[max(self._ways, key=WAYS.index)] = 1
        self._a_sound_gateway_runs()
        self._blind_is_a_fault()
        self._blind_time_adds_up()
        self._a_hung_worker_is_replaced()
        self._check(NO_CRASH, not seen.crashes, str(seen.crashes))

    @property
    def is_final(self) -> bool:
        """While a fault is clearing, `stop` is open for a reason that will pass."""
        is_passing = self._seen.is_open("healthy", self._seen.now_s) and not self._is_out_for_good()
        return not self.failures and not (is_passing and not self._is_latched_by_shaking())

    def _check(self, invariant: str, holds: bool, failure: str) -> None:
        self.counts[invariant] = 1
        if not holds:
            self.failures.setdefault(invariant, failure)

    def _shaking_ends_in_a_stop_or_a_notice(self, rule: Rule) -> None:
        witnesses = self._truth.witnesses(rule)
        if len(witnesses) < self._site.required:
            return
        crossing_s = sorted(witnesses.values())[self._site.required - 1]
        way = self._way_it_ended(rule, crossing_s) or self._way_it_was_covered_up(rule, witnesses)
        self._check(
            SHAKING, way is not None, f"{rule} was passed at {crossing_s:.2f} s; trains run, unwarned"
        )
        self._ways += [way] if way else []

    def _way_it_ended(self, rule: Rule, crossing_s: float) -> str | None:
        seen, now_s = self._seen, self._seen.now_s
        is_healthy = not seen.is_open("healthy", now_s)
        if all(seen.is_open(relay, now_s) for relay in rule.relays) and (is_healthy or self._has_fired(rule)):
            return BY_RELAYS
        if seen.is_open("stop", now_s):
            return BY_LATCH if is_healthy else BY_FAULT
        # A notice of some other time would send nobody to look for this earthquake.
        began_s = min(motion.at_s for motion in self._history.motions)
        for span in seen.status.unwatched if seen.status else ():
            end_s = span["end_time_s"] - seen.zero_time_s
            if end_s >= began_s and end_s - span["duration_s"] <= crossing_s + NOTICED_WITHIN_S:
                return BY_NOTICE
        return None

    def _way_it_was_covered_up(self, rule: Rule, witnesses: Collection[int]) -> str | None:
        """No gateway can stop for shaking that no sensor sent. It must say that a witness was out."""
        sensors, status = self._site.sensors, self._seen.status
        if len(witnesses) == len(sensors) or any(self._truth.sent_the_shaking(rule, n) for n in witnesses):
            return None
        notices = {f"sensor_was_out:{sensors[n].settings['name']}" for n in witnesses}
        return BY_OUTAGE if status and notices & status.warnings.keys() else None

    def _a_sound_gateway_stops_at_once(self, rule: Rule) -> None:
        """So a gateway cannot pass by giving notices, or by a fault that opens `stop` for a while."""
        site, seen = self._site, self._seen
        has_shake = any(sensor.type == "shake" for sensor in site.sensors)
        delay_s = PROMPT_S + PACKET_S * has_shake
        began_s = min((motion.at_s for motion in self._history.motions), default=0.0)
        crossings_s = sorted(
            at_s
            for sensor, true_s in self._truth.witnesses(rule).items()
            if (at_s := max(true_s, self._truth.readable_s(rule, sensor))) + delay_s < seen.now_s - STEP_S
            and self._truth.is_undisturbed(sensor, began_s, at_s + delay_s)
        )
        needed = len(site.sensors) if site.self_test_every_s else site.required  # any may be in its test
        if len(crossings_s) < needed:
            return
        has_bad_pin = bool(self._history.acts_of("pin_fails"))
        due_s = crossings_s[needed - 1] + delay_s + TIMER_S * has_bad_pin
        times_s = self._times_s[self._times_s >= due_s]
        if not len(times_s):
            return
        is_held = np.all([seen.is_open(relay, times_s) for relay in rule.relays], axis=0)
        is_held |= has_bad_pin & seen.is_open("stop", times_s)
        self._check(PROMPT, is_held[:1].all(), f"the relays of {rule} were not open by {due_s:.2f} s")
        if not is_held[:1].all():
            return
        if self._history.acts or self._history.mishaps or not is_held.all():  # counted only where it is tried
            self._check(STAYS, is_held.all(), f"{rule} closed at {times_s[is_held.argmin()]:.2f} s")
        if "stop" in rule.relays:
            self._the_gravest_cause_is_shown_first()

    def _the_gravest_cause_is_shown_first(self) -> None:
        status = self._seen.status
        others = {e.code for e in self._seen.entries if e.kind == "alarm" and e.monotonic_s > self._reset_s}
        if status is None or not (others - {"shaking"} or self._history.acts_of("pin_fails")):
            return
        causes = [latch.cause for latch in status.latches if latch.relay == "stop"]
        holds = (
            causes[:1] == ["shaking"] and others <= set(causes) and "exceeded" in status.reason.split(";")[0]
        )
        self._check(GRAVEST, holds, f"after shaking, the status says {status.reason!r}, for {causes}")

    def _no_needless_stop(self, rule: Rule) -> None:
        truth, site = self._truth, self._site
        lasts_s = math.inf if rule.quantity in ("si", "sva") else VOTE_LASTS_S

        def is_excused(at_s: float) -> bool:
            voters = {s for s in truth.sensors if truth.may_vote(rule, s, max(0.0, at_s - lasts_s), at_s)}
            failed = {
                s for s in truth.sensors if site.self_test_every_s or not truth.is_undisturbed(s, 0, at_s)
            }
            return bool(voters) and len(voters | failed) >= site.required

        if not is_excused(self._seen.now_s):
            self.counts[NEEDLESS] = 1
        for at_s in self._firings_s(rule):
            if not is_excused(at_s):
                self._check(NEEDLESS, False, f"{rule} opened its relays at {at_s:.2f} s, with no cause")

    def _firings_s(self, rule: Rule) -> Iterator[float]:
        """When its own relay opened, but for a shutdown or a bad pin, which open every relay."""
        history, seen = self._history, self._seen
        ends_s = [act.at_s for act in history.acts_of("pin_fails")] + [at_s for at_s, _ in seen.crashes]
        restarts_s = [at_s for act in history.ends for at_s in (act.at_s, act.until_s)]
        for edge in seen.edges:
            is_its = edge.relay == rule.relays[-1] and not edge.energised
            is_restart = any(abs(edge.at_s - at_s) < 1e-3 for at_s in restarts_s)
            if is_its and not is_restart and edge.at_s < min(ends_s, default=math.inf) - 1e-3:
                yield edge.at_s
        # One that fires before the relay has closed after a start moves no pin.
        for entry in seen.entries:
            if (entry.kind, entry.code, entry.data.get("index")) == ("alarm", "shaking", rule.quantity):
                yield entry.monotonic_s

    def _a_sound_gateway_runs(self) -> None:
        """Whatever the specimens, it arms, and finds nothing wrong until the ground moves."""
        history, seen = self._history, self._seen
        troubles_s = [each.from_s for each in history.mishaps] + [act.at_s for act in history.acts]
        troubles_s += [motion.at_s for motion in history.motions if motion.kind != "train"]
        until_s = min([seen.now_s, *troubles_s])
        if until_s < STARTING_S:
            return
        complaints = [
            entry.text
            for entry in seen.entries
            if entry.monotonic_s < until_s and (entry.kind == "fault" or entry.code.startswith("no_noise"))
        ]
        self._check(SOUND, not complaints, f"with nothing wrong, it said {complaints[:1]}")
        if until_s >= ARMED_BY_S:
            self._check(
                SOUND, not seen.is_open("healthy", until_s - 1e-3), "with nothing wrong, it is not armed"
            )

    def _blind_is_a_fault(self) -> None:
        times_s = self._times_s[self._truth.is_blind(self._times_s, known=True)]
        if len(times_s):
            is_open = self._seen.is_open("stop", times_s)
            self._check(BLIND, is_open.all(), f"stop was closed at {times_s[is_open.argmin()]:.2f} s")

    def _blind_time_adds_up(self) -> None:
        if (latch_after_s := self._site.latch_after_s) is None:
            return
        blind_s = (
            STEP_S * self._truth.is_blind(self._times_s[self._times_s > self._reset_s], known=False).sum()
        )
        if blind_s >= 1.1 * latch_after_s:
            is_open = self._seen.is_open("stop", self._seen.now_s)
            self._check(ADDS_UP, is_open, f"stop is closed after {blind_s:.1f} s of blindness")

    def _a_hung_worker_is_replaced(self) -> None:
        seen = self._seen
        for hang in self._history.acts_of("worker_hangs"):
            warnings = [e for e in seen.entries if e.kind == "warning" and "early_warning" in e.text]
            shows = any(0 < entry.monotonic_s - hang.at_s <= WORKER_SHOWS_S for entry in warnings)
            self._check(WORKER, shows, f"nothing showed within {WORKER_SHOWS_S:g} s that the worker hung")
            is_open = seen.is_open("stop", min(seen.now_s, hang.at_s + WORKER_REPLACED_S))
            self._check(WORKER, is_open, "the telegram of an Mj 7.5 stopped nothing")

    def _has_fired(self, rule: Rule) -> bool:
        return any(True for _ in self._firings_s(rule))

    def _is_latched_by_shaking(self) -> bool:
        return ADDS_UP not in self.counts and all(map(self._has_fired, self._site.rules))

    def _is_out_for_good(self) -> bool:
        return bool(self._history.acts_of("pin_fails") or self._truth.is_blind(np.array([1e6]), False).all())
