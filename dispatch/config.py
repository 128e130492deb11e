"""The configuration of `quakegate line serve`, and the files that it names."""

import hashlib
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal, Self

import numpy as np
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey
from pydantic import Field, TypeAdapter, ValidationError, model_validator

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
from hazard.line.inspection import MAX_REACH_KM, Assessment, assess
from hazard.line.limits import Limits
from hazard.line.places import Observations, Places
from hazard.line.route import Route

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
    route: FilePath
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


@dataclass(frozen=True)
class Line:
    config: LineConfig
    route: Route
    gateways: Places  # in the order of their kilometre posts
    knowledge: Knowledge
    labels: dict[str, str] = field(default_factory=dict)  # by gateway, where it has one
    office_key: Ed25519PrivateKey | None = None

    def fingerprint(self) -> str:
        """It changes with any setting by which the same values could give another list."""
        rules, gateways, route = self.config.inspection, self.gateways, self.route
        places = [each.tolist() for each in (gateways.lat, gateways.lon, route.km, route.lat, route.lon)]
        settings = (rules.model_dump(exclude={"hold_h"}), list(gateways.names), places, self.knowledge)
        return hashlib.sha256(repr(settings).encode()).hexdigest()[:16]

    def assess(self, index: str, values: Floats, at_least: Floats | None = None) -> Assessment:
        """`values` has one for each gateway, NaN where it is silent or has only a lower bound."""
        rules, stations = self.config.inspection, Observations(index, self.gateways, values, at_least)
        everyone = np.ones(len(stations), bool)
        return assess(
            self.route,
            stations,
            rules.limits(index),
            rules.method,
            None,
            self.knowledge,
            everyone,
            rules.observed_km,
        )


def load_line(path: Path, with_key: bool = True) -> Line:
    config = load_model(path, LineConfig)
    route = read_route(config.route, config.route_between, config.route_line)
    gateways, labels = read_gateways(config.gateways)
    _check_names(config.gateways, list(gateways.names))
    km, offset_km = route.project(gateways)
    for row in np.flatnonzero(offset_km > MAX_REACH_KM).tolist():
        raise InputError(
            f"{config.gateways}: {gateways.names[row]} is {offset_km[row]:.0f} km from the route"
        )
    key = read_key(config.office_key_file) if config.office_key_file and with_key else None
    in_order = gateways.take(np.argsort(km, kind="stable"))
    return Line(config, route, in_order, read_knowledge(config.site_terms), labels, key)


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
