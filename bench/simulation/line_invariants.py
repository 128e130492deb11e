"""What the inspection list owes, by how the ground truly shook. docs/simulation.md lists the rules."""

from dataclasses import dataclass, field
from typing import NamedTuple

from bench.simulation.cells import BRANCH, gateway_of, ground_km, post_km, section_km
from bench.simulation.ground import at_least
from bench.simulation.history import NAMES, SHAKING_S
from bench.simulation.office import Office
from bench.simulation.site_invariants import SiteJudge
from bench.simulation.stand_ins import true_time_s
from bench.simulation.violation import Violation
from dispatch.web.page_data import View
from drivers.mqtt import Message
from firmware.telemetry.formats import Alarm, Event, parse

ACTIONS = ("clear", "slow", "inspect")
GRACE_S = 6  # a gateway counts as silent after 5 s
FADED_BY = 0.5  # in intensity, until a loss of gain is noticed
WITNESS = 4.3  # neighbours shaken this hard show that a sensor at rest between them is wrong


class Owed(NamedTuple):
    """Each is a place in ACTIONS."""

    deserved: int  # by the shaking at the gateway's post
    at_post: int  # less, until the server has shown that it knows, if it treats silence as slow
    in_section: int


@dataclass
class Shock:
    start_s: int
    intensities: dict[str, float]  # by site
    excused: set[str]  # the sites that were out of service when it began
    unseen: set[str] = field(default_factory=set)  # the sites that missed its peak
    loose: set[str] = field(default_factory=set)
    told_s: int | None = None  # when the server first stored a report of it
    is_checked: bool = False
    summarised: set[str] = field(default_factory=set)
    owed: dict[str, Owed] = field(default_factory=dict)  # by section

    def lower(self, site: str, most: Owed) -> None:
        self.owed[site] = Owed(*map(min, self.owed.get(site, most), most))


