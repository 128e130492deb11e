"""Starts the workers, replaces any that ends or hangs, and feeds each through a bounded queue."""

import contextlib
import pickle
import subprocess
import sys
import threading
import time
from collections import deque

from firmware import workers
from firmware.config import Config
from firmware.live.link import Link
from firmware.live.liveness import Liveness
from firmware.live.messages import Message, Status
from firmware.live.realtime import start_thread

MAX_BACKLOG = 2000  # messages a worker: some minutes' worth
RESTART_S = 1.0
PARTING_S = 5.0


class Worker:
    def __init__(self, name: str, wants: tuple[type, ...]) -> None:
        self.name, self.wants = name, wants
        # We keep the far end too, so what was sent waits there for a worker that is being restarted.
        self.link, self.far_end = Link.pair()
        self.backlog: deque[bytes] = deque()
        self.process: subprocess.Popen[bytes] | None = None
        self.liveness = Liveness(name, time.monotonic())

    @property
    def problem(self) -> str | None:
        return self.liveness.problem(time.monotonic())


class Crew:
    def __init__(self, config: Config) -> None:
        self.workers = [Worker(name, wants) for name, wants in workers.wanted(config).items()]
        self.dropped_messages = self.restarts = 0
        self._pickled_config = pickle.dumps(config)
        self._closing = threading.Event()
        self._threads = [start_thread(w.name, lambda w=w: self._keep_running(w)) for w in self.workers]  # type: ignore[misc]

    def send(self, message: Message) -> None:
        pickled = pickle.dumps(message)
        for worker in self.workers:
            # A status is out of date by the time a backlog clears.
            if isinstance(message, worker.wants) and not (worker.backlog and isinstance(message, Status)):
                if len(worker.backlog) == MAX_BACKLOG:
                    worker.backlog.popleft()
                    self.dropped_messages += 1
                worker.backlog.append(pickled)
        self.flush()

    def flush(self) -> None:
        for worker in self.workers:
            while worker.backlog and worker.link.offer(worker.backlog[0]):
                worker.backlog.popleft()

    def kill_hung(self) -> None:
        """Its thread then starts another."""
        for worker in self.workers:
            if worker.process and worker.liveness.is_hung(time.monotonic()):
                worker.process.kill()

    def close(self) -> None:
        """Let the workers finish what they hold, for a while."""
        self._closing.set()
        deadline_s = time.monotonic() + PARTING_S
        for worker in self.workers:
            worker.link.finish()
        for worker, thread in zip(self.workers, self._threads, strict=True):
            thread.join(max(0.0, deadline_s - time.monotonic()))
            if worker.process:
                worker.process.kill()

    def _keep_running(self, worker: Worker) -> None:
        while not self._closing.is_set():
            try:
                outcome = f"ended with status {self._run_once(worker)}"
            except OSError as error:
                outcome = f"cannot start: {error}"
            worker.liveness.ended(outcome, time.monotonic())
            if not self._closing.wait(RESTART_S):
                self.restarts += 1

    def _run_once(self, worker: Worker) -> int:
        descriptor = worker.far_end.fileno()
        # -P keeps a folder named like one of our packages, where the user happens to stand, off the path.
        command = [sys.executable, "-P", "-m", "firmware.workers", worker.name, str(descriptor)]
        worker.liveness.started(time.monotonic())
        worker.process = process = subprocess.Popen(command, stdin=subprocess.PIPE, pass_fds=[descriptor])
        with contextlib.suppress(BrokenPipeError), process.stdin as stdin:  # type: ignore[union-attr]
            stdin.write(self._pickled_config)
        return process.wait()
