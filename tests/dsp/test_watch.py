"""The guards, on synthetic waves. tests/bench/validation has them on real earthquakes."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bench import waves
from bench.validation import disturbances
from bench.validation.trials import Trial
from dsp.summary import summarise
from dsp.watch import Watch

THRESHOLDS = {"ri": 2.0, "pga_5hz": 40.0, "si": 6.0}


def watched(gal, rate_hz=100, cuts=()):
    """The watch afterwards, and all its news as (seconds, thresholds exceeded, rejections)."""
    watch, news, done = Watch(rate_hz, list(THRESHOLDS.items())), [], 0
    for end in (*sorted(cuts), len(gal)):
        while (position := watch.until_news(gal[done:end])) >= 0:
            done += position + 1
            news.append(((done - 1) / rate_hz, watch.exceeded, watch.rejections))
        done = end
    return watch, news


def stop_s(gal, rate_hz=100):
    return next((at_s for at_s, exceeded, _ in watched(gal, rate_hz)[1] if exceeded), None)


def eventful():
    gal = waves.rest(100, 30) + waves.earthquake(100, 30, 20)
    gal[300] += 500
    gal[500:, 1] += 15
    gal[700:1300] += waves.train(100, 6, 250)
    return gal


@given(st.lists(st.integers(0, 3000), max_size=20))
def test_news_does_not_depend_on_block_size(cuts):
    assert watched(eventful(), cuts=cuts)[1] == watched(eventful())[1]


def test_samples_bring_the_news_that_blocks_do():
    watch = Watch(100, list(THRESHOLDS.items()))
    times_s = [number / 100 for number, sample in enumerate(eventful().tolist()) if watch.update(*sample)]
    assert times_s == [at_s for at_s, *_ in watched(eventful())[1]]


def test_each_rejection_is_counted_by_its_reason():
    watch, _ = watched(eventful())
    assert watch.rejections == {"spike": 1, "step": 1, "vibration": 1, "transient": 0}
    assert 20 < stop_s(eventful()) < 21


@pytest.mark.parametrize("rate_hz", [50, 100, 200, 1000])
@pytest.mark.parametrize("kind", ["Spike", "Ten spikes", "Step", "Ten steps", "Drift", "Band noise", "Train"])
def test_a_disturbance_stops_trains_only_by_a_basic_threshold(kind, rate_hz):
    would_have = 0
    for seed in range(40 if rate_hz == 100 else 6):
        gal = disturbances.KINDS[kind](np.random.default_rng(seed), rate_hz)
        gal += waves.rest(rate_hz, len(gal) / rate_hz, seed=seed)
        bare_s = summarise(gal, rate_hz, THRESHOLDS).exceeded_s
        is_strong = "pike" not in kind and bool(bare_s["pga_5hz"] or bare_s["si"])
        assert (stop_s(gal, rate_hz) is not None) == is_strong, seed
        would_have += any(bare_s.values())
    assert would_have or kind == "Drift"


@pytest.mark.parametrize("rate_hz", [50, 100, 200, 1000])
@pytest.mark.parametrize("pga_gal", [30, 250, 1500])
def test_an_earthquake_stops_trains_promptly(rate_hz, pga_gal):
    for seed in range(3):
        gal = waves.earthquake(rate_hz, 20, 5, pga_gal, seed=seed) + waves.rest(rate_hz, 20, 0.1)
        bare_s = summarise(gal, rate_hz, THRESHOLDS).exceeded_s["ri"]
        assert bare_s - 0.001 <= stop_s(gal, rate_hz) <= bare_s + 0.25


@pytest.mark.parametrize("hz", [0.2, 0.5, 1, 2, 5, 8])
def test_a_shake_table_sine_that_starts_at_once_stops_trains(hz):
    gal = waves.rest(100, 15)
    gal[500:, 0] += 100 * np.sin(2 * np.pi * hz * np.arange(1000) / 100)
    assert 5 < stop_s(gal) < 5.6


def test_a_square_wave_is_not_flattened_as_a_run_of_steps():
    gal = waves.rest(100, 15)
    gal[500:, 0] += 100 * (np.arange(1000) // 25 % 2)
    assert stop_s(gal) is not None


@pytest.mark.parametrize("value", [np.nan, np.inf, 1e300])
def test_a_sample_that_is_no_number_does_not_blind_it(value):
    gal = waves.rest(100, 15) + waves.earthquake(100, 15, 8)
    expected_s = stop_s(gal)
    gal[[0, 50, 400], 0] = value
    assert stop_s(gal) == pytest.approx(expected_s, abs=0.02)


def test_shaking_ends_and_a_release_forgets_the_held_si():
    gal = waves.rest(100, 60, 0.1) + waves.earthquake(100, 60, 2, corner_hz=3, distance_km=10)
    assert watched(gal[:800])[0].shaking
    watch, _ = watched(gal)
    assert not watch.shaking
    watch.release_peaks()
    for sample in waves.rest(100, 10, 0.1).tolist():
        watch.update(*sample)
        assert not watch.exceeded


@pytest.mark.parametrize("rate_hz", [100, 200])
def test_a_second_of_white_radio_noise_is_no_earthquake(rate_hz):
    for seed in range(20):
        burst = waves.placed(np.random.default_rng(seed).normal(0, 10, (rate_hz, 3)), rate_hz, 12, 5)
        assert stop_s(burst + waves.rest(rate_hz, 12, 0.15, seed + 100), rate_hz) is None, seed


@pytest.mark.parametrize("rules", [[("ri", 2.6)], [("ri", 2.6), ("ri", 1.5)]])
@pytest.mark.parametrize(("sign_at_s", "counts"), [(11, True), (15, False)])
def test_a_crossing_waits_five_seconds_for_a_sign_whatever_other_rules_doubt(rules, sign_at_s, counts):
    time_s = np.arange(2500) / 100
    size_gal = np.interp(time_s, (3, 4, 7, 7.5, 8, 8.5), (0, 4, 4, 12, 12, 2))
    gal = np.outer(size_gal * np.sin(2 * np.pi * 5 * time_s), (1, 1, 1))
    gal[:, 0] += np.clip(time_s - sign_at_s, 0, 1) * 0.6 * np.sin(2 * np.pi * 0.7 * time_s)
    trial = Trial("", "", gal + waves.rest(100, 25, 0.02), 100)
    assert 7 < trial.bare_s("ri", 2.6) < 8
    assert np.isfinite(trial.guarded_s(rules)[0]) == counts


@pytest.mark.parametrize(("gap_s", "least_s", "most_s"), [(0.01, 0, 0.1), (0.3, 0.5, 3)])
def test_only_a_long_gap_makes_weak_slow_shaking_wait(gap_s, least_s, most_s):
    time_s = np.arange(1000) / 100
    gal = np.outer(np.clip(time_s - 2, 0, 1) * 6 * np.sin(2 * np.pi * 5 * time_s), (1, 1, 1))
    gal[:, 0] += np.clip(time_s - 5, 0, 1) * 0.8 * np.sin(2 * np.pi * 0.6 * time_s)
    gal += waves.rest(100, 10, 0.02)
    due_s, watch = stop_s(gal), Watch(100, [("ri", 2.0)])
    for number, sample in enumerate(gal.tolist()):
        if number == round(100 * due_s) - 10:
            watch.expect_gap(gap_s)
        if watch.update(*sample) and watch.exceeded:
            break
    assert due_s > 5 and least_s <= number / 100 - due_s + 1e-9 <= most_s


@pytest.mark.parametrize("part", ["band", "gate", "repair"])
def test_the_basic_channel_goes_on_whatever_becomes_of_the_early_one(part):
    gal = waves.rest(100, 12) + waves.earthquake(100, 12, 3, distance_km=10)
    sound, broken = (Watch(100, list(THRESHOLDS.items())) for _ in range(2))
    for number, sample in enumerate(gal.tolist()):
        if number == 200:
            state = broken._early[part]
            state[{"band": "dither_gal", "gate": "signs", "repair": "offset_gal"}[part]] = np.nan
        sound.update(*sample), broken.update(*sample)
        assert broken.exceeded - {0} == sound.exceeded - {0}
    assert broken.exceeded >= {2} and broken.early_has_failed and not sound.early_has_failed
    broken.restart("early")
    assert not broken.early_has_failed and broken.exceeded >= {2}


def test_an_early_channel_that_falls_behind_has_failed():
    watch, _ = watched(waves.rest(100, 3))
    watch._early["verdict"]["samples"] -= 60
    assert watch.early_has_failed


def test_a_restart_of_both_channels_learns_the_zero_level_again_and_keeps_the_counts():
    watch, _ = watched(eventful()[:600])
    watch.restart("basic", "early")
    assert not watch.ready and watch.rejections["spike"] == 1
    for sample in (waves.rest(100, 3) + 100).tolist():
        watch.update(*sample)
    assert watch.ready and not watch.exceeded and not watch.early_has_failed
