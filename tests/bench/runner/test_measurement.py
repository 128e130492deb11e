from dataclasses import replace

import pytest

from alarm.rules import DEFAULT_RULES
from bench.runner.judging.measurement import measurements
from bench.runner.judging.requirements import Requirement
from tests.bench.runner.playing import played, site, trial_of


@pytest.mark.parametrize(
    ("index", "right", "wrong"),
    [("ri", 2, 2.15), ("ri", 2, 1.85), ("pga_5hz", 40, 42.5), ("pga_5hz", 40, 37.5), ("si", 12, 6)],
)
def test_a_wrong_threshold_fails(index, right, wrong):
    result = played("thresholds", site((index, wrong, "stop")), (Requirement(index, right, ("stop",)),))
    (found,) = result.measurements
    assert result.outcome == "fail" and not found.passed and found.too_soon == (wrong < right)


def test_a_wrong_default_in_the_alarm_itself_fails(monkeypatch):
    wrong = [replace(rule, threshold=6.5) if rule.index == "si" else rule for rule in DEFAULT_RULES]
    monkeypatch.setattr("firmware.config.DEFAULT_RULES", wrong)
    assert played("thresholds").failures[-1].startswith("si 6 at 1 Hz on x")


def test_the_level_that_is_reported_is_the_one_that_the_gateway_has():
    result = played("level-1-hz-y", site(("pga_5hz", 42, "stop")), (Requirement("pga_5hz", 40, ("stop",)),))
    (found,) = result.measurements
    assert found.share == pytest.approx(1.06, abs=0.015) and found.amplitude_gal == pytest.approx(
        42.5, abs=0.7
    )


def test_a_slow_relay_shows_in_the_delay_and_fails():
    result = played("delay-2-hz-x", site(("si", 6, "stop")))
    late = [edge._replace(at_s=edge.at_s + 0.3 * (edge.at_s > 0)) for edge in result.seen.edges]
    (prompt,), (slow,) = result.measurements, measurements(result.trial, replace(result.seen, edges=late))
    assert prompt.passed and not slow.passed and slow.delay_s == pytest.approx(0.3, abs=0.06)


def test_a_rule_behind_another_is_timed_by_the_journal_or_else_not_claimed():
    result = played("level-2-hz-x", site(("pga_5hz", 40, "stop"), ("si", 12, "stop")))
    assert [(each.passed, each.by_journal) for each in result.measurements] == [(True, False), (True, True)]
    wired = measurements(result.trial, replace(result.seen, entries=None))
    assert [(each.finding, each.passed) for each in wired] == [("tripped", True), ("hidden", None)]


def test_a_horizontal_index_must_not_trip_on_the_vertical():
    result = played("level-2-hz-z", site(("pga_5hz", 40, "stop")))
    (found,) = result.measurements
    assert (found.finding, found.passed) == ("deaf", True) and found.amplitude_gal > 44
    opened = [*result.seen.edges, result.seen.edges[0]._replace(at_s=2, energised=False)]
    assert measurements(result.trial, replace(result.seen, edges=opened))[0].passed is False


def test_what_cannot_be_measured_says_why():
    found = played("level-7-hz-x", site(("ri", 2, "slow"), ("pga_5hz", 40, "stop"), ("sva", 100, "stop")))
    assert [each.finding for each in found.measurements] == ["guarded", "tripped", "beyond_range"]
    dac = site(("ri", 2, "slow"), ("si", 6, "stop"), sensors=[{"type": "ads1115", "injected": True}])
    assert [each.finding for each in played("level-1-hz-x", dac).measurements] == ["too_fine", "tripped"]
    assert trial_of("level-7-hz-x", site(("ri", 2, "stop"))).misfit().startswith("no rule can be measured")


def test_a_sine_too_small_for_any_axis_shows_no_deafness():
    found = played("level-2-hz-z", site(("si", 6, "slow"), ("si", 120, "stop"))).measurements
    assert [(each.finding, each.passed) for each in found] == [("deaf", True), ("beyond_range", None)]
