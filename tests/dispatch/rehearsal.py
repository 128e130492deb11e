"""A desk for the example line, with three gateways and a clock that the test turns."""

import threading

import numpy as np

from bench.line.demo import ROUTE
from bench.line.server_process import write_line, write_lines
from dispatch.config import load_line
from dispatch.inspection_lists import Desk
from dispatch.storage.database import RECORDS_DOUBT, Store
from dispatch.web.accounts import set_password
from firmware.telemetry.formats import Answer, Reset, State, parse
from firmware.telemetry.orders import create_key, is_signed_by, public_key
from hazard.line.places import Places
from hazard.line.route import Route
from tests.firmware.telemetry.network import an_alarm, an_event, some_peaks

NAMES = ("west", "middle", "east")
START_S = 1.8e9
PASSWORD = "a long enough password"


def configure_line(folder, branch=None, **settings):
    """`branch` adds one that leaves at the east gateway, and has any further settings of each line."""
    spots = ROUTE.at(np.array([10.0, 40.0, 70.0]))
    if branch is not None:
        north = Route.through(spots.lat[2] + np.array([0, 0.09]), np.full(2, spots.lon[2]), 100.0)
        return write_lines(
            folder,
            {"Main": ROUTE, "Branch": north},
            Places(NAMES, spots.lat, spots.lon),
            (),
            branch,
            **settings,
        )
    return write_line(folder, ROUTE, Places(NAMES, spots.lat, spots.lon), **settings)


class Rehearsal:
    def __init__(self, folder, **settings):
        settings = {"accept_test_input": False, "inspection": {"method": "section"}} | settings
        self.folder, self.settings, self.now_s = folder, settings, START_S
        self.clock_error_s = 0.0  # of the server's wall clock
        self.line = load_line(configure_line(folder, **settings))
        self.store = Store(self.line.config.database)
        self.store.save([], [], memory={RECORDS_DOUBT: None})  # as on a line long in use
        self.restart()
        self.wait(10)

    def restart(self, **settings):
        if settings:
            self.line = load_line(configure_line(self.folder, **self.settings | settings))
        self.desk, self.receipts = Desk(self.line, self.store, self.now_s + self.clock_error_s), []
        for name in NAMES:
            self.send(name, State(state="RUN"))

    def send(self, name, body):
        self.desk.take(body.to(name), self.now_s + self.clock_error_s, self.now_s)

    def wait(self, seconds, **changes):
        """Each gateway sends peaks every second: at rest, or with its `changes`, or for None not at all."""
        for _ in range(seconds):
            self.now_s += 1
            for name in NAMES:
                if (own := changes.get(name, {})) is not None:
                    self.send(name, some_peaks(**{"time_s": self.now_s} | own))
            self.settle()

    def settle(self):
        self.snapshot, receipts = self.desk.settle(self.now_s + self.clock_error_s, self.now_s)
        self.receipts += receipts

    def sign_off(self, from_km=0, to_km=78, outcome="inspected", **more):
        signed = self.desk.sign_off(
            from_km, to_km, outcome, "inspector", self.now_s + self.clock_error_s, **more
        )
        self.settle()
        return signed

    def earthquake(self, intensity=5.0, **changes):
        """Felt in the east, until the list is final."""
        start_s = self.now_s
        self.send("east", an_alarm(id=f"alarm {start_s}", time_s=start_s))
        self.wait(25, **changes)
        self.send("east", an_event(intensity, id=f"event {start_s}", time_s=start_s))
        self.wait(45, **changes)

    @property
    def current(self):
        return self.snapshot.lists.get("current")

    @property
    def actions(self):
        """At each gateway, from the west."""
        ranges = self.current["ranges"]
        found = [next(one for one in ranges if one["to_km"] > km) for km in (10, 40, 70)]
        return [one["action"] if one["reason"] == "shaking" else one["reason"] for one in found]

    @property
    def ranges(self):
        return [(one["from_km"], one["to_km"], one["action"]) for one in self.current["ranges"]]

    @property
    def states(self):
        return [gateway["state"] for gateway in self.snapshot.state["gateways"]]


class Office(Rehearsal):
    """Stands where the dispatcher does, so that the test decides what the desk has heard."""

    age_s = 0.0

    def __init__(self, folder, **settings):
        self.key, self._lock = create_key(folder / "office.key"), threading.RLock()
        super().__init__(folder, office_key_file="office.key", **settings)

    def add_account(self, name="sato", password=PASSWORD):
        set_password(self.store, name, password, "root", self.now_s)

    def send(self, name, body):
        with self._lock:
            super().send(name, body)

    def settle(self):
        with self._lock:
            super().settle()

    def act(self, action):
        with self._lock:
            action(self.desk, self.now_s, self.now_s)
            self.settle()

    def state(self):
        return self.snapshot.state | {"age_s": self.age_s}

    def inspection_list(self, which):
        return self.snapshot.lists.get(which)

    def stop(self, name, latch_id="first", **more):
        """As a gateway that the office may reset."""
        said = {"reason": "RI 2 exceeded", "relays": {"stop": False}, "latch_id": latch_id, "ticket": "t"}
        self.send(name, State(state="STOP", **said | more))

    @property
    def orders(self):
        return [parse(message)[1] for message in self.receipts if message.topic.endswith("/order")]

    def obey(self, order=None):
        """The gateway's answer, by default to the last order, which must bear the office's signature."""
        order = order or self.orders[-1]
        assert is_signed_by(order, public_key(self.key))
        reset = Reset(time_s=self.now_s, through="office", by=order.by)
        self.send(
            order.gateway, State(state="RUN", ticket="t", answers=[Answer(id=order.id)], last_reset=reset)
        )
        self.wait(1)
