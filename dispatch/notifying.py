"""The server's side of notifications: it shows the notifier how it is, and the notifier reads its history."""

import json
import sqlite3
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import Any

from pydantic import ConfigDict, Field

from dispatch.history import Entry
from firmware.config.notify import Notify
from firmware.config.section import FilePath, Section
from firmware.notifications.health import Health
from firmware.notifications.notice import EVERYTHING, Look, Mark, Notice, warning
from firmware.notifications.pulse import read_pulse, write_pulse

PULSE_FILE = "server.json"
PULSE_EVERY_S = 2.0
FRESH_S = 10.0
MAX_ENTRIES = 5000  # at one look; the rest come with the next


class OwnPart(Section):
    """Of line.toml. A mistake elsewhere keeps the server from starting, and somebody must be told of that."""

    model_config = ConfigDict(extra="ignore")

    name: str = "quakegate"
    database: FilePath = Field(Path("quakegate-line.sqlite"), validate_default=True)
    notify: Notify | None = None


def line_folder(database: Path) -> Path:
    return database.with_name(f"{database.stem}-notify")


class Reporter:
    """In the server. `state` gives what the page is sent."""

    def __init__(
        self, database: Path, labels: Mapping[str, str], state: Callable[[], dict[str, Any]]
    ) -> None:
        self._folder, self._labels, self._state = line_folder(database), labels, state
        self._health = Health(self._folder, "quakegate-line-notify.service", time.monotonic())
        self.problems: dict[str, str] = {}

    def start(self, ending: threading.Event) -> None:
        def keep_reporting() -> None:
            while not ending.is_set():
                self.report()
                ending.wait(PULSE_EVERY_S)

        threading.Thread(target=keep_reporting, daemon=True).start()

    def report(self) -> None:
        """The notifier makes the folder. The pulse is as old as the desk's last turn, so a hang shows too."""
        state = self._state()
        standing = [vars(notice) for notice in _standing(state)]
        absent = [gateway["name"] for gateway in state["gateways"] if gateway["out_of_service"]]
        said = {"standing": standing, "labels": dict(self._labels), "absent": absent}
        write_pulse(self._folder / PULSE_FILE, said, state["age_s"])
        problem = self._health.problem(time.monotonic())
        self.problems = {"notify": problem} if problem else {}


class LineSource:
    """In the notifier."""

    def __init__(self, database: Path) -> None:
        self._database = database
        self._labels: dict[str, str] = {}

    def look(self, mark: Mark | None, time_s: float) -> Look:
        pulse = read_pulse(line_folder(self._database) / PULSE_FILE, FRESH_S)
        if pulse:
            self._labels, standing = pulse["labels"], [Notice(**fields) for fields in pulse["standing"]]
            lost = [notice.gateway for notice in standing if notice.kind == "lost"]
            unknown = tuple(f"{name} " for name in (*lost, *pulse.get("absent", ())))
        else:
            standing, unknown = [Notice("server_down", time_s, key="server_down")], EVERYTHING
        try:
            mark, entries = self._entries_after(mark)
        except (sqlite3.Error, ValueError) as error:
            standing.append(Notice("unreadable", time_s, text=f"{self._database}: {error}", key="unreadable"))
            entries = []
        happened = [self._labelled(notice) for entry in entries for notice in _notices(entry)]
        return Look(mark, happened, list(map(self._labelled, standing)), unknown)

    def _labelled(self, notice: Notice) -> Notice:
        return replace(notice, gateway=self._labels.get(notice.gateway, notice.gateway))

    def _entries_after(self, mark: Mark | None) -> tuple[Mark | None, list[Entry]]:
        """Read-only, and opened each time: it neither makes a database nor clings to a replaced one."""
        if not self._database.exists():
            return mark or (0, 0.0), []
        with closing(
            sqlite3.connect(f"{self._database.as_uri()}?mode=ro", uri=True, timeout=1.0)
        ) as database:
            ask = database.execute
            if mark is None:
                return ask("SELECT id, time_s FROM history ORDER BY id DESC").fetchone() or (0, 0.0), []
            if not ask("SELECT 1 FROM history WHERE id = ? AND time_s = ?", mark).fetchone():
                earlier = ask("SELECT id, time_s FROM history WHERE time_s <= ? ORDER BY id DESC", mark[1:])
                mark = earlier.fetchone() or (0, 0.0)
            rows = ask(
                "SELECT time_s, kind, who, gateway, detail, id FROM history WHERE id > ? ORDER BY id LIMIT ?",
                (mark[0], MAX_ENTRIES),
            ).fetchall()
        entries = [
            Entry(time_s, kind, by, name, json.loads(detail), at)
            for time_s, kind, by, name, detail, at in rows
        ]
        return (entries[-1].id, entries[-1].time_s) if entries else mark, entries


def _standing(state: dict[str, Any]) -> Iterator[Notice]:
    time_s = state["time_s"]
    for kind in ("broker", "database", "records"):
        if text := state["problems"].get(kind):
            yield Notice(kind, time_s, text=text, key=f" {kind}")
    for gateway in state["gateways"]:
        name = gateway["name"]
        is_lost = gateway["state"] == "OFFLINE" or gateway["why_silent"] not in (None, "blind", "stuck")
        is_faulty = gateway["state"] == "FAULT" or gateway["faults"] or gateway["why_silent"] == "stuck"
        if gateway["out_of_service"]:  # expected, as on the page
            is_lost = is_faulty = False
        for kind, holds in (("stop", gateway["stops_trains"]), ("fault", is_faulty), ("lost", is_lost)):
            if holds:
                yield Notice(kind, time_s, name, text=gateway["reason"], key=f"{name} {kind}")
        for code in {*gateway["warnings"], *gateway["grave_warnings"]}:
            yield from warning(code, time_s, name)


def _notices(entry: Entry) -> Iterator[Notice]:
    kind, time_s, name, detail = entry.kind, entry.time_s, entry.gateway, entry.detail
    match kind:
        case "stop" | "fault" | "lost" | "records":
            code = detail.get("cause") or next(iter(detail.get("faults", ())), "")
            yield Notice(kind, time_s, name, code, detail.get("reason", ""), f"{name} {kind}")
        case "warning":
            yield from warning(detail["warning"], time_s, name)
        case "restricted":
            for action in ("inspect", "slow"):
                if ranges := [_range(detail | one) for one in detail["ranges"] if one["action"] == action]:
                    yield Notice(action, time_s, text=", ".join(ranges))
        case "slow_order" | "sign_off" | "withdrawn":
            speed = f"{detail['speed_kmh']} km/h" if detail.get("speed_kmh") else ""
            is_slow = kind == "slow_order" or detail.get("outcome") == "slow"
            words = (_range(detail), speed, entry.by, detail.get("note"))
            yield Notice("slow" if is_slow else kind, time_s, text=", ".join(filter(None, words)))
        case "resumed" | "out_of_service" | "in_service" | "overdue":
            yield Notice(kind, time_s, name, text=", ".join(filter(None, (entry.by, detail.get("reason")))))


def _range(one: dict[str, Any]) -> str:
    speed = f" at {one['speed_kmh']} km/h" if "action" in one and "speed_kmh" in one else ""
    return f"{one.get('line', '')} {one['from_km']:g}–{one['to_km']:g} km{speed}".strip()
