"""What the virtual and the emulated rig share: a scenario's time, its start, and what was seen of it."""

import math
from collections.abc import Collection, Sequence
from dataclasses import replace
from itertools import takewhile
from typing import Any

from bench.emulation.gpio import PinEdge
from bench.emulation.timer_relay import TIMER, contact_changes
from bench.rigs.gateway_process import RelayEdge, relay_edges
from bench.runner.judging.observation import Observation, Reading
from bench.runner.judging.requirements import FAULT_RELAYS
from bench.runner.planning.trial import Trial
from firmware.live.messages import Entry

RESTART_S = 1.0  # a restart counts as this much of a scenario, however long it takes
ARMING_S = 20.0  # from the first sample
JOURNAL_S = 0.4  # for the last entries to be made


class ScenarioTime:
    """Seconds from time zero, with each restart counted as RESTART_S."""

    def __init__(self, zero_s: float) -> None:
        self.zero_s = zero_s  # on the gateway's monotonic clock, as are the arguments below
        self.restarts: list[tuple[float, float]] = []  # when each began, and how long it took

    def at_s(self, monotonic_s: float) -> float:
        return (monotonic_s - self.zero_s) - sum(
            min(max((monotonic_s - began_s) / took_s, 0), 1) * (took_s - RESTART_S)
            for began_s, took_s in self.restarts
        )

    def spans_s(self, until_s: float) -> list[tuple[float, float]]:
        """From time zero, without the restarts."""
        starts_s = [self.zero_s, *(began_s + took_s for began_s, took_s in self.restarts)]
        return list(zip(starts_s, [*(began_s for began_s, _ in self.restarts), until_s], strict=True))


def is_listening(entries: Sequence[Entry]) -> bool:
    return any(entry.code == "early_warning_listening" for entry in entries)


def all_sensors_see(trial: Trial, entries: Sequence[Entry]) -> bool:
    """Since the last start: armed, and every fault has cleared, unless one is meant to be there."""
    entries = list(takewhile(lambda entry: entry.kind != "start", reversed(entries)))[::-1]
    last = {e.data.get("sensor"): e.kind for e in entries if e.kind in ("fault", "recovered")}
    doomed = any(fault.at_s == 0 for fault in trial.faults)
    return any(entry.kind == "armed" for entry in entries) and (doomed or "fault" not in last.values())


def with_time_to_start(trial: Trial, start_s: float) -> dict[str, Any]:
    """The trial's settings. A start's own length must not latch, unless the scenario judges that."""
    settings, scenario = dict(trial.settings), trial.scenario
    restarts = any(action.kind == "start" for action in scenario.actions)
    is_judged = any(FAULT_RELAYS in edges.relays for edges in scenario.expect.edges)
    latch_after_s = settings.get("faults", {}).get("latch_after_s")
    if (not scenario.expect.arms or (restarts and not is_judged)) and latch_after_s is not None:
        settings["faults"] = settings["faults"] | {"latch_after_s": float(latch_after_s) + start_s}
    return settings


def observed(
    trial: Trial,
    time: ScenarioTime,
    pin_edges: Sequence[PinEdge],
    entries: Sequence[Entry],
    readings: Sequence[Reading],
    active_low: Collection[str],
) -> Observation:
    """The relay board is active-high except for `active_low`, whatever the gateway has been told."""
    config, end_s = trial.config, trial.scenario.duration_s
    wiring = {
        name: relay.model_copy(update={"active_low": name in active_low or "all" in active_low})
        for name, relay in config.relays.items()
    }
    rises_s = [edge.monotonic_s for edge in pin_edges if edge.pin == config.gpio.heartbeat_pin and edge.high]
    timer = [RelayEdge(at_s, TIMER, closed) for at_s, closed in contact_changes(rises_s, math.inf)]
    in_order = sorted(relay_edges(pin_edges, wiring, 0.0) + timer, key=lambda edge: edge.at_s)
    edges = [edge._replace(at_s=time.at_s(edge.at_s)) for edge in in_order]
    entries = [replace(entry, monotonic_s=time.at_s(entry.monotonic_s)) for entry in entries]
    timed = [edge for edge in pin_edges if not math.isnan(edge.latency_s)]
    open_levels = {(relay.pin, relay.active_low) for relay in wiring.values()}
    return Observation(
        relays=[*config.relays, TIMER],
        edges=[edge for edge in edges if edge.at_s <= end_s],
        entries=[entry for entry in entries if entry.monotonic_s <= end_s + JOURNAL_S / 2],
        readings=[reading._replace(at_s=time.at_s(reading.at_s)) for reading in readings],
        write_latencies_s=[edge.latency_s for edge in timed],
        relay_latencies_s=[edge.latency_s for edge in timed if (edge.pin, edge.high) in open_levels],
        began_s=time.zero_s,
    )
