"""Each kind of fault, through the real driver and loop, in virtual time."""

import numpy as np
import pytest

from bench import waves
from bench.emulation.faults import Fault
from bench.emulation.plan import Plan
from tests.virtual import Site

ADC = {"type": "ads1115"}
SERIAL = {"type": "serial", "port": "virtual", "unit": "gal"}
PIDAS = {"type": "serial", "port": "virtual", "protocol": "pidas", "gal_per_count": 0.06}
SHAKE = {"type": "shake"}
BOTH = {"axes": (0, 2)}

FAULTS = [
    (ADC, "adc_stuck", {}, "stuck_axis"),
    (ADC, "railed", {"axes": (2,)}, "railed_axis"),
    (ADC, "disconnected", {"axes": (0,)}, "disconnected_axis"),
    (ADC, "disconnected", BOTH, "disconnected_axis"),
    (ADC, "bus_error", {}, "bus"),
    (ADC, "bus_zeros", {}, "bus"),
    (ADC, "bus_slow", {"value": 30e3}, "sample_rate"),
    (ADC, "adc_slow", {"value": 3}, "sample_rate"),
    (ADC, "adc_reset", {}, "adc_reset"),
    (ADC, "wrong_channel", {}, "wrong_channel"),
    (SERIAL, "silent", {}, "no_samples"),
    (SERIAL, "unplugged", {}, "serial"),
    (SERIAL, "garbled", {}, "garbled"),
    (SERIAL, "nan", {"axes": (0,)}, "not_a_number"),
    (SERIAL, "scale", {"value": 0.01}, "disconnected_axis"),
    (SERIAL, "wrong_rate", {"value": 50}, "sample_rate"),
    (SERIAL, "wrong_rate", {"value": 200}, "sample_rate"),
    (PIDAS, "garbled", {}, "garbled"),
    (PIDAS, "sensor_error", {}, "sensor_error"),
    (SHAKE, "silent", {}, "no_samples"),
    (SHAKE, "silent", {"axes": (1,)}, "lost_data"),
    (SHAKE, "garbled", {}, "garbled"),
    (SHAKE, "stuck", {"axes": (0,)}, "stuck_axis"),
    (SHAKE, "wrong_rate", {"value": 200}, "sample_rate"),
]
QUAKE = waves.earthquake(100, 8, 6.5)[None]  # the bare RI crosses 2.0 at 6.69 s


@pytest.mark.parametrize("at_s", [1.51, 1.68])
@pytest.mark.parametrize(("sensor", "kind", "options", "code"), FAULTS)
def test_a_fault_is_found_within_a_second_and_the_gateway_recovers(
    monkeypatch, sensor, kind, options, code, at_s
):
    site = Site(monkeypatch, sensor, Plan(QUAKE, faults=(Fault(kind, at_s, 1.5, **options),))).run_until(7.3)
    (blind_s,), (_, sees_s) = site.times("healthy", False), site.times("healthy", True)
    assert at_s < blind_s < at_s + 1 and at_s + 1.5 < sees_s < 6.5
    assert site.codes("fault") == [code]
    if kind == "disconnected":  # a horizontal step, which latches
        assert site.times("stop", False) == [pytest.approx(at_s, abs=0.1)]
        return
    assert site.times("stop", False) == [blind_s, pytest.approx(6.85, abs=0.3)]


@pytest.mark.parametrize(
    ("sensor", "fault"),
    [
        *((sensor, Fault(kind, 0, **options)) for sensor, kind, options, _ in FAULTS),
        (SHAKE, Fault("wrong_rate", 0, value=50)),
        (SHAKE, Fault("wrong_rate", 0, value=80)),
        (SERIAL, Fault("wrong_rate", 0, value=1000)),
    ],
)
def test_with_a_fault_from_power_on_no_relay_ever_closes(monkeypatch, sensor, fault):
    site = Site(monkeypatch, sensor, Plan(faults=(fault,))).run_until(3)
    assert site.codes("fault") and not site.edges


