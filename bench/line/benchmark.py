"""A thousand simulated gateways, a real broker with TLS and a real server, on loopback.

In a first shock the broker is killed while it holds reports that it has acknowledged. In a second, every
gateway sends its summary within one second, and the inspection list is timed.
"""

import contextlib
import os
import resource
import signal
import sqlite3
import tempfile
import time
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from bench import markdown
from bench.broker import Mosquitto
from bench.line import long_history
from bench.line.fleet import MAX_GATEWAYS, Fleet, Planned
from bench.line.server_process import ServerProcess, wait_until, write_lines
from dispatch.config import load_line
from firmware.telemetry.formats import LINE, Alarm, Event
from formats.line.output import range_rows
from hazard import attenuation
from hazard.geo import Floats
from hazard.line.places import Places
from hazard.line.route import Route
from hazard.source import Source

LIMIT_S = 2.0
LINES = 50
PATIENCE_S = 120.0
BURST_S = 1.0
_BROKER_SETTINGS = "max_queued_messages 100000\nmax_inflight_messages 1000\nlog_type error"


@dataclass(frozen=True)
class Result:
    gateways: int
    sent: Counter[str]  # by kind
    stored: Counter[str]
    lost: int
    earthquakes: int
    recovery_s: float
    list_s: float
    estimate_s: float
    list_is_right: bool
    inspect_km: float

    @property
    def is_complete(self) -> bool:
        return self.lost == 0 and self.stored == self.sent and self.earthquakes == 1 and self.list_is_right


def measure(count: int = 1000, length_km: float = 1000.0, lines: int = LINES) -> Result:
    _allow_open_files(count + 200)
    route = _winding_route(length_km)
    spots = route.at((np.arange(count) + 0.5) * length_km / count)
    gateways = Places([f"g{number:04d}" for number in range(count)], spots.lat, spots.lon)
    users = {name: os.urandom(8).hex() for name in (*gateways.names, LINE)}
    with contextlib.ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        broker = stack.enter_context(
            Mosquitto(folder / "broker", tls=True, users=users, extra=_BROKER_SETTINGS)
        )
        config = write_lines(folder, _cut_up(route, lines), gateways, broker=broker.section(LINE))
        server = stack.enter_context(ServerProcess(config))
        fleets = []
        for first in range(0, count, MAX_GATEWAYS):
            names = gateways.names[first : first + MAX_GATEWAYS]
            fleets.append(Fleet({name: broker.endpoint(name) for name in names}, folder / "queues"))
            stack.callback(fleets[-1].close)
        wait_until(lambda: server.all_are("RUN"), PATIENCE_S, "the gateways", 0.3)

        first_shock = _shock("first", gateways, _intensities(gateways, 6.5), 2.0, with_alarms=True)
        recovery_s = _through_a_restart(first_shock, fleets, broker, server)
        values = _intensities(gateways, 7.8)
        second_shock = _shock("second", gateways, values, BURST_S, with_alarms=False)
        listed, list_s = _time_the_list(
            second_shock, dict(zip(gateways.names, values, strict=True)), fleets, server
        )
        earthquakes = len(server.get("state")["earthquakes"])
        _wait_for_receipts(fleets)
        with contextlib.closing(sqlite3.connect(folder / "line.sqlite")) as database:
            rows = database.execute("SELECT gateway, id, kind FROM reports").fetchall()
        line = load_line(config)

    by_name = values[[list(gateways.names).index(name) for name in line.gateways.names]]
    started_s = time.monotonic()
    expected = [
        row | each.tag
        for each, one in zip(line.lines, line.assess_lines("intensity", by_name), strict=True)
        for row in range_rows(one)
    ]
    estimate_s = time.monotonic() - started_s
    sent = [(one.gateway, one.report.id, one.report.kind) for one in first_shock + second_shock]
    return Result(
        gateways=count,
        sent=Counter(kind for *_, kind in sent),
        stored=Counter(kind for *_, kind in rows),
        lost=len(set(sent) - set(rows)),
        earthquakes=earthquakes,
        recovery_s=recovery_s,
        list_s=list_s,
        estimate_s=estimate_s,
        list_is_right=[{key: one[key] for key in expected[0]} for one in listed["ranges"]] == expected,
        inspect_km=listed["total_km"]["inspect"],
    )


def _through_a_restart(
    shock: list[Planned], fleets: list[Fleet], broker: Mosquitto, server: ServerProcess
) -> float:
    """Returns the seconds from the broker's return until every report had its receipt."""
    for fleet in fleets:
        fleet.plan(shock)
    time.sleep(0.7)
    # With the server held still, what the broker acknowledges piles up in its memory, and dies with it.
    server.process.send_signal(signal.SIGSTOP)
    try:
        time.sleep(0.8)
        broker.stop(kill=True)
    finally:
        server.process.send_signal(signal.SIGCONT)
    time.sleep(0.3)
    broker.start()
    back_s = time.monotonic()
    _wait_for_receipts(fleets)
    recovery_s = time.monotonic() - back_s
    wait_until(lambda: server.all_are("RUN"), PATIENCE_S, "the gateways to return", 0.3)
    return recovery_s


