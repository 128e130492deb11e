"""The line's server: its real desk and database, with the loop that feeds them stepped by hand."""

import shutil
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from bench.line.server_process import write_line
from bench.simulation.history import LENGTH_KM, NAMES, POSTS_KM
from bench.simulation.network import Client
from bench.simulation.stand_ins import Computer
from dispatch.config import Inspection, Line, load_line
from dispatch.database import Store
from dispatch.inspection_lists import Desk, Snapshot
from drivers.mqtt import Message
from firmware.telemetry.formats import LINE, Alarm, Event, Peaks, Resend, State, topic
from firmware.telemetry.orders import create_key
from hazard.line.places import Places
from hazard.line.route import Route

KM_PER_DEGREE = 111.195
RENUMBERED_BY_KM = 7.0


def make_line(folder: Path) -> Line:
    """Due north, with a key for resets."""
    km = np.array([0.0, LENGTH_KM])
    route = Route(km, 36 + km / KM_PER_DEGREE, np.full(2, 138.0))
    spots = route.at(np.array(POSTS_KM))
    create_key(folder / "office.key")
    gateways = Places(NAMES, spots.lat, spots.lon)
    return load_line(
        write_line(folder, route, gateways, accept_test_input=False, office_key_file="office.key")
    )


class Office:
    def __init__(self, line: Line, folder: Path, inspection: dict[str, Any], computer: Computer) -> None:
        self.line, self.computer = line, computer
        self._database, self._inspection = folder / "line.sqlite", dict(inspection)
        self.desk: Desk | None = None
        self.snapshot: Snapshot | None = None
        self.dying: bool | None = None  # in the coming second; True if only after saving
        self.on_saved: Callable[[Message], None] = lambda message: None
        self._inbox: list[Message] = []
        self._retained: dict[str, Message] = {}  # the broker gives these to a server that starts
        self.first_km = 0.0  # the route's first post
        self.start()

    def start(self) -> None:
        self._open_desk()
        topics = [topic("+", body.kind) for body in (State, Peaks, Alarm, Event)]
        self._client = Client(self.computer.network, "server", topics, self._inbox.append, self._connected)
        self._client.start()

    def _open_desk(self) -> None:
        config = self.line.config.model_copy(update={"inspection": Inspection(**self._inspection)})
        self.line, self.store = replace(self.line, config=config), Store(self._database)
        self.desk = Desk(self.line, self.store, self.computer.time_s())

    def restart(self, copy: Path | None = None) -> None:
        """Within a second, so that the gateways notice nothing. `copy` takes the database's place."""
        self.store.close()
        if copy:
            shutil.copyfile(copy, self._database)
        self._open_desk()
        self.snapshot = None
        self._inbox[:0] = self._retained.values()

    def edit_route(self, change: str) -> None:
        route, gateways = self.line.route, self.line.gateways
        if change == "renumber":
            self.first_km += RENUMBERED_BY_KM
            self.line = replace(self.line, route=Route(route.km + RENUMBERED_BY_KM, route.lat, route.lon))
        else:
            self.line = replace(self.line, gateways=gateways.take(np.arange(len(NAMES) - 1)))
        self.restart()

    def edit(self, change: str) -> None:
        """It takes effect at the next start."""
        settings = self._inspection
        if change == "index":
            settings["index"] = "si_kine" if settings["index"] == "intensity" else "intensity"
            settings.pop("inspect", None)
            settings.pop("slow", None)
        elif change == "method":
            settings["method"] = "paper" if settings["method"] == "section" else "section"
        else:
            usual = Inspection().limits(settings["index"])
            settings |= {"slow": usual.slow * 1.3, "inspect": usual.inspect * 1.3}

    def step(self) -> None:
        if self.desk is None:
            return
        saves, self.dying = self.dying, None
        times_s, taken = (self.computer.time_s(), self.computer.now_s()), self._inbox.copy()
        self._inbox.clear()
        self._retained |= {message.topic: message for message in taken if message.topic.endswith("/state")}
        if saves is not False:
            for message in taken:
                self.desk.take(message, *times_s)
            self.snapshot, answers = self.desk.settle(*times_s)
            for message in taken:
                self.on_saved(message)
            for message in answers if saves is None else ():
                self._client.publish(message)
        if saves is not None:
            self.halt()

    def halt(self) -> None:
        self.desk = self.snapshot = None
        self.store.close()
        self._client.close()

    def _connected(self, problem: str | None) -> None:
        if problem is None:
            self._client.publish(Resend().to(LINE))
