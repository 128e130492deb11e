"""The configuration of `quakegate line serve`, and the files that it names."""

import hashlib
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Literal, Self

import numpy as np
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey
from pydantic import Field, TypeAdapter, ValidationError, model_validator

from dispatch.line_tables import MAX_LINES, LineTable, read_lines
from firmware.config.loader import load_model
from firmware.config.mqtt import Broker
from firmware.config.notify import Notify
from firmware.config.section import FilePath, Name, Section
from firmware.config.web import Web
from firmware.telemetry.orders import read_key
from formats.errors import InputError
from formats.line.history_file import read_knowledge
from formats.line.observation_file import read_gateways
from formats.line.route_file import read_route
from formats.text import quote
from hazard.geo import Floats
from hazard.line.estimate import Method
from hazard.line.ground import Knowledge
from hazard.line.inspection import MAX_REACH_KM, Assessment, Layout, assess_lines
from hazard.line.limits import Limits
from hazard.line.places import Flags, Observations, Places
from hazard.line.route import TRACKSIDE_KM, Route
from hazard.line.zones import Zoning

MAX_GATEWAYS = 5000


class LineWeb(Web):
    port: int = Field(8090, ge=0, le=65535)
    cert_file: FilePath | None = None  # with these two, the page is served over TLS
    key_file: FilePath | None = None

    @model_validator(mode="after")
    def _both_or_neither(self) -> Self:
        if (self.cert_file is None) != (self.key_file is None):
            raise ValueError("give both cert_file and key_file, or neither")
        return self


class Inspection(Section):
    index: Literal["intensity", "si_kine", "pga_5hz_gal"] = "intensity"
    method: Method = "kriging"
    slow: float | None = None
    inspect: float | None = None
    margin: float | None = None
    silent: Literal["slow", "inspect"] = "inspect"
    observed_km: float = Field(2.0, ge=0, le=50)
    # How long an earthquake that restricts nothing any more stays in the current list. See `has_expired`.
    hold_h: float = Field(24.0, gt=0, le=168)
    # How far from every gateway in service an out-of-service order may leave track.
    cover_km: float = Field(30.0, gt=0, le=MAX_REACH_KM)

    def has_expired(self, end_s: float, now_s: float) -> bool:
        """Only if `hold_h` is set: what nobody has signed off by then reads "not inspected"."""
        return "hold_h" in self.model_fields_set and now_s - end_s > 3600 * self.hold_h

    def limits(self, index: str) -> Limits:
        """An earthquake stored under another index is shown with that one's default limits."""
        own = (self.slow, self.inspect) if index == self.index else (None, None)
        return Limits.of(index, self.method, *own, self.margin, self.silent)

    @model_validator(mode="after")
    def _limits_agree(self) -> Self:
        self.limits(self.index)
        return self


class LineConfig(Section):
    name: str = Field("quakegate", min_length=1, max_length=80)
    route: FilePath | None = None  # or else `lines`
    gateways: FilePath
    site_terms: FilePath | None = None
    database: FilePath = Field(Path("quakegate-line.sqlite"), validate_default=True)
    accept_test_input: bool = False  # otherwise a gateway on emulated or injected waves counts as silent
    broker: Broker = Broker()
    web: LineWeb = LineWeb()
    inspection: Inspection = Inspection()
    route_between: tuple[str, ...] = ()  # the route's first and last station, and any that it must pass
    route_line: str | None = None  # which, where the route's file holds several lines
    office_key_file: FilePath | None = None  # from `quakegate line key`; it signs resets
    notify: Notify | None = None
    lines: tuple[LineTable, ...] = Field((), max_length=MAX_LINES)

    @model_validator(mode="after")
    def _one_way_to_give_the_track(self) -> Self:
        if self.lines and (self.route or self.route_between or self.route_line):
            raise ValueError("with [[lines]], route, route_between and route_line go inside each of them")
        if not self.lines and not self.route:
            raise ValueError("route is missing; give it, or a [[lines]] table for each line")
        for section in (section for table in self.lines for section in table.sections):
            try:
                Limits.of(self.inspection.index, self.inspection.method, section.slow[0], section.inspect)
            except ValueError as error:
                raise ValueError(f"the section {quote(section.name)}: {error}") from None
        return self


