"""The disk queue, the one-second peaks and the neighbours, without a network."""

import time
from dataclasses import replace

import pytest

from firmware.config.telemetry import Telemetry
from firmware.live.messages import Demand, Note
from firmware.telemetry import outbox as outbox_module
from firmware.telemetry.formats import State
from firmware.telemetry.neighbours import Neighbours
from firmware.telemetry.outbox import Outbox
from firmware.telemetry.peaks import PeakMeter
from tests.firmware.reports import a_status
from tests.firmware.telemetry.network import an_alarm, an_event, some_peaks


def filled(folder, *reports):
    outbox = Outbox(folder)
    for report in reports:
        outbox.add(report)
    return outbox


def test_reports_outlive_a_restart_with_their_age_until_removed(tmp_path):
    old = an_alarm(time_s=time.time() - 100)
    outbox = filled(tmp_path, old, old, an_event(), an_event(id="e2"))
    outbox.remove("e1")
    outbox.close()
    again = Outbox(tmp_path)
    assert [item.report.id for item in again.due()] == ["e2", "a1"]
    assert time.monotonic() - again.waiting["a1"].born_s >= 100


def test_a_damaged_file_is_named_and_kept_and_costs_no_other_report(tmp_path):
    filled(tmp_path, an_alarm()).close()
    damaged = tmp_path / "000000000002.event.json"
    damaged.write_text('{"version": 1, "id"')
    outbox = filled(tmp_path, an_event())
    outbox.close()
    assert list(outbox.waiting) == ["a1", "e1"] and damaged.name in outbox.problem
    assert damaged.read_text() == '{"version": 1, "id"'


def test_with_no_usable_disk_reports_wait_in_memory(tmp_path):
    (tmp_path / "file").touch()
    outbox = filled(tmp_path / "file/queue", an_alarm())
    outbox.close()
    assert list(outbox.waiting) == ["a1"] and "a restart would lose reports" in outbox.problem


def test_a_full_queue_drops_trains_before_earthquakes(tmp_path, monkeypatch):
    monkeypatch.setattr(outbox_module, "MAX_WAITING", 3)
    outbox = filled(
        tmp_path, an_event(), an_alarm(), an_event(id="train", earthquake=False), an_alarm(id="a2")
    )
    outbox.close()
    assert list(Outbox(tmp_path).waiting) == ["e1", "a1", "a2"] and "dropped" in outbox.problem


def metered(meter, steps):
    """Each step is a time and every sensor's 5HzPGA, None where it is blind."""
    sensor, sent = a_status().sensors[0], []
    for at_s, *gal in steps:
        sensors = tuple(replace(sensor, seeing=x is not None, peaks={"pga_5hz": x}) for x in gal)
        sent.append(meter.take(a_status(monotonic_s=at_s, sensors=sensors)))
    return [peaks for peaks in sent if peaks]


def test_each_second_sends_its_highest_value():
    sent = metered(PeakMeter(), [(step / 4, 50.0 if step == 5 else 1.0) for step in range(15)])
    assert [one.peaks["pga_5hz_gal"] for one in sent] == [1, 1, 50, 1, 1]
    assert (sent[-1].recent, sent[-1].watched_s) == ({"pga_5hz_gal": 50}, 3.5)


def test_blindness_or_a_pause_starts_the_watch_again():
    sent = metered(PeakMeter(), [(0, 1.0), (1, 1.0), (2, None), (3, 1.0), (4, 1.0), (9, 1.0)])
    assert [one.watched_s for one in sent] == [0, 1, 0, 0, 1, 0]
    assert sent[2].peaks == {}


def test_peaks_are_voted_on_like_alarms():
    sent = metered(PeakMeter(votes=2), [(0, 90.0, 5.0, 4.0), (1, 90.0, None, None)])
    assert [one.peaks["pga_5hz_gal"] for one in sent] == [5, 90]


@pytest.fixture
def neighbours():
    return Neighbours(Telemetry(neighbours=("west", "me")), "me", 0.0)


def test_a_neighbours_shaking_stops_once(neighbours):
    demand = neighbours.take("west", an_alarm(), 1.0)
    assert isinstance(demand, Demand) and (demand.cause, demand.relays) == ("neighbour", ("stop",))
    assert neighbours.take("west", an_alarm(), 2.0) is None


@pytest.mark.parametrize(
    ("sender", "body"),
    [
        ("stranger", an_alarm()),
        ("me", an_alarm()),
        ("west", an_alarm(cause="neighbour")),
        ("west", an_alarm(cause="early_warning")),
        ("west", an_alarm(relays=["slow"])),
        ("west", State(state="STOP")),
    ],
)
def test_nothing_else_stops(neighbours, sender, body):
    assert neighbours.take(sender, body, 1.0) is None


@pytest.mark.parametrize("changes", [{"test": True}, {"age_s": 31.0}])
def test_a_test_or_an_old_alarm_is_only_noted(neighbours, changes):
    assert isinstance(neighbours.take("west", an_alarm(**changes), 1.0), Note)


def test_age_is_judged_by_the_neighbours_own_clock(neighbours):
    neighbours.take("west", some_peaks(time_s=1000.0), 5.0)
    assert isinstance(neighbours.take("west", an_alarm(time_s=1000.5), 6.0), Demand)
    assert isinstance(neighbours.take("west", an_alarm(id="held up", time_s=1001.0), 60.0), Note)


def test_a_blind_neighbour_counts_as_silent(neighbours):
    neighbours.take("west", some_peaks(), 5.0)
    neighbours.take("west", some_peaks(peaks={}), 14.0)
    assert (neighbours.silent(14.0), neighbours.silent(16.0)) == ([], ["west"])
