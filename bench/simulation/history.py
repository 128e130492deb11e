"""What happens to a short line, drawn from a seed alone: the same seed is always the same history.

Troubles come in episodes around each earthquake, since that is where they matter and where chance alone
would seldom put them. Times are whole seconds from the start.
"""

from dataclasses import dataclass, field
from random import Random
from typing import Any, Literal

NAMES = ("west", "middle", "east")
POSTS_KM = (3.0, 9.0, 15.0)
LENGTH_KM = 18.0
JUNCTION, BRANCH_KM = "middle", 4.0  # some histories have a branch, due east from that gateway
SHAKING_S = 3
SETTLED_S = 4  # from switching on until the first episode
DAY_S = 86_400

# dead: no samples. stuck: one axis stays put. garbled: not numbers. faded: 60 % gain, gravity too.
# loose: gravity and noise but none of the ground's motion, which a gateway cannot tell.
Fault = Literal["dead", "stuck", "garbled", "faded", "loose"]
FAULTS: tuple[Fault, ...] = ("dead", "dead", "stuck", "stuck", "garbled", "faded", "loose")
# How far into its second a gateway gets before it dies.
Stage = Literal["nothing", "relays", "latches", "recorder", "everything"]
STAGES: tuple[Stage, ...] = ("nothing", "relays", "latches", "recorder", "everything")
EDITS = ("rename relay", "drop relay", "reorder rules", "raise thresholds", "rename sensors", "change votes")
DISPATCHERS = ("sato", "ito")
_OFFICE_WORK = {  # and how common each is
    "sign_off_rows": 6,
    "sign_off_range": 5,
    "order_slow": 4,
    "change_order": 2,
    "withdraw": 3,
    "acknowledge": 2,
    "edit_route": 0.8,
    "back_up": 0.8,
    "restore": 0.4,
}
CLOCK_ERRORS_S = (-2 * DAY_S, -3600, -100, -20, -4, 3, 20, 100, 3600, 2 * DAY_S)


@dataclass(frozen=True)
class Happening:
    """`what` names a method of `World`, and `details` are its arguments."""

    at_s: int
    what: str
    details: dict[str, Any]

    def __str__(self) -> str:
        details = ", ".join(f"{name} {value}" for name, value in self.details.items())
        return f"{self.at_s:6} s  {self.what.replace('_', ' ')}: {details}".rstrip(": ")


@dataclass(frozen=True)
class Site:
    name: str
    sensors: int
    votes: int
    window_s: int
    hold_s: int
    latch_after_s: int | None
    has_clock_battery: bool
    hears_neighbours: bool


@dataclass
class History:
    seed: int
    sites: tuple[Site, ...]
    inspection: dict[str, Any]
    happenings: list[Happening] = field(default_factory=list)
    end_s: int = 0
    # What the two dispatchers and the office's engineer do. `what` names a method of `Staff`.
    in_the_office: list[Happening] = field(default_factory=list)
    network: dict[str, Any] | None = None  # if there is a branch: how the main line is divided

    def __str__(self) -> str:
        events = sorted(self.happenings + self.in_the_office, key=lambda happening: happening.at_s)
        return "\n".join(map(str, [*self.sites, self.inspection, self.network or "no branch", *events]))


def draw(seed: int) -> History:
    history = _Author(seed).history
    history.in_the_office = _office_work(history)
    random = Random(f"railway {seed}")
    if random.random() < 0.3:
        _add_a_branch(history, random)
    if random.random() < 0.3:
        _add_maintenance(history, random)
    for happenings in (history.happenings, history.in_the_office):
        happenings.sort(key=lambda happening: happening.at_s)
    return history


def _add_a_branch(history: History, random: Random) -> None:
    rounding = random.choice((None, None, "stations", "sections"))
    history.network = {"soft_ground": rounding == "sections" or random.random() < 0.5, "round_to": rounding}
    if random.random() < 0.2:
        at_s = random.randrange(history.end_s)
        history.in_the_office.append(Happening(at_s, "edit_route", {"change": "rename branch"}))


