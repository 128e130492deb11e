"""A report's age, and a neighbour's verdict on it, owe nothing to a wall clock."""

import time
from dataclasses import replace

import pytest

from firmware.config.telemetry import Telemetry
from firmware.live.messages import Demand
from firmware.status.file import boot_id
from firmware.telemetry.neighbours import Neighbours
from firmware.telemetry.outbox import Outbox
from firmware.telemetry.peaks import PeakMeter
from tests.firmware.reports import a_status
from tests.firmware.telemetry.network import an_alarm, an_event, some_peaks


def after_a_restart(folder, report):
    for _ in range(2):
        outbox = Outbox(folder)
        outbox.add(report)
        outbox.close()
    return outbox.waiting[report.id]


@pytest.mark.parametrize("wrong_s", [-2 * 86400, 2 * 86400])
def test_within_one_boot_the_age_is_exact(tmp_path, wrong_s):
    event = an_event(time_s=time.time() + wrong_s, boot=boot_id(), clock_s=5.0)
    copy = after_a_restart(tmp_path, event).copy_at(105.0)
    assert (copy.elapsed_s, copy.elapsed_exact, copy.age_s) == (100, True, 80)


def test_after_a_reboot_it_is_a_lower_bound_and_a_released_report_has_none(tmp_path):
    copy = after_a_restart(tmp_path, an_event(boot="earlier", clock_s=5e5)).copy_at(40.0)
    assert (copy.elapsed_s, copy.elapsed_exact) == (60, False)
    assert after_a_restart(tmp_path, an_alarm()).copy_at(40.0).elapsed_s is None


@pytest.mark.parametrize(
    ("changes", "stops"),
    [
        ({"time_s": time.time() - 3600}, True),
        ({"boot": "next", "clock_s": 20.0}, True),
        ({"clock_s": 900.0}, False),
        ({"boot": "earlier", "elapsed_s": 60.0}, False),
    ],
)
def test_a_neighbours_alarm_is_timed_by_the_clock_that_cannot_jump(changes, stops):
    neighbours, stamp = (
        Neighbours(Telemetry(neighbours=("west",)), "east", 0),
        {"boot": "b", "clock_s": 1000.0},
    )
    neighbours.take("west", some_peaks(**stamp), 10)
    assert isinstance(neighbours.take("west", an_alarm(**stamp | changes), 11), Demand) == stops


def test_live_peaks_need_one_vote_fewer_for_each_failed_sensor():
    status = a_status()
    sensors = [replace(status.sensors[0], seeing=bool(ri), peaks={"ri": ri}) for ri in (0, 1.0, 6.0)]
    assert PeakMeter(2).take(replace(status, sensors=tuple(sensors))).peaks == {"ri": 6.0}
