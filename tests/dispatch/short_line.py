"""Three kilometres with a gateway in the middle of each, which are assessed in a millisecond or two."""

from pathlib import Path

import numpy as np

from dispatch.config import Inspection, Line, LineConfig
from dispatch.evidence.earthquake import Received
from firmware.telemetry.formats import Alarm, Event, Peaks
from hazard.line.ground import Knowledge
from hazard.line.places import Places
from hazard.line.route import Route

NAMES = ("a", "b", "c")
KM_PER_DEGREE = 111.195


def straight_route(length_km, lon=138.0):
    km = np.array([0.0, length_km])
    return Route(km, 36 + km / KM_PER_DEGREE, np.full(2, lon))


def beside(*posts_km, off_km=0.0):
    """Stations named a, b, c and so on."""
    lat, lon = 36 + np.array(posts_km) / KM_PER_DEGREE, 138 + np.zeros(len(posts_km)) + np.divide(off_km, 90)
    return Places(list("abcdefgh"[: len(posts_km)]), lat, lon)


ROUTE, GATEWAYS = straight_route(3), beside(0.5001, 1.5001, 2.5001)  # so that no sample is midway


def short_line(route=ROUTE, accept_test_input=False, key=None, **rules):
    inspection = Inspection(**{"method": "section", "observed_km": 0.01} | rules)
    config = LineConfig.model_construct(
        inspection=inspection, accept_test_input=accept_test_input, database=Path("line.sqlite")
    )
    return Line(config, route, GATEWAYS, Knowledge(), office_key=key)


def peaks(time_s, value=0.5, **changes):
    values = {} if value is None else {"ri_matched": value}
    return Peaks(**{"time_s": time_s, "peaks": values, "recent": values, "watched_s": time_s} | changes)


def alarm(time_s, **changes):
    return Alarm(
        **{"id": f"alarm {time_s}", "time_s": time_s, "cause": "shaking", "relays": ["stop"]} | changes
    )


def event(time_s, value=5.0, length_s=20, **changes):
    fields = {"id": f"event {time_s}", "time_s": time_s, "end_time_s": time_s + length_s}
    return Event(
        **fields | {"peaks": {"jma_intensity": value}, "stopped": True, "earthquake": True} | changes
    )


def received(name, report):
    return Received(name, report, report.time_s, getattr(report, "end_time_s", report.time_s))
