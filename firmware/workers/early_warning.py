"""The worker that listens for early warnings, from any kind of feed, and asks for relays to open."""

import contextlib
import math
import select
import threading
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from drivers.folder_watch import FolderWatch, read_start
from drivers.mqtt import Connection, Endpoint, Message
from firmware.config import Config
from firmware.config.dmdata import Dmdata
from firmware.config.early_warning import EarlyWarning
from firmware.live.link import Link, LinkClosed
from firmware.live.messages import Condition, Note
from firmware.prediction.policy import gateway_site, make_judge
from firmware.status.text import duration, printable
from firmware.workers.telegram_decisions import Desk
from formats import eew
from formats.errors import InputError
from formats.terms_file import read_terms
from hazard.site_terms import SiteTerms
from hazard.source import Source

if TYPE_CHECKING:
    from drivers.dmdata.client import Client

TICK_S = 0.25
# Long enough to connect at the start, so that a healthy gateway does not begin with a warning.
GRACE_S = 3.0
MAX_STORED_FILES = 200
# Mosquitto accepts a subscription that its access list denies, and then delivers nothing. Without
# `silence_s`, only a message shows otherwise: one is expected soon, and then JMA's hourly tests.
FIRST_MESSAGE_S = 20.0
NEXT_MESSAGE_S = 7500.0

LOST, DEGRADED, UNPROVEN = "early_warning_feed", "early_warning_degraded", "early_warning_unproven"

Take = Callable[[bytes, str, bool], None]


class BrokerFeed:
    """The session is not persistent: a warning that was held back through an outage is of no use."""

    def __init__(self, endpoint: Endpoint, topic: str, take: Take) -> None:
        self._endpoint, self._topic, self._take = endpoint, topic, take
        self._connection: Connection | None = None

    def problem(self) -> str | None:
        if self._connection is None:
            try:
                self._connection = Connection(self._endpoint, topics=[self._topic], on_message=self._receive)
            except InputError as error:
                return str(error)
            self._connection.start()
        return self._connection.problem

    def _receive(self, message: Message) -> None:
        self._take(message.payload, f"topic {message.topic[:100]}", message.retain)


class FolderFeed:
    def __init__(self, folder: Path, max_age_s: float, take: Take, refuse: Callable[[str], None]) -> None:
        self._folder, self._max_age_s, self._take, self._refuse = folder, max_age_s, take, refuse
        self.watch: FolderWatch | None = None

    def problem(self) -> str | None:
        if self.watch and self.watch.intact():
            return None
        if self.watch:
            self.watch.close()
            self.watch = None
        try:
            self.watch = FolderWatch(self._folder)
            waiting = self.watch.written_since(time.time() - self._max_age_s)
        except OSError as error:
            return f"cannot watch the folder {self._folder}: {error.strerror}"
        # Newest first, so that a report which has since been revised or cancelled stops nothing.
        for path in waiting[:MAX_STORED_FILES]:
            self._read(path, stored=True)
        return None

    def read_new(self) -> None:
        for path in self.watch.finished() if self.watch else ():
            self._read(path, stored=False)

    def _read(self, path: Path, stored: bool) -> None:
        try:
            data = read_start(path, eew.MAX_BYTES + 1)
        except OSError as error:
            self._refuse(f"{path}: {error.strerror}")
            return
        if data is not None:
            self._take(data, str(path), stored)


class DmdataFeed:
    def __init__(self, section: Dmdata, take: Take, refuse: Callable[[str], None]) -> None:
        self._account, self._take, self._refuse = section.account(), take, refuse
        self.client: Client | None = None

    def problem(self) -> str | None:
        from drivers.dmdata.client import Client

        if self.client is None:
            try:
                self.client = Client(
                    self._account, lambda xml: self._take(xml, "DMDATA.JP", False), self._refuse
                )
            except InputError as error:
                return str(error)
            self.client.start()
        return self.client.problem


