"""Neither an isolation nor the bypass input may hide an earthquake."""

import select
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from itertools import cycle

import pytest

from bench.rigs.virtual_gateway import VirtualGateway
from firmware.live import bypass, control
from firmware.telemetry.formats import parse
from firmware.telemetry.peaks import PeakMeter
from firmware.workers.telemetry import _state
from tests.firmware.live.site import Site

RULES = [{"index": "pga_5hz", "threshold": 40}]


@pytest.fixture
def started(tmp_path, monkeypatch):
    def start(count=2, required=2, **settings):
        sensors = [{"name": "abc"[n], "type": "ads1115", "address": 72 + n} for n in range(count)]
        voting = {"required": required}
        return Site(tmp_path, monkeypatch, sensors=sensors, voting=voting, rules=RULES, **settings).run(3)

    return start


def isolate(site, sensor, minutes=30):
    return site.station.isolator.request(sensor, minutes, "配線交換", "sato", "root")


put_back = partial(isolate, minutes=None)


def is_latched(site):
    return any((latch.relay, latch.cause) == ("stop", "shaking") for latch in site.status.latches)


@pytest.mark.parametrize(("count", "required"), [(2, 1), (2, 2), (3, 1), (3, 2)])
def test_a_knock_on_it_stops_nothing_and_one_other_sensor_is_enough(started, count, required):
    site = started(count, required)
    assert isolate(site, "a") is None
    site.shake(300, "a").run(1)
    assert PeakMeter(required).take(site.status).peaks["pga_5hz_gal"] < 5
    assert not site.run(3).opened()
    assert is_latched(site.shake(80, "b").run(3))


def test_it_is_journalled_and_reported_and_ends_only_at_rest(started):
    site = started()
    isolate(site, "a")
    _, said = parse(_state(site.shake(300, "a").run(1).status).to("km42"))
    assert said.warnings == ["isolated:a"]
    assert [(one.sensor, one.by, one.reason) for one in said.isolated] == [("a", "sato", "配線交換")]
    assert "a has felt shaking" in put_back(site, "a")
    assert put_back(site.run(15), "a") is None
    notes = site.run(0.1).entries("note")
    assert [entry.code for entry in notes] == [
        "isolation",
        "isolated_shaking",
        "isolation_refused",
        "isolation",
    ]
    site.run(0.1).restart().run(3).shake(80, "b").run(3)
    assert (site.opened(), site.status.isolated) == (set(), [])
    assert site.status.warnings.keys() == {"sensor_was_out:a", "unwatched"}


def test_the_last_one_that_sees_is_refused(started):
    site = started(3)
    site.sensors["c"].silent = True
    assert isolate(site.run(2), "a") is None
    assert "no other sensor" in isolate(site, "b")
    assert isolate(site, "c") is None  # a failed one may be
    assert "only a, b, c" in isolate(site, "d")
    for minutes in (0, float("nan"), 1441):
        assert "at most" in isolate(site, "a", minutes)
    assert not site.run(1).opened()


def test_when_the_other_fails_the_gateway_is_blind(started):
    site = started()
    isolate(site, "a")
    site.sensors["b"].silent = True
    assert site.run(2).status.state == "FAULT" and "stop" in site.opened()


@pytest.mark.parametrize("after_s", [0, 5])
def test_an_earthquake_that_only_it_can_feel_latches_even_before_the_other_is_found_out(started, after_s):
    site = started(faults={"relays": []})
    isolate(site, "a")
    site.sensors["b"].silent = True
    site.run(after_s).shake(80, "a").run(3)
    site.sensors["b"].silent = False
    assert is_latched(site.run(3))


@pytest.mark.parametrize(("required", "shaken"), [(1, "a"), (2, "b")])
@pytest.mark.parametrize("ending", ["time", "reboot"])
def test_after_its_time_or_a_restart_it_votes_but_is_not_needed(started, ending, required, shaken):
    """It may be lying on a bench, healthy and still."""
    site = started(2, required)
    isolate(site, "a", 0.05 if ending == "time" else 30)
    site.run(0.1)
    if ending == "reboot":
        site.reboot()
    (warning,) = (text for code, text in site.run(4).status.warnings.items() if code.startswith("isolated"))
    assert "--end" in warning and not site.opened()
    assert is_latched(site.shake(80, shaken).run(3))


