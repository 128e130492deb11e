"""Faults of an earlier release, through the real drivers on emulated hardware and a virtual clock."""

import numpy as np
import pytest

from bench import trains, waves
from bench.emulation.faults import Fault
from bench.emulation.plan import Plan
from bench.rigs.virtual_gateway import VirtualGateway
from bench.telegrams import telegram
from drivers.gpio.rpi_pins import RpiPins
from dsp.summary import index_series
from firmware.live.messages import Samples
from formats.records import read_record

DIGITAL = {"type": "adxl355"}
PAIR = [DIGITAL | {"name": "a"}, DIGITAL | {"name": "b", "bus": 1}]
LEAD_S = 2.0


def played(gateway, seconds):
    """From time zero, which is LEAD_S after the start."""
    gateway.timeline.begin(gateway.clock.now_s() + LEAD_S)
    gateway.clock.sleep(LEAD_S + seconds)
    return gateway.status


def burst(at_s, for_s, direction=(1, 0, 0)):
    """300 Gal at 2 Hz."""
    gal = np.outer(300 * np.sin(4 * np.pi * np.arange(round(100 * for_s)) / 100), direction)
    return waves.placed(gal, 100, at_s + for_s + 1, at_s)[None]


@pytest.mark.parametrize(
    ("station", "index", "threshold", "gap_from_s"),
    [("IWT006", "pga_5hz", 40, -0.12), ("IWT002", "si", 12, -0.25)],
)
@pytest.mark.parametrize(
    ("sensor", "kind"),
    [({"type": "ads1115"}, "bus_error"), ({"type": "serial", "port": "p", "unit": "gal"}, "silent")],
)
def test_a_gap_over_the_peak_leaves_a_notice(
    tmp_path, shared, station, index, threshold, gap_from_s, sensor, kind
):
    record = read_record(shared / f"records/knet/20240402_iwate_M6.0/{station}2404020424.UD")
    gal = record.gal - record.gal[:100].mean(axis=0)
    peak = int(index_series(gal, 100)["pga_5hz"].argmax())
    wave = gal[peak - 300 : peak + 300] * np.hanning(600)[:, None] ** 0.25
    settings = {"sensors": [sensor], "rules": [{"index": index, "threshold": threshold}]}
    plan, sent = Plan(wave[None], faults=(Fault(kind, 3 + gap_from_s, 0.25),), cued=True), []
    with VirtualGateway(tmp_path, settings, plan) as gateway:
        gateway.on_message = sent.append
        status = played(gateway, 8)
    assert status.unwatched and "unwatched" in status.warnings and not gateway.entries("fault")
    assert not all(each.whole for each in sent if isinstance(each, Samples))


def test_a_gap_on_still_ground_leaves_none(tmp_path):
    with VirtualGateway(tmp_path, {}, Plan(faults=(Fault("bus_error", 1, 0.25),), cued=True)) as gateway:
        assert not played(gateway, 5).unwatched and gateway.entries("gap")


def test_an_indicators_pin_that_fails_in_an_earthquake_loses_no_latch(tmp_path, monkeypatch):
    write = RpiPins.write
    with VirtualGateway(tmp_path, {"sensors": [DIGITAL]}, Plan(burst(1, 1), cued=True)) as gateway:

        def failing(pins, pin, high):
            if pin == gateway.config.relays["ri"].pin:
                raise OSError("no such line")
            write(pins, pin, high)

        played(gateway, 0.5)
        with monkeypatch.context() as patch:
            patch.setattr(RpiPins, "write", failing)
            gateway.clock.sleep(2)
            with pytest.raises(OSError, match="no such line"):
                gateway.stop()
            gateway.kill()
        assert not gateway.edges("si")[-1].energised
        gateway.start()
        gateway.clock.sleep(3)
        assert [edge.energised for edge in gateway.edges("stop")] == [True, False]
        assert gateway.status.latches[0].cause == "shaking" and "ri: its pin failed" in gateway.status.reason


@pytest.mark.parametrize("after_s", [0.05, 0.5])
def test_a_deaf_second_sensor_discards_nothing_that_the_first_felt_as_it_recovered(tmp_path, after_s):
    faults = (Fault("bus_error", 1, 0.6, sensor=0), Fault("frozen_mass", 0, sensor=1))
    plan = Plan(burst(1.6 + after_s, 1.5), faults=faults, cued=True)
    with VirtualGateway(tmp_path, {"sensors": PAIR}, plan) as gateway:
        assert played(gateway, 5).state == "STOP" and gateway.entries("recovered")
        assert gateway.edges("stop")[-1].at_s < 1.8 + after_s


def test_a_sensor_on_its_side_is_a_fault_and_closes_no_relay(tmp_path):
    with VirtualGateway(
        tmp_path, {"sensors": [DIGITAL | {"axes": ["z", "y", "x"]}]}, Plan(cued=True)
    ) as gateway:
        assert list(played(gateway, 1).faults) == ["orientation:main"] and not gateway.edges()


def test_a_hung_early_warning_worker_is_reported_and_replaced_and_its_telegram_stops_trains(tmp_path):
    settings = {"sensors": [DIGITAL], "site": {"lat": 35, "lon": 139}, "early_warning": {"folder": "feed"}}
    (tmp_path / "feed").mkdir()
    with VirtualGateway(tmp_path, settings, Plan(cued=True)) as gateway:
        assert not played(gateway, 1).warnings
        gateway.freeze_workers()
        (tmp_path / "feed/1.xml").write_bytes(telegram(7.5))
        gateway.clock.sleep(4)
        assert (gateway.status.state, list(gateway.status.warnings)) == ("RUN", ["worker_down:early_warning"])
        gateway.clock.sleep(14)
        assert gateway.status.latches[0].cause == "early_warning" and not gateway.status.warnings


@pytest.mark.parametrize("begins_s", [-3, -1, 0.5, 2])
def test_a_self_test_takes_no_train_for_quiet(tmp_path, begins_s):
    """The tests fall due at 4.5 s, and the train is loud from 2 s after it begins."""
    gal = trains.passing(100, "freight", "soft", 5, 100, 16)[300:900] * np.hanning(600)[:, None] ** 0.5
    assert index_series(gal, 100)["ri"].max() > 2
    settings = {"sensors": PAIR, "voting": {"required": 2}, "faults": {"self_test_every_s": 6}}
    plan = Plan(waves.placed(gal, 100, 14, 4.5 + begins_s)[None], cued=True)
    with VirtualGateway(tmp_path, settings, plan) as gateway:
        played(gateway, 0)
        for tenth in range(round(10 * (10.5 + begins_s))):
            gateway.clock.sleep(0.1)
            is_loud = 6.5 + begins_s < tenth / 10
            assert not (is_loud and any(channel.test for channel in gateway.station.gateway.channels))
        assert gateway.status.state == "RUN"


def test_shaking_that_only_a_sensor_under_test_feels_leaves_a_notice(tmp_path):
    plan = Plan(burst(4.6, 1), faults=(Fault("frozen_mass", 0, sensor=1),), cued=True)
    with VirtualGateway(tmp_path, {"sensors": PAIR, "faults": {"self_test_every_s": 6}}, plan) as gateway:
        status = played(gateway, 6.5)  # while the span is still going on
        assert status.unwatched and "unwatched" in status.warnings and not status.latches
