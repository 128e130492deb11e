"""The soak: one scenario over and over in a single gateway, with every core kept busy."""

import contextlib
import math
import os
import subprocess
import sys
from collections.abc import Iterator
from itertools import pairwise
from typing import Any

from bench.runner.judging.observation import Observation
from bench.runner.planning.scenario import MAX_REAL_TIME_S, Scenario
from bench.runner.planning.trial import Trial
from formats.errors import InputError

SCENARIO = "soak"
SETTLING_S = 10.0  # memory is compared from here on
_AFTER_FAULT_S = 1.0  # a loss is counted when samples return, and reported a moment later

# Ends with the bench, however that ends.
_BURN = "import os\nparent = os.getppid()\nwhile os.getppid() == parent: sum(range(1_000_000))"


def repeated(cycle: Scenario, minutes: float) -> Scenario:
    """As many whole cycles as fill the time."""
    if not 0 < minutes <= MAX_REAL_TIME_S / 60:
        raise InputError(f"--soak: give minutes, up to {MAX_REAL_TIME_S / 60:g}")
    shifts_s = [n * cycle.duration_s for n in range(math.ceil(minutes * 60 / cycle.duration_s))]

    def each_cycle(items: tuple[Any, ...], *keys: str) -> tuple[Any, ...]:
        return tuple(
            item.model_copy(update={key: _later(getattr(item, key), shift_s) for key in keys})
            for shift_s in shifts_s
            for item in items
        )

    expect = {
        "edges": each_cycle(cycle.expect.edges, "opens_s", "closes_s"),
        "journal": each_cycle(cycle.expect.journal, "at_s"),
        "resets_s": tuple(_later(each, shift_s) for shift_s in shifts_s for each in cycle.expect.resets_s),
    }
    changes = {name: each_cycle(getattr(cycle, name), "at_s") for name in ("waves", "faults", "actions")}
    return cycle.model_copy(
        update={
            "duration_s": len(shifts_s) * cycle.duration_s,
            "expect": cycle.expect.model_copy(update=expect),
            **changes,
        }
    )


@contextlib.contextmanager
def busy_cores() -> Iterator[None]:
    with contextlib.ExitStack() as stack:
        for _ in os.sched_getaffinity(0):
            stack.callback(stack.enter_context(subprocess.Popen([sys.executable, "-c", _BURN])).kill)
        yield


def figures(trial: Trial, seen: Observation) -> dict[str, float]:
    readings = [reading for reading in seen.readings if reading.at_s >= 0]
    if not readings:
        return {}
    injected = [fault for fault in trial.faults if fault.kind != "offset"]
    lost = sum(
        after.lost_samples - before.lost_samples
        for before, after in pairwise(readings)
        if not any(
            f.at_s <= after.at_s and before.at_s <= f.at_s + f.for_s + _AFTER_FAULT_S for f in injected
        )
    )
    settled = next((reading for reading in readings if reading.at_s >= SETTLING_S), readings[0])
    return {
        "samples": round(trial.scenario.duration_s * sum(sensor.rate_hz for sensor in trial.config.sensors)),
        "lost_samples": lost,
        "lost_to_injected_faults": readings[-1].lost_samples - readings[0].lost_samples - lost,
        **{f"jitter_{name}_ms": round(1000 * value, 3) for name, value in seen.jitter_s.items()},
        "memory_mb": round(settled.memory_mb, 2),
        "memory_growth_mb": round(readings[-1].memory_mb - settled.memory_mb, 2),
    }


def describe(found: dict[str, float]) -> list[str]:
    lines = [
        "Lost samples: {lost_samples} of {samples}, and {lost_to_injected_faults} more in injected faults",
        "Jitter: median {jitter_p50_ms:.2f} ms, 99th percentile {jitter_p99_ms:.2f} ms, "
        "worst {jitter_max_ms:.2f} ms",
        "Memory of the sampling process: {memory_mb:.1f} MB of its own, then {memory_growth_mb:+.2f} MB",
    ]
    return [line.format_map(found) for line in lines if found]


def _later(times_s: Any, shift_s: float) -> Any:
    if isinstance(times_s, tuple):
        return tuple(at_s + shift_s for at_s in times_s)
    return None if times_s is None else times_s + shift_s