@pytest.mark.parametrize("shaken", "ab")
def test_with_a_damaged_record_either_sensor_alone_stops_trains(started, tmp_path, shaken):
    site = started()
    (tmp_path / "data/isolations.json").write_bytes(bytes(4096))
    assert "damaged" in site.restart().run(3).status.warnings["isolated"]
    assert "damaged" in isolate(site, "a")
    assert is_latched(site.shake(80, shaken).run(3))


def test_it_lifts_no_stop_and_cannot_be_ended_in_an_earthquake(started):
    site = started()
    isolate(site, "a")
    site.shake(80).run(1)
    assert site.reset() and put_back(site, "a")
    assert is_latched(site.run(10))


def test_the_only_sensor_that_feels_an_earthquake_cannot_be_isolated_to_allow_a_reset(started):
    site = started(2, 1).shake(300, "a").run(1)
    assert "a has felt shaking" in isolate(site, "a")
    assert site.reset() and is_latched(site.run(0.1))


@pytest.mark.parametrize("ended", [False, True])
def test_a_renamed_sensor_outvotes_nobody_until_its_isolation_is_ended(started, ended):
    site = started()
    isolate(site, "b")
    a, b = site.run(0.1).settings["sensors"]
    site.restart(sensors=[a, b | {"name": "new"}]).run(3).reset()
    if ended:
        assert put_back(site, "b") is None
    assert ("isolated:b" in site.run(0.1).status.warnings) != ended
    assert is_latched(site.shake(300, "a").run(1)) != ended
    assert put_back(site, "b")  # refused in shaking, or no longer known


def test_left_alone_in_the_configuration_it_keeps_no_watch_until_it_is_put_back(started):
    site = started()
    isolate(site, "b")
    site.run(0.1).restart(sensors=site.settings["sensors"][1:], voting={"required": 1}).run(3).reset()
    assert (site.run(0.1).status.state, site.status.reason) == ("FAULT", "b: still isolated")
    assert "stop" not in site.ever_closed
    assert put_back(site, "b") is None
    assert site.run(1).status.state == "RUN"


def test_shaking_that_only_it_felt_is_journalled_and_a_notice_stands_until_a_reset(started):
    site = started()
    isolate(site, "a")
    assert put_back(site.shake(80, "a").run(16), "a") is None
    (felt,) = (entry.text for entry in site.entries("note") if entry.code == "isolated_shaking")
    assert felt == f"a exceeded {site.config.alarm_rules[0]} while isolated"
    assert list(site.run(0.1).status.warnings) == ["sensor_was_out:a"]
    assert site.reset() is None and not site.run(0.1).status.warnings


@pytest.mark.parametrize(
    ("count", "required", "overdue", "stops"), [(2, 1, "a", True), (2, 2, "a", False), (3, 2, "ab", True)]
)
def test_an_overdue_sensor_raises_the_peaks_just_where_it_stops_trains(
    started, count, required, overdue, stops
):
    site = started(count, required)
    assert [isolate(site, name, 0.01) for name in overdue] == [None] * len(overdue)
    level = PeakMeter(required).take(site.run(1).shake(300, "a").run(1).status).peaks["pga_5hz_gal"]
    assert (is_latched(site), level >= 40) == (stops, stops)


def test_an_overdue_sensor_that_lies_still_lowers_no_peak(started):
    site = started()
    isolate(site, "a", 0.01)
    assert PeakMeter(2).take(site.run(1).shake(300, "b").run(1).status).peaks["pga_5hz_gal"] >= 40


def test_while_any_sensor_alone_stops_trains_the_peaks_are_the_highest(started, tmp_path):
    site = started()
    (tmp_path / "data/isolations.json").write_bytes(bytes(4096))
    assert PeakMeter(2).take(site.restart().run(3).shake(300, "a").run(1).status).peaks["pga_5hz_gal"] >= 40


