"""A real `quakegate line serve`, started and asked as a user would."""

import http.cookiejar
import json
import subprocess
import sys
import time
import urllib.error
import urllib.request
from collections.abc import Callable, Mapping, Sequence
from itertools import zip_longest
from pathlib import Path
from typing import Any, Self, TypeVar

import tomli_w

from formats.errors import InputError
from formats.tables import write_table
from hazard.line.places import Places
from hazard.line.route import Route

Found = TypeVar("Found")


def write_line(
    folder: Path, route: Route, gateways: Places, labels: Sequence[str] = (), **settings: Any
) -> Path:
    """The server's files, for gateways on test input. Returns its configuration, which has `settings`."""
    _write_route(folder / "route.csv", route)
    return _write_the_rest(folder, gateways, labels, {"route": "route.csv"} | settings)


def write_lines(
    folder: Path,
    routes: Mapping[str, Route],
    gateways: Places,
    labels: Sequence[str] = (),
    tables: Mapping[str, dict[str, Any]] | None = None,
    **settings: Any,
) -> Path:
    """Likewise with [[lines]]. `tables` has any further settings of each, by its name."""
    lines = []
    for number, (name, route) in enumerate(routes.items()):
        _write_route(folder / f"route-{number}.csv", route)
        lines.append({"name": name, "route": f"route-{number}.csv"} | (tables or {}).get(name, {}))
    return _write_the_rest(folder, gateways, labels, {"lines": lines} | settings)


def _write_route(path: Path, route: Route) -> None:
    names = {km: name for name, km in route.landmarks}
    points = zip(route.km, route.lat, route.lon, strict=True)
    write_table(
        path, ("km", "lat", "lon", "name"), ((km, lat, lon, names.get(km, "")) for km, lat, lon in points)
    )


def _write_the_rest(folder: Path, gateways: Places, labels: Sequence[str], settings: dict[str, Any]) -> Path:
    write_table(
        folder / "gateways.csv",
        ("station", "lat", "lon", "label"),
        zip_longest(gateways.names, gateways.lat, gateways.lon, labels, fillvalue=""),
    )
    path = folder / "line.toml"
    files = {"gateways": "gateways.csv", "database": "line.sqlite"}
    path.write_text(tomli_w.dumps(files | {"accept_test_input": True} | settings), encoding="utf-8")
    return path


def wait_until(
    found: Callable[[], Found | None], timeout_s: float, what: str, every_s: float = 0.05
) -> Found:
    deadline_s = time.monotonic() + timeout_s
    while not (result := found()):
        if time.monotonic() > deadline_s:
            raise TimeoutError(f"waited {timeout_s:g} s for {what}")
        time.sleep(every_s)
    return result


class ServerProcess:
    """Use it in `with`."""

    def __init__(self, config: Path, port: int = 0) -> None:
        options = ["--config", str(config), "--port", str(port)]
        command = [sys.executable, "-P", "-m", "quakegate", "line", "serve", *options]
        self.process = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, text=True)
        self.url = ""
        self._opener = urllib.request.build_opener(
            urllib.request.ProxyHandler({}), urllib.request.HTTPCookieProcessor(http.cookiejar.CookieJar())
        )
        self._csrf_token = ""

    def __enter__(self) -> Self:
        assert self.process.stdout is not None
        words = self.process.stdout.readline().split()
        if not words:
            self.__exit__()
            raise InputError("the line's server did not start")
        self.url = words[-1]
        return self

    def __exit__(self, *_: object) -> None:
        with self.process:
            self.process.terminate()
            try:
                self.process.wait(10)
            finally:
                self.process.kill()

    def get(self, path: str) -> Any:
        with self._opener.open(f"{self.url}api/{path}", timeout=20) as response:
            return json.load(response)

    def post(self, action: str, **form: Any) -> str | None:
        """As the page does it. Returns the code of a refusal."""
        headers = {"Content-Type": "application/json", "X-CSRF-Token": self._csrf_token}
        request = urllib.request.Request(f"{self.url}api/{action}", json.dumps(form).encode(), headers)
        try:
            with self._opener.open(request, timeout=20) as response:
                self._csrf_token = json.load(response).get("csrf_token") or self._csrf_token
        except urllib.error.HTTPError as error:
            with error:
                return json.load(error)["code"]
        return None

    def all_are(self, *states: str) -> bool:
        return all(gateway["state"] in states for gateway in self.get("state")["gateways"])
