"""A gateway that keeps no watch may still feel shaking. That can add a restriction, and never settle one."""

from tests.dispatch.rehearsal import NAMES, Rehearsal
from tests.firmware.telemetry.network import an_alarm


def feeling(intensity, **more):
    return {"peaks": {}, "recent": {}, "watched_s": 0.0, "at_least": {"ri_matched": intensity}} | more


def test_a_strong_bound_opens_an_earthquake_and_stays_a_bound(tmp_path):
    office = Rehearsal(tmp_path)
    office.wait(3, east=feeling(5.0))
    office.wait(70)
    assert (office.actions, office.current["at_least"]) == (["clear", "clear", "inspect"], {"east": 5.0})


def test_a_weak_bound_is_neither_a_value_nor_a_watch(tmp_path):
    office = Rehearsal(tmp_path)
    office.wait(10, west=feeling(-1.0))
    office.earthquake(west=feeling(-1.0))
    assert (office.actions[0], office.current["values"]["west"]) == ("silent", None)
    assert not office.snapshot.state["gateways"][0]["watching"]


def test_a_bound_from_test_input_is_ignored(tmp_path):
    office = Rehearsal(tmp_path)
    office.wait(3, east=feeling(5.0, test=True))
    assert office.current is None


def test_a_bound_that_sticks_lets_the_earthquake_end(tmp_path):
    office = Rehearsal(tmp_path)
    office.wait(250, east=feeling(5.0))
    assert office.current["final"] and office.actions[2] == "inspect"


def test_no_restart_or_low_bound_lets_the_row_of_a_missing_report_fall(tmp_path):
    office = Rehearsal(tmp_path, inspection={"method": "paper", "silent": "slow"})
    strong = {"peaks": {"ri_matched": 5.5}}
    office.send("east", an_alarm(time_s=office.now_s))
    office.wait(8, west=strong, middle=None, east=strong)
    assert office.ranges == [(0, 78, "inspect")]
    for _ in range(2):
        office.restart()
        office.wait(45, west=None, middle=feeling(4.1), east=None)
        assert office.ranges == [(0, 78, "inspect")]


def test_doubt_from_late_messages_ends_as_soon_as_they_come(tmp_path):
    office = Rehearsal(tmp_path)
    office.send("east", an_alarm(time_s=office.now_s))
    office.wait(5, east={"intensity": 4.2})
    office.wait(20, **dict.fromkeys(NAMES))
    assert office.actions == ["silent"] * 3
    office.wait(1, east={"recent": {"ri_matched": 4.2}})
    assert (office.actions, office.current["at_least"]) == (["clear", "clear", "slow"], {})
