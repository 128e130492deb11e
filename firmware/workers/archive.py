"""The worker that keeps the continuous archive. Its main thread reads the link, and waits on no disk."""

import contextlib
import math
import time
from collections import deque
from concurrent.futures import Future, ThreadPoolExecutor

from firmware.archive.timeline import LOOK_AHEAD_S
from firmware.archive.writer import Writer
from firmware.commissioning.host import UNSYNCHRONISED_S, clock_error_s
from firmware.config import Config
from firmware.config.archive import Archive
from firmware.live.link import Link, LinkClosed
from firmware.live.messages import Condition, Note, Samples
from formats.errors import InputError

WRITE_EVERY_S = 50.0  # seldom, to spare a memory card. With the look-ahead, a power cut loses under a minute
MAX_WAITING = 7200  # messages, while the disk hangs: ten minutes of three sensors
TICK_S = 1.0
NOT_SAVED = "archive_not_saved"


class Archiver:
    def __init__(self, config: Config, section: Archive, link: Link) -> None:
        self._link, self._folder = link, section.folder
        self._writer = Writer(config, section, lambda text: self._send(Note("archive_upkeep", text)))
        self._waiting: deque[Samples] = deque(maxlen=MAX_WAITING)
        self._unsynchronised_s = -math.inf  # when the clock was last found so
        self._disk = ThreadPoolExecutor(1)
        self._writing: Future[None] = self._disk.submit(self._write, [], 0.0, False)  # shows a wrong folder
        self._due_s = time.monotonic() + WRITE_EVERY_S

    def run(self) -> None:
        # A gateway that goes with our messages unread is reported closed once before its own last ones.
        for _ in range(2):
            with contextlib.suppress(LinkClosed):
                while True:
                    self.take(self._link.receive(TICK_S), time.monotonic())
        self.close()

    def take(self, message: Samples | None, now_s: float) -> None:
        if clock_error_s() >= UNSYNCHRONISED_S:
            self._unsynchronised_s = now_s
        if message:
            self._waiting.append(message)
        if now_s < self._due_s:
            return
        self._due_s = now_s + WRITE_EVERY_S
        if self._writing.done():
            self._writing.result()  # an error that was not foreseen ends the worker, and another is started
            self._hand_over(now_s - LOOK_AHEAD_S)
        else:
            self._send(Condition(NOT_SAVED, f"the archive in {self._folder} is waiting for the disk"))

    def close(self) -> None:
        self._hand_over(math.inf)
        self._writing.result()
        with contextlib.suppress(OSError):
            self._writer.close()

    def _hand_over(self, until_s: float) -> None:
        messages = list(self._waiting)
        self._waiting = deque((each for each in messages if each.monotonic_s >= until_s), MAX_WAITING)
        is_synchronised = all(each.monotonic_s > self._unsynchronised_s for each in messages)
        self._writing = self._disk.submit(self._write, messages, until_s, is_synchronised)

    def _write(self, messages: list[Samples], until_s: float, is_synchronised: bool) -> None:
        problem = None
        try:
            self._writer.write(messages, until_s, is_synchronised)
        except (OSError, InputError) as error:
            problem = (
                f"cannot write the archive in {self._folder}: {getattr(error, 'strerror', None) or error}"
            )
        self._send(Condition(NOT_SAVED, problem))

    def _send(self, message: Condition | Note) -> None:
        with contextlib.suppress(LinkClosed):
            self._link.send(message)


def run(config: Config, link: Link) -> None:
    if config.archive is not None:
        Archiver(config, config.archive, link).run()
