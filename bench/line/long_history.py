"""What a sign-off, a new list and a start cost after many signed-off shocks, against their cost after few.

The desk and its database are real. The gateways of the example line are synthetic, and the clock is virtual.
"""

import contextlib
import statistics
import tempfile
import time
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from bench import markdown
from bench.line.demo import ROUTE
from bench.line.server_process import write_line
from dispatch.config import load_line
from dispatch.inspection_lists import Desk
from dispatch.storage.database import Store
from firmware.telemetry.formats import Body, Event, Peaks, State
from hazard.line.places import Places

FEW, MANY = 3, 300
LIMIT = 2.0
WEEK_S = 7 * 86400
ROUNDS = 7
POSTS_KM = (4.0, 22.0, 40.0, 57.0, 74.0)
INTENSITIES = (2.6, 3.3, 4.6, 5.2, 4.7)
_START_S = 1.8e9


class Swarm:
    """Each shock is reported, listed and signed off, and `costs_s` gets the processor time of each step."""

    def __init__(self, folder: Path, every_s: float, method: str) -> None:
        spots = ROUTE.at(np.array(POSTS_KM))
        gateways = Places([f"km{km:03.0f}" for km in POSTS_KM], spots.lat, spots.lon)
        self._line = load_line(write_line(folder, ROUTE, gateways, inspection={"method": method}))
        self._every_s, self._now_s = every_s, _START_S
        self.costs_s: dict[str, list[float]] = defaultdict(list)
        self.store = Store(self._line.config.database)
        self.restart()

    def shock(self) -> None:
        self._now_s += self._every_s
        start_s, at_rest = self._now_s - 70, {"ri_matched": 2.5}
        for name, intensity in zip(self._line.gateways.names, INTENSITIES, strict=True):
            self._send(name, State(state="RUN"))
            self._send(name, Peaks(time_s=self._now_s, peaks=at_rest, recent=at_rest, watched_s=1e6))
            times = {"time_s": start_s, "end_time_s": start_s + 20, "elapsed_s": 70.0}
            summary = {"id": str(start_s), "peaks": {"jma_intensity": intensity}, "stopped": True}
            self._send(name, Event.model_validate(times | summary | {"earthquake": True}))
        with self._timing("A new list"):
            listed = self._settle()
        with self._timing("A sign-off"):
            self._desk.sign_off(0, 78, "inspected", "bench", self._now_s, basis=listed["basis"])
            listed = self._settle()
        if listed["total_km"]["clear"] != 78:
            raise RuntimeError("the sign-off left restrictions")

    def restart(self) -> None:
        self.store.close()
        with self._timing("A start"):
            self.store = Store(self._line.config.database)
            self._desk = Desk(self._line, self.store, self._now_s)
            self._settle()

    def _send(self, name: str, body: Body) -> None:
        self._desk.take(body.to(name), self._now_s, self._now_s)

    def _settle(self) -> dict:
        return self._desk.settle(self._now_s, self._now_s)[0].lists.get("current", {})

    @contextlib.contextmanager
    def _timing(self, what: str) -> Iterator[None]:
        before_s = time.process_time()
        yield
        self.costs_s[what].append(time.process_time() - before_s)


def measure(
    many: int = MANY, every_s: float = WEEK_S / MANY, method: str = "kriging"
) -> dict[str, tuple[float, float]]:
    """The median cost of each step after FEW and after `many` shocks. The two are timed by turns."""
    costs_s: dict[str, tuple[list[float], list[float]]] = defaultdict(lambda: ([], []))
    with tempfile.TemporaryDirectory() as name:

        def after(shocks: int) -> Swarm:
            swarm = Swarm(Path(tempfile.mkdtemp(dir=name)), every_s, method)
            for _ in range(shocks):
                swarm.shock()
            return swarm

        long = after(many)
        for _ in range(ROUNDS):
            short = after(FEW)
            for side, swarm in enumerate((short, long)):
                swarm.restart()
                swarm.shock()
                for what, taken_s in swarm.costs_s.items():
                    costs_s[what][side].append(taken_s[-1])
            short.store.close()
        long.store.close()
    return {what: (statistics.median(few), statistics.median(lots)) for what, (few, lots) in costs_s.items()}


def report() -> tuple[str, bool]:
    """Markdown, and whether the target was met."""
    costs_s = measure()
    rows = [
        (what, f"{1000 * few_s:.1f} ms", f"{1000 * many_s:.1f} ms", f"{many_s / few_s:.2f}")
        for what, (few_s, many_s) in costs_s.items()
    ]
    passed = all(many_s <= LIMIT * few_s for few_s, many_s in costs_s.values())
    table = markdown.table(("Processor time", f"After {FEW}", f"After {MANY}", "Ratio"), rows)
    title = f"## The ledger: {MANY} synthetic shocks in a week, each signed off"
    return f"{title}\n\n{table}\n\n{'Passed' if passed else 'FAILED'}; the limit is {LIMIT:g}.\n", passed
