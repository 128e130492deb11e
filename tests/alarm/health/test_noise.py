import numpy as np
import pytest

from alarm.health.blocks import Blocks, mean, variance
from alarm.health.noise import BLOCK_S, NoiseCheck

LIVE, DEAD, SAMPLES = 0.13, 0.075, 12


def play(check, rms_gal, seconds, seed=0):
    """Whether there is a fault after each block."""
    gal = np.random.default_rng(seed).normal(0, 1, (round(seconds / BLOCK_S), SAMPLES, 3)) * rms_gal
    return [check.update(each, SAMPLES) or bool(check.problem()) for each in gal.var(axis=1, ddof=1).tolist()]


@pytest.mark.parametrize("rms_gal", [(LIVE, DEAD, LIVE), DEAD])
def test_a_collapse_is_found_and_stands_through_a_spike_until_the_noise_is_back(rms_gal):
    check = NoiseCheck(LIVE, DEAD)
    assert not any(play(check, LIVE, 300)) and not check.in_doubt
    assert all(play(check, rms_gal, 60)[round(3 / BLOCK_S) :])
    assert all(play(check, 100, BLOCK_S) + play(check, rms_gal, 1))
    assert not play(check, LIVE, 2)[-1]


def test_an_axis_dead_from_the_start_raises_a_warning():
    check = NoiseCheck(LIVE, DEAD)
    play(check, (LIVE, LIVE, DEAD), 11)
    assert check.too_quiet


@pytest.mark.parametrize("converter_counts", [0.3, 0.4, 0.6])
def test_a_frozen_axis_is_found_whatever_noise_the_converter_has(converter_counts):
    dead_gal = 0.153 * np.hypot(converter_counts, 12**-0.5)  # with rounding
    for seed in range(20):
        check, live_gal = NoiseCheck(LIVE, DEAD), np.hypot(dead_gal, 0.11)
        assert not any(play(check, live_gal, 25, seed))
        assert play(check, (live_gal, dead_gal, live_gal), 6, 100 + seed)[-1]


@pytest.mark.parametrize("share", [0.8, 0.9, 1.4])
def test_a_sensor_that_differs_from_its_data_sheet_raises_nothing_in_an_hour(share):
    check = NoiseCheck(LIVE, DEAD)
    assert not any(play(check, share * LIVE * np.array([1.04, 1, 0.96]), 3600)) and not check.too_quiet


def test_a_site_that_falls_quiet_is_no_fault():
    check = NoiseCheck(LIVE, DEAD)
    assert not any(play(check, 5, 30) + play(check, LIVE, 60))


def test_blocks_do_not_depend_on_how_samples_are_grouped():
    gal, blocks, found = np.random.default_rng(0).normal(900, 1, (50, 3)), Blocks(100, 0.25), []
    for part in np.split(gal, [7, 8]):
        if blocks.add(part.tolist()):
            found += [[*map(mean, block), *map(variance, block)] for block in blocks.drain()]
    halves = gal.reshape(2, 25, 3)
    assert found == pytest.approx(np.hstack([halves.mean(axis=1), halves.var(axis=1, ddof=1)]))
