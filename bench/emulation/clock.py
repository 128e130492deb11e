"""A clock that passes only when slept through, and tasks that take turns on it.

A task stands for a thread. It runs until it sleeps or waits, and its work takes no time. So what happens,
and in what order, does not depend on the machine.
"""

import math
import select
import threading
import time
from collections.abc import Callable, Iterator
from typing import Any

from greenlet import getcurrent, greenlet

# Are put in place of what a library calls: (table, key, value).
StandIns = Iterator[tuple[dict[str, Any], str, Any]]

START_S = 1000.0
START_TIME_S = 1_767_225_600.0  # the first moment of 2026
WAKING_S = 50e-6  # a thread that sleeps wakes this much late: the timer slack of Linux

_REAL_SELECT = select.select


class Task(greenlet):
    def __init__(self, work: Callable[[], object], wake_s: float) -> None:
        super().__init__(work)
        self.wake_s = wake_s
        self.awaited: Callable[[], object] | None = None  # once true, it wakes the task early
        self.is_frozen = False


class VirtualClock:
    def __init__(self) -> None:
        self.set_to(START_S, START_TIME_S)
        self._tasks: list[Task] = []
        self._alone_until_s = -math.inf  # no other task can be due before this

    def set_to(self, now_s: float, time_s: float) -> None:
        """Before any task has started."""
        self._now_s, self._time_ahead_s = now_s, time_s - now_s

    def now_s(self) -> float:
        return self._now_s

    def time_s(self) -> float:
        return self._now_s + self._time_ahead_s

    def reach(self, sample_s: float) -> None:
        pass

    def start(self, work: Callable[[], object]) -> Task:
        """It runs when others sleep. What it raises comes out of the sleep of whoever is not a task."""
        self._tasks.append(task := Task(work, self._now_s))
        self._alone_until_s = -math.inf
        return task

    def end(self, task: Task) -> None:
        """Wherever it is, as a killed thread ends."""
        if task in self._tasks:
            self._tasks.remove(task)
            task.parent = getcurrent()
            task.throw()

    def sleep(self, seconds: float) -> None:
        if seconds < 0:
            raise ValueError("sleep length must be non-negative")
        if self._now_s + seconds < self._alone_until_s:
            self._now_s += seconds
        else:
            self._wait(self._now_s + seconds, None)

    def wait_for(self, condition: Callable[[], object], timeout_s: float | None) -> bool:
        if not condition() and timeout_s != 0:
            self._wait(math.inf if timeout_s is None else self._now_s + timeout_s, condition)
        return bool(condition())

    def select(self, reads: Any, writes: Any, errors: Any, timeout_s: float | None = None) -> Any:
        """For descriptors that only other tasks can make ready."""
        self.wait_for(lambda: any(_REAL_SELECT(reads, writes, errors, 0)), timeout_s)
        return _REAL_SELECT(reads, writes, errors, 0)

    def stand_ins(self) -> StandIns:
        """They hold for the calling thread alone. Any other keeps the real time."""
        ours = threading.get_ident()

        def either(virtual: Callable[..., Any], real: Callable[..., Any]) -> Callable[..., Any]:
            return lambda *arguments: (virtual if threading.get_ident() == ours else real)(*arguments)

        # The commonest call by far, so it is spelt out.
        real_monotonic, thread = time.monotonic, threading.get_ident
        yield vars(time), "monotonic", lambda: self._now_s if thread() == ours else real_monotonic()
        yield vars(time), "time", either(self.time_s, time.time)
        yield vars(time), "sleep", either(lambda seconds: self.sleep(seconds + WAKING_S), time.sleep)
        yield vars(select), "select", either(self.select, select.select)

    def _wait(self, until_s: float, condition: Callable[[], object] | None) -> None:
        if isinstance(task := getcurrent(), Task):
            task.wake_s, task.awaited = until_s, condition
            task.parent.switch()
        else:
            self._run_tasks(until_s, condition)

    def _run_tasks(self, until_s: float, condition: Callable[[], object] | None) -> None:
        while not (condition and condition()):
            task, first_s, second_s, is_alone = None, until_s, until_s, not condition
            for each in self._tasks:
                if each.is_frozen:
                    continue
                if each.awaited and each.wake_s > self._now_s and each.awaited():
                    each.wake_s = self._now_s
                other: Task | None = each
                if each.wake_s < first_s:
                    task, other, first_s, second_s = each, task, each.wake_s, first_s
                elif each.wake_s < second_s:
                    second_s = each.wake_s
                if other and other.awaited:
                    is_alone = False
            if task is None:
                self._now_s = until_s
                return
            self._now_s = max(self._now_s, first_s)
            if is_alone:
                self._alone_until_s = second_s
            try:
                task.parent = getcurrent()
                task.switch()
            finally:
                self._alone_until_s = -math.inf
                if task.dead and task in self._tasks:
                    self._tasks.remove(task)
