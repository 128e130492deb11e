"""The recorder's background work: one thread for the disk and one for analysis.

Whoever hands work in never waits. What cannot be written stays in memory, within limits, and is tried again.
"""

import contextlib
import errno
import math
import sqlite3
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

from firmware.events.archive import parse_summary
from firmware.events.capture import Capture, Header
from firmware.events.folder_writer import CaptureFile, Store
from firmware.events.journal_queue import Backlog
from firmware.events.layout import SUMMARY_FILE
from firmware.events.retention import strength
from firmware.events.unsent import UNSENT_FILE, encode_unsent, take_unsent
from firmware.live.messages import EventSummary, Note
from formats.errors import InputError

TICK_S = 0.1
RETRY_S = 2.0
INSPECT_S = 5.0
SLOW_S = 2.0  # a write that takes longer puts at risk more than a kill is allowed to cost
SLOW_SHOWN_S = 60.0
MAX_EVENTS_IN_MEMORY = 6
WARNINGS = ("disk_full", "disk_error", "disk_slow", "database", "event_unfinished")

Files = dict[str, bytes]


@dataclass(eq=False)
class Job:
    file: CaptureFile
    files: Files | None = None  # once analysed
    failed: bool = False

    @property
    def id(self) -> str:
        return self.file.capture.header.id


