import sqlite3
from contextlib import closing

import pytest

from dispatch.storage.database import Store
from drivers.mqtt import Message
from firmware.telemetry.formats import State, parse
from formats.errors import InputError
from tests.firmware.telemetry.network import an_alarm, an_event, some_peaks

BLIND = {"peaks": {}, "recent": {}, "watched_s": 0.0}


def stored(line):
    with closing(sqlite3.connect(line.line.config.database)) as database:
        return database.execute("SELECT gateway, id FROM reports ORDER BY gateway").fetchall()


def test_peaks_give_a_provisional_list_and_the_summary_a_final_one(line):
    assert line.current is None
    start_s = line.now_s
    line.send("east", an_alarm(time_s=start_s))
    line.wait(1, east={"intensity": 4.7}, middle={"intensity": 4.1}, west={"intensity": 3.0})
    assert line.actions == ["clear", "slow", "inspect"]
    line.wait(80)
    assert not line.current["final"]
    line.send("east", an_event(4.6, time_s=start_s))
    line.wait(1)
    assert line.current["final"] and line.current["values"] == {"west": 3.0, "middle": 4.1, "east": 4.6}


def test_a_report_sent_again_is_counted_once_and_answered_each_time(line):
    alarm = an_alarm(time_s=line.now_s)
    for restarted in (False, True):
        if restarted:
            line.restart()
        for name in ("east", "east", "west"):
            line.send(name, alarm)
        line.wait(1)
        assert sorted((name, body.ids) for name, body in map(parse, line.receipts)) == [
            ("east", ["a1"]),
            ("west", ["a1"]),
        ]
    assert stored(line) == [("east", "a1"), ("west", "a1")]
    assert len(line.snapshot.state["earthquakes"]) == 1


@pytest.mark.parametrize("trouble", [None, BLIND, {"test": True}], ids=["unheard", "blind", "test input"])
def test_a_gateway_that_did_not_see_the_shaking_is_not_clear_even_once_it_is_back(line, trouble):
    line.earthquake(west=trouble)
    assert line.actions == ["silent", "clear", "inspect"] and line.states[0] == "SILENT"
    line.wait(2, west={"watched_s": 1.0})
    assert line.actions == ["silent", "clear", "inspect"] and line.states[0] == "RUN"


@pytest.mark.parametrize(
    ("blind_s", "intensity", "action"), [(0, 2.0, "silent"), (9, 2.0, "silent"), (9, 4.5, "inspect")]
)
def test_the_summary_of_a_gateway_that_was_blind_meanwhile_clears_nothing(line, blind_s, intensity, action):
    start_s = line.now_s
    line.send("east", an_alarm(time_s=start_s))
    line.wait(5)
    line.wait(blind_s, west=BLIND)
    for second in range(70):
        line.wait(1, west={"watched_s": second + 0.3})
        if second == 20:
            line.send("west", an_event(intensity, time_s=start_s + 2))
    assert line.actions[0] == action


def test_a_gateway_that_kept_watch_through_an_outage_makes_up_for_it(line):
    line.earthquake(west=None, middle={"intensity": 3.5})
    line.wait(1, west={"recent": {"ri_matched": 4.2}})
    assert line.actions == ["slow", "clear", "inspect"]


def test_a_gateway_that_falls_silent_afterwards_is_not_clear_until_it_is_back(line):
    line.earthquake()
    revision = line.snapshot.state["revision"]
    line.send("middle", State(state="OFFLINE"))
    line.wait(6, west=None, middle=None)
    assert line.actions == ["silent", "silent", "inspect"] and line.states == ["SILENT", "OFFLINE", "RUN"]
    assert line.snapshot.state["revision"] != revision
    line.send("middle", State(state="STOP"))
    line.wait(1, middle=BLIND)
    assert line.actions == ["clear", "silent", "inspect"]


def test_an_aftershock_is_its_own_earthquake_and_clears_nothing(line):
    line.earthquake(5.0)
    line.wait(60)
    line.earthquake(2.0)
    assert [quake["peak"] for quake in line.snapshot.state["earthquakes"]] == [2.0, 5.0]
    assert line.actions == ["clear", "clear", "inspect"]


def test_the_list_outlives_a_restart_and_any_length_of_time(line):
    line.earthquake()
    before = line.current
    line.now_s += 7200
    line.restart()
    line.wait(1)
    assert line.current == before
    line.now_s += 86400
    line.wait(2)
    assert line.current == before


def test_a_restart_in_mid_event_loses_no_shaking(line):
    line.send("east", an_alarm(time_s=line.now_s))
    line.wait(5, middle={"intensity": 4.2})
    line.restart()
    line.wait(5, middle={"recent": {"ri_matched": 4.2}})
    assert line.actions[:2] == ["clear", "slow"]


def test_a_summary_that_comes_days_late_joins_its_earthquake(line):
    start_s = line.now_s
    line.earthquake(west=None)
    line.now_s += 3 * 86400
    line.wait(2)
    line.send("west", an_event(5.5, time_s=start_s + 9))
    line.wait(2)
    assert [quake["peak"] for quake in line.snapshot.state["earthquakes"]] == [5.5]


def test_a_wrong_clock_is_shown_and_corrected(line):
    line.send("east", an_alarm(time_s=line.now_s))
    line.send("west", some_peaks(time_s=line.now_s - 9000))
    line.send("west", an_event(4.9, time_s=line.now_s - 9000))
    line.wait(1, west=None)
    assert line.snapshot.state["gateways"][0]["clock_error_s"] == -9000
    assert [quake["peak"] for quake in line.snapshot.state["earthquakes"]] == [4.9]


def test_trains_and_tests_are_stored_but_make_no_earthquake(line):
    line.send("east", an_event(time_s=line.now_s, earthquake=False))
    line.send("west", an_alarm(time_s=line.now_s, test=True))
    line.wait(1)
    assert line.current is None and len(stored(line)) == 2


@pytest.mark.parametrize(
    ("message", "cause"),
    [(an_alarm().to("stranger"), "not in the table"), (Message("quakegate/east/alarm", b"{"), "JSON")],
)
def test_a_refused_message_is_shown_and_gets_no_receipt(line, message, cause):
    line.desk.take(message, line.now_s, line.now_s)
    line.wait(1)
    assert cause in line.snapshot.state["problems"]["message"] and not line.receipts


def test_with_a_full_disk_the_list_goes_on_but_no_receipt_is_sent(line, monkeypatch):
    def full(*_):
        raise sqlite3.OperationalError("database or disk is full")

    with monkeypatch.context() as patch:
        patch.setattr(line.store, "save", full)
        line.earthquake()
    assert line.actions[2] == "inspect" and not line.receipts
    assert "disk is full" in line.snapshot.state["problems"]["database"]
    line.wait(1)
    assert len(stored(line)) == 2 and line.receipts and not line.snapshot.state["problems"]


def test_a_database_that_is_not_ours_or_is_newer_is_refused_untouched(tmp_path):
    Store(tmp_path / "newer").close()
    for name, statement, cause in (
        ("newer", "PRAGMA user_version = 2", "upgrade"),
        ("foreign", "CREATE TABLE notes (text)", "is not a database of"),
    ):
        with closing(sqlite3.connect(tmp_path / name)) as database:
            database.execute(statement)
        before = (tmp_path / name).read_bytes()
        with pytest.raises(InputError, match=cause):
            Store(tmp_path / name)
        assert (tmp_path / name).read_bytes() == before
