"""Taking a sensor out of the vote while somebody works on it.

An isolated sensor counts as failed, so the others need fewer votes and it never counts as keeping watch. For
the stated time its own votes are also muted. Time, or a restart, ends only the muting: the sensor may still
be lying on a bench, where it would outvote one that feels an earthquake. Only a person ends the rest.
"""

import math
from dataclasses import asdict, replace
from functools import partial
from typing import Any

from alarm.voting import Ballot
from drivers.clock import Clock
from firmware.config import Config
from firmware.core.channel import Channel
from firmware.core.gateway import Gateway
from firmware.core.journal import Journal
from firmware.latches.isolations import Isolation, isolations_path, read_isolations, write_isolations
from firmware.latches.saving_thread import LatchKeeper
from firmware.status.text import local

MAX_MINUTES = 24 * 60


class Isolator:
    """For the main thread."""

    def __init__(
        self, config: Config, gateway: Gateway, clock: Clock, journal: Journal, keeper: LatchKeeper
    ) -> None:
        self._gateway, self._clock, self._journal, self._keeper = gateway, clock, journal, keeper
        self._channels = {channel.name: channel for channel in gateway.channels}
        self._path, time_s = isolations_path(config.storage), clock.time_s()
        stored = read_isolations(self._path)
        self._damage = None
        if stored is None:  # any sensor may be off its mount, so none may outvote another
            gateway.ballot = Ballot(len(gateway.channels), 1, config.voting.window_s)
            self._damage = f"{self._path} is damaged; see that every sensor is mounted, delete it and restart"
            journal.warn("isolated", f"any sensor alone stops trains, since {self._damage}")
        known = {one.sensor: replace(one, until_s=min(one.until_s, time_s)) for one in stored or ()}
        # An edit of the configuration may have left no other sensor.
        is_any_left = bool(self._channels.keys() - known.keys())
        self._isolations = {name: known[name] for name in self._channels if name in known and is_any_left}
        self._overdue = set(self._isolations)
        for name in self._isolations:
            self._channels[name].isolated = True
            self._warn(name)

    @property
    def isolated(self) -> list[dict[str, Any]]:
        return list(map(asdict, self._isolations.values()))

    def request(self, sensor: str, minutes: float | None, reason: str, by: str, user: str) -> str | None:
        """Isolate it, or with no `minutes` put it back. Returns why not, or None."""
        who = by if user == by else f"{by} (user {user})"
        data = {"sensor": sensor, "minutes": minutes, "reason": reason, "by": by, "user": user}
        with self._gateway.lock:
            if (channel := self._channels.get(sensor)) is None:
                refusal: str | None = f"the running gateway has only {', '.join(self._channels)}"
            elif minutes is None:
                refusal = self._put_back(channel)
            else:
                refusal = self._isolate(channel, minutes, reason, by)
        if refusal:
            self._journal.add("note", "isolation_refused", f"{sensor}: refused to {who}: {refusal}", data)
            return refusal
        done = "put back" if minutes is None else f"isolated for {minutes:g} min ({reason})"
        self._journal.add("note", "isolation", f"{sensor} was {done} by {who}", data)
        self._keeper.keep(self._path, partial(write_isolations, isolations=list(self._isolations.values())))
        self._overdue.discard(sensor)
        self._warn(sensor)
        return None

    def look(self) -> None:
        for name in self._isolations.keys() - self._overdue:
            if self._clock.now_s() >= self._channels[name].muted_until_s:
                self._overdue.add(name)
                self._warn(name)

    def _isolate(self, channel: Channel, minutes: float, reason: str, by: str) -> str | None:
        if self._damage:
            return self._damage
        if not 0 < minutes <= MAX_MINUTES:
            return f"the time must be more than 0 and at most {MAX_MINUTES} minutes"
        if not any(other.seeing for other in self._channels.values() if other is not channel):
            return "no other sensor is watching; to work on the last one, use the signalling's bypass switch"
        channel.isolated, channel.muted_until_s = True, self._clock.now_s() + 60 * minutes
        until_s = self._clock.time_s() + 60 * minutes
        self._isolations[channel.name] = Isolation(channel.name, by, reason, until_s)
        return None

    def _put_back(self, channel: Channel) -> str | None:
        """Not in shaking: more votes would be needed in an earthquake, or a knock would stop trains."""
        if not channel.isolated:
            return "it is not isolated"
        for one in self._channels.values():
            if one.fault is None and (one.watch.shaking or (one is channel and one.exceeded)):
                return f"{one.name} has felt shaking; leave it still, for up to two minutes"
        channel.isolated, channel.muted_until_s = False, -math.inf
        del self._isolations[channel.name]
        return None

    def _warn(self, name: str) -> None:
        code, text = f"isolated:{name}", None
        if one := self._isolations.get(name):
            self._journal.warnings.pop(code, None)  # so that each change is journalled
            text = f"{name} is isolated by {one.by} ({one.reason}) until {local(one.until_s)}"
            if name in self._overdue:
                text = (
                    f"{name} votes again, but is not trusted until `quakegate isolate {name} --end`; "
                    f"it was isolated by {one.by} ({one.reason})"
                )
        self._journal.warn(code, text)
