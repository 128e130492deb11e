"""A stand-in for DMDATA.JP on loopback, with TLS, written from the provider's API reference (version 2).

It has the HTTP API and two WebSocket servers. No traffic of the real service was available to compare.
"""

import base64
import contextlib
import gzip
import hashlib
import io
import json
import secrets
import ssl
import threading
import time
import zipfile
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from typing import Any, Self
from urllib.parse import parse_qs, urlsplit

from websockets.exceptions import ConnectionClosed
from websockets.sync.server import ServerConnection, serve
from websockets.typing import Subprotocol

from bench.broker import HOST, free_port, make_certificate

SERVERS = ("tokyo", "osaka")
TICKET_S = 300


@dataclass
class Socket:
    request: dict[str, Any]
    issued_s: float
    ticket: str | None  # None once it has been used
    server: str = ""
    connection: ServerConnection | None = None  # while it takes up a slot
    half_open: bool = False
    ping_id: str | None = None  # of the ping that awaits its pong


def data_message(
    telegram: bytes, compression: str | None = "gzip", test: bool = False, product: str = "VXSE45"
) -> dict[str, Any]:
    body = gzip.compress(telegram, mtime=0) if compression == "gzip" else telegram
    if compression == "zip":
        with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
            archive.writestr("telegram.xml", telegram)
        body = packed.getvalue()
    return {
        "type": "data",
        "version": "2.0",
        "id": hashlib.sha384(body).hexdigest(),
        "classification": "eew.warning" if product == "VXSE43" else "eew.forecast",
        "head": {"type": product, "test": test, "xml": True},
        "format": "xml",
        "compression": compression,
        "encoding": "base64" if compression else "utf-8",
        "body": (base64.b64encode(body) if compression else body).decode(),
    }


