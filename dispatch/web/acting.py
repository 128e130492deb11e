"""The routes that change something. Each needs TLS or loopback, our own page, and a log-in."""

import contextlib
import secrets
import sqlite3
import time
from collections.abc import Callable
from typing import Annotated, TypeVar

from pydantic import BaseModel, ConfigDict, Field, ValidationError
from starlette.concurrency import run_in_threadpool
from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import Route

from dispatch.config import MAX_GATEWAYS
from dispatch.dispatcher import Dispatcher
from dispatch.ledger.rows import MAX_NOTE, Outcome
from dispatch.storage.history import Declined, Entry
from dispatch.web.accounts import MAX_NAME, MAX_PASSWORD, SESSION_S, Session, Sessions
from firmware.status.text import printable
from firmware.web.hosts import host_of, is_loopback
from firmware.web.server import json_response

COOKIE = "quakegate_line"
MAX_BODY_BYTES = 512 * 1024
MAX_ADDRESS = 64
STATUS = {
    "invalid": 400,
    "password": 401,
    "log_in": 401,
    "insecure": 403,
    "forged": 403,
    "rate": 429,
    "database": 503,
}

Word = Annotated[str, Field(max_length=100)]


class Form(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False)


class LogIn(Form):
    name: str = Field(max_length=4 * MAX_NAME)
    password: str = Field(max_length=MAX_PASSWORD)


class Acknowledgement(Form):
    ids: list[Word] = Field(max_length=4 * MAX_GATEWAYS)


class SignOffForm(Form):
    from_km: float
    to_km: float
    outcome: Outcome
    basis: str = Field(max_length=MAX_BODY_BYTES)
    note: str = Field("", max_length=MAX_NOTE)
    rows: list[Word] | None = None  # the ids of those to close; by default, those shown in the range
    speed_kmh: int | None = None
    line: Word | None = None  # needed where there are several


class SlowOrderForm(Form):
    from_km: float
    to_km: float
    speed_kmh: int
    note: str = Field(max_length=MAX_NOTE)
    line: Word | None = None


class OutOfServiceForm(Form):
    gateway: Word
    reason: str = Field(max_length=MAX_NOTE)
    hours: float


class InServiceForm(Form):
    gateway: Word


class Withdrawal(Form):
    id: int


class ResetForm(Form):
    gateway: Word
    latch_id: Word
    confirm: Word | None = None  # needed over track that is still to be inspected


Filled = TypeVar("Filled", bound=Form)


