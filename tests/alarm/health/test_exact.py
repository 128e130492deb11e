"""The checks to the letter: each limit from both sides. `make mutation` needs these to be quick."""

import math
from types import SimpleNamespace

import numpy as np
import pytest

from alarm.health import AXES, Problem
from alarm.health import GRAVITY_GAL as G
from alarm.health.axes import AxisCheck
from alarm.health.blocks import Blocks, mean, variance
from alarm.health.contacts import ContactCheck
from alarm.health.flow import FlowCheck
from alarm.health.gaps import GapCheck
from alarm.health.gravity import GravityCheck
from alarm.health.monitor import Monitor
from alarm.health.noise import NoiseCheck
from alarm.health.rate import RateCheck
from alarm.health.site import SiteCheck, noise_limit

REST = (0.0, 0.0, G)
RAILS = ((-2000, -2100, -2200), (2300, 2400, 2500))
BUS = Problem("bus", "an error")


def moved(axis, gal, level=REST):
    return tuple(value + gal * (number == axis) for number, value in enumerate(level))


def samples_until_fault(check, gal, most=40, still=None):
    """Each axis but the `still` one has a little noise."""
    for count in range(1, most + 1):
        noise = 0.001 * count * (-1) ** count
        check.update([value + noise * (axis != still) for axis, value in enumerate(gal)])
        if check.problem():
            return count
    return None


def settled(level=REST):
    check = AxisCheck(16, None, True)
    assert samples_until_fault(check, level, 4) is None
    return check


@pytest.mark.parametrize("axis", range(3))
@pytest.mark.parametrize("rail", RAILS)
def test_an_axis_is_railed_after_half_a_second_at_either_end(axis, rail):
    check, gal = AxisCheck(16, RAILS, False), moved(axis, rail[axis], (0, 0, 0))
    assert samples_until_fault(check, gal, 7, still=axis) is samples_until_fault(check, REST, 1) is None
    assert samples_until_fault(check, gal, 7, still=axis) is None
    assert samples_until_fault(check, moved(axis - 1 if axis else 2, 3000, (0, 0, 0)), 1) is None
    assert samples_until_fault(check, gal, still=axis) == 8
    text = f"{AXES[axis]} is at the end of its range; check its wire and supply"
    assert check.problem() == ("railed_axis", text)
    assert samples_until_fault(AxisCheck(16, RAILS, False), np.multiply(gal, 0.999), 9) is None


@pytest.mark.parametrize("axis", range(3))
@pytest.mark.parametrize(("options", "samples"), [({}, 13), ({"batch_s": 0.25}, 9)])
def test_an_axis_is_stuck_when_it_repeats_itself(axis, options, samples):
    check = AxisCheck(16, None, False, **options)
    assert samples_until_fault(check, (5, 5, 5), samples - 1, still=axis) is None
    assert samples_until_fault(check, (1, 2, 3), still=axis) == samples
    assert check.problem() == ("stuck_axis", f"{AXES[axis]} stays at {axis + 1}.0 Gal, with no noise")


@pytest.mark.parametrize("axis", range(3))
@pytest.mark.parametrize("sign", (1, -1))
def test_an_axis_that_stays_far_from_its_level_is_disconnected(axis, sign):
    level = (0.0, 0.0, sign * 0.9 * G)
    assert samples_until_fault(settled(level), moved(axis, sign * 399, level), 12) is None
    check = settled(level)
    assert samples_until_fault(check, moved(axis, sign * 401, level), 10) is None
    assert samples_until_fault(check, moved(axis, -sign * 401, level)) == 11
    g = math.hypot(*moved(axis, -sign * 401, level)) / G
    causes = "an axis is disconnected, the sensor has turned, or preset, unit or gain is wrong"
    text = f"gravity reads {g:.2f} g; {causes}"
    assert check.problem() == ("disconnected_axis", text)
    assert samples_until_fault(check, level, 1) is None


