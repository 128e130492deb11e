"""The gateway's page and metrics. It only reads files, so no request can reach the sampling process."""

from pathlib import Path

from starlette.applications import Starlette
from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import Route

from firmware.config import Config
from firmware.status import STALE_AFTER_S, read_status
from firmware.status.metrics import CONTENT_TYPE, render_metrics
from firmware.status.waves import read_waves
from firmware.web.server import json_response, page_app


def gateway_app(config: Config) -> Starlette:
    def status(request: Request) -> Response:
        return json_response(
            {"name": config.name, "stale_after_s": STALE_AFTER_S} | read_status(config).as_json()
        )

    def waves(request: Request) -> Response:
        return Response(read_waves(config.storage.runtime), media_type="application/json")

    def metrics(request: Request) -> Response:
        return Response(render_metrics(read_status(config)), media_type=CONTENT_TYPE)

    routes = [Route("/api/status", status), Route("/api/waves", waves), Route("/metrics", metrics)]
    return page_app(Path(__file__).parent / "gateway", routes)