def test_a_sensor_that_may_have_missed_the_peak_lowers_no_level(started):
    status = started().shake(300, "b").run(1).status
    in_doubt = replace(status, sensors=(replace(status.sensors[0], whole=False), status.sensors[1]))
    assert PeakMeter(2).take(status).peaks["pga_5hz_gal"] < 5
    assert PeakMeter(2).take(in_doubt).peaks["pga_5hz_gal"] >= 40


@pytest.mark.parametrize("minutes", [0.01, 30])
def test_an_isolated_sensor_by_itself_gives_only_a_lower_bound(started, minutes):
    site = started()
    isolate(site, "a", minutes)
    site.sensors["b"].silent = True
    sent = PeakMeter(2).take(site.run(2).shake(300, "a").run(1).status)
    assert (sent.peaks, sent.watched_s) == ({}, 0) and sent.at_least["pga_5hz_gal"] >= 40


@pytest.mark.parametrize("muted", [False, True])
def test_without_its_early_channel_a_sensor_gives_the_basic_indices_unless_muted(started, muted):
    site = started(1 + muted, 1)
    if muted:
        isolate(site, "a")
    site.shake(300, "a")
    for _ in range(10):
        site.station.gateway.channels[0].watch._early["repair"]["offset_gal"] = float("nan")
        site.run(0.1)
    sent = PeakMeter().take(site.status)
    assert "early_channel:a" in site.status.faults
    if muted:
        assert sent.peaks["pga_5hz_gal"] < 5 and not sent.at_least
    else:
        assert sent.at_least["pga_5hz_gal"] >= 40 and "ri_matched" not in sent.at_least and not sent.peaks


def test_the_request_crosses_the_socket(started, tmp_path, monkeypatch):
    monkeypatch.setattr(control, "REPLY_S", 60.0)
    site, server = started(), control.ControlSocket(tmp_path)
    with ThreadPoolExecutor(1) as client:
        answer = client.submit(control.request_isolation, tmp_path, "𠮷" * 99, "b", 5, "𠮷\n" * 99)
        select.select([server], [], [], 60)
        server.answer(lambda *_: "not a reset", site.station.isolator.request)
        assert answer.result() is None
    assert [(one["sensor"], one["reason"]) for one in site.run(0.1).status.isolated] == [("b", "𠮷" * 32)]


def test_the_bypass_input_warns_reminds_and_moves_no_relay(tmp_path, monkeypatch):
    monkeypatch.setattr(bypass, "REMIND_S", 2.0)
    with VirtualGateway(tmp_path, {"gpio": {"bypass_pin": 20}}) as site:
        site.clock.sleep(3)
        assert (site.status.state, site.status.warnings) == ("RUN", {})
        edges, closed = site.edges(), site.board.header.inputs.pop(20)  # open, so the pull-up decides
        site.clock.sleep(4)
        assert _state(site.status).warnings == ["bypassed"]
        site.board.header.inputs[20] = closed
        site.clock.sleep(0.3)
        assert "bypassed" in site.status.warnings
        site.clock.sleep(bypass.STEADY_S + 0.5)
        assert (site.status.warnings, site.edges()) == ({}, edges)
        assert [entry.code for entry in site.entries("warning")] == ["bypassed"] * 2


def test_a_chattering_bypass_contact_warns_once_and_steadily(started):
    site = started()
    site.is_bypassed = partial(next, cycle([True, False, False, False]))
    site.restart()
    assert all("bypassed" in site.run(0.3).status.warnings for _ in range(10))
    assert [entry.code for entry in site.entries("warning")].count("bypassed") == 1


def test_a_bypass_pin_that_fails_warns_and_stops_nothing(started):
    site = started()
    site.is_bypassed = lambda: 1 / 0
    assert "cannot be read" in site.restart().run(3).status.warnings["bypassed"]
    assert is_latched(site.shake(80).run(3))
