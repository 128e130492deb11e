import shutil
import sqlite3
from contextlib import closing

import pytest

from dispatch.config import load_line
from dispatch.inspection_lists import Desk
from dispatch.storage.database import Store
from dispatch.storage.history import Declined
from tests.firmware.telemetry.network import an_alarm, an_event

DAY_S = 86400


def test_a_range_is_signed_off_in_parts_and_stays_so_over_a_restart(line):
    line.earthquake()
    assert line.ranges == [(0, 55, "clear"), (55, 78, "inspect")]
    line.sign_off(60.05, 69.95, "slow")
    line.sign_off(65, 78)
    expected = [(0, 55, "clear"), (55, 60.1, "inspect"), (60.1, 65, "slow"), (65, 78, "clear")]
    assert line.ranges == expected
    line.restart()
    line.wait(1)
    assert line.ranges == expected and line.current["ranges"][2]["signed_off"]["by"] == "inspector"


def test_an_earthquake_leaves_the_list_only_once_signed_off(line):
    line.restart(inspection={"method": "section", "hold_h": 1})
    line.earthquake()
    assert not any("expired" in one for one in line.current["ranges"])
    line.now_s += 2 * DAY_S
    line.wait(2)
    assert [(one["action"], "expired" in one) for one in line.current["ranges"]] == [
        ("clear", False),
        ("inspect", True),
    ]
    line.sign_off()
    line.wait(2)
    assert line.current["total_km"]["clear"] == 78
    line.now_s += 3601
    line.wait(2)
    assert line.current is None
    line.restart()
    line.wait(1)
    assert line.current is None and len(line.snapshot.state["earthquakes"]) == 1


@pytest.mark.parametrize("pause_s", [0, 100], ids=["the same earthquake", "another"])
def test_later_shaking_reopens_what_it_shakes(line, pause_s):
    line.earthquake(6.0)
    line.sign_off()
    line.wait(pause_s)
    line.earthquake(4.6)
    assert line.actions == ["clear", "clear", "inspect"]


def test_a_weak_aftershock_reopens_nothing(line):
    line.earthquake(6.0)
    line.sign_off()
    line.wait(100)
    line.earthquake(2.0)
    assert line.actions == ["clear"] * 3


@pytest.mark.parametrize(("late", "action"), [(4.7, "slow"), (6.5, "inspect")])
def test_a_late_report_reopens_a_section_if_it_is_worse_than_the_signer_saw(line, late, action):
    start_s = line.now_s
    line.earthquake(5.0)
    line.sign_off(outcome="slow")
    line.now_s += 7200
    line.wait(2)
    line.send("east", an_event(late, id="late", time_s=start_s, age_s=7250.0))
    line.wait(1)
    assert line.actions == ["clear", "clear", action]


def test_a_destroyed_gateways_section_can_be_signed_off_but_not_one_that_falls_silent_later(line):
    line.earthquake(west=None)
    line.sign_off()
    line.wait(6, west=None, east=None)
    assert line.actions == ["clear", "clear", "silent"]


def test_a_sign_off_can_be_withdrawn(line):
    line.earthquake()
    signed = line.sign_off()
    line.desk.withdraw(signed.id, "chief", line.now_s)
    line.restart()
    line.wait(1)
    assert line.actions[2] == "inspect"
    with pytest.raises(Declined, match="no sign-off"):
        line.desk.withdraw(signed.id, "chief", line.now_s)


def test_what_cannot_be_signed_off(line):
    with pytest.raises(Declined, match="nothing"):
        line.sign_off()
    line.earthquake()
    seen = line.current["basis"]
    for posts, cause in [
        ((0, 50), "nothing"),
        ((60, 79), "runs from"),
        ((60, float("nan")), "runs from"),
        ((60.01, 60.1), "no whole"),
    ]:
        with pytest.raises(Declined, match=cause):
            line.sign_off(*posts)
    line.wait(100)
    line.send("east", an_alarm(id="again", time_s=line.now_s))
    line.wait(1, east={"intensity": 5.0})
    with pytest.raises(Declined, match="provisional"):
        line.sign_off(basis=seen)
    line.now_s += 700
    line.wait(1)
    with pytest.raises(Declined, match="has changed"):
        line.sign_off(basis=seen)
    assert not line.store.history(kinds=["sign_off"])


def test_a_sign_off_does_not_follow_its_posts_to_another_route(line):
    line.earthquake()
    line.sign_off(55, 78)
    route = line.line.config.route
    route.write_text(route.read_text().replace("36.345,140.065", "36.36,140.05"))
    line.line = load_line(line.folder / "line.toml")
    line.restart()
    line.wait(1)
    assert line.actions[2] == "inspect"


@pytest.mark.parametrize(
    "statement",
    ["DELETE FROM history", "UPDATE history SET who = 'x'", "REPLACE INTO history SELECT * FROM history"],
)
def test_the_history_is_only_appended_to(line, statement):
    line.earthquake()
    database = sqlite3.connect(line.line.config.database)
    with closing(database), pytest.raises(sqlite3.IntegrityError, match="only appended"):
        database.execute(statement)


@pytest.mark.parametrize(("hours", "is_current"), [(23, True), (25, False)])
def test_only_what_had_expired_before_the_upgrade_stays_in_the_history(shared, tmp_path, hours, is_current):
    stored = shutil.copytree(
        shared / "released/af486a1/stored", tmp_path / "stored", copy_function=shutil.copyfile
    )
    line = load_line(stored / "line.toml")
    for later_h in (0, 100):
        with closing(Store(line.config.database)) as store:
            now_s = 1797644513 + 3600 * (hours + later_h)
            snapshot, _ = Desk(line, store, now_s).settle(now_s, 0.0)
        assert ("current" in snapshot.lists) == is_current and len(snapshot.state["earthquakes"]) == 1


def test_a_late_aftershock_reopens_its_section_even_if_it_is_no_stronger(line):
    start_s = line.now_s
    line.earthquake(5.0)
    line.wait(300)
    line.sign_off()
    line.send("east", an_event(5.0, id="late", time_s=start_s + 80, age_s=268.0))
    line.wait(1)
    assert line.actions[2] == "inspect" and len(line.snapshot.state["earthquakes"]) == 1


def test_a_stale_page_lifts_nothing_that_was_restricted_since(line):
    line.earthquake()
    lowered = line.sign_off(outcome="slow")
    seen = line.current["basis"]
    line.desk.withdraw(lowered.id, "chief", line.now_s)
    with pytest.raises(Declined, match="has changed"):
        line.sign_off(basis=seen)
    line.wait(6, middle=None)
    seen = line.current["basis"]
    line.wait(6, middle=None, west=None)
    line.sign_off(basis=seen)
    assert line.actions == ["silent", "clear", "clear"]


def test_a_sign_off_covers_one_silence_and_not_the_next(line):
    line.earthquake()
    line.wait(6, west=None)
    line.sign_off()
    assert line.actions[0] == "clear"
    line.wait(5)
    line.restart()
    line.wait(6, west=None)
    assert line.actions[0] == "silent"
