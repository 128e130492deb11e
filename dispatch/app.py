"""The dispatcher's page and its data. The routes that change anything are in acting.py."""

import re
import time
from pathlib import Path

from starlette.applications import Starlette
from starlette.requests import Request
from starlette.responses import JSONResponse, Response
from starlette.routing import Route

from dispatch.acting import Acting
from dispatch.dispatcher import Dispatcher
from dispatch.metrics import render_line_metrics
from dispatch.page_data import View, route_view
from dispatch.report import entry_view, report_view
from firmware.status.metrics import CONTENT_TYPE
from firmware.web.server import json_response, page_app

HISTORY_SHOWN = 200
# Reading needs no log-in, so these stay with the command line.
PRIVATE_KINDS = ("log_in", "account_set", "account_removed")


class EncodedOnce:
    """No other thread runs while a long list is encoded, so many pages would keep the gateways unheard."""

    def __init__(self) -> None:
        self._last: tuple[View | None, bytes] = None, b"null"

    def response(self, view: View | None) -> Response:
        """A view is never changed once made."""
        encoded, body = self._last
        if encoded is not view:
            body = bytes(JSONResponse(view).body)
            self._last = view, body
        return Response(body, media_type=JSONResponse.media_type)


def line_app(dispatcher: Dispatcher) -> Starlette:
    route, acting, current = route_view(dispatcher.line), Acting(dispatcher), EncodedOnce()

    def inspection_list(request: Request) -> Response:
        which = request.path_params["which"]
        found = dispatcher.inspection_list(which)
        if which == "current":
            return current.response(found)
        return JSONResponse(found) if found else _unknown()

    def observations(request: Request) -> Response:
        """For `line estimate`, to be joined with a source and other networks' values."""
        found = dispatcher.inspection_list(request.path_params["which"])
        if not found:
            return _unknown()
        # Gateways' names are plain words, so nothing needs quoting.
        columns = {found["index"]: found["values"]} | (
            {"at_least": found["at_least"]} if found["at_least"] else {}
        )
        lines = [",".join(["station", "lat", "lon", *columns])]
        for gateway in route["gateways"]:
            name = gateway["name"]
            cells = [name, gateway["lat"], gateway["lon"], *(column.get(name) for column in columns.values())]
            lines.append(",".join("" if cell is None else str(cell) for cell in cells))
        return Response("\r\n".join([*lines, ""]), media_type="text/csv")

    def history(request: Request) -> Response:
        entries = dispatcher.store.history(last=HISTORY_SHOWN)
        return JSONResponse([entry_view(entry) for entry in entries if entry.kind not in PRIVATE_KINDS])

    def report(request: Request) -> Response:
        which = request.path_params["which"]
        quake = dispatcher.store.earthquake(int(which)) if re.fullmatch("[0-9]{1,14}", which) else None
        if quake is None:
            return _unknown()
        return JSONResponse(report_view(dispatcher.line, dispatcher.store, quake, time.time()))

    def metrics(request: Request) -> Response:
        names = (line.name for line in dispatcher.line.lines)
        text = render_line_metrics(dispatcher.state(), dispatcher.inspection_list("current"), *names)
        return Response(text, media_type=CONTENT_TYPE)

    routes = [
        Route("/api/route", lambda request: JSONResponse(route)),
        Route("/api/state", lambda request: JSONResponse(dispatcher.state())),
        Route("/api/lists/{which}", inspection_list),
        Route("/api/lists/{which}/observations.csv", observations),
        Route("/api/history", history),
        Route("/api/reports/{which}", report),
        Route("/metrics", metrics),
        *acting.routes(),
    ]
    return page_app(Path(__file__).parent / "page", routes, acting.allowed_hosts)


def _unknown() -> Response:
    return json_response({"error": "no such earthquake"}, 404)