class Listener:
    def __init__(self, config: Config, section: EarlyWarning, link: Link) -> None:
        self._section, self._link = section, link
        site = gateway_site(config)
        judge = make_judge(section, self._read_terms(site.station))
        judge.of_source(
            Source(7, site.lat, site.lon, 10), [site]
        )  # so that the first telegram is not the slowest
        self._desk = Desk(judge, site, section.max_age_s, link.send)
        self._lock = threading.Lock()  # messages from the network come on threads of their own
        self._started_s = self._whole_s = time.monotonic()
        self._heard_s: dict[str, float] = {}  # by feed, so that one's heartbeat does not cover for another
        self._shown: dict[str, str | None] = {}  # empty at first, so a predecessor's warnings are cleared
        self._listening = False
        self._folder = section.folder and FolderFeed(
            section.folder, section.max_age_s, partial(self._take, "folder"), self._refuse
        )
        self._broker = section.broker and BrokerFeed(
            section.broker.endpoint(), section.topic, partial(self._take, "broker")
        )
        self._dmdata = section.dmdata and DmdataFeed(
            section.dmdata, partial(self._take, "dmdata"), self._refuse
        )

    def listen(self) -> None:
        try:
            self._listen()
        finally:
            if self._dmdata and self._dmdata.client:
                self._dmdata.client.close()

    def _listen(self) -> None:
        next_check_s = -math.inf
        while True:
            if time.monotonic() >= next_check_s:
                self._check_feeds()
                next_check_s = time.monotonic() + TICK_S
            watches = [self._folder.watch.fileno()] if self._folder and self._folder.watch else []
            select.select([self._link.fileno(), *watches], [], [], TICK_S)
            self._link.receive(0)
            if self._folder:
                self._folder.read_new()

    def _take(self, feed: str, data: bytes, name: str, stored: bool) -> None:
        with self._lock, contextlib.suppress(LinkClosed):
            if self._desk.take(data, name, time.time(), time.monotonic(), stored):
                self._heard_s[feed] = time.monotonic()

    def _refuse(self, problem: str) -> None:
        with self._lock, contextlib.suppress(LinkClosed):
            self._desk.refuse(problem)

    def _check_feeds(self) -> None:
        now_s = time.monotonic()
        with self._lock:
            self._desk.tick(now_s)
        feeds = (self._broker, self._folder, self._dmdata)
        problems = [problem for feed in feeds if feed and (problem := feed.problem())]
        if not problems and not self._listening:
            self._listening = True
            self._link.send(Note("early_warning_listening", "listening for early warnings"))
        problems = problems or self._silences(now_s)
        if problems and not self._listening and now_s - self._started_s < GRACE_S:
            return
        self._show(LOST, f"early-warning feed lost: {'; '.join(problems)}" if problems else None)
        self._show(DEGRADED, self._lasting_weakness(now_s))
        self._show(UNPROVEN, self._doubt_about_the_topic(now_s))

    def _silences(self, now_s: float) -> list[str]:
        if (silence_s := self._section.silence_s) is None:
            return []
        feeds = {"broker": self._broker, "folder": self._folder}
        return [
            f"no message for over {duration(silence_s)} from the {name}"
            for name, feed in feeds.items()
            if feed and now_s - self._heard_s.get(name, self._started_s) > silence_s
        ]

    def _lasting_weakness(self, now_s: float) -> str | None:
        weakness = self._dmdata.client.weakness if self._dmdata and self._dmdata.client else None
        if weakness is None:
            self._whole_s = now_s
        return weakness if now_s - self._whole_s > GRACE_S else None

    def _doubt_about_the_topic(self, now_s: float) -> str | None:
        heard_s = self._heard_s.get("broker")
        due_s = self._started_s + FIRST_MESSAGE_S if heard_s is None else heard_s + NEXT_MESSAGE_S
        if not self._broker or self._section.silence_s is not None or now_s < due_s:
            return None
        span = "since the start" if heard_s is None else f"for {duration(NEXT_MESSAGE_S)}"
        return f"nothing has come on {self._section.topic} {span}: does the broker deny the topic?"

    def _show(self, code: str, text: str | None) -> None:
        if code not in self._shown or text != self._shown[code]:
            self._shown[code] = text
            self._link.send(Condition(code, text and printable(text)))

    def _read_terms(self, station: str) -> SiteTerms | None:
        """Without its terms the prediction is poorer, but far better than none."""
        path, terms, problem = self._section.site_terms, None, None
        try:
            terms = read_terms(path) if path else None
        except InputError as error:
            problem = str(error)
        if terms and not terms.knows(station):
            problem = f"{path}: has no station {station!r}; set early_warning.station"
        text = problem and printable(f"predicting without site terms: {problem}")[:400]
        self._link.send(Condition("early_warning_terms", text))
        return terms


def run(config: Config, link: Link) -> None:
    if config.early_warning is not None:
        Listener(config, config.early_warning, link).listen()
