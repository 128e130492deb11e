"""An ADS1115 on a computer that is held up."""

import numpy as np
import pytest

from bench import trains, waves
from bench.emulation.plan import Plan
from drivers.retiming import Retimer
from formats.records import read_record
from tests.virtual import Site

DELAYS_S = np.array([0.0002, 0.0019, 0.0036])
ADC = {"type": "ads1115"}
SENSITIVE_RULES = [
    {"index": index, "threshold": threshold, "relays": ["stop"]}
    for index, threshold in (("ri", 2), ("p_wave", 7.5), ("pga_5hz", 40))
]


def test_a_lasting_delay_becomes_the_usual_one():
    retimer, lates_s = Retimer(100), []
    for delay_s in [0.0] * 300 + [0.002] * 120:
        assert retimer.in_step([1.0, 2, 3], DELAYS_S + delay_s, 0) == [1, 2, 3]
        lates_s.append(retimer.late_s)
    assert not any(lates_s[:300]) and lates_s[300] == pytest.approx(0.002) and not lates_s[-1]


@pytest.mark.parametrize(("train", "most_stops"), [("freight", 1), ("45 Hz", 0)])
def test_a_train_on_a_computer_that_is_held_up_seldom_stops_trains(monkeypatch, train, most_stops):
    if train == "freight":
        gal = trains.passing(100, "freight", "soft", 5, 100, 16)[300:1000]
        gal *= np.linspace(-0.5, 3, 700).clip(0, 1)[:, None]
    else:
        gal = waves.placed(waves.train(100, 5.5, 30, "tone", (45, 45)), 100, 7, 1.5)
    stops = 0
    for stall_s in (0.006, 0.012, 0.025):
        site = Site(monkeypatch, ADC, Plan(gal[None], noise_gal=0.15), rules=SENSITIVE_RULES)
        site.clock.stalls.extend((4.5 + 0.4013 * n, stall_s) for n in range(4))
        assert site.run_until(6.8).times("stop", True)
        assert site.channel.watch.peaks()["p_wave"] > 7.5  # so it is the guards that keep trains running
        stops += len(site.times("stop", False))
    assert stops <= most_stops


def test_late_readings_do_not_hide_a_sharp_p_wave(monkeypatch, shared):
    """Heave is the only sign in this record's P wave, and the next comes 7 s later."""
    record = read_record(shared / "records/knet/20240402_iwate_M6.0/IWT0192404020424.UD")
    gal = record.gal - record.gal[:100].mean(axis=0)
    onset = int(np.argmax(np.abs(gal).max(axis=1) > 1))
    site = Site(monkeypatch, ADC, Plan(gal[None, onset - 400 : onset + 400]))
    site.clock.stalls.extend((2 + n / 10 - 1e-6, 0.003) for n in range(50))
    assert site.run_until(7).times("stop", False) == [pytest.approx(5, abs=1)]


@pytest.mark.parametrize("pga_gal", [8, 250])
def test_a_computer_that_is_always_held_up_hardly_delays_an_earthquake(monkeypatch, pga_gal):
    stops_s, random = [], np.random.default_rng(0)
    for stalls in (0, 250):
        site = Site(monkeypatch, ADC, Plan(waves.earthquake(100, 6, 2, pga_gal, distance_km=10)[None]))
        site.clock.stalls.extend((1 + 0.0203 * n, random.uniform(0, 0.006)) for n in range(stalls))
        stops_s += site.run_until(6).times("stop", False)
        assert not site.codes("fault")
    assert stops_s[1] == pytest.approx(stops_s[0], abs=0.1)
