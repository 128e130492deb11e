"""Plays a history: three gateways, the network and the office, by the second, skipping quiet time."""

import contextlib
import json
import shutil
import tempfile
import traceback
from collections import Counter, deque
from collections.abc import Generator, Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

from bench.simulation.history import NAMES, SHAKING_S, Fault, History, Stage, draw
from bench.simulation.line_invariants import GRACE_S, LineJudge
from bench.simulation.network import Network, Weather
from bench.simulation.office import Office, make_line
from bench.simulation.site_invariants import NOTICED_S, READY_S, SiteJudge
from bench.simulation.staff import Staff
from bench.simulation.stand_ins import Computer, StandIns, standing_in
from bench.simulation.trackside import Trackside
from bench.simulation.violation import Violation
from dispatch.config import Line
from drivers.mqtt import Message
from firmware.live.messages import Demand
from firmware.telemetry.orders import public_key

KNOCK = 4.5  # as an intensity
AWAKE_STRIDE_S = 3  # while the gateways settle after a happening
LONGEST_SKIP_S = 500  # a message's `recent` reaches back no further than 600 s
MEMORY_DISK = Path("/dev/shm")


@dataclass(frozen=True)
class Outcome:
    history: History
    counts: Counter[str]  # of what happened, to show that the histories are not empty
    failure: str | None = None  # the invariant and how it broke, or a traceback
    at_s: int = 0


def play(seeds: Iterable[int]) -> Generator[Outcome, None, None]:
    with simulator() as run:
        yield from (run(draw(seed)) for seed in seeds)


@contextlib.contextmanager
def simulator() -> Iterator["Simulator"]:
    with tempfile.TemporaryDirectory(dir=MEMORY_DISK if MEMORY_DISK.is_dir() else None) as folder:
        line = make_line(Path(folder))
        with standing_in() as stand_ins:
            yield Simulator(line, Path(folder) / "history", stand_ins)


@dataclass(frozen=True)
class Simulator:
    line: Line
    folder: Path
    stand_ins: StandIns

    def __call__(self, history: History) -> Outcome:
        world, failure = World(history, self.line, self.folder, self.stand_ins), None
        try:
            world.run()
        except Violation as violation:
            failure = str(violation)
        except Exception:
            failure = f"crash: {traceback.format_exc()}"
        finally:
            world.close()
            shutil.rmtree(self.folder)
        return Outcome(history, world.counts, failure, world.network.now_s)