@pytest.mark.parametrize(("size", "samples"), [(0.84, 11), (0.86, None), (1.14, None), (1.16, 11)])
def test_the_first_level_must_be_one_g(size, samples):
    check = AxisCheck(16, None, True)
    assert samples_until_fault(check, (0, 0, size * G), 12) == samples
    assert samples_until_fault(AxisCheck(16, None, True, 0, 0.2), (0, 0, size * G), 12) is None
    assert samples_until_fault(AxisCheck(16, None, False), (0, 0, size * G), 12) is None


def test_the_first_level_is_a_mean_and_a_wrong_one_is_dropped():
    check = AxisCheck(16, None, True)
    for gal in [(0, 0, 2 * G)] * 4 + [(600, 1, G), (-600, 2, G + 1)] * 2:
        check.update(gal)
    assert samples_until_fault(check, moved(0, -390), 12) is None
    assert samples_until_fault(check, moved(0, 410)) == 11


@pytest.mark.parametrize("axis", range(2))
@pytest.mark.parametrize(
    ("degrees", "samples"), [(19.9, None), (20.1, 11), (90, 11), (159.9, 11), (160.1, None)]
)
def test_a_sensor_must_start_upright_or_upside_down(axis, degrees, samples):
    check, angle = AxisCheck(16, None, True), math.radians(degrees)
    assert (
        samples_until_fault(check, moved(axis, G * math.sin(angle), (0, 0, G * math.cos(angle))), 12)
        == samples
    )
    text = "UD is not vertical; level the sensor, or set axes or offset_gal"
    assert check.problem() == (samples and ("orientation", text))


@pytest.mark.parametrize("gal", [(G, 0, 0), (0, 0, -G)])
def test_a_sensor_that_falls_over_is_a_fault(gal):
    assert samples_until_fault(settled(), gal, 12) == 11


@pytest.mark.parametrize(
    ("nearness", "lost_s", "doubt"),
    [(9, 0, False), (0.64, 0.01, False), (0.66, 0.01, True), (0.24, 0.3, False), (0.25, 0.3, True)],
)
def test_a_gap_may_hide_the_more_the_longer_it_is(nearness, lost_s, doubt):
    assert GapCheck().may_hide_a_crossing(nearness, lost_s, 0) is doubt


@pytest.mark.parametrize(("apart_s", "doubt"), [(2, True), (2.1, False)])
@pytest.mark.parametrize(
    ("first", "second"), [((0.5, 0), (0, 0.3)), ((0, 0.3), (0.5, 0.3)), ((0, 0.01), (0.5, 0.02))]
)
def test_shaking_and_gaps_count_together_within_two_seconds_and_the_doubt_lasts_one(
    first, second, apart_s, doubt
):
    check = GapCheck()
    assert not check.may_hide_a_crossing(*first, 10)
    assert check.may_hide_a_crossing(*second, 10 + apart_s) == doubt
    assert [check.may_hide_a_crossing(0, second[1], at_s) for at_s in (12.9, 13)] == [doubt, False]


def test_blocks_are_whole_and_lose_nothing():
    blocks, rows = Blocks(8, 0.25), [(n, 10 * n, 0) for n in range(5)]
    assert [blocks.add(rows[:1]), blocks.add(rows[1:2]), blocks.add(rows[2:4])] == [False, True, True]
    assert list(blocks.drain()) == [[(0, 1), (0, 10), (0, 0)], [(2, 3), (20, 30), (0, 0)]]
    assert not blocks.add(rows[4:])
    assert (mean([1, 2, 6]), variance([1, 2, 6])) == (3, pytest.approx(7))


