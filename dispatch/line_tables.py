"""The `[[lines]]` of a server that has several, and the routes that they name."""

from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from firmware.config.section import FilePath, Label, Name, Section
from formats.errors import InputError
from formats.line.route_file import parse_post, read_route_quietly
from formats.line.route_names import account
from formats.notes import tell
from formats.text import quote
from hazard.line.branches import branches_of, without_covered
from hazard.line.route import MAX_LENGTH_KM, STEP_KM, Route
from hazard.line.segments import MAX_SPEED_KMH
from hazard.line.zones import Zone, Zoning

MAX_LINES = 200
MAX_SECTIONS = 500
MAX_NETWORK_KM = 2 * MAX_LENGTH_KM


def _post(typed: object) -> object:
    km = parse_post(typed) if isinstance(typed, str) else None
    return typed if km is None else km


Post = Annotated[float, BeforeValidator(_post)]  # 38.2 or "38k200m"


class SectionTable(Section):
    name: Label
    from_km: Post
    to_km: Post
    slow: tuple[float, ...] = Field(min_length=1, max_length=8)  # rising limits
    speeds_kmh: tuple[Annotated[int, Field(gt=0, le=MAX_SPEED_KMH, strict=True)], ...] = ()  # one for each
    inspect: float

    @field_validator("slow", "speeds_kmh", mode="before")
    @classmethod
    def _one_needs_no_brackets(cls, typed: object) -> object:
        return typed if isinstance(typed, list | tuple) else [typed]

    @model_validator(mode="after")
    def _stronger_is_slower(self) -> Self:
        if not self.from_km < self.to_km:
            raise ValueError("from_km must be below to_km")
        if len(self.speeds_kmh) != len(self.slow) and (self.speeds_kmh or len(self.slow) > 1):
            raise ValueError("give one of speeds_kmh for each limit of slow")
        if any(a >= b for a, b in pairwise(self.slow)) or self.slow[-1] > self.inspect:
            raise ValueError("the limits of slow must rise, and none may be above inspect")
        if any(a <= b for a, b in pairwise(self.speeds_kmh)):
            raise ValueError("speeds_kmh must fall as the limits of slow rise")
        return self

    def zone(self) -> Zone:
        steps = tuple(zip(self.slow, self.speeds_kmh or (0,), strict=True))
        return Zone(self.name, self.from_km, self.to_km, steps, self.inspect)


class LineTable(Section):
    name: str = Field(min_length=1, max_length=80, pattern=r"^\P{Cc}*$")
    route: FilePath
    route_between: tuple[str, ...] = ()
    route_line: str | None = None
    branches: bool = False  # makes a line of each branch that no other line covers
    gateways: tuple[Name, ...] = ()  # those that answer for its sections, if not simply those beside it
    round_to: Literal["stations", "sections"] | None = None
    sections: tuple[SectionTable, ...] = Field((), max_length=MAX_SECTIONS)

    @model_validator(mode="after")
    def _sections_agree(self) -> Self:
        for one, other in pairwise(sorted(self.sections, key=lambda section: section.from_km)):
            if one.to_km > other.from_km:
                raise ValueError(f"the sections {quote(one.name)} and {quote(other.name)} overlap")
        if self.round_to == "sections" and not self.sections:
            raise ValueError('round_to = "sections" needs [[lines.sections]]')
        return self

    def zoning(self, route: Route) -> Zoning:
        zones = sorted((section.zone() for section in self.sections), key=lambda zone: zone.from_km)
        posts_km = {
            "stations": [km for _, km in route.landmarks],
            "sections": [km for zone in zones for km in (zone.from_km, zone.to_km)],
        }.get(self.round_to or "", [])
        first_km, last_km = route.sample_km[[0, -1]].tolist()
        return Zoning(tuple(zones), tuple(min(max(km, first_km), last_km) for km in posts_km))


def read_lines(
    path: Path, tables: Sequence[LineTable], gateways: Collection[str]
) -> list[tuple[LineTable, Route]]:
    """`path` is the configuration's. The user is told of the track that no line covers."""
    lines = [
        (table, read_route_quietly(table.route, table.route_between, table.route_line)) for table in tables
    ]
    for table, route in lines:
        if problem := _problem(table, route, gateways):
            raise InputError(f"{path}: the line {quote(table.name)} {problem}")
    if (length_km := sum(route.km[-1] - route.km[0] for _, route in lines)) > MAX_NETWORK_KM:
        raise InputError(f"{path}: the lines are {length_km:.0f} km long; the limit is {MAX_NETWORK_KM:.0f}")
    for table, route in lines:  # a branch is added at the end, and may have branches itself
        if table.branches:
            for name, branch in branches_of(route, [other for _, other in lines]):
                own = {
                    "name": _free_name(f"{table.name[:40]} / {name[:30]}", lines),
                    "gateways": (),
                    "sections": (),
                }
                rounds = table.round_to == "stations" and branch.landmarks
                lines.append(
                    (table.model_copy(update=own | {"round_to": "stations" if rounds else None}), branch)
                )
        if len(lines) > MAX_LINES:
            raise InputError(f"{path}: with their branches, there are more than {MAX_LINES} lines")
    for name, count in Counter(table.name for table, _ in lines).items():
        if count > 1:
            raise InputError(f"{path}: {count} lines are called {quote(name)}")
    routes, files = without_covered([route for _, route in lines]), Counter(table.route for table in tables)
    for (table, before), route in zip(lines, routes, strict=True):
        # A remark on the file's other lines would mislead where those are lines of ours.
        more = [note for note in before.notes if note not in account(before) and files[table.route] == 1]
        for note in account(route) + more:
            tell(f"{table.route}: {quote(table.name)}: {note}")
    return [(table, replace(route, notes=())) for (table, _), route in zip(lines, routes, strict=True)]


def _problem(table: LineTable, route: Route, gateways: Collection[str]) -> str | None:
    for name in sorted(set(table.gateways) - set(gateways)):
        return f"names the gateway {quote(name)}, which is not in the table of gateways"
    for section in table.sections:
        if section.from_km < route.km[0] - STEP_KM or section.to_km > route.km[-1] + STEP_KM:
            ends = f"km {route.km[0]:g} to {route.km[-1]:g}"
            return f"runs from {ends}, and its section {quote(section.name)} goes beyond that"
    if table.round_to == "stations" and not route.landmarks:
        return "is to be rounded to stations, but its route names none"
    return None


def _free_name(name: str, lines: Sequence[tuple[LineTable, Route]]) -> str:
    taken = {table.name for table, _ in lines}
    return next(one for one in (name, *(f"{name} {n}" for n in range(2, len(taken) + 2))) if one not in taken)
