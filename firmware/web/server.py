"""What every page's server has in common."""

import contextlib
import socket
import ssl
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import uvicorn
from starlette.applications import Starlette
from starlette.datastructures import MutableHeaders
from starlette.middleware import Middleware
from starlette.middleware.gzip import GZipMiddleware
from starlette.requests import Request
from starlette.responses import FileResponse, JSONResponse, Response
from starlette.routing import BaseRoute, Mount, Route
from starlette.staticfiles import StaticFiles
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from firmware.status.text import strict
from firmware.web.hosts import AllowedHosts, KnownHostsOnly
from formats.errors import InputError

SHARED = Path(__file__).parent / "shared"
MAX_CONNECTIONS = 200

HEADERS = {
    # Also rules out inline scripts and style attributes; scripts may still set `element.style`.
    "Content-Security-Policy": (
        "default-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; object-src 'none'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Cache-Control": "no-store",  # a cache must never answer for a server that has gone
}


class SecurityHeaders:
    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(HEADERS)
            await send(message)

        await self._app(scope, receive, send_with_headers)


def json_response(value: Any, status_code: int = 200) -> Response:
    return JSONResponse(strict(value), status_code)


def page_app(
    folder: Path, routes: Sequence[BaseRoute], allowed_hosts: AllowedHosts = lambda: None
) -> Starlette:
    """Serve `routes`, `folder`'s index.html at /, its other files under /static/, and /shared/.

    An InputError or OSError raised by a route becomes a 503 with {"error": its message}.
    """
    return Starlette(
        routes=[
            Route("/", lambda request: FileResponse(folder / "index.html")),
            *routes,
            Mount("/static", StaticFiles(directory=folder)),
            Mount("/shared", StaticFiles(directory=SHARED)),
        ],
        middleware=[
            Middleware(SecurityHeaders),
            Middleware(KnownHostsOnly, allowed_hosts),
            Middleware(GZipMiddleware, minimum_size=4096, compresslevel=1),
        ],
        exception_handlers={InputError: _unavailable, OSError: _unavailable},
    )


def _unavailable(request: Request, error: Exception) -> Response:
    return json_response({"error": str(error)}, 503)


def listen(host: str, port: int) -> socket.socket:
    """Port 0 takes any free one."""
    try:
        return socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except (OSError, TypeError) as error:
        raise InputError(
            f"cannot listen on {host} port {port}: {error}; choose another host or port"
        ) from None


def address(listener: socket.socket, scheme: str = "http") -> str:
    host, port = listener.getsockname()[:2]
    return f"{scheme}://[{host}]:{port}/" if ":" in host else f"{scheme}://{host}:{port}/"


def check_certificate(cert_file: Path, key_file: Path) -> None:
    try:
        ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER).load_cert_chain(cert_file, key_file, password="")
    except OSError as error:
        raise InputError(
            f"{cert_file} and {key_file}: are not a readable PEM certificate and its key, "
            f"without a passphrase: {error.strerror}"
        ) from None


def make_server(app: ASGIApp, cert_file: Path | None = None, key_file: Path | None = None) -> uvicorn.Server:
    """For a thread: call `run([listener])` there, and set `should_exit` to end it."""
    return uvicorn.Server(
        uvicorn.Config(
            app,
            log_level="error",
            access_log=False,
            server_header=False,
            proxy_headers=False,  # or a proxy on this machine would no longer be seen as one
            ws="none",
            limit_concurrency=MAX_CONNECTIONS,
            timeout_graceful_shutdown=2,
            ssl_certfile=cert_file,
            ssl_keyfile=key_file,
        )
    )


def serve(
    app: ASGIApp, listener: socket.socket, cert_file: Path | None = None, key_file: Path | None = None
) -> None:
    """Until Ctrl-C or SIGTERM."""
    with contextlib.suppress(KeyboardInterrupt):
        make_server(app, cert_file, key_file).run([listener])
