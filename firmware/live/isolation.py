"""Taking a sensor out of the vote while somebody works on it.

An isolated sensor counts as failed, so the others need fewer votes and it never counts as keeping watch. For
the stated time its own votes are also muted. Time, or a restart, ends only the muting: the sensor may still
be lying on a bench, where it would outvote one that feels an earthquake. Only a person ends the rest,
even if the configuration no longer has that name.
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
_SHAKEN = "{} has felt shaking; leave it still, for up to two minutes"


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
        if stored is None:
            self._damage = f"{self._path} is damaged; see that every sensor is mounted, delete it and restart"
            journal.warn("isolated", f"any sensor alone stops trains, since {self._damage}")
        self._isolations = {
            one.sensor: replace(one, until_s=min(one.until_s, time_s)) for one in stored or ()
        }
        self._overdue = set(self._isolations)
        self._rules, self._told = config.alarm_rules, dict.fromkeys(self._channels, frozenset[int]())
        self._usual_ballot = gateway.ballot
        self._any_one_ballot = Ballot(len(gateway.channels), 1, config.voting.window_s)
        self._apply()
        for name in self._isolations:
            self._warn(name)

    @property
    def isolated(self) -> list[dict[str, Any]]:
        return list(map(asdict, self._isolations.values()))

    def request(self, sensor: str, minutes: float | None, reason: str, by: str, user: str) -> str | None:
        """Isolate it, or with no `minutes` put it back. Returns why not, or None."""
        who = by if user == by else f"{by} (user {user})"
        data = {"sensor": sensor, "minutes": minutes, "reason": reason, "by": by, "user": user}
        with self._gateway.lock:
            if minutes is None and sensor in self._isolations:
                refusal = self._put_back(sensor)
            elif sensor not in self._channels:
                refusal = f"the running gateway has only {', '.join(self._channels)}"
            elif minutes is None:
                refusal = "it is not isolated"
            else:
                refusal = self._isolate(self._channels[sensor], minutes, reason, by)
            self._apply()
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
        for name, channel in self._channels.items():  # it may be an earthquake that the others feel less
            unheard = channel.exceeded if self._clock.now_s() < channel.muted_until_s else frozenset()
            for rule in sorted(unheard - self._told[name]):
                text = f"{name} exceeded {self._rules[rule]} while isolated"
                self._journal.add("note", "isolated_shaking", text, {"sensor": name})
            self._told[name] = unheard

    def _apply(self) -> None:
        """While it is not known which sensor is off its mount, none may outvote another."""
        for name, channel in self._channels.items():
            channel.isolated = name in self._isolations
        is_unknown = self._damage or self._isolations.keys() - self._channels.keys()
        self._gateway.ballot = self._any_one_ballot if is_unknown else self._usual_ballot

    def _isolate(self, channel: Channel, minutes: float, reason: str, by: str) -> str | None:
        """Not while it shakes: it may be the only one whose shaking holds a relay open, or bars a reset."""
        if self._damage:
            return self._damage
        if not 0 < minutes <= MAX_MINUTES:
            return f"the time must be more than 0 and at most {MAX_MINUTES} minutes"
        if not any(other.seeing for other in self._channels.values() if other is not channel):
            return "no other sensor is watching; to work on the last one, use the signalling's bypass switch"
        if _is_shaken(channel, or_voting=True):
            return _SHAKEN.format(channel.name)
        channel.muted_until_s = self._clock.now_s() + 60 * minutes
        until_s = self._clock.time_s() + 60 * minutes
        self._isolations[channel.name] = Isolation(channel.name, by, reason, until_s)
        return None

    def _put_back(self, name: str) -> str | None:
        """Not in shaking: more votes would be needed in an earthquake, or a knock would stop trains."""
        channel = self._channels.get(name)
        for one in self._channels.values():
            if _is_shaken(one, or_voting=channel in (one, None)):
                return _SHAKEN.format(one.name)
        if channel:
            channel.muted_until_s = -math.inf
        del self._isolations[name]
        return None

    def _warn(self, name: str) -> None:
        code, text = f"isolated:{name}", None
        if one := self._isolations.get(name):
            self._journal.warnings.pop(code, None)  # so that each change is journalled
            text = f"{name} is isolated by {one.by} ({one.reason}) until {local(one.until_s)}"
            if name not in self._channels:
                text = (
                    f"{name} was isolated by {one.by} ({one.reason}) and is no longer configured; any sensor "
                    f"alone stops trains until all are mounted and you run `quakegate isolate {name} --end`"
                )
            elif name in self._overdue:
                text = (
                    f"{name} votes again, but is not trusted until `quakegate isolate {name} --end`; "
                    f"it was isolated by {one.by} ({one.reason})"
                )
        self._journal.warn(code, text)


def _is_shaken(channel: Channel, or_voting: bool) -> bool:
    """A faulty sensor does not count: one with a railed axis may never come to rest."""
    return channel.fault is None and (channel.watch.shaking or (or_voting and bool(channel.exceeded)))
