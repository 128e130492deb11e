"""The loop from sample to relay. Replay, bench and live service all run this one.

Nothing here waits for a disk, a network, a log or a compiler. Each sensor's thread calls `turn`; the
other methods may be called from any thread, and one lock keeps the decisions in order.
"""

import math
import os
import threading
from collections.abc import Callable, Iterable, Mapping

from alarm.health import Problem
from alarm.machine import REFUSALS, Alarm
from alarm.rules import STOP, Latch
from alarm.vigil import Vigil
from alarm.voting import Ballot
from drivers.clock import Clock
from drivers.errors import DeviceError
from drivers.relays import RelayBoard
from drivers.self_test import SelfTest
from drivers.source import Batch, Source
from drivers.timing import Timing
from firmware.core.channel import Channel
from firmware.core.journal import Journal
from firmware.core.orders import Demand, ResetOrder
from firmware.core.outputs import Outputs
from firmware.core.self_testing import SelfTesting
from firmware.core.settings import Past, Settings

HEARTBEAT_S = 0.1  # between toggles: a fifth of the timer relay's delay
WARNED_S = 10.0  # after a warning or a neighbour's alarm, the office cannot reset for at least this long


class Gateway:
    def __init__(
        self,
        config: Settings,
        sources: Mapping[str, Source],
        board: RelayBoard,
        clock: Clock,
        journal: Journal,
        latches: Iterable[Latch] = (),
        save_latches: Callable[[tuple[Latch, ...]], None] = lambda latches: None,
        past: Past | None = None,
    ) -> None:
        rules, latches, past, now_s = config.alarm_rules, tuple(latches), past or Past(), clock.now_s()
        signs = getattr(config, "signs", ())  # the site's bars
        self.channels = [Channel(name, source, rules, now_s, signs) for name, source in sources.items()]
        self.alarm = Alarm(config.relays, rules, config.faults.relays, latches)
        self.ballot = Ballot(len(sources), min(config.voting.required, len(sources)), config.voting.window_s)
        # A program's own settings, written for an earlier release, lack these two.
        latch_after_s = getattr(config.faults, "latch_after_s", None)
        test_every_s = getattr(config.faults, "self_test_every_s", math.inf)
        self.vigil = Vigil(latch_after_s, now_s, past.spans, past.off, past.unwatched_s)
        self._outputs = Outputs(board, self.alarm.energised())
        self.contacts = self._outputs.contacts
        self._testing = SelfTesting(self.channels, past.test_failures, test_every_s, journal, now_s)
        self.timing = Timing()
        self.lock = threading.RLock()
        self.beats = 0
        self._clock, self._journal, self._save_latches = clock, journal, save_latches
        self._saved_latches = latches
        self._beat_due_s = 0.0
        self._warned_until_s = -math.inf
        self._run_id = os.urandom(8).hex()
        for channel in self.channels:
            if channel.gravity and channel.name in past.missed_gravity_gal:
                channel.gravity.resume(past.missed_gravity_gal[channel.name])
        self.alarm.adopt_orphans(past.rewired)
        self.alarm.resume_holds(past.holds, past.rewired, now_s)
        self._drive()

    @property
    def relays(self) -> dict[str, bool]:
        """Which are energised."""
        return self._outputs.energised

    @property
    def latch_id(self) -> str | None:
        """Names all that a reset would clear now. It never comes back after a new alarm or a restart."""
        if self.alarm.latches or self.alarm.holds or self.vigil.spans:
            return f"{self._run_id}-{self.alarm.causes}"
        return None

    def turn(self, channel: Channel) -> None:
        """Wait briefly for one sensor's next samples, and act on them."""
        batch = None
        if test := channel.test:
            self._step_test(channel, test)
        else:
            batch = self._read(channel)
        with self.lock:
            if batch:
                self._take(channel, batch)
            if (now_s := self._clock.now_s()) >= self._beat_due_s:
                self._supervise()  # first: the heartbeat vouches that the checks have run
                if not self.alarm.stuck_contact:  # then only the timer relay can still stop trains
                    self._outputs.beat()
                    if self._outputs.failures:
                        self._decide()
                self.beats += 1
                self._beat_due_s = now_s + HEARTBEAT_S * 0.95  # so a sample due on the dot is not passed by

    def supervise_if_overdue(self) -> None:
        """For another thread to call, so that a read which never returns is a fault like any other."""
        if self._clock.now_s() > self._beat_due_s + HEARTBEAT_S:
            self._supervise()

    def shut_down(self) -> None:
        """Open every relay, for good."""
        with self.lock:
            self.alarm.shut_down()
            self._journal_relays(self._drive())

    def demand(self, demand: Demand) -> None:
        with self.lock:
            now_s = self._clock.now_s()
            is_new = self.alarm.is_new_demand(demand.relays, demand.cause, demand.text, now_s)
            latched = self.alarm.latch(demand.relays, demand.cause, demand.text, self._clock.time_s())
            moved = self._drive()
            data = demand.data | {"relays": list(demand.relays)}
            coming_s = max(WARNED_S, demand.data.get("s_wave_in_s") or 0.0)
            self._warned_until_s = max(self._warned_until_s, now_s + coming_s)
            if latched or is_new:
                self._journal.add("alarm", demand.cause, demand.text, data)
            else:
                self._journal.add("note", demand.cause, f"{demand.text}; already held open", data)
            self._journal_relays(moved)

    def reset(
        self, through: str, by: str, user: str | None = None, order: ResetOrder | None = None
    ) -> str | None:
        """Clear the latches, or return why not. `by` is the name given, and `user` the account used."""
        data = {"by": by} | ({"user": user} if user else {}) | ({"order": order.id} if order else {})
        who = by if user in (None, by) else f"{by} (user {user})"
        with self.lock:
            self._supervise()
            shaking = any(channel.watch.shaking for channel in self.channels if channel.seeing)
            # A sensor that has just failed may have been the only one to feel it.
            shaking |= bool(self.ballot.agreed) and not all(channel.seeing for channel in self.channels)
            refusal = self._objection(order) or self.alarm.reset(shaking)
            if refusal:
                data["refusal"] = next(code for code, text in REFUSALS.items() if text == refusal)
                self._journal.add("reset_refused", through, f"reset by {who} refused: {refusal}", data)
                return refusal
            for channel in self.channels:
                channel.release()
            self.ballot.clear()
            self.vigil.clear()
            self._journal.add("reset", through, f"reset by {who}", data)
            self._decide()
            return None

    def _objection(self, order: ResetOrder | None) -> str | None:
        if order and self._clock.now_s() > order.expires_s:
            return REFUSALS["expired"]
        if order and order.latch_id != self.latch_id:
            return REFUSALS["changed"]
        if self.alarm.stuck_contact and (order or self.contacts.any_closed_wrongly or self._outputs.failures):
            return REFUSALS["contact"]
        if order and self._clock.now_s() < self._warned_until_s:
            return REFUSALS["warned"]
        return None

    def _read(self, channel: Channel) -> Batch | None:
        try:
            return channel.source.read()
        except DeviceError as error:
            with self.lock:
                channel.failed(Problem(error.kind, str(error)), self._clock.now_s())
            return None

    def _step_test(self, channel: Channel, test: SelfTest) -> None:
        if channel.called_back:
            test.abort()
        outcome = test.step()
        with self.lock:
            if channel.monitor:
                channel.monitor.flow.arrived(self._clock.now_s())
            if outcome is not None:
                self._testing.conclude(channel, outcome, self._clock.now_s())
                self._supervise()

    def _take(self, channel: Channel, batch: Batch) -> None:
        for sample_s in channel.take(batch):
            self._clock.reach(sample_s)
            self.ballot.cast(self.channels.index(channel), channel.exceeded, self._clock.now_s())
            if not self.alarm.armed:  # never on checks that are a beat old
                self._supervise()
            self._decide(batch.arrived_s)
        self._clock.reach(batch.arrived_s)
        self.timing.sample(channel.name, batch, channel.source.rate_hz, self._clock.now_s())

    def _supervise(self) -> None:
        """Act on what the passing of time reveals."""
        with self.lock:
            now_s, changes = self._clock.now_s(), []
            for channel in self.channels:
                before = channel.fault
                channel.assess(now_s)
                if channel.fault != before:
                    changes.append((channel, before))
            self._keep_vigil(now_s)
            self._outputs.read_contacts(now_s)
            self._decide()
            self._testing.arrange(self.ballot.has_votes(now_s), now_s)
            for channel, before in changes:
                data = {"sensor": channel.name}
                if fault := channel.fault:
                    self._journal.add("fault", fault.kind, f"{channel.name}: {fault.text}", data)
                elif before:
                    self._journal.add("recovered", before.kind, f"{channel.name} sees again", data)

    def _keep_vigil(self, now_s: float) -> None:
        """Samples that were lost in shaking were not seen, though no relay moves for them."""
        seeing = any(c.seeing for c in self.channels) and not any(c.in_doubt for c in self.channels)
        span = self.vigil.update(seeing, any(c.fault for c in self.channels), now_s, self._clock.time_s())
        if span is None:
            return
        self.alarm.causes += seeing  # it has just ended, and stands from now on
        if self.vigil.is_too_long(span) and all(latch.cause != "unwatched" for latch in self.alarm.latches):
            total_s = self.vigil.total_s(span)
            is_alone = total_s < span.longest_s + 1 or not span.exact
            length = span if is_alone else f"unwatched for {total_s:.0f} s in all"
            text = f"{length}, so an earthquake may have been missed"
            self.alarm.latch([STOP], "unwatched", text, span.end_time_s)
            self._journal.add("alarm", "unwatched", text, {"relays": [STOP]})

    def _decide(self, arrived_s: float | None = None) -> None:
        now_s, was_armed = self._clock.now_s(), self.alarm.armed
        firing = self.ballot.count([c.seeing and not c.in_doubt for c in self.channels], now_s)
        alarms = self.alarm.see(any(c.seeing for c in self.channels), firing, now_s, self._clock.time_s())
        moved = self._drive()
        latency = {} if arrived_s is None else {"latency_s": self._clock.now_s() - arrived_s}

        if self.alarm.armed and not was_armed:
            self._journal.add("armed", "", "armed")
        for rule, relays in alarms:
            peaks = {channel.name: channel.watch.peaks()[rule.index] for channel in self.channels}
            sensor = max(peaks, key=peaks.__getitem__)
            data = {"relays": relays, "index": rule.index, "threshold": rule.threshold, "sensor": sensor}
            data["value"] = max(peaks[sensor], rule.threshold)
            self._journal.add("alarm", "shaking", f"{rule} exceeded", data)
        self._journal_relays(moved, latency)

    def _drive(self) -> list[str]:
        """Write the relays that must move, and only then tell anyone."""
        moved = self._outputs.write(self.alarm.energised())
        for pin, why in self._outputs.failures.items():
            if not any(latch.text == f"{pin}: {why}" for latch in self.alarm.latches):
                self.alarm.latch_stuck_contact(f"{pin}: {why}", self._clock.time_s())
                moved = list(dict.fromkeys(moved + self._outputs.write(self.alarm.energised())))
                self._journal.add("fault", "stuck_contact", f"{pin}: {why}", {"relay": pin})
        if self.alarm.latches != self._saved_latches:
            self._saved_latches = self.alarm.latches
            self._save_latches(self._saved_latches)
        return moved

    def _journal_relays(self, moved: list[str], data: Mapping[str, float] | None = None) -> None:
        for relay in moved:
            energised = self.relays[relay]
            text = f"{relay} {'closed' if energised else 'opened'}"
            self._journal.add("relay", relay, text, {"energised": energised, **(data or {})})
