"""Plays scenarios on their rigs, side by side where they run in real time."""

import contextlib
import tempfile
import time
from collections.abc import Generator, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Protocol

from bench.performance import awake, stalls
from bench.runner.heat import Heat
from bench.runner.observation import Observation, RigError
from bench.runner.records import found_record
from bench.runner.trial import Trial
from bench.runner.verdict import Check, Result, judge, windows_of

# A machine that stands still this long blinds every gateway on it, whatever the scenario.
SPOILING_STALL_S = 0.08
MAX_ATTEMPTS = 3
PATIENCE_S = 300.0  # in one run, for the machine to calm down before replays
REPLAY_JOBS_DIVISOR = 3  # gateways side by side hold each other up, so a replay has less company
MAX_UNPLAYED = 3  # with none played, each of the rest would wait minutes to no purpose
_GIVEN_UP = "not tried, since the rig could play none of the first; on a busy machine, try --jobs 1"
ATTEMPT = "attempt"  # how the note of a spoilt one begins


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


def play_all(
    work: Sequence[Entrant], jobs: int, attempts: int = MAX_ATTEMPTS
) -> Generator[Result, None, None]:
    """Results come as they are known. The fast rig goes last, as it would starve the others."""
    live = [entrant for entrant in work if entrant[1].real_time and not _obstacle(*entrant)]
    if live:
        with tempfile.TemporaryDirectory(prefix="quakegate-bench-") as folder:
            log = Path(folder) / "stalls"
            is_paced_here = any(_has_ads1115(trial) for trial, _ in live)
            with stalls.witnesses(log), awake.cores_awake() if is_paced_here else contextlib.nullcontext():
                yield from _play_in_heats(live, jobs, attempts, log)
    for trial, rig in work:
        if not rig.real_time or _obstacle(trial, rig):
            yield play(trial, rig, Heat())


def play(trial: Trial, rig: Rig, heat: Heat) -> Result:
    result = Result(trial, rig.name, skipped=_obstacle(trial, rig))
    if wave := found_record(trial):
        result.notes += wave.notes
    if result.skipped:
        return result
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


def _play_in_heats(work: Sequence[Entrant], jobs: int, attempts: int, log: Path) -> Iterator[Result]:
    """A failure while the bench's own machine fell behind is played again, and the result says so."""
    waiting: list[tuple[Trial, Rig, list[str]]] = [(trial, rig, []) for trial, rig in work]
    unplayed: int | None = 0  # until the rig has played one
    patience_s = PATIENCE_S
    while waiting:
        if unplayed is not None and unplayed >= MAX_UNPLAYED:
            yield from (Result(trial, rig.name, [Check(False, _GIVEN_UP)]) for trial, rig, _ in waiting)
            return
        # Those of like length go together, since a heat lasts as long as its longest. Replays go last.
        waiting.sort(key=lambda each: (bool(each[2]), each[0].scenario.duration_s))
        if waiting[0][2]:
            patience_s = stalls.wait_for_calm(log, patience_s)
            count = max(1, jobs // REPLAY_JOBS_DIVISOR)
        else:
            count = min(jobs, sum(not spoilt for *_, spoilt in waiting))
        playing, waiting = waiting[:count], waiting[count:]
        heat = Heat(len(playing))
        with ThreadPoolExecutor(jobs) as pool, contextlib.closing(heat):
            futures = [pool.submit(play, trial, rig, heat) for trial, rig, _ in playing]
            for future, (trial, rig, spoilt) in zip(futures, playing, strict=True):
                result = future.result()
                unplayed = None if result.seen or unplayed is None else unplayed + 1
                if note := _what_spoilt(result, log):
                    spoilt.append(f"{ATTEMPT} {len(spoilt) + 1}: {note}")
                if note and len(spoilt) < attempts:
                    waiting.append((trial, rig, spoilt))
                else:
                    result.notes += spoilt
                    yield result


def _what_spoilt(result: Result, log: Path) -> str | None:
    if not (result.failures and result.seen):
        return None
    # The second before time zero counts, as a fault there lasts into the scenario.
    stall_s = stalls.longest_stall_s(log, result.seen.began_s - 1, time.monotonic())
    if stall_s >= SPOILING_STALL_S:
        return f"this machine stalled for {1000 * stall_s:.0f} ms, and {result.failures[0]}"
    gaps = [entry.code for entry in result.seen.entries or () if entry.kind == "gap"]
    if _has_ads1115(result.trial) and "late" in gaps:
        return f"this machine was too late for an ADS1115's sample, and {result.failures[0]}"
    return None


def _has_ads1115(trial: Trial) -> bool:
    """The computer is then the sample clock."""
    return any(sensor.type == "ads1115" for sensor in trial.config.sensors)
