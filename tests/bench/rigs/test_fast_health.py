import numpy as np
import pytest

from bench import waves
from bench.rigs.fast_health import first_problem
from firmware.config.sensors import Ads1115Sensor
from firmware.core.channel import Channel
from firmware.live.hardware import make_source
from tests.bench.runner.playing import played


def freeze(gal):
    gal[:, 0] = np.random.default_rng(1).normal(0, 0.1, len(gal))


def lose_gain(gal):
    gal[:, 2] -= 300


def come_loose(gal):
    gal[:, 1] += 800


@pytest.mark.parametrize(
    ("harm", "kind"),
    [(len, None), (freeze, "stuck_axis"), (lose_gain, "gain"), (come_loose, "disconnected_axis")],
)
def test_a_fault_late_in_a_chunk_is_found(harm, kind):
    monitor = Channel("a", make_source(Ads1115Sensor(preset="lis344alh")), (), 0.0).monitor
    gal = waves.rest(100, 60)
    harm(gal[4000:5000])
    problem = first_problem(monitor, gal)
    assert (problem and problem.kind) == kind


@pytest.mark.parametrize(("noise_gal", "passes"), [(0.15, True), (0.01, False)])
def test_a_health_fault_fails_a_long_scenario(monkeypatch, noise_gal, passes):
    monkeypatch.setattr("bench.rigs.fast.MAX_REAL_TIME_S", 10)
    result = played({"description": "x", "duration_s": 20, "hardware": {"noise_gal": noise_gal}})
    failures = [check.text for check in result.checks if not check.passed]
    assert not failures if passes else any("stop opened" in text and "noise" in text for text in failures)