@pytest.mark.parametrize(("closed", "limit_s"), [(True, 0.25), (False, 2)])
def test_a_contact_must_be_wrong_for_long_and_in_three_readings(closed, limit_s):
    def found(*readings):
        check = ContactCheck()
        assert (check.stuck, check.not_closing, check.any_closed_wrongly) == ([], [], False)
        for now_s, is_wrong in readings:
            is_closed = closed == is_wrong
            check.update({"sound": True, "stop": not closed}, {"sound": True, "stop": is_closed}, now_s)
        assert check.any_closed_wrongly == closed
        assert (check.not_closing if closed else check.stuck) == []
        return check.stuck if closed else check.not_closing

    assert found((5, True), (5.1, True), (5 + limit_s, True)) == ["stop"]
    assert found((5, True), (5.1, True), (4.99 + limit_s, True)) == []
    assert found((5, True), (9, True)) == found((5, True), (6, True), (7, False), (9, True)) == []


def test_samples_are_due_within_the_patience():
    silent, flow = ("no_samples", "no samples arrive"), FlowCheck("lost", 0.1, 10)
    assert (flow.problem(10.89), flow.problem(10.91)) == (None, silent)
    flow.arrived(20)
    assert (flow.problem(20.5), flow.problem(20.51)) == (None, silent)
    flow.failed(BUS, 20)
    assert (flow.problem(20.5), flow.problem(21.5), flow.problem(21.51)) == (None, BUS, silent)


def test_a_conclusive_error_is_a_fault_although_samples_arrive():
    flow, error = FlowCheck("lost", 0.1, 10), Problem("sample_rate", "too fast")
    flow.failed(error, 10)
    flow.arrived(10.5)
    assert (flow.problem(10.5), flow.problem(10.51)) == (error, None)


@pytest.mark.parametrize(
    ("allowed_s", "more_s"), [([0.01] * 7, 0.01), ([0.175] * 2, 0.01), ([], 0.31), ([0.3], 0.06)]
)
def test_gaps_are_limited_in_number_sum_and_length(allowed_s, more_s):
    flow = FlowCheck("lost", 0, 0)
    for length_s in allowed_s:
        flow.lost(length_s, 5)
    flow.arrived(6)
    assert flow.problem(6) is None
    flow.lost(more_s, 5)
    text = f"{sum(allowed_s) + more_s:.2f} s of samples were lost, in {len(allowed_s) + 1} gaps"
    assert flow.problem(6) == ("lost", f"{text}, within a second")
    flow.failed(BUS, 6)
    assert (flow.problem(6), flow.problem(6.01)) == (BUS, None)


def blocks_until_fault(check, means):
    for count, mean_gal in enumerate(means, 1):
        check.update(mean_gal)
        if check.problem():
            return count
    return None


def gravity_check(first=1.1):
    check = GravityCheck(0.15)
    assert blocks_until_fault(check, [(0, 0, first * G)] * 3) is check.missed_gal is None
    return check


@pytest.mark.parametrize("way", (1, -1))
def test_a_change_of_gain_at_rest_is_found_in_eight_blocks_and_clears_in_eight(way):
    def reading(change):
        return (0, 0, 1.1 * G * (1 + way * change))

    check = gravity_check()
    assert blocks_until_fault(check, [reading(0.119)] * 9 + [reading(-0.121)] * 7) is None
    assert blocks_until_fault(check, [reading(0.121)] * 9) == 8
    text = "and so would an earthquake; check the sensor and its supply"
    assert check.problem() == ("gain", f"gravity reads {1 + way * 0.121:.0%} of what it should, {text}")
    assert check.missed_gal == pytest.approx(1.1 * G)
    for change in (0.101, 0.101, 0.101, 0, 0.05, 0, *[0.099] * 7):  # then through 1 g, but not at rest
        check.update(reading(change))
        assert check.problem()
    check.update(reading(0.099))
    assert check.problem() is None


@pytest.mark.parametrize(("size", "sway", "blocks"), [(0.8, 0.024, 8), (0.8, 0.026, 24), (1, 0.7, None)])
def test_in_motion_it_takes_longer_and_shaking_alone_is_no_fault(size, sway, blocks):
    means = [(size * G * sway * sign, 0, size * G) for sign in (1, -1)] * 15
    assert blocks_until_fault(gravity_check(1), means) == blocks