def _add_maintenance(history: History, random: Random) -> None:
    """A gateway is taken out of service just before an earthquake or just after, and is often off."""
    times_s = [one.at_s for one in history.happenings if one.what == "earthquake"]
    for _ in range(random.choice((1, 1, 2))):
        shock_s, site = random.choice(times_s), {"site": random.choice(NAMES)}
        at_s = max(shock_s + random.choice((-7, -7, -7, -2, 1, 5, 20, 70)), 1)
        history.in_the_office.append(Happening(at_s, "take_out", site))
        if random.random() < 0.5:
            off = site | {"how": "orderly", "after": "everything"}
            history.happenings.append(Happening(max(shock_s - 4, SETTLED_S), "halt", off))
        if random.random() < 0.4:
            history.in_the_office.append(Happening(at_s + random.choice((3, 12, 40, 90)), "put_back", site))


def _office_work(history: History) -> list[Happening]:
    """From random numbers of its own, so that it changes nothing of what happens beside the track."""
    random = Random(f"office {history.seed}")
    work: list[Happening] = []
    if random.random() < 0.4:
        return work
    times_s = [one.at_s for one in history.happenings if one.what == "earthquake"]
    for _ in range(random.randint(4, 24)):
        at_s = random.choice(times_s) + random.choice((-5, 2, 20, 66, 66, 70, 70, 80, 100, 150, 700))
        what = random.choices(list(_OFFICE_WORK), list(_OFFICE_WORK.values()))[0]
        details: dict[str, Any] = {}
        if what == "edit_route":
            details = {"change": random.choice(("renumber", "renumber", "drop gateway"))}
        elif what not in ("back_up", "restore"):
            details = {"who": random.choice(DISPATCHERS), "choice": random.randrange(1000)}
            if random.random() < 0.6:  # or the page is as they last saw it
                work.append(Happening(at_s, "look", {"who": details["who"]}))
        work.append(Happening(min(at_s + random.choice((0, 0, 0, 5, 40)), history.end_s - 1), what, details))
    return sorted(work, key=lambda happening: happening.at_s)