class World:
    """The methods from `earthquake` on are the happenings of a history."""

    def __init__(self, history: History, line: Line, folder: Path, stand_ins: StandIns) -> None:
        assert line.office_key
        self._history, key = history, public_key(line.office_key)
        self.counts: Counter[str] = Counter()
        self.network = network = Network(history.seed)
        self.office = Office(line, folder, history.inspection, Computer("server", network), history.network)
        self.boards = {
            site.name: Trackside(
                site, folder / site.name, key, Computer(site.name, network), stand_ins, history.seed + 307 * n
            )
            for n, site in enumerate(history.sites)
        }
        self._judges = {name: SiteJudge(board) for name, board in self.boards.items()}
        self._line_judge = LineJudge(self.office, self._judges)
        self._staff = Staff(self.office, self._line_judge, folder / "back-up.sqlite", self.counts)
        self._busy_s = 0  # when something last went on
        self._single_until_s = self._skipped_s = 0
        network.before_sending = self._as_if_never_skipped

    def run(self) -> None:
        happenings, network = deque(self._history.happenings), self.network
        office_work = deque(self._history.in_the_office)
        while network.now_s < self._history.end_s:
            while happenings and happenings[0].at_s <= network.now_s:
                happening = happenings.popleft()
                getattr(self, happening.what)(**happening.details)
                self._take_single_steps(1)
            while office_work and office_work[0].at_s <= network.now_s:  # it shortens no stride
                self._staff.do(office_work.popleft())
            next_s = happenings[0].at_s if happenings else self._history.end_s
            self._step(min(self._stride_s(), next_s - network.now_s))
        self.counts["junctions"] = bool(self._history.network)
        self.counts["shocks at a gateway out of service"] = self._line_judge.excused
        self.counts["seconds"] = network.now_s
        self.counts["restrictions checked"] = self._line_judge.checks

    def close(self) -> None:
        for board in self.boards.values():
            board.kill_worker("recorder")
        self.office.halt()

    def _take_single_steps(self, for_s: int) -> None:
        self._single_until_s = max(self._single_until_s, self.network.now_s + for_s)

    def _stride_s(self) -> int:
        """Strides grow as the quiet goes on."""
        now_s = self.network.now_s
        if now_s < self._single_until_s or self.network.is_busy:
            self._busy_s = now_s
            return 1
        if any(board.is_awake for board in self.boards.values()):
            self._busy_s = now_s
            return AWAKE_STRIDE_S
        return min(GRACE_S * (now_s - self._busy_s), LONGEST_SKIP_S)

    def _step(self, stride_s: int) -> None:
        network, awake = self.network, {name: board.is_awake for name, board in self.boards.items()}
        network.now_s, self._skipped_s = network.now_s + stride_s, stride_s - 1
        has_decided = {name: board.step(stride_s, awake[name]) for name, board in self.boards.items()}
        for name, judge in self._judges.items():
            judge.account(has_decided[name])
        network.connect()
        network.deliver()
        self.office.step()
        network.deliver()
        for name, judge in self._judges.items():
            self.boards[name].flush()
            judge.take_journal()
            judge.check()
        self._line_judge.account(has_decided)
        self._line_judge.check()
        self._staff.judge.check()
        self.counts["steps"] += 1

    def _as_if_never_skipped(self, sender: str, message: Message) -> Message:
        """Had a message gone out in each skipped second, all would have said the same as this one."""
        if not (self._skipped_s and message.topic.endswith("/peaks") and self.network.is_clear(sender)):
            return message
        body = json.loads(message.payload)
        return replace(message, payload=json.dumps(body | {"recent": body["peaks"]}).encode())

    def earthquake(self, intensities: tuple[float, ...]) -> None:
        self.counts["earthquakes"] += 1
        self._take_single_steps(SHAKING_S)
        self._line_judge.shaken(dict(zip(NAMES, intensities, strict=True)))
        for (name, board), intensity in zip(self.boards.items(), intensities, strict=True):
            if intensity:
                self._judges[name].shaken(intensity)
                board.wake(SHAKING_S + 2)
                for sensor in board.sensors:
                    sensor.shake(self.network.now_s, intensity)

    def knock(self, site: str, sensor: int) -> None:
        self._judges[site].knocked(sensor)
        self._take_single_steps(SHAKING_S)
        self.boards[site].sensors[sensor].shake(self.network.now_s, KNOCK)
        self.boards[site].wake(SHAKING_S + 2)

    def fail(self, site: str, sensor: int, fault: Fault) -> None:
        self.counts["sensor faults"] += 1
        self._judges[site].sensor_changed(sensor, fault)
        self.boards[site].sensors[sensor].fault = fault
        self.boards[site].wake(int(max(NOTICED_S.get(fault, 0), READY_S)))

    def repair(self, site: str, sensor: int) -> None:
        self._judges[site].sensor_changed(sensor, None)
        self.boards[site].sensors[sensor].fault = None
        self.boards[site].wake(READY_S)

    def start(self, site: str) -> None:
        if not self.boards[site].station:
            self.boards[site].start()
            self._judges[site].started()

    def halt(self, site: str, how: str, after: Stage) -> None:
        if self.boards[site].station:
            self.counts["restarts"] += 1
            self.boards[site].dying = how, after

    def kill_worker(self, site: str, worker: str) -> None:
        self.boards[site].kill_worker(worker)
        self.boards[site].wake(READY_S)

    def edit(self, site: str, change: str) -> None:
        self.counts["edits"] += 1
        self.boards[site].edit(change)

    def damage_latches(self, site: str) -> None:
        self.boards[site].damage_latches()
        self._judges[site].latches_damaged()

    def set_clock(self, site: str, error_s: float) -> None:
        self.counts["clock jumps"] += 1
        (self.office if site == "server" else self.boards[site]).computer.error_s = error_s

    def set_link(self, site: str, weather: Weather) -> None:
        self.counts["network faults"] += weather != "clear"
        self.network.weather[site] = weather
        self._take_single_steps(2)

    def repeat_old_messages(self, site: str) -> None:
        self.network.repeat_old_messages(site)

    def halt_server(self, saved: bool) -> None:
        if self.office.desk:
            self.counts["restarts"] += 1
            self.office.dying = saved

    def edit_line(self, change: str) -> None:
        self.counts["edits"] += 1
        self.office.edit(change)

    def start_server(self) -> None:
        if not self.office.desk:
            self.office.start()
            self._take_single_steps(2)

    def warn(self, site: str) -> None:
        if station := self.boards[site].act():
            station.obey(Demand("early_warning", ("stop",), "strong shaking is predicted"))
            self.boards[site].flush()
            self._judges[site].warned()

    def reset(self, site: str) -> None:
        if station := self.boards[site].act():
            self.counts["resets"] += station.gateway.reset("command", "a maintainer") is None
            self.boards[site].flush()
            self._judges[site].take_journal()

    def order_reset(self, site: str) -> None:
        if self._staff.order_reset(site):
            self._judges[site].ordered_reset()

    def sign_off(self, site: str) -> None:
        self._staff.sign_off_section(site, "slow" if self.network.now_s % 4 == 0 else "inspected")