def test_only_the_latest_blocks_must_be_at_rest():
    swaying = [(200 * sign, 0, G) for sign in (1, -1)] * 12
    assert blocks_until_fault(gravity_check(1), swaying + [(0, 0, 0.8 * G)] * 9) == 24 + 8
    settling = [(0.8 * G * radians, 0, 0.8 * G) for radians in (-0.04, *[0.04] * 6, 0)]
    assert blocks_until_fault(gravity_check(1), settling) == 8


def test_a_gain_that_is_too_high_in_motion_or_is_zero_is_found():
    means = [(0.1 * G * sign, 0, 1.2 * G) for sign in (1, -1)] * 15
    assert blocks_until_fault(gravity_check(1), [REST] * 30 + means) == 30 + 24
    assert blocks_until_fault(gravity_check(1), [(0, 0, 0)] * 9) == 8


@pytest.mark.parametrize(("spread_gal", "blocks"), [(10, 8), (11, None)])
def test_the_first_reading_is_taken_only_at_rest(spread_gal, blocks):
    check = GravityCheck(0.15)
    first = [(99, 0, G), (0, 0, 1.1 * G), (spread_gal, 0, 1.1 * G), (-spread_gal, 0, 1.1 * G)]
    assert blocks_until_fault(check, first) is None
    assert blocks_until_fault(check, [(0, 0, 0.9 * G)] * 9) == blocks


@pytest.mark.parametrize(("size", "blocks"), [(0.84, 8), (0.86, None), (1.14, None), (1.16, 8)])
def test_a_first_reading_that_is_not_one_g_is_a_fault(size, blocks):
    check = GravityCheck(0.15)
    assert blocks_until_fault(check, [(0, 0, size * G)] * 9) == blocks
    assert not blocks or f"reads {size:.0%}" in check.problem().text
    moving = [(20 * sign, 0, size * G) for sign in (1, -1)] * 5
    assert blocks_until_fault(GravityCheck(0.15), moving) == blocks


@pytest.mark.parametrize(
    ("size", "sway_gal", "blocks"), [(0.89, 0, 3), (0.89, 500, 24), (0.87, 0, None), (0.6, 780, None)]
)
def test_gravity_is_plausible_on_still_ground_or_over_six_seconds(size, sway_gal, blocks):
    check, plausible = gravity_check(1), []
    check.interrupt()
    for sign in (1, -1) * 15:
        check.update((sign * sway_gal, 0, size * G))
        plausible.append(check.is_plausible())
    assert plausible == [blocks is not None and n >= blocks for n in range(1, 31)]


def test_a_fault_of_gain_outlives_a_restart():
    check = GravityCheck(0.15)
    check.resume(1.1 * G)
    for _ in range(4):
        check.update((0, 0, 0.9 * G))
    assert check.problem() == ("gain", "gravity does not read as it did; if the sensor is new, calibrate it")
    for _ in range(7):
        assert blocks_until_fault(check, [(0, 0, 1.1 * G)]) == 1
    assert blocks_until_fault(check, [(0, 0, 1.1 * G)]) is None


LIVE, DEAD = 9.0, 2.25  # variances


def weigh(check, variances, blocks, samples=13):
    """After each block: d for dead, ? for in doubt, and . for live."""
    marks = ""
    for _ in range(blocks):
        check.update(variances, samples)
        marks += "d" if check.problem() else "?" if check.in_doubt else "."
    return marks


def noise_check(variances=(LIVE,) * 3):
    """After the first second, and one whole stretch."""
    check = NoiseCheck(3, 1.5)
    assert weigh(check, variances, 88) == "?" * 7 + "." * 81
    return check


@pytest.mark.parametrize("axis", range(3))
def test_a_dead_axis_is_found_as_the_odds_add_up_and_revives_in_three_blocks(axis):
    # Each such block adds 6 (ln 2 - 1/4) = 2.66 to the odds, which must reach 20.
    check, variances = noise_check(), moved(axis, DEAD - LIVE, (LIVE,) * 3)
    assert weigh(check, variances, 200) == "..?????" + "d" * 193 and not check.too_quiet
    text = f"{AXES[axis]} has no noise but the converter's; check its wire and sensor"
    assert check.problem() == ("stuck_axis", text)
    assert (
        weigh(check, (1000,) * 3, 2) + weigh(check, variances, 1) + weigh(check, (1000,) * 3, 3) == "dddd.."
    )
    assert weigh(check, variances, 7) + weigh(check, (1000,) * 3, 1) == "..?????."


