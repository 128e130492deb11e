"""Plays scenarios on their rigs, side by side where they run in real time."""

import contextlib
import tempfile
import threading
import time
from collections.abc import Generator, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Protocol

from bench.performance import stalls
from bench.runner.observation import Observation, RigError
from bench.runner.trial import Trial
from bench.runner.verdict import Check, Result, judge, windows_of

# A machine that stands still this long blinds every gateway on it, whatever the scenario.
SPOILING_STALL_S = 0.08
MAX_ATTEMPTS = 3


class Rig(Protocol):
    name: str
    real_time: bool

    def cannot_play(self, trial: Trial) -> str | None: ...

    def warm_up(self) -> None:
        """Do what is slow before any clock runs."""

    def play(self, trial: Trial, cancelled: threading.Event) -> Observation: ...


def play_all(
    work: Sequence[tuple[Trial, Rig]], jobs: int, attempts: int = MAX_ATTEMPTS
) -> Generator[Result, None, None]:
    """The real-time ones come first, in their order; the fast ones would take the processor from them."""
    for rig in {rig for trial, rig in work if not _obstacle(trial, rig)}:
        rig.warm_up()
    cancelled = threading.Event()
    if live := [(trial, rig) for trial, rig in work if rig.real_time]:
        with contextlib.ExitStack() as stack:
            log = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="quakegate-bench-"))) / "stalls"
            stack.enter_context(stalls.witnesses(log))
            pool = ThreadPoolExecutor(jobs)
            stack.callback(pool.shutdown, cancel_futures=True)
            stack.callback(cancelled.set)
            yield from pool.map(lambda pair: _play_unspoilt(*pair, cancelled, log, attempts), live)
    for trial, rig in work:
        if not rig.real_time:
            yield play(trial, rig, threading.Event())


def play(trial: Trial, rig: Rig, cancelled: threading.Event) -> Result:
    result = Result(trial, rig.name, skipped=_obstacle(trial, rig))
    if result.skipped:
        return result
    started_s = time.monotonic()
    result.windows = windows_of(trial)
    try:
        result.seen = rig.play(trial, cancelled)
        result.checks = judge(trial, result.windows, result.seen)
        if result.seen.entries is None and trial.scenario.expect.journal:
            result.notes.append("the journal was not checked, as this rig cannot read it")
    except (RigError, OSError) as error:
        result.checks = [Check(False, f"could not be played: {error}")]
    result.took_s = time.monotonic() - started_s
    return result


def _obstacle(trial: Trial, rig: Rig) -> str | None:
    return trial.misfit() or rig.cannot_play(trial)


def _play_unspoilt(trial: Trial, rig: Rig, cancelled: threading.Event, log: Path, attempts: int) -> Result:
    """A failure during a stall of the bench's own machine is played again, and the result says so."""
    notes = []
    for attempt in range(1, attempts + 1):
        result = play(trial, rig, cancelled)
        if not (result.failures and result.seen):
            break
        # The second before time zero counts, as a fault there lasts into the scenario.
        stall_s = stalls.longest_stall_s(log, result.seen.began_s - 1, time.monotonic())
        if stall_s < SPOILING_STALL_S:
            break
        notes.append(
            f"this machine stalled for {1000 * stall_s:.0f} ms in attempt {attempt}: {result.failures[0]}"
        )
    result.notes += notes
    return result
