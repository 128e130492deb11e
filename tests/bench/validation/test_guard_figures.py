"""The guards' and the P-wave alarm's aims, on the reference data."""

from dataclasses import replace

import numpy as np
import pytest

from bench import trains
from bench.validation import discriminator, p_wave, sweep, trials
from dsp.early.signs import Bars
from dsp.intensity import jma_intensity
from firmware.config import Config, load_config
from firmware.config.bars import CEILINGS
from firmware.playback.replay import decide
from formats.records import read_record


@pytest.fixture(scope="module")
def records(shared):
    return [trials.as_trial(record) for record in trials.all_records(shared)]


@pytest.mark.parametrize(
    ("name", "by_s"),
    [
        ("10hz-300gal-at-100hz", 6.41),
        ("9hz-1000gal-at-50hz", 5.6),
        ("square-1hz-150gal", 7.0),
        ("WKY001-80gal-under-train", 18.24),
    ],
)
def test_strong_shaking_opens_the_40_gal_relay(shared, name, by_s):
    decision = decide([read_record(shared / f"cases/alarm/{name}.csv")], Config())
    assert decision.stop_s <= decision.opened_s["pga_5hz"] <= by_s


def test_a_slow_faint_wave_stops_trains_by_its_sva(shared):
    record = read_record(shared / "cases/alarm/7s-4gal.csv")
    trial = trials.Trial("", "", record.gal, record.rate_hz)
    assert trial.guarded_s([("sva", 15.0)])[0] == pytest.approx(trial.bare_s("sva", 15) + 0.03, abs=0.011)
    assert decide([record], load_config(shared / "cases/alarm/sva.toml")).stop_s <= trial.bare_s("sva", 16.5)


@pytest.mark.parametrize(("name", "share"), [("radio-burst", 1.0), ("supply-dip", 0.9)])
def test_electrical_trouble_under_40_gal_stops_no_train(shared, pytestconfig, name, share):
    """At its full size the dip reaches 40.7 Gal, and then counts."""
    record = read_record(shared / f"cases/alarm/{name}.csv")
    for config in (Config(), load_config(pytestconfig.rootpath / "deploy/examples/p-wave.toml")):
        decision = decide([replace(record, gal=share * record.gal)], config)
        assert decision.stop_s is None and any(decision.rejections.values())
        assert (decide([record], config).stop_s is None) == (share == 1)


def test_real_earthquakes_stop_trains_in_time(records):
    intensities = np.array([jma_intensity(record.gal, record.rate_hz) for record in records])
    quakes = [record for record, intensity in zip(records, intensities, strict=True) if intensity >= 2.5]
    late_s = discriminator.stops_s(quakes) - discriminator.bare_s(quakes)
    assert len(quakes) == 174 and np.isfinite(late_s).all()
    assert np.median(late_s) <= 0.05
    assert np.percentile(late_s[intensities[intensities >= 2.5] >= 3.5], 95) <= 0.3


def test_sensor_noise_hides_no_earthquake_for_long(records):
    quakes = [record for record in records if jma_intensity(record.gal, record.rate_hz) >= 3.5]
    noisy = [quake.with_noise(0.15, seed) for seed, quake in enumerate(quakes)]
    late_s = discriminator.stops_s(noisy) - discriminator.bare_s(noisy)
    assert np.percentile(late_s, 95) <= 1 and late_s.max() <= 6


def test_a_pass_stops_trains_just_when_one_of_its_heights_is_over_the_bar(shared):
    passes = [each for each in trials.reference_passes(shared) if "deep_12.5m" in each.name]
    reached = np.array([discriminator.heights(each) for each in passes])
    stops = np.isfinite(discriminator.stops_s(passes))
    assert (reached > Bars()[:-1]).any(axis=1).tolist() == stops.tolist() and 0 < stops.sum() < len(passes)
    assert np.isinf(discriminator.stops_s(passes, discriminator.bars_from(reached.clip(Bars()[:-1])))).all()


def test_no_train_hides_a_scaled_record(records):
    assert not any(sweep.scaled_record(record, seed).missed for seed, record in enumerate(records[:60:4]))


def test_few_modelled_trains_stop_trains(shared):
    passes = trials.reference_passes(shared)
    stops = np.isfinite(discriminator.stops_s(passes)).sum()
    assert len(discriminator.reaching_ri(passes)) == 70 and stops <= 0.05 * 70
    assert sum(np.isfinite(each.guarded_s(p_wave.RULES)).any() for each in passes) <= stops


def test_the_p_wave_example_meets_its_aims_with_each_earthquake_left_out(records, pytestconfig):
    example = load_config(pytestconfig.rootpath / "deploy/examples/p-wave.toml")
    assert [(rule.index, rule.threshold) for rule in example.alarm_rules] == p_wave.RULES
    results = p_wave.Results.of(records, "p_wave")
    lead_s, needless = results.held_out(results)
    assert (len(lead_s), len(needless)) == (103, 61)
    assert np.median(lead_s) >= 5 and (lead_s >= 1).mean() >= 0.85 and needless.mean() <= 0.1


def test_our_train_has_its_line_at_speed_over_car_length_and_fades_with_distance():
    near, far = (trains.passing(100, "shinkansen", "deep", distance_m, 300) for distance_m in (8, 25))
    hz, spectrum = np.fft.rfftfreq(len(near), 0.01), np.abs(np.fft.rfft(near[:, 2]))
    assert hz[spectrum[hz < 5].argmax()] == pytest.approx(300 / 3.6 / 25, abs=0.15)
    assert 2 < np.abs(far).max() < np.abs(near).max() < 50


def test_with_every_bar_at_its_ceiling_each_record_from_intensity_2_5_still_stops_trains(records):
    felt = [each for each in records if jma_intensity(each.gal, each.rate_hz) >= 2.5]
    assert len(felt) > 150 and np.isfinite(discriminator.stops_s(felt, tuple(CEILINGS.values()))).all()