@pytest.mark.parametrize(
    ("at_rest", "now", "found"),
    [
        ((20, 20, 20), (9, 20, 20), True),  # a converter as noisy as the data sheets' whole sensor
        ((20, 20, 20), (9, 9, 20), False),  # the site has fallen quiet
        ((20, 20, 20), (9, 20, 9), False),
        ((23, 23, 23), (9, 23, 23), False),  # that was never rest
        ((23, 23, 23), (3.5, 3.5, 3.5), True),  # but no sound sensor is so quiet
        ((23, 23, 23), (4.5, 4.5, 4.5), False),
        ((3.5, 9, 9), (3.5, 9, 9), False),  # unless it always was
    ],
)
def test_an_axis_is_held_against_its_own_noise_at_the_site(at_rest, now, found):
    assert ("d" in weigh(noise_check(at_rest), now, 70)) == found


def test_the_first_seconds_measure_serves_at_a_discount():
    check = NoiseCheck(3, 1.5)
    weigh(check, (6, 6, 6), 8)
    assert weigh(check, (2.55, 6, 6), 18, samples=13).index("d") == 17


@pytest.mark.parametrize(
    ("variances", "too_quiet"),
    [
        ((2.9,) * 3, True),
        ((3,) * 3, False),
        ((9, 4.4, 99), True),
        ((9, 4.5, 99), False),
        ((12, 99, 99), False),
    ],
)
def test_an_axis_that_has_never_had_noise_cannot_be_judged(variances, too_quiet):
    check = NoiseCheck(3, 1.5)
    weigh(check, variances, 87)
    assert not check.too_quiet
    for later, blocks in ((variances, 1), ((50,) * 3, 80)):
        weigh(check, later, blocks)
        assert check.too_quiet == too_quiet


def intervals_until_fault(check, errors, from_s=0.0):
    """A batch arrives in each interval of half a second, short by that share."""
    for count, error in enumerate(errors):
        check.update(50 * (1 - error), from_s + count / 2)
        if check.problem():
            return count
    return None


@pytest.mark.parametrize("way", (1, -1))
@pytest.mark.parametrize(("error", "intervals"), [(0.029, None), (0.031, 31), (0.079, 31), (0.081, 5)])
def test_a_wrong_rate_is_found_the_sooner_the_worse_it_is(way, error, intervals):
    check = RateCheck(100, 0.125)
    assert check.measured_hz == 0
    assert intervals_until_fault(check, [way * error] * 34, from_s=7) == intervals
    found_hz = 100 * (1 - way * error)
    assert check.measured_hz == pytest.approx(found_hz)
    text = f"samples come at about {found_hz:.0f} Hz, but rate_hz is 100"
    assert check.problem() == (intervals and ("sample_rate", text))


@pytest.mark.parametrize(("latest", "is_wrong"), [(0.024, False), (0.026, True)])
def test_a_slight_error_ends_once_the_latest_intervals_are_right(latest, is_wrong):
    check = RateCheck(100, 0.125)
    intervals_until_fault(check, [0.05] * 32)
    for count, error in enumerate([0.07] + [latest] * 8 + [0]):
        check.update(50 * (1 - error), 16 + count / 2)
    assert bool(check.problem()) == is_wrong


@pytest.mark.parametrize("errors", ([0.11, 0.11, *[0] * 6], [*[0] * 7, 0.21]))
def test_the_latest_eight_intervals_count_as_a_whole(errors):
    check = RateCheck(100, 0.125)
    for count, error in enumerate([0.05] * 32 + errors + [0]):
        check.update(50 * (1 - error), count / 2)
    assert check.problem()