class LineJudge:
    def __init__(self, office: Office, sites: dict[str, SiteJudge]) -> None:
        self._office, self._sites = office, sites
        self._shocks: list[Shock] = []
        self._has_news = False
        self.checks = 0  # of a restriction that was owed
        self.out_of_service: set[str] = set()
        self.excused = 0
        self.sections = (*NAMES, BRANCH) if office.branch else NAMES
        office.on_saved = self._hear

    @property
    def _now_s(self) -> int:
        return self._office.computer.network.now_s

    def shaken(self, intensities: dict[str, float]) -> None:
        if len(self._office.line.gateways) == len(NAMES):
            self._shocks.append(Shock(self._now_s, intensities, set(self.out_of_service)))
            self.excused += bool(self.out_of_service)

    def forget(self, even_listed: bool) -> None:
        """A restore loses shocks. A gateway that leaves the table excuses only those not yet listed."""
        self._shocks = [shock for shock in self._shocks if shock.is_checked and not even_listed]

    def signed_off(self, site: str, left: str) -> None:
        """Nobody can sign off an earthquake that the server has not heard of."""
        for shock in self._shocks:
            if shock.told_s is not None:
                shock.lower(site, Owed(*[ACTIONS.index(left)] * 3))

    def account(self, has_decided: dict[str, bool]) -> None:
        for shock in self._shocks:
            if self._now_s == shock.start_s + SHAKING_S:
                for name, site in self._sites.items():
                    faults = {sensor.fault for sensor in site.sensors}
                    if not has_decided[name] or faults <= {"dead", "stuck", "garbled"}:
                        shock.unseen.add(name)
                    elif "loose" in faults:
                        shock.loose.add(name)
                    elif "faded" in faults:
                        shock.intensities[name] -= FADED_BY
            # What was owed once stays owed, whatever the configuration becomes.
            if self._now_s >= shock.start_s + SHAKING_S and not shock.is_checked:
                for section in self.sections:
                    shock.lower(section, self._owed(shock, section))

    def check(self) -> None:
        if not (snapshot := self._office.snapshot):
            return
        current, has_news, self._has_news = snapshot.lists.get("current", {}), self._has_news, False
        ranges = [
            (*ground_km(one, self._office.first_km), one["action"]) for one in current.get("ranges", [])
        ]

        def least(from_km: float, to_km: float) -> int:
            inside = [
                action for first_km, last_km, action in ranges if last_km > from_km and first_km < to_km
            ]
            return min(map(ACTIONS.index, inside), default=0)

        for shock in filter(self._is_due, self._shocks):
            shock.is_checked = True
            for section in self.sections:
                name, (deserved, at_post, in_section) = gateway_of(section), shock.owed[section]
                if name in shock.loose and not self._is_betrayed(shock, name):
                    continue
                if name in shock.excused and name not in shock.summarised - shock.unseen:
                    deserved = at_post = 0  # its silence is expected, but what it does report counts
                self.checks += bool(at_post or in_section)
                what = f"{name} had {shock.intensities[name]:.1f} at {shock.start_s} s" + f" for {BRANCH}" * (
                    section == BRANCH
                )
                shown = least(post_km(section) - 0.05, post_km(section) + 0.05)
                if deserved:
                    shock.owed[section] = Owed(deserved, min(deserved, shown), in_section)
                if has_news and self._is_estimated(current, name):  # news may rightly lower an estimate
                    at_post = min(at_post, ACTIONS.index(current["limits"]["silent"]))
                if shown < at_post:
                    raise Violation("shaken track is restricted", f"{what}, and is listed {ACTIONS[shown]}")
                doubted = self._doubted_km(shock, section) if in_section else None
                if doubted and (shown := least(doubted[0] + 0.2, doubted[1] - 0.2)) < in_section:
                    text = f"{what} unseen, and part of its section is listed {ACTIONS[shown]}"
                    raise Violation("unseen track is in doubt", text)

    def _doubted_km(self, shock: Shock, section: str) -> tuple[float, float] | None:
        """All of an unseen section. Of one out of service, the half that passed to an unseen neighbour."""
        if gateway_of(section) not in shock.excused:
            return section_km(section)
        for name in sorted(shock.unseen - shock.excused):
            if shared := set(section_km(section)) & set(section_km(name)):
                return min(*shared, post_km(section)), max(*shared, post_km(section))
        return None

    def _is_estimated(self, current: View, site: str) -> bool:
        """Whether the gateway's own value, as far as it is known, calls for no inspection."""
        if not current or current["method"] == "section":
            return False
        return (
            max(current["values"].get(site) or 0, current["at_least"].get(site, 0))
            < current["limits"]["inspect"]
        )

    def _is_due(self, shock: Shock) -> bool:
        told_s = shock.told_s
        return told_s is not None and self._now_s >= max(told_s, shock.start_s + SHAKING_S) + GRACE_S

    def _owed(self, shock: Shock, section: str) -> Owed:
        site, index = gateway_of(section), self._office.line.config.inspection.index
        limits, value = self._office.limits_at(site), at_least(round(shock.intensities[site], 1))[index]
        in_doubt = ACTIONS.index(limits.silent)
        action = (value >= limits.slow) + (value >= limits.inspect)
        return Owed(action, min(action, in_doubt), in_doubt if site in shock.unseen else 0)

    def _is_betrayed(self, shock: Shock, site: str) -> bool:
        """Whether a loose sensor shows: it has never felt anything, and those on both sides of it have."""
        others = set(NAMES) - {site}
        return (
            site == NAMES[1]
            and not shock.excused
            and self._sites[site].has_felt_nothing
            and others <= shock.summarised - shock.unseen - shock.loose
            and all(shock.intensities[other] >= WITNESS for other in others)
        )

    def _hear(self, message: Message) -> None:
        self._has_news |= message.topic.endswith(("/peaks", "/event"))
        if not message.topic.endswith(("/alarm", "/event")):
            return
        name, report = parse(message)
        if isinstance(report, Alarm) and report.cause == "shaking":
            length_s = 0.0
        elif isinstance(report, Event) and report.earthquake:
            length_s = report.end_time_s - report.time_s
        else:
            return
        start_s = true_time_s(report.boot or "", report.clock_s or 0.0)
        for shock in self._shocks:
            if start_s <= shock.start_s + SHAKING_S and shock.start_s < start_s + length_s:
                shock.told_s = shock.told_s or self._now_s
                if start_s + length_s >= shock.start_s + SHAKING_S and length_s:
                    shock.summarised.add(name)
