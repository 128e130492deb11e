"""The notifier's loop: look, keep, send. A message leaves the outbox only once its service has taken it."""

import contextlib
import math
import time
from collections.abc import Callable
from concurrent.futures import Executor, Future
from dataclasses import dataclass
from pathlib import Path

from firmware.config.notify import Notify
from firmware.live.control import sole_owner
from firmware.notifications.channels import Channel, read_channels
from firmware.notifications.health import HEALTH_FILE, WRITE_EVERY_S
from firmware.notifications.news import News
from firmware.notifications.notice import Notice, Source
from firmware.notifications.outbox import OUTBOX_FILE, Damaged, Outbox, Queue, read_outbox, write_outbox
from firmware.notifications.pulse import write_pulse
from firmware.notifications.wording import compose

STEP_S = 1.0
FIRST_RETRY_S, LONGEST_RETRY_S = 5.0, 120.0
_LEAST_GRAVE = Notice("warning", 0.0).rank


@dataclass
class Delivery:
    """How things stand with one address."""

    sending: tuple[Future[str | None], Queue] | None = None
    due_s: float = -math.inf
    sent_rank: int = 0  # of the last message's gravest notice; a graver one does not wait for `due_s`
    retry_s: float = FIRST_RETRY_S
    problem: str | None = None


class Notifier:
    """`senders` has a thread for each address, so that one which hangs delays no other."""

    def __init__(
        self,
        name: str,
        settings: Notify,
        folder: Path,
        source: Source,
        senders: Executor,
        log: Callable[[str], None],
    ) -> None:
        self._name, self._settings, self._folder = name, settings, folder
        self._source, self._senders, self._log = source, senders, log
        try:
            self.outbox = read_outbox(folder)
        except Damaged as error:
            with contextlib.suppress(OSError):
                (folder / OUTBOX_FILE).replace(folder / f"{OUTBOX_FILE}.damaged")
            self.outbox = Outbox()
            self.outbox.add([Notice("unreadable", time.time(), text=f"{error}, and was set aside")])
        self._news = News(self.outbox.told, 3600 * settings.remind_h)
        self._channels: list[Channel] = []
        self._deliveries: dict[str, Delivery] = {}
        self._addresses_stamp: object = "unread"
        self._address_problems: list[str] = []
        self._saved: Outbox | None = None
        self._disk_problem: str | None = None
        self.problems: list[str] = []
        self._health_due_s = -math.inf

    def step(self, time_s: float, monotonic_s: float) -> None:
        self._follow_addresses()
        look = self._source.look(self.outbox.mark, time_s)
        self.outbox.mark = look.mark
        if news := self._news.take(look, time_s, monotonic_s):
            self.outbox.add(news)
        self.conclude(monotonic_s)
        for channel in self._channels:
            self._send_if_due(channel, monotonic_s)
        self._report(monotonic_s)

    def conclude(self, monotonic_s: float) -> None:
        """Take what has been sent out of the outbox, and save that."""
        for channel in self._channels:
            delivery = self._deliveries[channel.id]
            if not delivery.sending or not delivery.sending[0].done():
                continue
            (outcome, sent), delivery.sending = delivery.sending, None
            delivery.problem = outcome.result()
            if delivery.problem:
                delivery.due_s = monotonic_s + delivery.retry_s
                delivery.retry_s = min(2 * delivery.retry_s, LONGEST_RETRY_S)
            else:
                self.outbox.queues[channel.id].remove(sent)
                delivery.due_s, delivery.retry_s = monotonic_s + self._settings.digest_s, FIRST_RETRY_S
                self._log(f"sent to {channel.name}: {len(sent)} in one message")
        self._save()

    def _send_if_due(self, channel: Channel, monotonic_s: float) -> None:
        delivery, queue = self._deliveries[channel.id], self.outbox.queues[channel.id]
        if delivery.sending or not queue.notices:
            return
        rank = min(notice.rank for notice in queue.notices)
        if monotonic_s >= delivery.due_s or rank < delivery.sent_rank:
            sent = queue.model_copy(deep=True)
            outcome = self._senders.submit(send, channel, self._name, sent, self._settings.language)
            delivery.sending, delivery.sent_rank = (outcome, sent), rank

    def _follow_addresses(self) -> None:
        path, stamp = self._settings.addresses_file, None
        with contextlib.suppress(OSError):
            stamp = (found := path.stat()).st_ino, found.st_ctime_ns, found.st_size
        if stamp != self._addresses_stamp:
            self._addresses_stamp = stamp
            self._channels, self._address_problems = read_channels(path)
            ids = [channel.id for channel in self._channels]
            self.outbox.address_to(ids, not self._address_problems)
            self._deliveries = {key: self._deliveries.get(key, Delivery()) for key in ids}

    def _save(self) -> None:
        """On a failing disk it goes on from memory."""
        if self.outbox != self._saved:
            try:
                write_outbox(self._folder, self.outbox)
                self._saved, self._disk_problem = self.outbox.model_copy(deep=True), None
            except OSError as error:
                self._disk_problem = f"{self._folder}: the outbox cannot be saved: {error.strerror}"

    def _report(self, monotonic_s: float) -> None:
        problems = [*self._address_problems, *filter(None, [self._disk_problem])]
        for channel in self._channels:
            if problem := self._deliveries[channel.id].problem:
                problems.append(f"cannot notify {channel.name}: {problem}")
        for problem in problems:
            if problem not in self.problems:
                self._log(problem)
        if problems != self.problems or monotonic_s >= self._health_due_s:
            write_pulse(self._folder / HEALTH_FILE, {"problems": problems})
            self.problems, self._health_due_s = problems, monotonic_s + WRITE_EVERY_S


def send(channel: Channel, name: str, queue: Queue, language: str) -> str | None:
    title, _ = compose(name, queue, language, channel.room())
    _, body = compose(name, queue, language, channel.room(title))
    return channel.send(title, body, min(notice.rank for notice in queue.notices) <= _LEAST_GRAVE)


def sole_notifier(folder: Path) -> contextlib.AbstractContextManager[None]:
    """A second one would send everything twice."""
    return sole_owner(folder, f"a notifier is running from {folder} already")
