import pytest

from bench.broker import find_mosquitto
from bench.validation import early_warning, great_earthquakes, prediction
from hazard import long_period


def test_the_published_score():
    score = long_period.score(prediction.PUBLISHED_COUNTS)
    assert (score.within_one, score.over, score.under) == pytest.approx((0.849, 0.006, 0.145), abs=0.0005)


def test_site_terms_meet_the_target_on_a_later_year(shared):
    errors, covered = prediction.intensity_errors(*prediction.split_by_year(shared))
    with_terms, bare, *jma = (error.rms for error in errors.values())
    assert with_terms <= 0.54
    assert bare == pytest.approx(0.61, abs=0.005)
    assert with_terms < min(jma)
    assert 0.85 <= covered <= 0.95


def test_no_index_is_biased_by_its_own_sigma_on_a_recent_earthquake(shared):
    for index, error in prediction.iwate_errors(shared, prediction.NEAR_KM).items():
        assert abs(error.mean) < prediction.site_terms.equation_sigma(index), index


def test_a_source_of_its_size_predicts_each_great_earthquake_better_than_a_point(shared):
    for name, found in great_earthquakes.comparisons(shared).items():
        assert abs(found.observed - found.to_sphere).mean() < abs(found.observed - found.to_point).mean(), (
            name
        )


def test_a_real_series_opens_the_emulated_relay_and_the_test_telegram_does_not(shared, need):
    need(find_mosquitto(), "mosquitto is not installed")
    outcome = early_warning.play(shared, repeats=1)
    assert not outcome.open_after_test
    assert outcome.first_stopping_report == 4  # the first to give Mj 5.8; the third gave 5.1
    assert "predicted 5HzPGA" in outcome.cause
    assert outcome.open_after_cancellation
    assert all(times_s[0] > 0 for times_s in outcome.latencies_s.values())
