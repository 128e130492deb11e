import math
import re

from alarm.rules import Latch
from firmware.status import Reading
from firmware.status.metrics import render_metrics
from tests.firmware.reports import a_status

LABEL = r'[a-z_]+="(?:[^"\\\n]|\\[\\"n])*"'
SERIES = re.compile(rf"(quakegate_[a-z_]+(?:\{{{LABEL}(?:,{LABEL})*\}})?) (\S+)")


def scrape(reading):
    lines = [line for line in render_metrics(reading).splitlines() if not line.startswith("#")]
    values = {name: float(value) for name, value in (SERIES.fullmatch(line).groups() for line in lines)}
    assert len(values) == len(lines), "a series appears twice"
    return values


def test_a_live_gateway_gives_well_formed_series():
    status = a_status(
        state="STOP",
        test_input="emulated",
        relays={"stop": False},
        latches=(Latch("stop", "shaking", "RI", 1.0), Latch("stop", "shaking", "SI", 2.0)),
        warnings={'noise:a"\\\nb': "x"},
        latency_s={"p50": math.nan},
    )
    values = scrape(Reading(status, 0.2, None, {"main": {"si": 7.5}}))
    assert values["quakegate_up"] == values["quakegate_test_input"] == 1
    assert (values['quakegate_state{state="STOP"}'], values['quakegate_state{state="RUN"}']) == (1, 0)
    assert values['quakegate_relay_energised{relay="stop"}'] == 0
    assert values['quakegate_index_peak{sensor="main",index="si"}'] == 7.5
    assert values['quakegate_samples_total{sensor="main"}'] == 400_000
    assert values[r'quakegate_warning{kind="noise",subject="a\"\\\nb"}'] == 1
    assert math.isnan(values['quakegate_latency_seconds{stat="p50"}'])


def test_a_stale_gateway_gives_no_old_values():
    values = scrape(Reading(a_status(), 9.0, "stale"))
    assert {name: value for name, value in values.items() if value} == {
        'quakegate_state{state="UNKNOWN"}': 1,
        "quakegate_status_age_seconds": 9,
    }
    assert values["quakegate_up"] == 0