def test_a_median_that_whole_samples_have_rounded_up_is_no_wrong_rate():
    assert intervals_until_fault(RateCheck(100, 0.125), [0.04, 0.04, 0] * 12) is None


def test_an_interruption_or_a_late_batch_is_no_wrong_rate():
    check = RateCheck(100, 0.125)
    intervals_until_fault(check, [0.5] * 5)
    check.interrupt()
    assert intervals_until_fault(check, [0.2] * 9, from_s=100) == 5
    check = RateCheck(100, 0.125)
    for count in range(9):
        check.update(49, count / 2)
        check.update(1, count / 2 + 0.05 * count)
    assert (check.problem(), check.measured_hz) == (None, pytest.approx(100))


@pytest.mark.parametrize(
    ("errors", "gaps"),
    [
        ([0, 0.11, 0.02], 1),
        ([0, 0.09, 0], 0),
        ([0.03, 0.11, 0], 0),
        ([0, 0.11, -0.03], 0),
        ([0, 0.2, 0] * 2, 2),
    ],
)
def test_a_lag_that_steps_up_once_is_a_silent_gap(errors, gaps):
    check = RateCheck(100, 0.125)
    intervals_until_fault(check, [0, *errors, 0], from_s=3)
    assert check.silent_gaps == gaps


@pytest.mark.parametrize(("errors", "vanished_s"), [([0.11, -0.5], 0), ([0.2, 0, 0.4], 0.3)])
def test_every_rise_of_the_lag_may_be_a_loss(errors, vanished_s):
    check = RateCheck(100, 0.125)
    intervals_until_fault(check, [0, *errors, 0])
    assert check.vanished_s == pytest.approx(vanished_s)


class Scripted:
    """Any check, with its verdict given. It notes what it is told."""

    rate_hz, in_doubt = 16, False

    def __init__(self):
        self.verdict, self.told = None, []

    def update(self, *arguments):
        self.told.append(arguments)

    def problem(self):
        return self.verdict


def monitored():
    checks = SimpleNamespace(axes=Scripted(), rate=Scripted(), gravity=Scripted(), noise=Scripted())
    checks.flow = FlowCheck("lost", 100, 0)
    return Monitor(**vars(checks)), checks


def test_each_check_is_told_of_every_sample():
    (monitor, checks), rows = monitored(), [(n, 2 * n, 5) for n in range(4)]
    monitor.take(rows[:3], 2, 10)
    monitor.take(rows[3:], 0, 10.1)
    monitor.assess(10.1)
    monitor.assess(10.2)
    assert (checks.axes.told, checks.rate.told) == ([(row,) for row in rows], [(5, 10), (1, 10.1)])
    assert checks.gravity.told == [([1.5, 3, 5],)]
    assert checks.noise.told == [(pytest.approx([0.5, 2, 0]), 2)] * 2
    checks.axes.verdict = BUS
    monitor.take(rows, 0, 10.3)
    monitor.assess(10.3)
    assert (len(checks.gravity.told), len(checks.noise.told)) == (1, 2)


@pytest.mark.parametrize(("kind", "waits"), [("disconnected_axis", True), ("stuck_axis", False)])
def test_a_displaced_axis_recovers_only_once_gravity_is_plausible(kind, waits):
    monitor, checks = monitored()
    interrupted = []
    checks.gravity.interrupt = lambda: interrupted.append(True)
    checks.gravity.is_plausible, checks.axes.verdict = lambda: False, Problem(kind, "")
    assert monitor.assess(5)
    checks.axes.verdict = None
    assert bool(monitor.assess(60)) == bool(interrupted) == waits
    checks.gravity.is_plausible = lambda: True
    assert monitor.assess(61) is None
    checks.gravity.is_plausible, checks.rate.verdict = lambda: False, BUS
    assert monitor.assess(62)
    checks.rate.verdict = None
    assert monitor.assess(63) is None


