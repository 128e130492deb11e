"""What a restart, an edit, a blind span or a failed voter must not undo."""

import json
from functools import partial

import pytest

from firmware.latches.file import latch_paths, read_latches
from firmware.workers.telemetry import _state
from tests.firmware.live.site import Site

STOP = {"stop": {"pin": 17}, "healthy": {"pin": 27}}
TWO = [{"name": "a", "type": "ads1115"}, {"name": "b", "type": "ads1115", "address": 73}]
LATCHING = {"latch_after_s": 10}


def slow_rule(relay="slow", pin=22, **hold):
    rules = [
        {"index": "pga_5hz", "threshold": 400},
        {"index": "pga_5hz", "threshold": 20, "relays": [relay]} | hold,
    ]
    return {"relays": STOP | {relay: {"pin": pin}}, "rules": rules}


@pytest.fixture
def started(tmp_path, monkeypatch):
    make = partial(Site, tmp_path, monkeypatch)
    return lambda **settings: make(**settings).run(2)


@pytest.mark.parametrize("hold", [{}, {"hold_s": 1800}])
@pytest.mark.parametrize("edit", [{"relay": "caution"}, {"pin": 23}])
def test_an_open_relay_that_is_renamed_or_rewired_holds_stop_until_a_reset(started, hold, edit):
    site = started(**slow_rule(**hold)).shake(80).run(3)
    assert site.opened() == {"slow"}
    for _ in range(2):
        site.restart(**slow_rule(**edit, **hold)).run(2)
        assert "stop" not in site.ever_closed
        assert site.status.state == "STOP" and "slow was open" in site.status.reason
    assert site.reset() is None and not site.run(0.1).restart().run(2).opened()


def test_an_orphans_stop_is_stored_as_any_release_reads_it(started):
    site = started(**slow_rule()).shake(80).run(3).restart(**slow_rule("caution")).run(0.1)
    paths = latch_paths(site.config.storage)
    assert [latch.relay for latch in read_latches(paths)] == ["stop", "slow"]
    stored = json.loads(paths[-1].read_text())
    assert (stored["version"], set(stored["latches"][1])) == (1, {"relay", "cause", "text", "time_s"})


@pytest.mark.parametrize("jump_s", [0, 86400, -86400])
def test_a_hold_runs_its_time_through_a_restart_whatever_the_wall_clock_does(started, jump_s):
    site = started(**slow_rule(hold_s=20)).shake(80).run(5)
    site.wall_s += jump_s
    assert "slow" not in site.restart(off_s=8).run(7).ever_closed
    assert not site.run(4).opened()


def test_after_a_reboot_a_hold_starts_anew_and_one_that_had_ended_stays_ended(started):
    site = started(**slow_rule(hold_s=8)).shake(80).run(7)
    assert site.reboot().run(7.5).opened() == {"slow"}
    assert not site.run(1).opened() and not site.reboot().run(2).opened()


def test_a_damaged_record_means_that_any_hold_may_have_been_running(started, tmp_path):
    site = started(**slow_rule(hold_s=8))
    (tmp_path / "data/watch.json").write_bytes(bytes(4096))
    assert site.restart().run(2).opened() == {"slow"} and not site.status.unwatched[0]["exact"]


def test_a_latch_file_that_has_vanished_latches_stop(started, tmp_path):
    site = started()
    (tmp_path / "data/latches.json").unlink()
    assert [latch.cause for latch in site.reboot().run(2).status.latches] == ["damaged_state"]


def test_a_blind_span_and_a_restart_leave_a_notice_that_only_a_reset_removes(started):
    site = started()
    assert not site.status.warnings and site.status.latch_id is None
    assert "blind for 6 s" in site.go_blind(5).status.warnings["unwatched"]
    site.restart(off_s=100).run(2)
    blind, off = site.status.unwatched
    assert (site.status.state, blind["cause"], off["cause"]) == ("RUN", "blind", "off")
    assert off["duration_s"] == pytest.approx(101.5, abs=0.6)
    assert site.reset() is None and not site.run(0.1).status.warnings
    assert len(site.restart().run(2).status.unwatched) == 1


def test_many_short_spans_do_not_push_out_a_long_one(started):
    site = started().restart(off_s=1000).run(1.5)
    for _ in range(9):
        site.restart().run(1.5)
    assert len(site.status.unwatched) == 8 and "off for 100" in site.status.warnings["unwatched"]


@pytest.mark.parametrize(
    ("lapse", "latches"),
    [
        (lambda site: site.go_blind(7), False),
        (lambda site: site.go_blind(10), True),
        (lambda site: site.restart(off_s=6), False),
        (lambda site: site.restart(off_s=10), True),
        (lambda site: site.restart(off_s=4).run(0.3).restart(off_s=4).run(0.3).restart(off_s=4), True),
        (lambda site: site.reboot(), True),
    ],
)
def test_a_long_span_latches_stop_if_so_set(started, lapse, latches):
    site = started(faults={"latch_after_s": 10})
    site.ever_closed.clear()
    lapse(site).run(2)
    assert ("stop" not in site.ever_closed) == latches
    assert [latch.cause for latch in site.status.latches] == ["unwatched"] * latches
    assert site.reset() is None and not site.run(1).opened()


