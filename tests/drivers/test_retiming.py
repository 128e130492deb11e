import numpy as np
import pytest

from bench import trains, waves
from bench.emulation.plan import Plan
from drivers import retiming
from drivers.retiming import Retimer
from formats.records import read_record
from tests.virtual import Site

DELAYS_S = np.array([0.0002, 0.0019, 0.0036])
ADC = {"type": "ads1115"}
SENSITIVE_RULES = [
    {"index": index, "threshold": threshold, "relays": ["stop"]}
    for index, threshold in (("ri", 2), ("p_wave", 7.5), ("pga_5hz", 40))
]


def retimed(wave, lates_s):
    """What is given, what was read, and the truth; `wave` gives Gal from seconds."""
    retimer, given = Retimer(100), []
    due_s = np.arange(len(lates_s))[:, None] / 100 + DELAYS_S
    read = wave(due_s + lates_s)
    for gal, late_s in zip(read.tolist(), lates_s, strict=True):
        given.append(retimer.in_step(gal, (DELAYS_S + late_s).tolist(), 0))
    return np.array(given), read, wave(due_s)


def late_now_and_then(late_s):
    lates_s = np.zeros((200, 3))
    lates_s[100::23, 1:] = late_s
    return lates_s


@pytest.mark.parametrize("hz", [1, 6, 12, 30, 45])
@pytest.mark.parametrize("late_s", [0.001, 0.005, 0.009])
def test_a_late_reading_is_put_back_on_its_wave(hz, late_s):
    given, read, truth = retimed(lambda at_s: 300 * np.sin(2 * np.pi * hz * at_s), late_now_and_then(late_s))
    assert np.abs(given - truth).max() < 0.3 * np.abs(read - truth).max()
    assert np.array_equal(given[read == truth], read[read == truth])


@pytest.mark.parametrize(
    "wave",
    [
        lambda at_s: 0.2 * np.sin(200 * at_s),
        lambda at_s: 50.0 * (at_s > 0.99),
        lambda at_s: 50.0 * (abs(at_s - 1.01) < 0.006),
        lambda at_s: np.where(at_s < 0.97, 100 * np.sin(200 * at_s), 40.0),
    ],
    ids=["noise", "step", "spike", "stuck in vibration"],
)
def test_what_the_guards_and_health_checks_look_for_is_left_as_it_came(wave):
    given, read, _ = retimed(wave, late_now_and_then(0.005))
    assert np.array_equal(given, read)


@pytest.mark.parametrize("hz", [0.5, 2, 5])
def test_shaking_that_begins_under_a_train_keeps_its_size_even_if_every_reading_is_estimated(monkeypatch, hz):
    monkeypatch.setattr(retiming, "ESTIMATES_PER_S", 100)

    def wave(at_s):
        return 100 * np.sin(2 * np.pi * 40 * at_s) + 60 * np.sin(2 * np.pi * hz * (at_s - 2).clip(0))

    given, _, truth = retimed(wave, np.random.default_rng(0).uniform(0, 0.005, (400, 1)).repeat(3, axis=1))
    shaking = np.exp(2j * np.pi * hz * np.arange(200) / 100)
    assert np.abs(shaking @ given[200:]) == pytest.approx(np.abs(shaking @ truth[200:]), rel=0.02)


def test_estimates_are_rationed_and_small_delays_leave_enough_for_a_large_one():
    lates_s = np.zeros((300, 3))
    lates_s[100::2], lates_s[250:252] = 0.001, 0.006
    given, read, _ = retimed(lambda at_s: 100 * np.sin(200 * at_s), lates_s)
    estimated = (given != read).any(axis=1)
    assert 15 <= estimated.sum() <= 24 and estimated[250:252].all()


def test_a_lasting_delay_becomes_the_usual_one():
    retimer, lates_s = Retimer(100), []
    for delay_s in [0.0] * 300 + [0.002] * 120:
        retimer.in_step([0.0] * 3, DELAYS_S + delay_s, 0)
        lates_s.append(retimer.late_s)
    assert not any(lates_s[:300]) and lates_s[300] == pytest.approx(0.002) and not lates_s[-1]


@pytest.mark.parametrize("stall_s", [0.006, 0.012, 0.025])
@pytest.mark.parametrize("train", ["freight", "45 Hz"])
def test_a_train_on_a_computer_that_is_held_up_stops_nothing(monkeypatch, train, stall_s):
    if train == "freight":
        gal = trains.passing(100, "freight", "soft", 5, 100, 16)[300:1000]
        gal *= np.linspace(-0.5, 3, 700).clip(0, 1)[:, None]
    else:
        gal = waves.placed(waves.train(100, 5.5, 300, "tone", (45, 45)), 100, 7, 1.5)
    site = Site(monkeypatch, ADC, Plan(gal[None], noise_gal=0.15), rules=SENSITIVE_RULES)
    site.clock.stalls.extend((4.5 + 0.4013 * n, stall_s) for n in range(4))
    assert site.run_until(6.8).times("stop", True) and not site.times("stop", False)
    assert site.channel.watch.peaks()["p_wave"] > 7.5  # so it is the guards that keep trains running


@pytest.mark.parametrize("seed", [0, 2])
def test_what_error_remains_under_a_freight_train_is_allowed_for(monkeypatch, seed):
    gal = trains.passing(100, "freight", "soft", 5, 100, 16, seed)[:1100]
    site = Site(monkeypatch, ADC, Plan(gal[None], noise_gal=0.15), rules=SENSITIVE_RULES)
    site.clock.stalls.extend((8 + 0.4013 * n, 0.012) for n in range(6))
    assert site.run_until(10.8).times("stop", True) and not site.times("stop", False)


def test_no_allowance_is_made_for_a_sharp_p_waves_own_vibration(monkeypatch, shared):
    """Heave is the only sign in this record's P wave, and the next comes 7 s later."""
    record = read_record(shared / "records/knet/20240402_iwate_M6.0/IWT0192404020424.UD")
    gal = record.gal - record.gal[:100].mean(axis=0)
    onset = int(np.argmax(np.abs(gal).max(axis=1) > 1))
    site = Site(monkeypatch, ADC, Plan(gal[None, onset - 400 : onset + 400]))
    site.clock.stalls.extend((2 + n / 10 - 1e-6, 0.005) for n in range(50))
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
