import math

import numpy as np
import pytest

from alarm.health import GRAVITY_GAL, Problem
from alarm.health.axes import AxisCheck
from alarm.health.flow import FlowCheck
from alarm.health.monitor import Monitor
from alarm.health.rate import RateCheck
from alarm.health.site import SiteCheck
from bench import waves

RAILS = ([-1860.0] * 3, [1860.0] * 3)
BUS = Problem("bus", "no answer")


def first_problem(gal, rails=RAILS, has_gravity=True):
    check = AxisCheck(100, rails, has_gravity)
    for sample, row in enumerate(gal.tolist()):
        check.update(row)
        if problem := check.problem():
            return problem.kind, sample / 100
    return None, None


def changed_at_2_s(change):
    gal = waves.rest(100, 5)
    gal[200:] += change
    return gal


@pytest.mark.parametrize(
    ("change", "kind"),
    [
        ((0, 0, 1000), "railed_axis"),
        ((-785, 0, 0), "disconnected_axis"),
        ((-785, 0, -785 - GRAVITY_GAL), "disconnected_axis"),  # 1.13 g in all
        ((0, 0, -GRAVITY_GAL / 2), "disconnected_axis"),
    ],
)
def test_a_broken_axis_is_found_within_a_second(change, kind):
    found, at_s = first_problem(changed_at_2_s(change))
    assert found == kind and 2 < at_s < 2.8


@pytest.mark.parametrize("change", [(300, 300, 300), (-300, -300, -300)])
def test_a_sensor_still_sees_after_a_step(change):
    assert first_problem(changed_at_2_s(change)) == (None, None)


def test_shaking_that_clips_is_no_fault():
    gal = waves.rest(100, 30) + waves.earthquake(100, 30, 2, pga_gal=4000)
    assert first_problem(gal.clip(-1961, 1961)) == (None, None)


@pytest.mark.parametrize("seed", range(5))
def test_a_start_under_a_train_learns_the_true_level(seed):
    gal = waves.rest(100, 6) + waves.placed(waves.train(100, 2, 300, "tone", ramp_s=0, seed=seed), 100, 6, 0)
    gal[300:] += (300, -300, 300)
    assert first_problem(gal) == (None, None)


@pytest.mark.parametrize("scale", [0.01, 0.5, 9.8])
def test_a_wrong_unit_shows_before_the_gateway_could_arm(scale):
    found, at_s = first_problem(waves.rest(100, 2) * scale, rails=None)
    assert found == "disconnected_axis" and at_s < 0.9


def test_a_board_without_gravity_is_checked_only_for_noise():
    gal = waves.rest(100, 3) - (0, 0, GRAVITY_GAL)
    assert first_problem(gal, has_gravity=False) == (None, None)
    gal[100:, 1] = 0
    assert first_problem(gal, has_gravity=False)[0] == "stuck_axis"


def test_silence_takes_the_name_of_a_recent_error():
    flow = FlowCheck("garbled", 0, now_s=0)
    flow.arrived(10)
    assert flow.problem(10.3) is None
    assert flow.problem(10.5).kind == "no_samples"
    flow.failed(BUS, 10.5)
    assert flow.problem(10.6) == BUS


@pytest.mark.parametrize(
    ("gaps_s", "is_fault"),
    [([0.3], False), ([0.31], True), ([0.2, 0.2], True), ([0.01] * 7, False), ([0.01] * 8, True)],
)
def test_how_much_may_be_bridged(gaps_s, is_fault):
    flow = FlowCheck("garbled", 0, now_s=0)
    for gap_s in gaps_s:
        flow.lost(gap_s, 1)
    flow.arrived(1)
    assert (flow.problem(1) is not None) == is_fault
    flow.arrived(2.1)
    assert flow.problem(2.1) is None


def rate_problems(arrivals_s, batch=1):
    check, found = RateCheck(100, 0), []
    for arrived_s in arrivals_s:
        check.update(batch, arrived_s)
        found += [arrived_s] * bool(check.problem())
    return check, found


@pytest.mark.parametrize(
    ("hz", "within_s"), [(10, 0.9), (50, 0.9), (90, 0.9), (112, 0.9), (400, 0.9), (95, 3), (105, 3)]
)
def test_a_wrong_rate_is_found_and_then_clears(hz, within_s):
    arrivals_s = np.concatenate([np.arange(500) / 100, 5 + np.arange(4 * hz) / hz, 9 + np.arange(500) / 100])
    _, found = rate_problems(arrivals_s.tolist())
    assert 5 < found[0] < 5 + within_s and 8.8 < found[-1] < 10


@pytest.mark.parametrize("tick_s", [0.001, 0.016, 0.0333, 0.1])
@pytest.mark.parametrize("hz", [99, 100, 101])
def test_buffering_and_delays_are_not_a_wrong_rate(tick_s, hz):
    random = np.random.default_rng(0)
    sent_s = np.ceil(np.arange(6000) / hz / tick_s) * tick_s
    delays_s = random.exponential(0.002, 6000) + 0.15 * (random.random(6000) < 0.005)
    check, found = rate_problems(np.maximum.accumulate(sent_s + delays_s).tolist())
    assert not found
    assert check.measured_hz == pytest.approx(hz, rel=0.03)


def test_lines_that_vanish_are_counted_as_one_gap():
    check, found = rate_problems(np.delete(np.arange(500) / 100, range(200, 215)).tolist())
    assert (check.silent_gaps, found) == (1, [])


def test_a_fault_clears_only_after_a_clean_second():
    monitor = Monitor(AxisCheck(100, None, True), FlowCheck("garbled", 0, 0), RateCheck(100, 0))
    assert monitor.assess(1).kind == "no_samples"
    for sample, row in enumerate(waves.rest(100, 2).tolist()):
        monitor.take([row], 0, 1 + sample / 100)
        assert (monitor.assess(1 + sample / 100) is None) == (sample >= 100)


def site_warnings(gal, ri, shaking=False):
    check = SiteCheck({"ri": 2.0, "si": 6.0}, has_gravity=True)
    for second in np.split(gal, len(gal) // 100):
        check.update(second, {"ri": ri, "si": 5.0})
    return [problem.kind for problem in check.problems(shaking)]


def test_site_warnings():
    tilted = changed_at_2_s((GRAVITY_GAL * math.radians(3), 0, 0))
    assert site_warnings(waves.rest(100, 5), ri=0.5) == []
    assert site_warnings(waves.rest(100, 5), ri=1.3) == ["noise"]
    assert site_warnings(tilted, ri=0.5) == ["tilt"]
    assert site_warnings(tilted, ri=4, shaking=True) == []