def test_a_frozen_process_was_blind_although_samples_come_at_once(started):
    site = started(faults=LATCHING)
    site.seconds += 60
    assert site.run(6).opened() == {"stop"} and site.status.unwatched[0]["duration_s"] > 60


def test_a_restart_does_not_make_a_lost_gain_the_usual_one_but_a_calibration_does(started):
    site = started()
    site.gain = 0.86
    assert list(site.run(3).status.faults) == ["gain:main"]
    assert not site.reboot().run(3).ever_closed and not site.restart().run(3).ever_closed
    assert not site.restart(sensors=[{"type": "ads1115", "gain": [1.16] * 3}]).run(2).opened()


@pytest.mark.parametrize("comes_back", [False, True])
def test_a_dead_sensors_last_vote_latches_nothing_later(started, comes_back):
    site = started(sensors=TWO, voting={"required": 2}).shake(300, "a").run(1)
    assert site.gateway.channels[0].exceeded
    site.sensors["a"].silent = True
    site.sensors["a"].shake(0)
    site.run(34).sensors["a"].silent = not comes_back
    assert not site.run(0.2).go_blind(2, "b").status.latches


def test_a_sensor_that_died_in_an_earthquake_brings_none_of_it_back(started):
    site = started(sensors=TWO).shake(300).run(1)
    site.sensors["a"].silent = True
    site.sensors["a"].shake(0)
    assert site.run(20).reset() is None
    site.sensors["a"].silent = False
    assert not site.run(5).opened()


@pytest.mark.parametrize("restarts", [False, True])
def test_short_blind_spans_add_up_to_a_latch(started, restarts):
    site = started(faults={"latch_after_s": 30}).go_blind(26)
    assert not site.opened()
    site = site.restart().run(1.5) if restarts else site
    assert site.go_blind(5).opened() == {"stop"} and "s in all" in site.status.reason
    assert site.reset() is None and not site.go_blind(5).opened()


def test_an_earthquake_is_shown_before_a_blind_span_that_came_first(started):
    site = started(faults={"latch_after_s": 30}).restart(40).run(2)
    assert site.status.reason.startswith("off for 4")
    for status in (site.shake(300).run(3).status, site.restart().run(2).status):
        causes = [latch.cause for latch in status.latches if latch.relay == "stop"]
        assert causes == ["shaking"] * 3 + ["unwatched"] and status.reason.endswith("exceeded")
        to_office = _state(status)
        assert (to_office.reason, [each.cause for each in to_office.causes]) == (status.reason, causes)


def test_a_vote_that_a_dead_sensor_held_back_counts_when_it_is_found_out(started):
    site = started(sensors=TWO, voting={"required": 2}, rules=[{"index": "pga_5hz", "threshold": 40}])
    assert not site.shake(100, "b").run(4).opened() and not site.gateway.channels[1].exceeded
    assert site.go_blind(1, "a").opened() == {"stop"}


def test_a_stuck_contact_stops_the_heartbeat_until_it_is_mended_and_reset(started):
    site = started().shake(100).run(1)
    site.closed = {"stop": True}
    beats = site.run(0.5).beats
    assert site.run(12).status.state == "FAULT" and list(site.status.faults) == ["stuck_contact:stop"]
    assert "contact is stuck" in site.reset()
    site.closed = {"stop": False}  # as when the driver is shorted, and the timer relay has dropped
    assert not site.run(1).reboot().run(2).ever_closed and site.beats == beats
    assert site.reset() is None and not site.run(1).opened() and site.beats > beats


def test_a_contact_that_travels_is_no_fault_and_one_that_never_closes_is_a_warning(started):
    site = started(**slow_rule()).shake(80).run(2)
    site.closed = {"slow": True, "stop": False}
    site.run(0.2).closed["slow"] = False
    assert site.run(2.5).status.state == "CAUTION" and list(site.status.warnings) == ["contact_open:stop"]


def test_a_sensors_outage_stands_as_a_notice_although_another_saw(started):
    site = started(sensors=TWO).go_blind(4, "a")
    assert (site.opened(), list(site.status.warnings)) == (set(), ["sensor_was_out:a"])
    assert site.reset() is None and not site.run(1).status.warnings


@pytest.mark.parametrize("again", ["restart", "reboot"])
def test_the_notice_of_an_outage_outlasts_a_restart_and_its_reset_does_too(started, again):
    site = started(sensors=TWO).go_blind(4, "a")
    notice = site.status.warnings["sensor_was_out:a"]
    assert getattr(site, again)().run(3).status.warnings["sensor_was_out:a"] == notice
    assert site.reset() is None
    assert "sensor_was_out:a" not in getattr(site.run(1), again)().run(3).status.warnings


def test_a_reset_button_whose_pin_fails_is_a_warning_and_the_watch_goes_on(started):
    site = started()
    site.reset_is_pressed = lambda: 1 / 0
    assert "stop" in site.shake(300).run(2).opened() and "reset_button" in site.status.warnings


def test_a_failed_read_does_not_make_a_stuck_button_a_new_press(started):
    site = started()
    site.reset_is_pressed = lambda: True
    site.run(1).shake(300).run(20).reset_is_pressed = lambda: 1 / 0
    site.run(0.1).reset_is_pressed = lambda: True
    assert "stop" in site.run(1).opened() and not site.entries("reset_refused")
    site.reset_is_pressed = lambda: False
    site.run(0.1).reset_is_pressed = lambda: True
    assert not site.run(1).opened()
