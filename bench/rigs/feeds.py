"""Where a rig's early warnings come from: a folder, Mosquitto or a mock of DMDATA.JP."""

import contextlib
import itertools
import os
import shutil
import time
from pathlib import Path
from typing import Any

from bench.broker import Mosquitto
from bench.dmdata_mock import MockDmdata
from bench.runner.judging.observation import RigError
from bench.runner.planning.scenario import Telegram
from bench.telegrams import telegram
from dispatch.feed_relay import FeedConfig, Relay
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
        self._folder, self._numbers = folder / "feed", itertools.count()
        self.settings: dict[str, Any] = {"folder": str(self._folder)}

    def up(self) -> None:
        self._folder.mkdir(exist_ok=True)

    def down(self) -> None:
        shutil.rmtree(self._folder, ignore_errors=True)

    def send(self, data: bytes) -> None:
        if self._folder.is_dir():
            path = self._folder / f"{next(self._numbers)}.xml"
            path.write_bytes(data)
            os.utime(path, (time.time(),) * 2)  # which may be a virtual clock's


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


class DmdataFeed:
    """The gateway's own client, on the mock."""

    def __init__(self, folder: Path) -> None:
        self._mock = MockDmdata(folder / "dmdata")
        self.settings: dict[str, Any] = {"dmdata": self._mock.section()}

    def up(self) -> None:
        self._mock.start()

    def down(self) -> None:
        self._mock.stop()

    def send(self, data: bytes) -> None:
        self._mock.send(data)


class RelayFeed:
    """The mock, the office's relay and Mosquitto in a row."""

    def __init__(self, folder: Path) -> None:
        self._provider, self._broker = DmdataFeed(folder), Mosquitto(folder / "broker")
        self._running = contextlib.ExitStack()
        self._relay: Relay | None = None
        self.settings: dict[str, Any] = {"broker": self._broker.section()}

    def up(self) -> None:
        if self._relay:
            return
        self._provider.up()
        self._running.callback(self._provider.down)
        self._running.enter_context(self._broker)
        config = FeedConfig.model_validate(self._provider.settings | self.settings | {"heartbeat_s": 1})
        relay = self._relay = self._running.enter_context(Relay(config, log=lambda line: None))
        deadline_s = time.monotonic() + _CONNECT_S
        while problem := relay.problem:
            if time.monotonic() > deadline_s:
                raise RigError(f"the bench's own relay does not connect: {problem}")
            time.sleep(0.02)

    def down(self) -> None:
        self._running.close()
        self._relay = None

    def send(self, data: bytes) -> None:
        self._provider.send(data)


Feed = FolderFeed | BrokerFeed | DmdataFeed | RelayFeed
_FEEDS: dict[str, type[Feed]] = {
    "folder": FolderFeed,
    "mqtt": BrokerFeed,
    "dmdata": DmdataFeed,
    "relay": RelayFeed,
}


def make_feed(kind: str, folder: Path) -> Feed:
    return _FEEDS[kind](folder)
