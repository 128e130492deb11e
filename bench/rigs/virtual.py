"""The default rig: real drivers and libraries on emulated hardware, and a clock that no host can stall."""

import tempfile
from collections.abc import Callable, Collection, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

from bench.rigs import playing
from bench.rigs.actions import damage_state
from bench.rigs.feeds import FolderFeed, telegram_for
from bench.rigs.gauges import reading_of
from bench.rigs.virtual_gateway import VirtualGateway
from bench.runner.heat import Heat
from bench.runner.judging.observation import Observation, Reading, RigError
from bench.runner.planning.scenario import MAX_REAL_TIME_S, Action, Telegram
from bench.runner.planning.trial import Trial
from dsp.watch import compile_kernels
from firmware.live.messages import Message, Status

POLL_S = 0.05


class VirtualRig:
    name, real_time = "virtual", False

    def __init__(self, active_low: Collection[str] = ()) -> None:
        """The relay board is active-high except for these relays, whatever the gateway has been told."""
        self._active_low = active_low

    def cannot_play(self, trial: Trial) -> str | None:
        scenario = trial.scenario
        if scenario.duration_s > MAX_REAL_TIME_S:
            return "it is too long for the virtual rig"
        needs = ["timing"] * bool(scenario.expect.max_latency_ms or scenario.expect.max_cpu_share)
        needs += ["network"] * (scenario.hardware.feed != "folder")
        needs += [action.kind for action in scenario.actions if action.kind == "damage_cache"]
        return f"the virtual rig has no {needs[0]}" if needs else None

    def warm_up(self) -> None:
        compile_kernels()

    def play(self, trial: Trial, heat: Heat) -> Observation:
        settings = playing.with_time_to_start(trial, playing.ARMING_S)
        with tempfile.TemporaryDirectory(prefix="quakegate-bench-") as folder:
            gateway = VirtualGateway(Path(folder), settings, trial.plan(), trial.scenario.hardware.injected)
            run = _Run(trial, gateway)
            try:
                with gateway:
                    time = run.play()
            except RigError:
                raise
            except Exception as error:  # where a process would have ended, which fails this scenario alone
                raise RigError(f"the gateway crashed: {error!r}") from error
        pin_edges = list(gateway.board.header.edges)
        seen = playing.observed(trial, time, pin_edges, gateway.entries(), run.readings, self._active_low)
        return replace(seen, write_latencies_s=[], relay_latencies_s=[])  # work takes no time here


class _Run:
    def __init__(self, trial: Trial, gateway: VirtualGateway) -> None:
        self._trial, self._gateway, self._clock = trial, gateway, gateway.clock
        self._feed = FolderFeed(gateway.folder)
        self._feed.up()
        self.readings: list[Reading] = []
        gateway.on_message = self._hear

    def play(self) -> playing.ScenarioTime:
        scenario, gateway, clock = self._trial.scenario, self._gateway, self._clock
        self._await_start(1, scenario.expect.arms)
        time = playing.ScenarioTime(gateway.timeline.begin(clock.now_s() + POLL_S))
        for at_s, kind, act in sorted(self._steps(), key=lambda step: step[0]):
            clock.sleep(max(0.0, at_s - time.at_s(clock.now_s())))
            began_s = clock.now_s()
            act()
            if kind == "start":
                self._await_start(len(time.restarts) + 2, True)
                time.restarts.append((began_s, clock.now_s() - began_s))
        clock.sleep(max(0.0, scenario.duration_s + playing.JOURNAL_S - time.at_s(clock.now_s())))
        return time

    def _steps(self) -> Iterator[tuple[float, str, Callable[[], object]]]:
        for action in self._trial.scenario.actions:
            yield action.at_s, action.kind, partial(self._act, action)
        for stall in (fault for fault in self._trial.faults if fault.kind == "stall"):
            yield stall.at_s, "stall", partial(self._freeze_all, True)
            if stall.at_s + stall.for_s < self._trial.scenario.duration_s:
                yield stall.at_s + stall.for_s, "stall", partial(self._freeze_all, False)

    def _act(self, action: Action) -> None:
        gateway = self._gateway
        if isinstance(action, Telegram):
            assert gateway.config.site
            self._feed.send(telegram_for(action, gateway.config.site))
            return
        acts: dict[str, Callable[[], object]] = {
            "reset": partial(gateway.reset, "the bench"),
            "kill": gateway.kill,
            "terminate": gateway.stop,
            "start": gateway.start,
            "freeze": gateway.freeze,
            "freeze_workers": gateway.freeze_workers,
            "thaw": partial(self._freeze_all, False),
            "damage_state": partial(damage_state, gateway.config),
            "feed_down": self._feed.down,
            "feed_up": self._feed.up,
        }
        acts[action.kind]()

    def _freeze_all(self, frozen: bool) -> None:
        self._gateway.freeze(frozen)
        self._gateway.freeze_workers(frozen)

    def _await_start(self, number: int, arms: bool) -> None:
        gateway, deadline_s = self._gateway, self._clock.now_s() + playing.ARMING_S
        while not (
            len(gateway.entries("start")) >= number
            and (gateway.config.early_warning is None or playing.is_listening(gateway.entries()))
            and (not arms or playing.all_sensors_see(self._trial, gateway.entries()))
        ):
            if self._clock.now_s() > deadline_s:
                said = [entry.text for entry in gateway.entries()[-10:]]
                raise RigError(f"the gateway did not start and arm; it said {said}")
            self._clock.sleep(POLL_S)

    def _hear(self, message: Message) -> None:
        if isinstance(message, Status):
            self.readings.append(reading_of(message))
