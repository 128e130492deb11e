"""DMDATA.JP's HTTP API: it gives the ticket that opens a socket, and frees the slot of a dead one."""

import base64
import http.client
import json
import ssl
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import urlsplit

from drivers.errors import InputError
from drivers.tls import checking_context
from formats.dmdata import parse_message
from formats.text import read_text

TIMEOUT_S = 5.0
MAX_REPLY_BYTES = 1 << 16

# Our own words: a reply's are never repeated, since they could hold the key.
_REFUSALS = {
    400: "it did not understand the request",
    401: "the API key is not valid; see key_file",
    402: "there is no contract for these classifications",
    403: "the API key lacks a permission, or may not be used from this address",
    409: "all of the contract's connections are in use",
    429: "there were too many requests",
}


class FeedError(Exception):
    """Why there is no connection, in words that are fit for a log."""


@dataclass(frozen=True)
class Account:
    key_file: Path
    api_url: str
    servers: tuple[str, ...] = ()  # taken in turn by the connections; if empty, the one that the API names
    classifications: tuple[str, ...] = ("eew.forecast", "eew.warning")
    connections: int = 1
    keepalive_s: float = 5.0
    ca_file: Path | None = None


@dataclass(frozen=True)
class Ticket:
    socket_id: int
    url: str = field(repr=False)  # opens one socket, once


class Api:
    """Raises InputError if the key or the certificate file cannot be used."""

    def __init__(self, account: Account) -> None:
        self._account = account
        self.tls = checking_context(account.ca_file)
        self._authorization()

    def ticket(self, server: str | None) -> Ticket:
        request = {
            "classifications": self._account.classifications,
            "test": "including",  # JMA's hourly test shows that the whole path works
            "appName": "quakegate",
            "formatMode": "raw",
        }
        status, reply = self._call("POST", "/socket", json.dumps(request))
        if status != http.client.OK:
            raise FeedError(f"the API answered {status}: {_REFUSALS.get(status, 'it is out of order')}")
        try:
            socket = parse_message(reply)["websocket"]
            socket_id, url = int(socket["id"]), urlsplit(str(socket["url"]))
        except (InputError, LookupError, TypeError, ValueError, OverflowError):
            raise FeedError("the API's reply names no socket") from None
        if server:
            return Ticket(socket_id, f"{server}?{url.query}")
        api = urlsplit(self._account.api_url)
        if url.scheme != "wss" and (url.scheme, api.scheme, url.hostname) != ("ws", "http", api.hostname):
            raise FeedError("the API named a server without TLS")
        return Ticket(socket_id, url.geturl())

    def free(self, socket_id: int) -> None:
        """A dead socket keeps its slot for minutes unless it is closed here. Any answer will do."""
        self._call("DELETE", f"/socket/{socket_id}")

    def _call(self, method: str, path: str, body: str | None = None) -> tuple[int, bytes]:
        """http.client follows no redirect, so the key goes to the configured host and no other."""
        url = urlsplit(self._account.api_url)
        connection = (
            http.client.HTTPSConnection(url.netloc, timeout=TIMEOUT_S, context=self.tls)
            if url.scheme == "https"
            else http.client.HTTPConnection(url.netloc, timeout=TIMEOUT_S)
        )
        try:
            headers = {"Authorization": self._authorization(), "Content-Type": "application/json"}
            connection.request(method, url.path + path, body, headers)
            reply = connection.getresponse()
            return reply.status, reply.read(MAX_REPLY_BYTES)
        except InputError as error:
            raise FeedError(str(error)) from None
        except (OSError, http.client.HTTPException) as error:
            raise FeedError(f"cannot reach {url.netloc}: {cause(error)}") from None
        finally:
            connection.close()

    def _authorization(self) -> str:
        """Read for each request, so that a new key needs no restart."""
        key = read_text(self._account.key_file, 1 << 16).strip().partition("\n")[0].strip()
        if not key or not key.isascii() or not key.isprintable() or " " in key:
            raise InputError(
                f"{self._account.key_file}: the first line must be the API key, and nothing else"
            )
        return "Basic " + base64.b64encode(f"{key}:".encode()).decode()


def cause(error: Exception) -> str:
    """Without anything that the other side sent, and without the address, which holds the ticket."""
    if isinstance(error, ssl.SSLCertVerificationError):
        return f"its certificate is not trusted ({error.verify_message})"
    if isinstance(error, TimeoutError):
        return "no answer"
    return (error.strerror if isinstance(error, OSError) else None) or type(error).__name__