class Acting:
    def __init__(self, dispatcher: Dispatcher) -> None:
        self._dispatcher, self._web = dispatcher, dispatcher.line.config.web
        self._sessions = Sessions(dispatcher.store)

    def allowed_hosts(self) -> tuple[str, ...] | None:
        """With accounts there is always a list: by default, the address that we listen on."""
        if self._web.allowed_hosts is None and self._sessions.accounts:
            return (self._web.host.lower(),)
        return self._web.allowed_hosts

    def routes(self) -> list[Route]:
        return [
            Route("/api/session", lambda request: self._about(self._session(request))),
            self._post("log-in", LogIn, self._log_in),
            self._post("log-out", Form, self._log_out),
            self._post("acknowledge", Acknowledgement, self._acknowledge),
            self._post("sign-off", SignOffForm, self._sign_off),
            self._post("slow-order", SlowOrderForm, self._order_slow),
            self._post("withdraw", Withdrawal, self._withdraw),
            self._post("reset", ResetForm, self._reset),
            self._post("out-of-service", OutOfServiceForm, self._take_out),
            self._post("in-service", InServiceForm, self._put_back),
        ]

    def _log_in(self, request: Request, form: LogIn) -> Response:
        address = _address(request)
        token, session = self._sessions.log_in(form.name, form.password, address, time.monotonic())
        with contextlib.suppress(sqlite3.Error):  # on a full disk, alerts can still be acknowledged
            self._dispatcher.store.append(
                Entry(time.time(), "log_in", session.name, detail={"from": address})
            )
        response = self._about(session)
        response.set_cookie(
            COOKIE, token, SESSION_S, secure=_is_tls(request), httponly=True, samesite="strict"
        )
        return response

    def _log_out(self, request: Request, form: Form) -> Response:
        self._person(request)
        self._sessions.log_out(request.cookies[COOKIE])
        response = self._about(None)
        response.delete_cookie(COOKIE, secure=_is_tls(request), httponly=True, samesite="strict")
        return response

    def _acknowledge(self, request: Request, form: Acknowledgement) -> None:
        by = self._person(request)
        self._dispatcher.act(lambda desk, now_s, _: desk.acknowledge(set(form.ids), by, now_s))

    def _sign_off(self, request: Request, form: SignOffForm) -> None:
        by = self._person(request)
        self._dispatcher.act(lambda desk, now_s, _: desk.sign_off(**dict(form), by=by, now_s=now_s))

    def _order_slow(self, request: Request, form: SlowOrderForm) -> None:
        by = self._person(request)
        self._dispatcher.act(lambda desk, now_s, _: desk.order_slow(**dict(form), by=by, now_s=now_s))

    def _withdraw(self, request: Request, form: Withdrawal) -> None:
        by = self._person(request)
        self._dispatcher.act(lambda desk, now_s, _: desk.withdraw(form.id, by, now_s))

    def _take_out(self, request: Request, form: OutOfServiceForm) -> None:
        by = self._person(request)
        self._dispatcher.act(
            lambda desk, now_s, _: desk.out_of_service.take_out(
                form.gateway, form.reason, form.hours, by, now_s
            )
        )

    def _put_back(self, request: Request, form: InServiceForm) -> None:
        by = self._person(request)
        self._dispatcher.act(lambda desk, now_s, _: desk.out_of_service.put_back(form.gateway, by, now_s))

    def _reset(self, request: Request, form: ResetForm) -> None:
        by = self._person(request)
        self._dispatcher.act(
            lambda desk, now_s, steady_s: desk.order_reset(
                form.gateway, form.latch_id, by, now_s, steady_s, form.confirm
            )
        )

    def _post(
        self, name: str, form: type[Filled], handle: Callable[[Request, Filled], Response | None]
    ) -> Route:
        async def endpoint(request: Request) -> Response:
            try:
                self._check_channel(request)
                filled = await _read(request, form)
                return await run_in_threadpool(handle, request, filled) or json_response({"done": True})
            except sqlite3.Error as error:
                return _refusal(Declined("database", f"not done, since it cannot be recorded: {error}"))
            except Declined as error:
                return _refusal(error)

        return Route(f"/api/{name}", endpoint, methods=["POST"])

    def _check_channel(self, request: Request) -> None:
        host, origin = request.headers.get("host", ""), request.headers.get("origin")
        page = host if origin is None else origin.partition("://")[2]
        # A proxy may put its own Host on the request; the browser's name for us must then be a listed one.
        is_ours = page == host or host_of(page) in (self._web.allowed_hosts or ())
        is_json = request.headers.get("content-type", "").partition(";")[0].strip() == "application/json"
        if not (is_ours and is_json) or request.headers.get("sec-fetch-site", "same-origin") != "same-origin":
            raise Declined("forged", "the request did not come from the dispatcher's page")
        if not _is_tls(request) and not (is_loopback(_address(request)) and is_loopback(host_of(page))):
            raise Declined("insecure", "acting needs TLS, or a browser on the server itself")

    def _session(self, request: Request) -> Session | None:
        return self._sessions.find(request.cookies.get(COOKIE, ""), time.monotonic())

    def _person(self, request: Request) -> str:
        session = self._session(request)
        if session is None:
            raise Declined("log_in", "log in first")
        if not secrets.compare_digest(
            request.headers.get("x-csrf-token", "").encode(), session.csrf_token.encode()
        ):
            raise Declined("forged", "the request did not come from the dispatcher's page")
        return session.name

    def _about(self, session: Session | None) -> Response:
        return json_response(
            {
                "has_accounts": bool(self._sessions.accounts),
                "name": session and session.name,
                "csrf_token": session and session.csrf_token,
            }
        )


def _is_local(request: Request) -> bool:
    return request.client is not None and is_loopback(request.client.host)


def _address(request: Request) -> str:
    """The browser's. A proxy on this machine adds it last, after whatever the browser itself claimed."""
    forwarded = ",".join(request.headers.getlist("x-forwarded-for")).rpartition(",")[2].strip()
    if forwarded and _is_local(request):
        return printable(forwarded[:MAX_ADDRESS])
    return request.client.host if request.client else ""


def _is_tls(request: Request) -> bool:
    """Our own, or that of a proxy on this machine."""
    headers = request.headers
    is_proxied = _is_local(request) and (
        headers.get("origin", "").startswith("https://") or headers.get("x-forwarded-proto") == "https"
    )
    return request.scope["scheme"] == "https" or is_proxied


async def _read(request: Request, form: type[Filled]) -> Filled:
    body = bytearray()
    async for chunk in request.stream():
        body += chunk
        if len(body) > MAX_BODY_BYTES:
            raise Declined("invalid", f"the request is larger than {MAX_BODY_BYTES} bytes")
    try:
        return form.model_validate_json(body)
    except ValidationError as error:
        first = error.errors()[0]
        raise Declined("invalid", f"{'.'.join(map(str, first['loc'])):.60}: {first['msg']}") from None


def _refusal(error: Declined) -> Response:
    return json_response(
        {"error": str(error), "code": error.code} | error.detail, STATUS.get(error.code, 409)
    )