class _Author:
    def __init__(self, seed: int) -> None:
        self._random = random = Random(seed)
        self.history = History(seed, tuple(map(self._site, NAMES)), self._inspection())
        for site in self.history.sites:
            if random.random() < 0.15:
                self._add(0, "set_clock", site=site.name, error_s=random.choice(CLOCK_ERRORS_S))
            self._add(0, "start", site=site.name)
        now_s = SETTLED_S
        for number in range(random.choice((1, 1, 1, 1, 2))):
            if number:
                now_s += random.choice((0, 0, 30, 120, 700, 4000))
            now_s = self._swarm(now_s) if random.random() < 0.004 else self._episode(now_s)
        self.history.happenings.sort(key=lambda happening: happening.at_s)
        self.history.end_s = self.history.happenings[-1].at_s + random.choice((15, 100, 100, 700, 4000))

    def _site(self, name: str) -> Site:
        choice = self._random.choice
        sensors, votes = choice([(1, 1)] * 12 + [(2, 2)] * 3 + [(2, 1), (3, 2)])
        window_s, hold_s, latch_after_s = choice((2, 2, 10)), choice((20, 1800)), choice((None, 10, 60))
        battery, neighbours = self._random.random() < 0.7, self._random.random() < 0.1
        return Site(name, sensors, votes, window_s, hold_s, latch_after_s, battery, neighbours)

    def _inspection(self) -> dict[str, Any]:
        choice = self._random.choice
        return {
            "index": choice(("intensity", "intensity", "intensity", "si_kine", "pga_5hz_gal")),
            "method": choice(["section"] * 8 + ["paper"] * 3 + ["kriging"]),
            "silent": choice(["inspect"] * 3 + ["slow"]),
            **choice(({}, {}, {"hold_h": 0.1})),
        }

    def _add(self, at_s: int, what: str, **details: Any) -> None:
        self.history.happenings.append(Happening(max(at_s, 0), what, details))

    def _intensities(self) -> tuple[float, ...]:
        """Felt everywhere alike, or strongly at one place."""
        random = self._random
        general = random.choice((0.5, 0.5, 2.8, 4.3, 5.5))
        levels = [general + random.uniform(-0.3, 0.5) for _ in NAMES]
        levels[random.randrange(len(NAMES))] = random.choice((2.8, 4.3, 5.0, 6.5, 6.5))
        return tuple(round(level, 1) for level in levels)

    def _episode(self, start_s: int) -> int:
        """An earthquake, perhaps its aftershocks, and trouble. Returns when it is over."""
        random, first = self._random, len(self.history.happenings)
        shocks_s = [start_s + 9]
        while random.random() < 0.25:
            shocks_s.append(shocks_s[-1] + random.choice((5, 9, 20, 50, 80, 100)))
        focus = random.choice(self.history.sites)  # troubles gather on one gateway, so that they combine
        for at_s in shocks_s:
            levels = list(self._intensities())
            if random.random() < 0.5:
                levels[NAMES.index(focus.name)] = random.choice((5.0, 6.5))
            self._add(at_s, "earthquake", intensities=tuple(levels))
        troubles = (
            *[self._sensor_fault, self._restart] * 3,
            *[self._clock, self._network, self._server, self._people] * 2,
            self._knocks,
            self._warning,
            self._worker,
        )
        for trouble in random.choices(troubles, k=random.randint(1, 5)):
            site = focus if random.random() < 0.75 else random.choice(self.history.sites)
            near_s = random.choice((-6, -4, -2, -1, 0, 1, 1, 2, 2, 3, 4, 6, 9, 14, 30, 70))
            trouble(site, random.choice(shocks_s) + near_s)
        if random.random() < 0.35:
            plots = (self._late_news, self._late_news, self._cleared_too_soon, self._destroyed)
            random.choice(plots)(focus, shocks_s[-1])
        return max(happening.at_s for happening in self.history.happenings[first:]) + 1

    def _swarm(self, start_s: int) -> int:
        """Over an hour of shocks, too close together to count apart, and then a large one."""
        random, now_s = self._random, start_s + 8
        restless, other = random.sample(self.history.sites, 2)
        self._add(now_s - 5, "earthquake", intensities=(1.5,) * len(NAMES))
        while now_s < start_s + 3700:
            self._add(now_s, "earthquake", intensities=tuple(3.0 * (name == restless.name) for name in NAMES))
            now_s += random.randint(80, 88)
        levels = tuple(6.5 if name == other.name else 3.0 for name in NAMES)
        self._add(now_s, "earthquake", intensities=levels)
        random.choice((self._restart, self._sensor_fault, self._network))(other, now_s - 1)
        return now_s + 800

    def _late_news(self, site: Site, shock_s: int) -> None:
        """The server hears of the shaking long afterwards, when clocks may have changed."""
        random = self._random
        back_s = shock_s + random.choice((20, 100, 700, 4000))
        if random.random() < 0.7:
            self._add(shock_s - 3, "set_link", site=site.name, weather="cut")
            self._add(back_s, "set_link", site=site.name, weather="clear")
        else:
            self._add(shock_s - 3, "halt_server", saved=True)
            self._add(back_s, "start_server")
        if random.random() < 0.3:
            error_s = random.choice((-2 * DAY_S, random.choice(CLOCK_ERRORS_S)))
            self._add(shock_s - 2, "set_clock", site=site.name, error_s=error_s)
            self._add(back_s - 2, "set_clock", site=site.name, error_s=0)
        for trouble in random.sample((self._restart, self._clock, self._people), random.randint(1, 2)):
            trouble(site, random.choice((shock_s + 4, shock_s + 12, back_s - 5)))

    def _destroyed(self, site: Site, shock_s: int) -> None:
        """The shaking takes a gateway's power, and the server restarts before the list is final."""
        random = self._random
        self._add(shock_s + random.randint(1, 3), "halt", site=site.name, how="power cut", after="everything")
        self._server(site, shock_s + random.randint(4, 60))
        if random.random() < 0.5:
            self._add(shock_s + random.choice((20, 100, 700)), "start", site=site.name)

    def _cleared_too_soon(self, site: Site, shock_s: int) -> None:
        """People lift the restrictions, and it shakes again."""
        random = self._random
        at_s = shock_s + random.choice((68, 75, 130))
        for name in NAMES:
            self._add(at_s, "sign_off", site=name)
        self._add(at_s, "order_reset", site=site.name)
        at_s += random.choice((0, 2, 10, 100))
        self._add(at_s, "earthquake", intensities=self._intensities())
        random.choice((self._restart, self._clock, self._network, self._server))(
            site, at_s + random.randint(-4, 4)
        )

    def _lasting_s(self) -> int:
        return self._random.choice((1, 2, 4, 8, 15, 15, 40, 100, 700))

    def _sensor_fault(self, site: Site, at_s: int) -> None:
        sensor = self._random.randrange(site.sensors)
        self._add(at_s, "fail", site=site.name, sensor=sensor, fault=self._random.choice(FAULTS))
        if self._random.random() < 0.8:
            self._add(at_s + self._lasting_s(), "repair", site=site.name, sensor=sensor)

    def _knocks(self, site: Site, at_s: int) -> None:
        """Something shakes one sensor, perhaps while it is broken, and later another."""
        random = self._random
        site = max([site, *self.history.sites], key=lambda each: each.votes)
        first, second = random.randrange(site.sensors), random.randrange(site.sensors)
        at_s += random.choice((0, 40, 40))
        if random.random() < 0.7:
            self._add(at_s - 3, "fail", site=site.name, sensor=first, fault="stuck")
            self._add(at_s + SHAKING_S, "repair", site=site.name, sensor=first)
        self._add(at_s, "knock", site=site.name, sensor=first)
        self._add(at_s + random.choice((1, 8, 9, 30)), "knock", site=site.name, sensor=second)

    def _restart(self, site: Site, at_s: int) -> None:
        random = self._random
        how = random.choice(("power cut", "power cut", "kill", "orderly"))
        self._add(at_s, "halt", site=site.name, how=how, after=random.choice(STAGES))
        if random.random() < 0.4:
            self._add(at_s + 1, "edit", site=site.name, change=random.choice(EDITS))
        if random.random() < 0.1:
            self._add(at_s + 1, "damage_latches", site=site.name)
        if random.random() < 0.85:  # or it is destroyed
            back_s = at_s + self._lasting_s()
            self._add(back_s, "start", site=site.name)
            if not site.has_clock_battery:
                self._add(back_s + random.choice((2, 6, 30)), "set_clock", site=site.name, error_s=0)

    def _worker(self, site: Site, at_s: int) -> None:
        self._add(at_s, "kill_worker", site=site.name, worker=self._random.choice(("recorder", "telemetry")))

    def _clock(self, site: Site, at_s: int) -> None:
        name = site.name if self._random.random() < 0.8 else "server"
        self._add(at_s, "set_clock", site=name, error_s=self._random.choice(CLOCK_ERRORS_S))
        if self._random.random() < 0.5:
            self._add(at_s + self._lasting_s(), "set_clock", site=name, error_s=0)

    def _network(self, site: Site, at_s: int) -> None:
        random = self._random
        name = site.name if random.random() < 0.8 else "server"
        weather = random.choice(("cut", "cut", "lossy", "stalled", "late", "repeating"))
        self._add(at_s, "set_link", site=name, weather=weather)
        lasting_s = self._lasting_s() if weather in ("cut", "lossy") else random.randint(2, 14)
        self._add(at_s + lasting_s, "set_link", site=name, weather="clear")
        if random.random() < 0.3:
            self._add(at_s + self._lasting_s(), "repeat_old_messages", site=site.name)

    def _server(self, site: Site, at_s: int) -> None:
        self._add(at_s, "halt_server", saved=self._random.random() < 0.5)
        if self._random.random() < 0.25:
            change = self._random.choice(("index", "method", "limits"))
            self._add(at_s + 1, "edit_line", change=change)
        self._add(at_s + self._lasting_s(), "start_server")

    def _people(self, site: Site, at_s: int) -> None:
        random = self._random
        at_s += random.choice((0, 10, 70, 70))
        for _ in range(random.randint(1, 3)):
            what = random.choice(("reset", "order_reset", "sign_off"))
            self._add(at_s, what, site=site.name)
            at_s += random.choice((1, 5, 12, 70))

    def _warning(self, site: Site, at_s: int) -> None:
        self._add(at_s, "warn", site=site.name)
