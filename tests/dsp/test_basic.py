"""Safety rule 6: nothing may veto strong shaking, and only lone spikes are removed."""

import numpy as np
import pytest

from bench import waves
from bench.validation import sweep
from bench.validation.trials import Trial
from dsp.watch import Watch
from firmware.events.glitches import without_spikes

FORTY_GAL = [("pga_5hz", 40.0)]


def on_x(values, rate_hz=100, after_s=3):
    gal = waves.rest(rate_hz, 4 + after_s + len(values) / rate_hz, 0.1)
    gal[4 * rate_hz : 4 * rate_hz + len(values), 0] += values
    return Trial("", "", gal, rate_hz)


def test_a_seeded_sweep_misses_nothing():
    assert [outcome for outcome in map(sweep.tone, [*range(48), 94]) if outcome.missed] == []


def test_a_smooth_pulse_is_no_spike():
    trial = on_x(500 * np.sin(np.pi * np.arange(80) / 80), 1000)
    assert trial.guarded_s(FORTY_GAL)[0] <= trial.bare_s("pga_5hz", 44) + 0.2


def test_drift_does_not_count_toward_pga_and_a_slow_wave_does():
    drift = on_x(np.arange(30_000) * 0.005, after_s=0)
    assert np.isfinite(drift.bare_s("pga", 100)) and np.isinf(drift.guarded_s([("pga", 5.0)])[0])
    wave = on_x(22.5 * np.sin(2 * np.pi * np.arange(1000) / 1000))
    assert wave.guarded_s([("pga", 20.0)])[0] <= wave.bare_s("pga", 22) + 0.2


@pytest.mark.parametrize(("index", "threshold"), [("ri", 2.0), ("si", 1.0)])
def test_strong_fast_shaking_opens_any_rule_and_refuses_a_reset(index, threshold):
    gal = waves.rest(100, 8) + waves.placed(waves.train(100, 4, 1500, "tone", (18, 18)), 100, 8, 4)
    watch = Watch(100, [(index, threshold)])
    for sample in range(700):
        watch.until_news(gal[sample : sample + 1])
    assert watch.exceeded and watch.shaking


def test_hindsight_keeps_a_wave_of_pulses_but_not_a_lone_spike():
    pulses, lone = (on_x(np.where(np.arange(400) % every == 0, 500, 0)).gal for every in (20, 400))
    assert without_spikes(pulses)[0][:, 0].max() > 499
    assert without_spikes(lone)[0][:, 0].max() < 1


@pytest.mark.parametrize("shape", ["Sawtooth", "Square", "Pulses"])
@pytest.mark.parametrize("hz", [0.1, 0.35, 3])
@pytest.mark.parametrize(("index", "threshold"), sweep.THRESHOLDS.items())
def test_a_wave_with_edges_counts_at_its_first_crossing(shape, hz, index, threshold):
    trial = on_x(300 * sweep.SHAPES[shape](hz * np.arange(1000) / 100))
    late_s = trial.guarded_s([(index, threshold)])[0] - trial.bare_s(index, 1.02 * threshold)
    assert late_s <= 0.031


@pytest.mark.parametrize("rate_hz", [50, 125, 1000])
@pytest.mark.parametrize(("size_gal", "stops"), [(36, False), (43, True)])
def test_a_step_counts_if_it_crosses(rate_hz, size_gal, stops):
    assert np.isfinite(on_x([size_gal] * rate_hz, rate_hz, 0).guarded_s(FORTY_GAL)[0]) == stops


def test_narrow_pulses_count_from_the_second():
    pulses = on_x(np.where(np.arange(200) % 20 < 2, 500, 0))
    assert 4.2 < pulses.guarded_s(FORTY_GAL)[0] < 4.3


def test_the_early_channel_does_not_remove_steps_for_ever():
    levels = np.random.default_rng(0).uniform(-200, 200, 30)
    assert on_x(np.repeat(levels, 60)).guarded_s([("ri", 2.0)])[0] < 4 + 11 * 0.6


@pytest.mark.parametrize(("size_gal", "counts"), [(5, False), (60, True)])
def test_a_held_peak_counts_again_only_if_new_shaking_bears_it_out(size_gal, counts):
    second = np.sin(2 * np.pi * np.arange(100) / 100)
    watch = Watch(100, [("si", 6.0)])
    for sample in on_x([*300 * second, *np.zeros(3000), *size_gal * second], after_s=0).gal.tolist():
        watch.update(*sample)
    assert bool(watch.exceeded) == counts and watch.peaks()["si"] > 30


def test_nearness_is_the_largest_share_of_a_threshold_or_of_40_gal():
    gal = on_x(20 * np.sin(2 * np.pi * np.arange(1000) / 100) * np.hanning(1000), after_s=0).gal
    for thresholds, index, threshold in (
        ([], "pga_5hz", 40),
        ([("si", 5.0)], "si", 5),
        ([("pgv", 4.0)], "pgv", 4),
    ):
        watch = Watch(100, thresholds)
        for sample in gal.tolist():
            watch.update(*sample)
        assert watch.nearness() == pytest.approx(watch.peaks()[index] / threshold) and watch.nearness() == 0