@pytest.mark.parametrize("name", ("axes", "rate", "gravity", "noise"))
def test_any_check_blinds_it_until_a_clean_second_has_passed(name):
    monitor, checks = monitored()
    assert (monitor.fault, monitor.assess(0.1)) == (None, None)
    getattr(checks, name).verdict = BUS
    assert monitor.assess(5) == BUS
    getattr(checks, name).verdict = Problem("other", "")
    assert monitor.assess(6) == BUS
    getattr(checks, name).verdict = None
    assert (monitor.assess(6.99), monitor.assess(7)) == (BUS, None)


def test_only_an_error_renames_a_silence():
    monitor, checks = monitored()
    assert monitor.assess(200).kind == "no_samples"
    checks.flow.arrived(200)
    checks.axes.verdict = Problem("other", "")
    assert monitor.assess(200).kind == "no_samples"
    checks.flow.failed(BUS, 400)
    assert monitor.assess(400) == BUS
    checks.flow.failed(Problem("garbled", ""), 401)
    assert monitor.assess(401) == BUS


def test_it_is_vetted_once_every_check_has_had_its_time():
    monitor, _ = monitored()
    assert monitor.vetted is False
    for now_s, vetted in ((0, False), (0.69, False), (0.7, True), (1, True)):
        monitor.take([REST] * 16, 0, now_s)
        monitor.assess(now_s)
        assert monitor.vetted == vetted


@pytest.mark.parametrize(("pause_s", "kind"), [(1.5, None), (1.75, "lost")])
def test_a_pause_that_the_samples_do_not_account_for_is_a_loss(pause_s, kind):
    monitor, _ = monitored()
    monitor.take([REST], 0, 10)
    monitor.take([REST] * 6, 2, 10 + pause_s)
    fault = monitor.assess(10 + pause_s)
    assert (fault and (fault.kind, fault.text[:6])) == (kind and (kind, "1.25 s"))


def second(ns_gal=0.0, noise_gal=1.0):
    return np.array([(ns_gal + sign * noise_gal, 0.1 * sign, G) for sign in (1, -1)])


def site_problems(check, seconds, ns_gal=0.0, **peaks):
    for _ in range(seconds):
        check.update(second(ns_gal), peaks)
    return check.problems(False)


@pytest.mark.parametrize(
    ("shift_gal", "has_gravity", "found"), [(35, True, 1), (34, True, 0), (35, False, 0)]
)
def test_tilt_is_a_shift_of_two_degrees_for_three_seconds(shift_gal, has_gravity, found):
    check, tilt = SiteCheck({}, has_gravity), ("tilt", "gravity has moved by 35 Gal; check the mounting")
    assert (check.gravity_gal, check.noise_gal) == ((0, 0, 0), 0)
    assert site_problems(check, 1) == site_problems(check, 2, shift_gal) == []
    assert site_problems(check, 1, shift_gal) == [tilt] * found
    assert (check.gravity_gal, check.problems(True)) == ((shift_gal, 0, G), [])


def test_noise_is_too_high_if_even_the_quietest_second_of_a_minute_is():
    assert (noise_limit("ri_matched", 2), noise_limit("pga", 40)) == (1, 10)
    check = SiteCheck({"si": 1, "sva": 1, "ri": 2}, True)
    assert site_problems(check, 2, ri=1.5) == []
    assert site_problems(check, 1, ri=1.8) == [("noise", "noise keeps RI at 1.5, too near 2")]
    assert site_problems(check, 1, ri=1.0) == site_problems(check, 59, ri=1.5) == []
    assert site_problems(check, 1, ri=1.5) != [] == check.problems(True) == site_problems(check, 59, ri=1.5)
    assert [problem.kind for problem in site_problems(check, 3, 50, ri=1.5)] == ["tilt", "noise"]


def test_the_noise_shown_is_the_median_of_the_noisiest_axis():
    check = SiteCheck({}, True)
    for noise_gal in (9, 1, 3, 8, 2):
        check.update(second(noise_gal=noise_gal), {})
    assert check.noise_gal == 3
