"""Measure passages in a passing process, so that the worker stays small and keeps reading its link."""

import os
import pickle
import subprocess
import sys
import threading
from collections import deque
from collections.abc import Callable, Sequence

from firmware.survey.passages import Passage, PassageWave

TIMEOUT_S = 900.0
MAX_WAITING = 30  # each is up to three minutes of wave


def measure_apart(waves: Sequence[PassageWave]) -> list[Passage]:
    command = [sys.executable, "-P", "-m", __name__]
    done = subprocess.run(
        command, input=pickle.dumps(waves), capture_output=True, timeout=TIMEOUT_S, check=False
    )
    if done.returncode:
        last_words = done.stderr.decode(errors="replace").strip().rpartition("\n")[2]
        raise RuntimeError(last_words or f"it ended with status {done.returncode}")
    return pickle.loads(done.stdout)


class Measurer:
    def __init__(self, measure: Callable[[Sequence[PassageWave]], list[Passage]] = measure_apart) -> None:
        self.problem: str | None = None
        self._measure = measure
        self._waiting: deque[PassageWave] = deque(maxlen=MAX_WAITING)
        self._measured: deque[tuple[str, Passage]] = deque()
        self._thread: threading.Thread | None = None

    def exchange(self, waves: Sequence[PassageWave], wait_s: float = 0.0) -> list[tuple[str, Passage]]:
        """Hand in new waves, and take the passages measured so far, each with its sensor's name."""
        self._waiting += waves
        if self._waiting and not (self._thread and self._thread.is_alive()):
            self._thread = threading.Thread(target=self._work, daemon=True)
            self._thread.start()
        if self._thread and wait_s:
            self._thread.join(wait_s)
        return [self._measured.popleft() for _ in range(len(self._measured))]

    def _work(self) -> None:
        while waves := [self._waiting.popleft() for _ in range(len(self._waiting))]:
            try:
                passages = self._measure(waves)
            except (OSError, RuntimeError, subprocess.TimeoutExpired) as error:
                self.problem = f"the survey could not measure a passage: {error}"
            else:
                self.problem = None
                self._measured += zip((wave.stretches[0].sensor for wave in waves), passages, strict=True)


def _main() -> None:
    os.nice(10)
    waves = pickle.load(sys.stdin.buffer)
    from firmware.survey.heights import measure

    pickle.dump([measure(wave) for wave in waves], sys.stdout.buffer)


if __name__ == "__main__":
    _main()
