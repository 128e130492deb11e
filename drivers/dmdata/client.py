"""The connections to DMDATA.JP, kept up on a thread of their own, as one stream of telegrams."""

import asyncio
import hashlib
import random
import threading
import time
import traceback
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future
from dataclasses import dataclass
from itertools import cycle
from typing import Any, Self

from drivers.dmdata import session
from drivers.dmdata.api import Account, Api, FeedError
from drivers.errors import InputError
from formats.dmdata import telegram_in

RETRY_S = (0.5, 30.0)  # the first wait, which doubles, and the longest
QUIET_S = 7500.0  # two of JMA's hourly tests, which come among the forecasts
REMEMBERED_TELEGRAMS = 1000  # some minutes of the busiest series


def retry_waits_s() -> Iterator[float]:
    """Partly random, so that the clients of a restarted server do not all return together."""
    wait_s, longest_s = RETRY_S
    while True:
        yield wait_s * random.uniform(0.5, 1)
        wait_s = min(2 * wait_s, longest_s)


@dataclass
class _Link:
    servers: Iterator[str | None]  # each try takes the next, since they restart in turn
    problem: str | None = "not yet connected"
    granted: Sequence[str] = ()  # the classifications that it carries
    socket_id: int | None = None  # whose slot may still be taken


class Client:
    """Use it in `with`, or call `start` and `close`. Callbacks run on its thread.

    `on_telegram` gets JMA's XML, once, from whichever connection has it first. `on_refused` is told of a
    message that cannot be used. Raises InputError if the key or the certificate file cannot be used.
    """

    def __init__(
        self, account: Account, on_telegram: Callable[[bytes], None], on_refused: Callable[[str], None]
    ) -> None:
        self._account, self._api = account, Api(account)
        self._on_telegram, self._on_refused = on_telegram, on_refused
        servers = account.servers or (None,)
        shares = (
            servers[number % len(servers) :: account.connections] for number in range(account.connections)
        )
        self._links = [_Link(cycle(share)) for share in shares]
        self._thread = threading.Thread(target=lambda: asyncio.run(self._run()), daemon=True)
        self._seen: deque[bytes] = deque(maxlen=REMEMBERED_TELEGRAMS)
        self._delivered_s = time.monotonic()
        self._closing: Future[None] = Future()

    @property
    def problem(self) -> str | None:
        """Why no telegram can come; None while any connection works."""
        problems = [link.problem for link in self._links]
        return f"DMDATA.JP: {'; '.join(dict.fromkeys(filter(None, problems)))}" if all(problems) else None

    @property
    def weakness(self) -> str | None:
        """What is missing from a feed that works: a connection, a classification, or the telegrams."""
        if self.problem:
            return None
        found = [f"a connection is down: {problem}" for link in self._links if (problem := link.problem)]
        granted = [name for link in self._links if not link.problem for name in link.granted]
        found += [f"{name} is not delivered" for name in self._account.classifications if name not in granted]
        if "eew.forecast" in granted and time.monotonic() - self._delivered_s > QUIET_S:
            found.append("JMA's hourly test has not come for two hours; has the contract ended?")
        return f"DMDATA.JP: {'; '.join(dict.fromkeys(found))}" if found else None

    def start(self) -> None:
        self._thread.start()

    def close(self) -> None:
        """Leave in good order, which frees the slots for a successor."""
        if not self._closing.done():
            self._closing.set_result(None)
        self._thread.join(2 * session.PARTING_S)

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    async def _run(self) -> None:
        async with asyncio.TaskGroup() as group:
            tasks = [group.create_task(self._keep_up(link)) for link in self._links]
            await asyncio.wrap_future(self._closing)
            for task in tasks:
                task.cancel()

    async def _keep_up(self, link: _Link) -> None:
        waits_s = retry_waits_s()
        while True:
            began_s = time.monotonic()
            try:
                await self._connect_and_listen(link)
            except Exception as error:  # the link must outlive even a bug, and must not look well meanwhile
                if link.problem is None and time.monotonic() - began_s > RETRY_S[1]:
                    waits_s = retry_waits_s()
                if isinstance(error, FeedError):
                    link.problem = str(error)
                else:
                    link.problem = f"an unexpected {type(error).__name__}"
                    traceback.print_tb(error.__traceback__)
            await asyncio.sleep(next(waits_s))

    async def _connect_and_listen(self, link: _Link) -> None:
        if link.socket_id is not None:
            await asyncio.to_thread(self._api.free, link.socket_id)
            link.socket_id = None
        ticket = await asyncio.to_thread(self._api.ticket, next(link.servers))
        link.socket_id = ticket.socket_id
        async with session.opened(ticket, self._api.tls) as socket:
            async for message in session.messages(socket, self._account.keepalive_s, self._on_refused):
                if message.get("type") == "start":
                    granted = message.get("classifications")
                    link.granted = granted if isinstance(granted, list) else self._account.classifications
                    link.problem = None
                elif message.get("type") == "data":
                    self._deliver(message)

    def _deliver(self, message: dict[str, Any]) -> None:
        try:
            telegram = telegram_in(message)
        except InputError as error:
            self._on_refused(str(error))
            return
        # By content and not by `id`, so that a damaged copy cannot shut out the good one.
        digest = hashlib.sha256(telegram).digest()
        if digest not in self._seen:
            self._on_telegram(telegram)
            self._seen.append(digest)
            self._delivered_s = time.monotonic()