class Keeper:
    """Without its threads, the work is done by calling `disk_round` and `analyse_next`.

    With `reported`, a summary that comes too late for its gateway is kept for the next.
    """

    def __init__(
        self,
        store: Store,
        analyse: Callable[[Capture], Files],
        send: Callable[[Note | EventSummary], None],
        threaded: bool = True,
        reported: bool = False,
    ) -> None:
        self._reported = reported
        self._known: set[Job] = set()
        self.journal = Backlog()
        self.inspected = threading.Event()  # what an earlier recorder left has been looked at
        self._store = store
        self._analyse = analyse
        self._send = send
        self._jobs: list[Job] = []
        self._abandoned: list[Capture] = []
        self._given_up: set[str] = set()  # until the next start
        self._troubles: dict[str, tuple[str, str]] = {}  # the warning's code and text, by task
        self._next_try_s: dict[str, float] = {}
        self._busy_since_s = math.inf
        self._slow_until_s = -math.inf
        self._indexed = self._pruned = False
        self._closing = False
        self._threads = [
            threading.Thread(target=work, daemon=True)
            for work in (self._disk_work, self._analysis_work)
            if threaded
        ]
        for thread in self._threads:
            thread.start()

    @property
    def alive(self) -> bool:
        return all(thread.is_alive() for thread in self._threads)

    def follow(self, capture: Capture) -> None:
        """Write this capture as it grows, and make an event of it when it ends."""
        self._jobs.append(Job(CaptureFile(self._store.folder, capture)))
        if len(self._jobs) > MAX_EVENTS_IN_MEMORY:
            self._shed()

    def offer_abandoned(self, resume: Callable[[Capture], bool]) -> None:
        """Captures found at the start end as interrupted, unless `resume` carries on with one."""
        while self._abandoned:
            if not resume(capture := self._abandoned.pop()):
                capture.ended = "interrupted"

    def warnings(self) -> dict[str, str | None]:
        """The text of each warning, or None where it does not apply."""
        texts: dict[str, str | None] = dict.fromkeys(WARNINGS)
        texts.update(reversed(list(self._troubles.values())))
        if time.monotonic() - self._busy_since_s > SLOW_S:
            self._slow_until_s = time.monotonic() + SLOW_SHOWN_S
        if time.monotonic() < self._slow_until_s:
            texts["disk_slow"] = (
                f"writing to {self._store.folder} took over {SLOW_S:g} s; the card may be failing"
            )
        if self._given_up:
            texts["event_unfinished"] = f"event {max(self._given_up)} could not be analysed; see the journal"
        return texts

    def close(self, timeout_s: float) -> None:
        self.journal.advance()
        self.offer_abandoned(lambda capture: False)
        self._next_try_s.clear()
        self._closing = True
        if self._threads:
            self._threads[0].join(timeout_s)
        else:
            while not self.disk_round():
                self.analyse_next()

    def _shed(self) -> None:
        """Let go of an ended event: one that its file can bring back, or else the weakest."""
        ended = [job for job in self._jobs if job.file.capture.ended]
        job = min(ended, key=lambda job: (job.file.behind, strength(job.file.capture.brief())))
        if job.file.behind:
            text = f"event {job.id} is lost: it was the weakest of those waiting for the disk"
            self._send(
                Note("event_lost", text, {"event": job.id, "peaks": job.file.capture.brief()["peaks"]})
            )
        self._forget(job)

    def _forget(self, job: Job) -> None:
        with contextlib.suppress(ValueError):
            self._jobs.remove(job)

    def _analysis_work(self) -> None:
        while True:
            if not self.analyse_next():
                time.sleep(TICK_S)

    def analyse_next(self) -> bool:
        """False if no event is waiting."""
        waiting = (
            job for job in list(self._jobs) if job.file.capture.ended and not (job.files or job.failed)
        )
        if (job := next(waiting, None)) is None:
            return False
        try:
            files = self._analyse(job.file.capture)
            event = parse_summary(files[SUMMARY_FILE], self._store.folder / job.id)
            summary = _summary(event, job.file.capture.header)
        except Exception as error:  # whatever it was, the capture is kept and later events still count
            self._give_up(job.id, error)
            job.failed = True
        else:
            self._send(summary)
            job.files = files | (
                {UNSENT_FILE: encode_unsent(summary)} if self._reported and self._closing else {}
            )
        return True

    def _give_up(self, event_id: str, error: Exception) -> None:
        self._given_up.add(event_id)
        self._send(
            Note("event_unfinished", f"event {event_id} could not be analysed: {error}", {"event": event_id})
        )

    def _disk_work(self) -> None:
        while not self.disk_round():
            time.sleep(TICK_S)

    def disk_round(self) -> bool:
        """True after the last."""
        last_round = self._closing and all(job.files or job.failed for job in self._jobs)
        if last_round:
            self._next_try_s.clear()
        self._try("inspect", self._inspect, INSPECT_S)
        self.inspected.set()
        jobs = list(self._jobs)
        self._known.update(jobs)
        for job in jobs:
            self._try(f"capture {job.id}", job.file.catch_up)
        self._try("journal", self._write_journal)
        for job in jobs:
            if job.files or (job.failed and not job.file.behind):
                self._try(f"save {job.id}", partial(self._save, job))
        for job in self._known - set(self._jobs):
            self._known.remove(job)
            self._release(job)
        if not self._indexed:  # first, so that the database says which event is the newest
            self._try("index", self._index)
        if not self._pruned:
            self._try("prune", self._prune)
        self._try("space", self._store.check, INSPECT_S)
        if self._reported and not self._closing:
            self._try("unsent", self._send_unsent, INSPECT_S)
        if last_round:
            self._store.close()
        return last_round

    def _send_unsent(self) -> None:
        for summary in take_unsent(self._store.folder):
            self._send(summary)

    def _try(self, task: str, action: Callable[[], None], every_s: float = 0.0) -> None:
        if time.monotonic() < self._next_try_s.get(task, -math.inf):
            return
        self._busy_since_s = time.monotonic()
        try:
            action()
        except (OSError, sqlite3.Error, InputError) as error:
            code, text = self._describe(error)
            if self._troubles.get(task, ("",))[0] != code:  # a changing figure is not a new warning
                self._troubles[task] = code, text
            every_s = RETRY_S
        else:
            self._troubles.pop(task, None)
        self._busy_since_s = math.inf
        self._next_try_s[task] = time.monotonic() + every_s

    def _describe(self, error: Exception) -> tuple[str, str]:
        folder = self._store.folder
        if isinstance(error, OSError):
            full = error.errno in (errno.ENOSPC, errno.EDQUOT)
            return "disk_full" if full else "disk_error", f"events may be lost: {folder}: {error.strerror}"
        if getattr(error, "sqlite_errorcode", None) == sqlite3.SQLITE_FULL:
            return "disk_full", f"events may be lost: {folder}: the disk is full"
        return "database", f"the journal cannot be written: {error}"

    def _inspect(self) -> None:
        """Take up captures that no recorder is writing."""
        mine = {job.id for job in self._jobs} | self._given_up
        for event_id in reversed(self._store.unfinished()):
            if event_id in mine or len(self._jobs) >= MAX_EVENTS_IN_MEMORY // 2:
                continue
            try:
                file = CaptureFile.adopt(self._store.folder / event_id)
            except (BlockingIOError, FileNotFoundError):
                continue  # the last gateway's recorder is still finishing it
            except InputError as error:
                self._give_up(event_id, error)
                continue
            if self.inspected.is_set() or self._closing:
                file.capture.ended = file.capture.ended or "interrupted"
            elif not file.capture.ended:
                self._abandoned.append(file.capture)
            self._jobs.append(Job(file))

    def _write_journal(self) -> None:
        mark, entries = self.journal.waiting()
        if entries:
            self._store.add_entries(entries)
            self.journal.saved(mark)

    def _save(self, job: Job) -> None:
        if job.files:
            self._store.save(job.id, job.files)
            self._send(Note("event_saved", f"event {job.id} is saved", {"event": job.id}))
        self._forget(job)
        self._indexed = self._pruned = False

    def _release(self, job: Job) -> None:
        job.file.close()
        for task in (f"capture {job.id}", f"save {job.id}"):
            self._troubles.pop(task, None)
            self._next_try_s.pop(task, None)

    def _index(self) -> None:
        self._store.index()
        self._indexed = True

    def _prune(self) -> None:
        if self._store.prune(spared={job.id for job in self._jobs}):
            self._indexed = False
        self._pruned = True


def _summary(event: dict[str, Any], header: Header) -> EventSummary:
    return EventSummary(
        event_id=event["id"],
        start_time_s=event["time_s"],
        end_time_s=event["start_time_s"] + event["duration_s"],
        peaks=event["peaks"],
        long_period_class=event["long_period_class"] or 0,
        stopped=event["stopped"],
        earthquake=event["earthquake"],
        partial=event.get("partial", False),
        boot_id=header.boot_id,
        start_monotonic_s=header.monotonic_s,
    )
