"""Where the emulated rig's early warnings come from: a watched folder, or a real Mosquitto on loopback."""

import shutil
import time
from pathlib import Path
from typing import Any

from bench.broker import Mosquitto
from bench.runner.observation import RigError
from bench.runner.scenario import Telegram
from bench.telegrams import telegram
from drivers.mqtt import Connection, Message
from firmware.config import Site

_KM_PER_DEGREE = 111.2
_CONNECT_S = 20.0


def telegram_for(action: Telegram, site: Site) -> bytes:
    """Its epicentre is north or south of the site, on the equator's side."""
    degrees = action.distance_km / _KM_PER_DEGREE
    return telegram(
        action.mj,
        site.lat - degrees if site.lat > 0 else site.lat + degrees,
        site.lon,
        action.depth_km,
        event_id=str(action.event),
        serial=action.serial,
        issued_s=time.time() - action.age_s,
        status=action.status,
        cancelled=action.cancelled,
    )


class FolderFeed:
    def __init__(self, folder: Path) -> None:
        self._folder = folder / "feed"
        self.settings: dict[str, Any] = {"folder": str(self._folder)}

    def up(self) -> None:
        self._folder.mkdir(exist_ok=True)

    def down(self) -> None:
        shutil.rmtree(self._folder, ignore_errors=True)

    def send(self, data: bytes) -> None:
        if self._folder.is_dir():
            (self._folder / f"{time.monotonic_ns()}.xml").write_bytes(data)


class BrokerFeed:
    def __init__(self, folder: Path) -> None:
        self._broker = Mosquitto(folder / "broker")
        self._connection: Connection | None = None
        self.settings: dict[str, Any] = {"broker": self._broker.section(), "topic": "eew/bench"}

    def up(self) -> None:
        if self._connection is None:
            self._broker.start()
            self._connection = Connection(self._broker.endpoint())
            self._connection.start()
            if not self._connection.wait_ready(_CONNECT_S):
                raise RigError(f"the bench's own broker does not answer: {self._connection.problem}")

    def down(self) -> None:
        if self._connection:
            self._connection.close()
        self._connection = None
        self._broker.stop(kill=True)

    def send(self, data: bytes) -> None:
        if self._connection:
            self._connection.publish(Message(self.settings["topic"], data))


Feed = FolderFeed | BrokerFeed