class MockDmdata:
    """Use it in `with`, or call `start` and `stop`. It keeps its ports, and its files in `folder`."""

    def __init__(self, folder: Path, slots: int = 1, ping_s: float = 30.0) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        self.key = "mock-" + secrets.token_hex(16)
        self.key_file = folder.absolute() / "dmdata-key"
        self.key_file.touch(0o600)
        self.key_file.write_text(self.key + "\n")
        self.ca_file, private_key = make_certificate(folder.absolute())
        self.slots, self.ping_s = slots, ping_s
        self.contracts = ["eew.forecast", "eew.warning"]
        self.sockets: list[Socket] = []  # a socket's id is its place here
        self.calls: list[tuple[float, str, int]] = []  # to the API: monotonic time, method and status
        self.errors: list[int] = []  # the codes that the servers have sent
        self.pongs = 0
        self.api_refusals: deque[int] = deque()  # statuses for the next requests for a ticket
        self.socket_refusals: deque[int] = deque()  # error codes for the next connections
        self._tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        self._tls.load_cert_chain(self.ca_file, private_key)
        self._ports = {name: free_port() for name in ("api", *SERVERS)}
        self._running: contextlib.ExitStack | None = None
        self._lock = threading.RLock()

    def section(self) -> dict[str, Any]:
        """A `dmdata` table in which every address is the mock's."""
        return {
            "key_file": str(self.key_file),
            "ca_file": str(self.ca_file),
            "api_url": f"https://{HOST}:{self._ports['api']}/v2",
            "connections": self.slots,
            "servers": [self._url(server) for server in SERVERS],
        }

    def start(self) -> None:
        if self._running:
            return
        running = self._running = contextlib.ExitStack()
        api = running.enter_context(_ApiServer((HOST, self._ports["api"]), self._tls, self._answer))
        threading.Thread(target=api.serve_forever, args=[0.02], daemon=True).start()
        running.callback(api.shutdown)
        for name in SERVERS:
            server = serve(
                partial(self._serve, name),
                HOST,
                self._ports[name],
                ssl=self._tls,
                subprotocols=[Subprotocol("dmdata.v2")],
                ping_interval=None,
                close_timeout=0.2,
            )
            threading.Thread(target=server.serve_forever, daemon=True).start()
            running.callback(server.shutdown)
        running.callback(self.fail, 4503)

    def stop(self) -> None:
        if self._running:
            self._running.close()
        self._running = None

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    def open_sockets(self, server: str | None = None) -> list[Socket]:
        return [each for each in self.sockets if each.connection and server in (None, each.server)]

    def send(self, telegram: bytes) -> None:
        self.send_message(data_message(telegram))

    def send_message(self, message: dict[str, Any] | str, server: str | None = None) -> None:
        for socket in self.open_sockets(server):
            _say(socket, message)

    def fail(self, code: int, server: str | None = None) -> None:
        for socket in self.open_sockets(server):
            self._end(socket, code)

    def go_silent(self, server: str | None = None) -> None:
        """Half open: nothing passes either way, and the slot stays taken even if the client hangs up."""
        for socket in self.open_sockets(server):
            socket.half_open = True

    def _url(self, server: str) -> str:
        return f"wss://{HOST}:{self._ports[server]}/v2/websocket"

    def _answer(self, method: str, path: str, authorization: str, body: bytes) -> tuple[int, dict[str, Any]]:
        with self._lock:
            status = 404
            reply: dict[str, Any] = {}
            number = path.removeprefix("/v2/socket/")
            if authorization != "Basic " + base64.b64encode(f"{self.key}:".encode()).decode():
                status = 401
            elif (method, path) == ("POST", "/v2/socket"):
                status, reply = self._issue_ticket(json.loads(body))
            elif method == "DELETE" and number.isdigit() and int(number) < len(self.sockets):
                status = 200 if self.sockets[int(number)].connection else 404
                self._end(self.sockets[int(number)], 4808)
            self.calls.append((time.monotonic(), method, status))
        error = {"status": "error", "error": {"message": "Refused.", "code": status}}
        return status, {"status": "ok"} | reply if status == 200 else error

    def _issue_ticket(self, request: dict[str, Any]) -> tuple[int, dict[str, Any]]:
        if self.api_refusals:
            return self.api_refusals.popleft(), {}
        well_formed = (
            len(request.get("appName", "").encode()) <= 24 and request.get("formatMode", "raw") == "raw"
        )
        if not (well_formed and request.get("classifications")):
            return 400, {}
        request["classifications"] = [name for name in request["classifications"] if name in self.contracts]
        if not request["classifications"]:
            return 402, {}
        if len(self.open_sockets()) >= self.slots:
            return 409, {}
        ticket = "Tik." + secrets.token_hex(16)
        url = f"{self._url(SERVERS[0])}?ticket={ticket}"
        socket = {"id": len(self.sockets), "url": url, "protocol": ["dmdata.v2"], "expiration": TICKET_S}
        self.sockets.append(Socket(request, time.monotonic(), ticket))
        return 200, {"ticket": ticket, "websocket": socket, "classifications": request["classifications"]}

    def _serve(self, server: str, connection: ServerConnection) -> None:
        query = parse_qs(urlsplit(connection.request.path if connection.request else "").query)
        with self._lock:
            socket, refusal = self._admit(query.get("ticket", [""])[0])
            socket.server, socket.connection = server, connection
            if refusal:
                self._end(socket, refusal)
                return
            _say(socket, {"type": "start", "socketId": self.sockets.index(socket)} | socket.request)
        with contextlib.suppress(ConnectionClosed):
            self._converse(socket, connection)
        if not socket.half_open:
            socket.connection = None

    def _admit(self, ticket: str) -> tuple[Socket, int | None]:
        socket = next((each for each in self.sockets if each.ticket == ticket), None)
        if socket is None or time.monotonic() - socket.issued_s > TICKET_S:
            return Socket({}, 0.0, None), 4404 if ticket else 4400
        socket.ticket = None
        if self.socket_refusals:
            return socket, self.socket_refusals.popleft()
        return socket, 4409 if len(self.open_sockets()) >= self.slots else None

    def _converse(self, socket: Socket, connection: ServerConnection) -> None:
        ping_due_s = time.monotonic() + self.ping_s
        while True:
            try:
                text = connection.recv(max(ping_due_s - time.monotonic(), 0))
            except TimeoutError:
                if socket.ping_id:
                    self._end(socket, 4891)
                socket.ping_id, ping_due_s = secrets.token_hex(3), time.monotonic() + self.ping_s
                _say(socket, {"type": "ping", "pingId": socket.ping_id})
            else:
                if not socket.half_open:
                    self._hear(socket, text)

    def _hear(self, socket: Socket, text: str | bytes) -> None:
        try:
            message = json.loads(text)
        except ValueError:
            self._end(socket, 4641)
            return
        if message["type"] == "ping":
            _say(socket, message | {"type": "pong"})
        elif message.get("pingId") == socket.ping_id:
            socket.ping_id, self.pongs = None, self.pongs + 1
        else:
            self._end(socket, 4640)

    def _end(self, socket: Socket, code: int) -> None:
        if connection := socket.connection:
            self.errors.append(code)
            _say(socket, {"type": "error", "error": "Closed.", "code": code, "close": True})
            socket.connection = None
            connection.close()


def _say(socket: Socket, message: dict[str, Any] | str) -> None:
    if (connection := socket.connection) and not socket.half_open:
        with contextlib.suppress(ConnectionClosed):
            connection.send(message if isinstance(message, str) else json.dumps(message))


_Answer = Callable[[str, str, str, bytes], tuple[int, dict[str, Any]]]


class _ApiServer(ThreadingHTTPServer):
    def __init__(self, address: tuple[str, int], tls: ssl.SSLContext, answer: _Answer) -> None:
        super().__init__(address, _ApiRequest)
        self.socket = tls.wrap_socket(self.socket, server_side=True)
        self.answer = answer


class _ApiRequest(BaseHTTPRequestHandler):
    server: _ApiServer

    def do_POST(self) -> None:
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        status, reply = self.server.answer(
            self.command, self.path, self.headers.get("Authorization", ""), body
        )
        self.send_response(status)
        self.send_header("Content-Length", str(len(encoded := json.dumps(reply).encode())))
        self.end_headers()
        self.wfile.write(encoded)

    do_DELETE = do_POST

    def log_message(self, *_: Any) -> None:
        pass
