"""The line's server: its real desk and database, with the loop that feeds them stepped by hand."""

import shutil
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from bench.line.server_process import write_line
from bench.simulation.history import BRANCH_KM, JUNCTION, LENGTH_KM, NAMES, POSTS_KM
from bench.simulation.network import Client
from bench.simulation.stand_ins import Computer
from dispatch.config import Inspection, Line, load_line
from dispatch.inspection_lists import Desk, Snapshot
from dispatch.line_tables import LineTable, SectionTable
from dispatch.storage.database import Store
from drivers.mqtt import Message
from firmware.telemetry.formats import LINE, Alarm, Event, Peaks, Resend, State, topic
from firmware.telemetry.orders import create_key
from hazard.line.limits import DEFAULT_LIMITS, Limits
from hazard.line.places import Places
from hazard.line.route import Route

KM_PER_DEGREE = 111.195
RENUMBERED_BY_KM = 7.0
MAIN = "main"
STATIONS_KM = (4.55, 9.0, 13.0)
# Around the first gateway the ground may be soft. Its limits are these shares of the usual ones.
SOFT_KM, SOFT_SLOW, SOFT_INSPECT = (1.0, 5.25), (0.85, 0.92), 0.88
EAST_KM_PER_DEGREE = 89.867
_JUNCTION_LAT = 36 + POSTS_KM[NAMES.index(JUNCTION)] / KM_PER_DEGREE
_BRANCH_POSTS_KM = np.array([0.0, BRANCH_KM])
BRANCH = Route(_BRANCH_POSTS_KM, np.full(2, _JUNCTION_LAT), 138 + _BRANCH_POSTS_KM / EAST_KM_PER_DEGREE)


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
    def __init__(
        self,
        line: Line,
        folder: Path,
        inspection: dict[str, Any],
        computer: Computer,
        network: dict[str, Any] | None = None,
    ) -> None:
        self._network, self.branch = network, "branch" if network else None  # its name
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
        if self._network and self.branch:
            self._add_the_branch(self._network, self.branch)
        self.line, self.store = replace(self.line, config=config), Store(self._database)
        self.desk = Desk(self.line, self.store, self.computer.time_s())

    def _add_the_branch(self, network: dict[str, Any], name: str) -> None:
        slow, inspect = DEFAULT_LIMITS[self._inspection["index"]]
        from_km, to_km = (km + self.first_km for km in SOFT_KM)
        soft = SectionTable(
            name="soft ground",
            from_km=from_km,
            to_km=to_km,
            slow=tuple(slow * share for share in SOFT_SLOW),
            speeds_kmh=(55, 25),
            inspect=inspect * SOFT_INSPECT,
        )
        sections = (soft,) if network["soft_ground"] else ()
        main = LineTable(name=MAIN, route=Path(), round_to=network["round_to"], sections=sections)
        route = replace(
            self.line.route, landmarks=tuple(("a station", km + self.first_km) for km in STATIONS_KM)
        )
        self.line = replace(
            self.line, route=route, table=main, others=((LineTable(name=name, route=Path()), BRANCH),)
        )

    def limits_at(self, site: str) -> Limits:
        rules = self.line.config.inspection
        if not (self._network and self._network["soft_ground"] and site == NAMES[0]):
            return rules.limits(rules.index)
        slow, inspect = DEFAULT_LIMITS[rules.index]
        return replace(rules.limits(rules.index), slow=slow * SOFT_SLOW[0], inspect=inspect * SOFT_INSPECT)

    def name_of(self, is_branch: bool) -> str | None:
        """As a person names a line."""
        return self.branch and (self.branch if is_branch else MAIN)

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
        elif change == "rename branch":
            self.branch = "new branch"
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