@pytest.mark.parametrize(
    ("sensor", "fault", "lost"),
    [
        (ADC, Fault("bus_error_once", 2), 1),
        (ADC, Fault("bus_error", 1.999, 0.25), 25),
        (SERIAL, Fault("nan", 1.995, 0.03), 3),
        (SERIAL, Fault("garbled", 1.995, 0.01), 1),
        (SHAKE, Fault("silent", 2, 0.25, axes=(2,)), 25),
    ],
)
def test_a_brief_gap_under_a_train_is_bridged_and_counted(monkeypatch, sensor, fault, lost):
    train = waves.placed(waves.train(100, 3, 300, ramp_s=0.3), 100, 5, 1.3)
    site = Site(monkeypatch, sensor, Plan(train[None], faults=(fault,))).run_until(5)
    assert not site.times("stop", False)
    assert (site.channel.bridged_samples, site.channel.gaps.total()) == (lost, 1)
    (stretch,) = site.channel.trace.drain()
    assert np.isfinite(stretch.gal).all()


@pytest.mark.parametrize("glitch", [Fault("offset", 2.15, 0.03, value=1500), Fault("offset", 2, value=15)])
def test_a_glitch_just_before_a_gap_stays_out_of_the_bridge(monkeypatch, glitch):
    site = Site(monkeypatch, ADC, Plan(faults=(glitch, Fault("bus_error", 2.3, 0.2)))).run_until(4)
    assert site.channel.bridged_samples >= 19 and site.channel.watch.peaks()["ri"] < 1.5
    assert not site.times("stop", False)


def test_a_train_on_a_machine_that_stalls_seldom_stops_trains(monkeypatch):
    stops = 0
    for seed, kind in enumerate(("band", "tone", "tones", "tones")):
        train = waves.train(100, 4, 30, kind, seed=seed)  # the most that trains give beside the track
        site = Site(monkeypatch, ADC, Plan(waves.placed(train, 100, 6, 1.2)[None]))
        random = np.random.default_rng(seed)
        site.clock.stalls.extend(
            (1.5 + n / 2 + random.random() / 100, random.uniform(0.02, 0.04)) for n in range(7)
        )
        stops += len(site.run_until(5.5).times("stop", False))
        assert site.channel.gaps["late"] == 7 and not site.times("pga_5hz", False)
    assert stops <= 1


def test_gaps_too_few_for_a_fault_do_not_hide_an_earthquake_on_rock(monkeypatch):
    quake = waves.earthquake(100, 8, 3, pga_gal=40, distance_km=0, corner_hz=10)
    quake += waves.placed(waves.train(100, 4, 40, ramp_s=0.5), 100, 8, 3)  # most of it above 12 Hz
    gaps = tuple(Fault("bus_error_once", 1.5 + n / 6) for n in range(40))
    site = Site(monkeypatch, ADC, Plan(quake[None], faults=gaps)).run_until(5)
    assert not site.codes("fault")
    assert site.times("stop", False) == [pytest.approx(3.4, abs=0.3)]


def test_an_earthquake_that_begins_in_a_gap_still_stops_trains(monkeypatch):
    plan = Plan(waves.earthquake(100, 4, 2)[None], faults=(Fault("bus_error", 1.95, 0.25),))
    assert Site(monkeypatch, ADC, plan).run_until(3).times("stop", False) == [pytest.approx(2.45, abs=0.25)]


def test_an_earthquake_seen_by_a_faulty_sensor_stays_latched_after_recovery(monkeypatch):
    plan = Plan(waves.earthquake(100, 9, 3)[None], faults=(Fault("stuck", 1.5, 3, axes=(0,)),))
    site = Site(monkeypatch, ADC, plan).run_until(7)
    assert (site.gateway.relays["healthy"], site.gateway.relays["stop"]) == (True, False)