@dataclass(frozen=True)
class Line:
    """A server's first line, and all that it shares with the others. `lines` gives each of them."""

    config: LineConfig
    route: Route
    gateways: Places  # of all the lines: by the nearest line, and then by kilometre post
    knowledge: Knowledge
    labels: dict[str, str] = field(default_factory=dict)  # by gateway, where it has one
    office_key: Ed25519PrivateKey | None = None
    table: LineTable | None = None  # its own, if there are [[lines]]
    others: tuple[tuple[LineTable, Route], ...] = ()
    known_layout: Layout | None = None  # set in those that `lines` gives

    @property
    def name(self) -> str:
        return self.table.name if self.table else self.config.name

    @property
    def tag(self) -> dict[str, str]:
        """For the history, which names a line only where there are [[lines]]."""
        return {"line": self.table.name} if self.table else {}

    @property
    def layout(self) -> Layout:
        return self.known_layout or self.lines[0].layout

    @cached_property
    def lines(self) -> tuple["Line", ...]:
        """A gateway answers for a section of its nearest line, and of any that passes beside it."""
        tracks = [(self.table, self.route), *self.others]
        layouts = [Layout.of(route, self.gateways) for _, route in tracks]
        nearest, found = np.argmin([layout.offset_km for layout in layouts], axis=0), []
        for number, ((table, route), layout) in enumerate(zip(tracks, layouts, strict=True)):
            own = (layout.offset_km <= TRACKSIDE_KM) | (nearest == number)
            if table and table.gateways:
                own = self.flags(table.gateways)
            elif not own.any():
                own[self.gateways.closest(route.samples.xyz_km)[1]] = True
            layout = replace(layout, trackside=own, zoning=table.zoning(route) if table else Zoning())
            found.append(replace(self, route=route, table=table, others=(), known_layout=layout))
        return tuple(found)

    @property
    def all_limits(self) -> list[float]:
        """Each value from which any section of any line is restricted more, rising."""
        usual = self.config.inspection.limits(self.config.inspection.index)
        zones = [zone for line in self.lines for zone in line.layout.zoning.zones]
        steps = [limit for zone in zones for limit, _ in zone.slow]
        return sorted({usual.slow, usual.inspect, *steps, *(zone.inspect for zone in zones)})

    def flags(self, names: Collection[str]) -> Flags:
        """For each gateway, whether it is among these."""
        chosen = set(names)
        return np.array([name in chosen for name in self.gateways.names])

    def fingerprint(self) -> str:
        """It changes with any setting by which the same values could give another list."""
        rules, gateways, route = self.config.inspection, self.gateways, self.route
        places = [each.tolist() for each in (gateways.lat, gateways.lon, route.km, route.lat, route.lon)]
        # Settings newer than the first releases count only if used, so that an upgrade is no edit.
        stated = rules.model_dump(exclude={"hold_h"} | ({"cover_km"} - rules.model_fields_set))
        settings: tuple[object, ...] = (stated, list(gateways.names), places, self.knowledge)
        for line in self.lines if self.table else ():
            shape = np.c_[line.route.km, line.route.lat, line.route.lon].tolist()
            settings += (line.name, shape, line.layout.trackside.tolist(), line.layout.zoning)
        return hashlib.sha256(repr(settings).encode()).hexdigest()[:16]

    def assess(self, index: str, values: Floats, at_least: Floats | None = None) -> Assessment:
        """Of the first line."""
        return self.assess_lines(index, values, at_least)[0]

    def assess_lines(
        self, index: str, values: Floats, at_least: Floats | None = None, absent: Collection[str] = ()
    ) -> list[Assessment]:
        """`values` has one for each gateway, NaN where it is silent or has only a lower bound."""
        rules, layouts = self.config.inspection, [line.layout for line in self.lines]
        if index != rules.index:  # the sections' limits are not meant for it
            layouts = [replace(one, zoning=replace(one.zoning, zones=())) for one in layouts]
        return assess_lines(
            layouts,
            Observations(index, self.gateways, values, at_least),
            rules.limits(index),
            rules.method,
            knowledge=self.knowledge,
            observed_km=rules.observed_km,
            absent=self.flags(absent),
            cover_km=rules.cover_km,
        )


def load_line(path: Path, with_key: bool = True) -> Line:
    config = load_model(path, LineConfig)
    gateways, labels = read_gateways(config.gateways)
    _check_names(config.gateways, list(gateways.names))
    tracks = read_lines(path, config.lines, gateways.names)
    routes = [route for _, route in tracks]
    if config.route:
        routes = [read_route(config.route, config.route_between, config.route_line)]
    km, offsets_km = np.moveaxis(np.array([route.project(gateways) for route in routes]), 1, 0)
    nearest, offset_km = offsets_km.argmin(axis=0), offsets_km.min(axis=0)
    for row in np.flatnonzero(offset_km > MAX_REACH_KM).tolist():
        raise InputError(
            f"{config.gateways}: {gateways.names[row]} is {offset_km[row]:.0f} km from the route"
        )
    key = read_key(config.office_key_file) if config.office_key_file and with_key else None
    in_order = gateways.take(np.lexsort((km[nearest, np.arange(len(gateways))], nearest)))
    first, knowledge = tracks[0][0] if tracks else None, read_knowledge(config.site_terms)
    return Line(config, routes[0], in_order, knowledge, labels, key, first, tuple(tracks[1:]))


def _check_names(path: Path, names: list[str]) -> None:
    if len(names) > MAX_GATEWAYS:
        raise InputError(f"{path}: has {len(names)} gateways; the limit is {MAX_GATEWAYS}")
    commonest, count = Counter(names).most_common(1)[0]
    if count > 1:
        raise InputError(f"{path}: the gateway {quote(commonest)} is listed {count} times")
    try:
        TypeAdapter(list[Name]).validate_python(names)
    except ValidationError as error:
        wrong = quote(error.errors()[0]["input"])
        raise InputError(
            f"{path}: {wrong} cannot be a gateway's name; give the `name` of its configuration"
        ) from None
