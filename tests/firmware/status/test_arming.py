from dataclasses import replace

import pytest

from firmware.status import arming
from firmware.status.file import Reading
from tests.firmware.reports import a_status


@pytest.mark.parametrize(
    ("uptimes_s", "seeing", "armed"),
    [([1, 2, 3], True, True), ([1, 2, 3], False, False), ([900], True, False), ([1, 2, 1, 2], True, False)],
    ids=["latched", "blind", "last word", "crash loop"],
)
def test_only_a_gateway_that_stays_up_and_sees_is_armed(monkeypatch, uptimes_s, seeing, armed):
    sensors = (replace(a_status().sensors[0], seeing=seeing),)
    readings = (Reading(a_status(state="STOP", uptime_s=each, sensors=sensors)) for each in uptimes_s * 2)
    monkeypatch.setattr(arming, "read_status", lambda config: next(readings, Reading(problem="stale")))
    monkeypatch.setattr(arming, "_LOOK_S", 0)
    assert arming.wait_until_armed(None, 30 if armed else 0.05) is armed
