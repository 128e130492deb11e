"""The worker that logs the journal and keeps the status and the live waves in their files."""

import contextlib
import os
import threading
from pathlib import Path

from firmware.config import Config
from firmware.live.link import Link, LinkClosed
from firmware.live.messages import Condition, Entry, Samples, Status
from firmware.notifications.health import keep_warning
from firmware.status.file import Peaks, write_status
from firmware.status.log import Log
from firmware.status.supply import SupplyWatch
from firmware.status.waves import WAVES_FILE, WINDOW_S, RecentWaves
from formats.whole_file import replace_file

STDOUT, STDERR = 1, 2
PARTING_S = 2.0


class Publisher:
    """Writes from a thread, and only ever the newest status, so a slow disk builds no backlog."""

    def __init__(self, folder: Path, link: Link) -> None:
        self._folder = folder
        self._link = link
        self._newest: tuple[Status, dict[str, Peaks], bytes] | None = None
        self._ended = False
        self._problem: str | None = ""  # differs from either outcome, so a predecessor's warning is cleared
        self._changed = threading.Event()
        self._thread = threading.Thread(target=self._keep_writing, daemon=True)
        self._thread.start()

    def publish(self, status: Status, waves: RecentWaves) -> None:
        self._newest = (status, waves.peaks(), waves.encode())
        self._changed.set()

    def close(self) -> None:
        self._ended = True
        self._changed.set()
        self._thread.join(PARTING_S)

    def _keep_writing(self) -> None:
        ended = False
        while not ended:
            self._changed.wait()
            self._changed.clear()
            ended = self._ended
            if self._newest:
                self._write(*self._newest, ended)

    def _write(self, status: Status, peaks: dict[str, Peaks], waves: bytes, ended: bool) -> None:
        problem = None
        try:
            write_status(self._folder, status, peaks, ended)
            replace_file(self._folder / WAVES_FILE, waves)
        except OSError as error:
            problem = f"cannot write the live view into {self._folder}: {error.strerror}"
        if problem != self._problem:
            self._problem = problem
            with contextlib.suppress(LinkClosed):
                self._link.send(Condition("status_not_saved", problem))


def run(config: Config, link: Link) -> None:
    as_json = os.environ.get("QUAKEGATE_LOG_JSON") == "1"
    log = Log(STDOUT if as_json else STDERR, as_json)
    publisher = Publisher(config.storage.runtime, link)
    if config.notify:
        threading.Thread(target=keep_warning, args=(config, link), daemon=True).start()
    waves, supply = RecentWaves(), SupplyWatch()
    try:
        while True:
            match message := link.receive():
                case Entry():
                    log.add(message)
                case Samples():
                    waves.add(message)
                case Status():
                    waves.forget_before(message.monotonic_s - WINDOW_S)
                    publisher.publish(message, waves)
                    if (low := supply.warning(message.monotonic_s)) != message.warnings.get("under_voltage"):
                        link.send(Condition("under_voltage", low))
    except LinkClosed:
        publisher.close()
        log.close(PARTING_S)
