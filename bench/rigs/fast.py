"""The gateway's loop on a sample clock, as fast as it goes: for days of signal. It has no driver.

A scenario that is too long for any other rig has its samples' health checked as well.
"""

from dataclasses import replace

import numpy as np

from alarm.health import Problem
from bench.emulation.sensor import DIGITAL_PART, noise_gal
from bench.rigs.fast_health import first_problem
from bench.rigs.gateway_process import RelayEdge
from bench.runner.heat import Heat
from bench.runner.judging.observation import Observation, Reading
from bench.runner.planning.motion import ground_gal
from bench.runner.planning.scenario import MAX_REAL_TIME_S
from bench.runner.planning.trial import Trial
from drivers.clock import SampleClock
from drivers.presets import GAL_PER_G
from drivers.relays import NoRelayBoard
from drivers.source import Batch, Traits
from firmware.core.channel import Channel
from firmware.core.gateway import Gateway
from firmware.core.journal import Journal
from firmware.live.hardware import make_source
from firmware.live.messages import Entry, Message
from firmware.live.observer import Observer

LEAD_S = 2.0  # before time zero, to arm
LOOK_S, MAX_LOOKS = (
    0.25,
    20_000,
)  # a longer scenario is looked at less often, and its rejections timed less well
_TIMED_BATCH_S = 0.02  # for voting and holds
_RESET_LOOK_S = 0.05  # a reset is made at the first look after it is due
_CHUNK_SAMPLES = 1 << 16
_JOURNALLED = ("alarm", "rejection", "reset", "reset_refused")


class FastRig:
    name, real_time = "fast", False

    def cannot_play(self, trial: Trial) -> str | None:
        scenario = trial.scenario
        needs: list[str] = [fault.kind for fault in scenario.faults if fault.kind != "offset"]
        needs += [action.kind for action in scenario.actions if action.kind != "reset"]
        needs += ["warning" for entry in scenario.expect.journal if entry.kind not in _JOURNALLED]
        needs += ["timing"] * bool(scenario.expect.max_latency_ms or scenario.expect.max_cpu_share)
        needs += ["start-up fault"] * (not scenario.expect.arms)
        return f"the fast rig has no {needs[0]}" if needs else None

    def warm_up(self) -> None:
        pass

    def play(self, trial: Trial, heat: Heat) -> Observation:
        config, clock = trial.config, SampleClock()
        entries: list[Entry] = []

        def publish(message: Message) -> None:
            if isinstance(message, Entry):
                entries.append(replace(message, monotonic_s=message.monotonic_s - LEAD_S))

        look_s = max(
            _RESET_LOOK_S if trial.scenario.actions else LOOK_S, trial.scenario.duration_s / MAX_LOOKS
        )
        timed = len(config.sensors) > 1 or any(rule.hold_s for rule in config.alarm_rules)
        sources = [_Source(trial, n, _TIMED_BATCH_S if timed else look_s) for n in range(len(config.sensors))]
        journal, board = Journal(clock, publish), _Board(clock)
        named = {sensor.name: source for sensor, source in zip(config.sensors, sources, strict=True)}
        gateway = Gateway(config, named, board, clock, journal)
        observer = Observer(config, gateway, clock, journal, publish, "emulated")
        readings, resets_s = [], [action.at_s for action in trial.scenario.actions]
        for until_s in np.arange(0, trial.scenario.duration_s + look_s, look_s).tolist():
            while (behind := min(sources, key=lambda source: source.played_s)).played_s < until_s:
                gateway.turn(gateway.channels[sources.index(behind)])
            while resets_s and resets_s[0] < until_s:
                gateway.reset("command", "the bench")
                del resets_s[0]
            peaks = [channel.watch.peaks() for channel in gateway.channels]
            readings.append(
                Reading(until_s, {name: max(p[name] for p in peaks) for name in config.thresholds})
            )
            for channel, source in zip(gateway.channels, sources, strict=True):
                channel.watch.clear_peaks()
                channel.test_failure = source.problem  # a fault that stands, and so fails the scenario
            observer.look()
        return Observation(list(config.relays), board.edges, entries, readings)


class _Board(NoRelayBoard):
    def __init__(self, clock: SampleClock) -> None:
        self._clock = clock
        self.edges: list[RelayEdge] = []

    def set(self, relay: str, energised: bool) -> None:
        self.edges.append(RelayEdge(self._clock.now_s() - LEAD_S, relay, energised))


class _Source:
    """Motion, gravity, noise, offsets and clipping, made a chunk at a time."""

    traits: Traits | None = None

    def __init__(self, trial: Trial, number: int, batch_s: float) -> None:
        self._sensor, self._waves = trial.config.sensors[number], trial.scenario.waves
        self.rate_hz = self._sensor.rate_hz
        part, stated_gal = getattr(self._sensor, "part", DIGITAL_PART), trial.scenario.hardware.noise_gal
        self._noise_gal = noise_gal(part) if stated_gal is None else stated_gal
        self._range_gal = part.range_g * GAL_PER_G
        self._offsets = [fault for fault in trial.faults if fault.sensor in (None, number)]
        self._random = np.random.default_rng(number)
        self._batch_samples = max(1, round(batch_s * self.rate_hz))
        self._position = -round(LEAD_S * self.rate_hz)
        self._waiting = np.empty((0, 3))
        self.problem: Problem | None = None  # the first that its health checks found
        self._monitor = None
        if trial.scenario.duration_s > MAX_REAL_TIME_S:  # the checks that its real driver would be given
            self._monitor = Channel(self._sensor.name, make_source(self._sensor), (), 0.0).monitor

    @property
    def played_s(self) -> float:
        return self._position / self.rate_hz

    def read(self) -> Batch:
        if len(self._waiting) == 0:
            self._waiting = self._chunk(self._position)
            if self._monitor and not self.problem:
                self.problem = first_problem(self._monitor, self._waiting)
        samples = -self._position if self._position < 0 else self._batch_samples
        gal, self._waiting = self._waiting[:samples], self._waiting[samples:]
        self._position += len(gal)
        return Batch(gal, LEAD_S + (self._position - 1) / self.rate_hz)

    def close(self) -> None:
        pass

    def _chunk(self, first: int) -> np.ndarray:
        gal = ground_gal(self._waves, self._sensor.name, self.rate_hz, first, _CHUNK_SAMPLES)
        gal += self._random.normal((0, 0, GAL_PER_G), self._noise_gal, gal.shape)
        for fault in self._offsets:
            begin, end = (
                round(at_s * self.rate_hz) - first for at_s in (fault.at_s, fault.at_s + fault.for_s)
            )
            if end > 0 and begin < len(gal):
                gal[max(begin, 0) if fault.at_s else 0 : end, list(fault.axes)] += fault.value
        return gal.clip(-self._range_gal, self._range_gal)
