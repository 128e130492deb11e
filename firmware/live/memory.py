"""Carries the gateway's state from one run to the next, and warns of what stands from earlier."""

import math
from functools import partial

from drivers.clock import Clock
from firmware.config import Config
from firmware.core.gateway import Gateway
from firmware.core.journal import Journal
from firmware.core.self_testing import can_self_test
from firmware.core.settings import Past
from firmware.latches.saving_thread import LatchKeeper
from firmware.latches.self_tests import LastTest, read_self_tests, self_tests_path, write_self_tests
from firmware.latches.watch_file import Record, recall, relay_pins, sensor_keys, watch_paths, write_record
from firmware.live.outages import Outages
from firmware.status.file import boot_id

PULSE_S = 1.0
DAY_S = 86_400


class WatchMemory:
    def __init__(self, config: Config, clock: Clock, keeper: LatchKeeper) -> None:
        self._clock, self._keeper = clock, keeper
        self._paths, self._pins = watch_paths(config.storage), relay_pins(config)
        self._sensor_keys = sensor_keys(config)
        self.past: Past
        self.past, self._serial = recall(config, boot_id(), clock.now_s(), clock.time_s())
        self.outages = Outages(self.past.outages)
        self._lasting: object = None
        self._pulse_s = -math.inf

    def remember(self, gateway: Gateway, last: bool = False) -> None:
        with gateway.lock:
            now_s = self._clock.now_s()
            going_on = gateway.vigil.going_on(now_s, self._clock.time_s())
            spans, holds, seen_s = gateway.vigil.spans, gateway.alarm.holds, gateway.vigil.seen_s
            unwatched_s = gateway.vigil.earlier_s
            missed_gal = {
                self._sensor_keys[channel.name]: channel.gravity.missed_gal
                for channel in gateway.channels
                if channel.gravity and channel.gravity.missed_gal
            }
        outages = dict(self.outages.standing)
        changed = last or self._lasting != (spans, holds, missed_gal, outages)
        if not changed and now_s - self._pulse_s < PULSE_S:
            return
        self._lasting, self._pulse_s = (spans, holds, missed_gal, outages), now_s
        self._serial += 1
        # A sampling loop that hangs leaves no span going on, so then the record is dated by its last sight.
        record = Record(
            self._serial,
            boot_id(),
            now_s if going_on else seen_s,
            going_on,
            spans,
            holds,
            self._pins,
            missed_gal,
            unwatched_s,
            outages,
        )
        lasting_path, frequent_path = self._paths
        self._keeper.keep(frequent_path, partial(write_record, record=record, durable=False))
        if changed:
            self._keeper.keep(lasting_path, partial(write_record, record=record, durable=True))


class SelfTestMemory:
    def __init__(self, config: Config, clock: Clock, keeper: LatchKeeper) -> None:
        self._clock, self._keeper, self._path = clock, keeper, self_tests_path(config.storage)
        self._overdue_days = config.faults.self_test_overdue_days
        tests = read_self_tests(config.storage)
        if tests is None:
            tests = {s.name: LastTest(0.0, "its last self-test's result is lost") for s in config.sensors}
        self._tests = tests
        self._started_s = clock.now_s()
        self._tested_s: dict[str, float] = {}  # on the monotonic clock, in this run

    @property
    def failures(self) -> dict[str, str]:
        return {name: test.failure for name, test in self._tests.items() if test.failure}

    def note(self, sensor: str, failure: str | None) -> None:
        self._tests = self._tests | {sensor: LastTest(self._clock.time_s(), failure)}
        self._tested_s[sensor] = self._clock.now_s()
        self._keeper.keep(self._path, partial(write_self_tests, tests=self._tests))

    def warn_if_overdue(self, gateway: Gateway, journal: Journal) -> None:
        for name in (channel.name for channel in gateway.channels if can_self_test(channel)):
            if name not in self._tests:
                self.note(name, None)
            text = (
                f"{name} has had no self-test for {self._overdue_days:g} days; "
                "stop the gateway and run `quakegate check`"
            )
            overdue = self._age_s(name) > self._overdue_days * DAY_S
            journal.warn(f"self_test_overdue:{name}", text if overdue else None)

    def _age_s(self, sensor: str) -> float:
        """Only the wall clock spans a restart, and one that is far out either way counts as overdue."""
        running_s = self._clock.now_s() - self._tested_s.get(sensor, self._started_s)
        return max(running_s, abs(self._clock.time_s() - self._tests[sensor].time_s))