def _time_the_list(
    shock: list[Planned], values: dict[str, float], fleets: list[Fleet], server: ServerProcess
) -> tuple[dict, float]:
    """From the last summary being made until a list with all of them has been fetched."""

    def whole_list() -> dict | None:
        listed = server.get("lists/current")
        is_whole = (
            listed and listed["values"] == values and not any(one["silent"] for one in listed["ranges"])
        )
        return listed if is_whole else None

    for fleet in fleets:
        fleet.plan(shock)
    time.sleep(BURST_S)
    listed = wait_until(whole_list, PATIENCE_S, "the inspection list", 0.1)
    listed_s = time.monotonic()
    return listed, listed_s - max(fleet.progress()[1] for fleet in fleets)


def _wait_for_receipts(fleets: list[Fleet]) -> None:
    """A report that never gets one shows up as lost."""
    with contextlib.suppress(TimeoutError):
        wait_until(lambda: not any(fleet.progress()[0] for fleet in fleets), PATIENCE_S, "receipts", 0.1)


def _shock(name: str, gateways: Places, values: Floats, span_s: float, with_alarms: bool) -> list[Planned]:
    planned, now_s, wall_s = [], time.monotonic(), time.time()
    delays_s = np.random.default_rng(1).uniform(0, span_s, len(values)).tolist()
    for gateway, value, delay_s in zip(gateways.names, values.tolist(), delays_s, strict=True):
        if with_alarms:
            alarm = Alarm(id=f"{name}-alarm", time_s=wall_s, cause="shaking", relays=["stop"], test=True)
            planned.append(Planned(now_s + 0.6 * delay_s, gateway, alarm))
        summary = Event(
            id=name,
            time_s=wall_s,
            end_time_s=wall_s + delay_s,
            peaks={"jma_intensity": value},
            stopped=True,
            earthquake=True,
            test=True,
        )
        planned.append(Planned(now_s + delay_s, gateway, summary))
    return planned


def _intensities(gateways: Places, mj: float) -> Floats:
    middle = len(gateways) // 2
    source = Source(mj, float(gateways.lat[middle]) - 0.3, float(gateways.lon[middle]) + 0.3, 30)
    ground = np.random.default_rng(0).normal(0, 0.3, len(gateways))
    return (attenuation.level("intensity", source, gateways.lat, gateways.lon) + ground).round(2)


def _winding_route(length_km: float) -> Route:
    along = np.linspace(0, length_km / 1000, 2000)
    shape = Route.through(33 + 5.6 * along + 0.15 * np.sin(40 * along), 132 + 7.6 * along)
    return Route(shape.km * length_km / shape.km[-1], shape.lat, shape.lon)


def _cut_up(route: Route, count: int) -> dict[str, Route]:
    """Into lines that meet end to end, each with its own posts. Gateways near a junction serve both."""
    length_km = route.km[-1] / count
    km = np.linspace(0, length_km, 2000 // count + 1)
    pieces = (route.at(number * length_km + km) for number in range(count))
    return {f"line {number}": Route(km, piece.lat, piece.lon) for number, piece in enumerate(pieces, 1)}


def _allow_open_files(count: int) -> None:
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    if soft < count:
        resource.setrlimit(resource.RLIMIT_NOFILE, (min(count, hard), hard))


def report() -> tuple[str, bool]:
    """Markdown, and whether the targets were met."""
    title = f"## The line: 1,000 simulated gateways on {LINES} lines, 1,000 km in all"
    try:
        result = measure()
    except TimeoutError as error:
        return f"{title}\n\nFAILED: {error}\n", False
    passed = result.is_complete and result.list_s <= LIMIT_S
    ratio, agrees = result.list_s / result.estimate_s, "yes" if result.list_is_right else "NO"
    rows = {
        "From the last report to the inspection list": f"{result.list_s:.2f} s (limit {LIMIT_S:g} s)",
        "The estimate alone": f"{result.estimate_s:.2f} s; the whole is {ratio:.1f} times that",
        "The list equals one worked out directly": f"{agrees} ({result.inspect_km:.1f} km to inspect)",
        "Alarms stored, of those made": f"{result.stored['alarm']} of {result.sent['alarm']}",
        "Summaries stored, of those made": f"{result.stored['event']} of {result.sent['event']}",
        "Lost when the broker was killed in mid-event": result.lost,
        "From its return to the last receipt": f"{result.recovery_s:.1f} s",
        "Earthquakes that the reports made": f"{result.earthquakes} (should be 1)",
    }
    table = markdown.table(("Measure", "Result"), rows.items())
    verdict = f"{'Passed' if passed else 'FAILED'}, with all processes sharing {os.cpu_count()} cores."
    after_history, is_steady = long_history.report()
    return f"{title}\n\n{table}\n\n{verdict}\n\n{after_history}", passed and is_steady
