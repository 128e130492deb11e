"""Plays each scenario once on its rig, side by side where they run in real time."""

import contextlib
import tempfile
import time
from collections.abc import Generator, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Protocol

from bench.performance import stalls
from bench.runner.heat import Heat
from bench.runner.judging.observation import Observation, RigError
from bench.runner.judging.verdict import Check, Result, judge, windows_of
from bench.runner.planning.trial import Trial
from bench.runner.reporting.records import found_record

# From this length a stall of the bench's own machine can move an edge into its window, or out of it.
SPOILING_STALL_S = 0.08
SPOILING_CABLE_DELAY_S = 0.2  # a gateway waits longer than this for a serial board or a Shake
_CABLE_LOG = "cable"
MAX_UNPLAYED = 3  # with none played, each of the rest would wait minutes to no purpose
_GIVEN_UP = "not tried, since the rig could play none of the first; on a busy machine, try --jobs 1"


class Rig(Protocol):
    name: str
    real_time: bool

    def cannot_play(self, trial: Trial) -> str | None: ...

    def warm_up(self) -> None:
        """Do what is slow before any clock runs."""

    def play(self, trial: Trial, heat: Heat) -> Observation: ...


Entrant = tuple[Trial, Rig]


def warm_up(work: Sequence[Entrant]) -> None:
    for rig in {rig for trial, rig in work if not _obstacle(trial, rig)}:
        rig.warm_up()


def play_all(work: Sequence[Entrant], jobs: int, attempts: int = 1) -> Generator[Result, None, None]:
    """Results come as they are known. Nothing is played twice, however many `attempts` are allowed."""
    live = []
    for trial, rig in work:
        if rig.real_time and not _obstacle(trial, rig):
            live.append((trial, rig))
        else:
            yield play(trial, rig, Heat())
    if live:
        with tempfile.TemporaryDirectory(prefix="quakegate-bench-") as folder:
            log = Path(folder) / "stalls"
            with stalls.witnesses(log), stalls.cable_witness(log.with_name(_CABLE_LOG)):
                yield from _play_in_heats(live, jobs, log)


def play(trial: Trial, rig: Rig, heat: Heat) -> Result:
    result = Result(trial, rig.name, skipped=_obstacle(trial, rig))
    if wave := found_record(trial):
        result.notes += wave.notes
    if result.skipped:
        return result
    if trial.has_stand_in:
        result.notes.append("an ADXL355, which rides out stalls, stood in for the configured sensors")
    if trial.scenario.expect.rules and trial.held_back_samples:
        result.notes.append("the bars are raised, so RI and the P wave were timed from RI 3.6 or 40 Gal")
    if trial.is_timed_for_default_bars and trial.scenario.expect.edges:
        result.notes.append("the bars are raised, so this shows that trains stop, and not how soon")
    started_s = time.monotonic()
    try:
        result.windows = windows_of(trial)
        result.seen = rig.play(trial, heat)
        result.checks = judge(trial, result.windows, result.seen)
        if result.seen.entries is None and trial.scenario.expect.journal:
            result.notes.append("the journal was not checked, as this rig cannot read it")
    except (RigError, OSError) as error:
        result.checks = [Check(False, f"could not be played: {error}")]
    finally:
        heat.mark_ready(trial)
    result.took_s = time.monotonic() - started_s
    return result


def _obstacle(trial: Trial, rig: Rig) -> str | None:
    return trial.misfit() or rig.cannot_play(trial)


def _play_in_heats(work: Sequence[Entrant], jobs: int, log: Path) -> Iterator[Result]:
    # Those of like length go together, since a heat lasts as long as its longest.
    waiting = sorted(work, key=lambda entrant: entrant[0].scenario.duration_s)
    unplayed: int | None = 0  # until the rig has played one
    while waiting:
        if unplayed is not None and unplayed >= MAX_UNPLAYED:
            yield from (Result(trial, rig.name, [Check(False, _GIVEN_UP)]) for trial, rig in waiting)
            return
        playing, waiting = waiting[:jobs], waiting[jobs:]
        heat = Heat(len(playing))
        with ThreadPoolExecutor(jobs) as pool, contextlib.closing(heat):
            for future in [pool.submit(play, trial, rig, heat) for trial, rig in playing]:
                result = future.result()
                unplayed = None if result.seen or unplayed is None else unplayed + 1
                result.stall_s = _spoiling_stall_s(result, log)
                yield result


def _spoiling_stall_s(result: Result, log: Path) -> float | None:
    if result.seen is None:
        return None
    spans_s = result.seen.timed_s or [(result.seen.began_s, time.monotonic())]
    # This machine is an emulated ADS1115's sample clock, so there one lost sample is a stall.
    sensors = result.trial.config.sensors if result.rig != "wired" else ()
    slots_s = [1 / sensor.rate_hz for sensor in sensors if sensor.type == "ads1115"]
    limits_s = {log: min(slots_s, default=SPOILING_STALL_S)}
    if any(sensor.type in ("serial", "shake") for sensor in sensors):
        limits_s[log.with_name(_CABLE_LOG)] = SPOILING_CABLE_DELAY_S
    for path, limit_s in limits_s.items():
        # A stall just before a span blinds the gateway into it.
        stall_s = max(stalls.longest_stall_s(path, from_s - 1, to_s) for from_s, to_s in spans_s)
        if stall_s >= limit_s:
            return stall_s
    return None
