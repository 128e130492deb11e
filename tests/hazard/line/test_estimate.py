import numpy as np
import pytest

from hazard import attenuation
from hazard.line.crossover import find_crossover
from hazard.line.estimate import METHODS, estimate
from hazard.line.ground import Knowledge
from hazard.line.history import learn_history
from hazard.line.places import INDICES, Observations, Places
from hazard.site_terms import SiteTerm, SiteTerms
from hazard.source import Source

KM_PER_DEGREE = 111.195
SOURCE = Source(6.5, 36.2, 139.3, 20)


def along_meridian(**km):
    return Places(list(km), 36 + np.array(list(km.values())) / KM_PER_DEGREE, np.full(len(km), 139.0))


def scattered(count, seed=0, span_deg=1.5):
    random = np.random.default_rng(seed)
    lat, lon = random.uniform(0, span_deg, (2, count))
    return Places([f"s{seed}-{number}" for number in range(count)], 35.5 + lat, 138.5 + lon)


def shaking(places, source=SOURCE, index="intensity", ground=0.0):
    level = attenuation.level(index, source, places.lat, places.lon) + ground
    return Observations(index, places, attenuation.from_level(index, level))


def rms(error):
    return np.sqrt(np.mean(error**2))


PAIR = Observations("intensity", along_meridian(a=0, b=40), np.array([3.0, 5.0]))


def test_todays_practice_changes_value_at_the_midpoint():
    assert estimate(PAIR, along_meridian(x=19.9, y=20.1), "section").value().tolist() == [3, 5]


def test_the_paper_weights_by_inverse_distance_and_keeps_an_observed_value_for_2_km():
    found = estimate(PAIR, along_meridian(x=1.9, y=2.1, z=10), "paper")
    assert found.value() == pytest.approx([3, 3 + 2 * 2.1 / 40, 3.5], abs=1e-3)
    assert found.observed.tolist() == [True, False, False]


def test_the_paper_takes_a_stations_term_off_and_puts_the_targets_on():
    terms = SiteTerms({"intensity": {"b": SiteTerm(1.0, 0.1), "z": SiteTerm(-0.2, 0.1)}})
    found = estimate(PAIR, along_meridian(z=10), "paper", knowledge=Knowledge(terms))
    assert found.value() == pytest.approx([0.75 * 3 + 0.25 * 4 - 0.2], abs=1e-3)


@pytest.mark.parametrize("method", METHODS)
def test_a_station_keeps_its_own_value_but_a_namesake_elsewhere_does_not(method):
    found = estimate(PAIR, along_meridian(a=0.5, b=15), method)
    assert found.observed.tolist() == [True, False]
    assert found.value()[0] == 3 and found.value()[1] < 4.5
    assert found.sigma[0] < found.sigma[1]


@pytest.mark.parametrize("index", INDICES)
@pytest.mark.parametrize("source", [SOURCE, None])
def test_kriging_follows_the_attenuation_better_than_inverse_distance(index, source):
    observed, truth = shaking(scattered(25), index=index), shaking(scattered(200, 1), index=index)
    ours = estimate(observed, truth.places, source=source).level - truth.levels
    assert rms(ours) < 0.5 * rms(estimate(observed, truth.places, "paper").level - truth.levels)


def test_a_wrong_magnitude_does_little_harm():
    observed, truth = shaking(scattered(25)), shaking(scattered(200, 1))
    found = estimate(observed, truth.places, source=Source(5.5, SOURCE.lat, SOURCE.lon, 20))
    assert rms(found.level - truth.levels) < 0.1


def test_uncertainty_grows_away_from_the_stations():
    sigma = estimate(PAIR, along_meridian(near=41, further=70, far=200)).sigma
    assert sigma[0] < sigma[1] < sigma[2]


def test_the_ground_is_learnt_from_past_earthquakes():
    stations, random = scattered(120), np.random.default_rng(2)
    ground = random.normal(0, 0.4, len(stations))
    past = {str(n): Source(6, *random.uniform((35, 138), (37.5, 140.5)), 30) for n in range(8)}
    history = learn_history(
        past,
        np.repeat(list(past), len(stations)),
        list(stations.names) * len(past),
        np.tile(stations.lat, len(past)),
        np.tile(stations.lon, len(past)),
        {
            "intensity": np.concatenate(
                [shaking(stations, one, ground=ground).values for one in past.values()]
            )
        },
    )
    now, observing = shaking(stations, ground=ground), np.arange(len(stations)) < 40
    truth = now.take(~observing)
    without, learnt = (
        estimate(now.take(observing), truth.places, source=SOURCE, knowledge=knowledge)
        for knowledge in (None, Knowledge(history=history))
    )
    assert rms(learnt.level - truth.levels) < 0.4 * rms(without.level - truth.levels)
    assert (learnt.sigma < without.sigma).all()


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    "observed",
    [
        Observations("intensity", along_meridian(only=0), np.array([4.0])),
        Observations("intensity", along_meridian(a=0, same_spot=0, silent=9), np.array([4.0, 5.0, np.nan])),
        Observations("si_kine", along_meridian(a=0, b=30), np.zeros(2)),
    ],
)
def test_degenerate_networks_give_finite_estimates(method, observed):
    found = estimate(observed, along_meridian(x=0, y=10, z=3000), method)
    assert np.isfinite(found.value()).all() and (found.sigma > 0).all()


def test_of_two_stations_on_one_spot_a_third_name_takes_the_stronger():
    observed = Observations("intensity", along_meridian(a=0, b=0), np.array([4.0, 5.0]))
    assert estimate(observed, along_meridian(a=0, b=0, other=0)).value().tolist() == [4, 5, 5]


def test_the_crossover_is_where_pairs_differ_by_as_much_as_the_estimate_errs():
    # Independent values in pairs 0.5 km apart: one pair agrees, and pairs 2.5 km apart do not.
    random, km = np.random.default_rng(0), np.arange(400) * 1.25 - 0.75 * (np.arange(400) % 2)
    places = along_meridian(**{f"s{number}": post for number, post in enumerate(km)})
    records = Observations("intensity", places, np.repeat(random.normal(3, 0.5, 200), 2))
    found = find_crossover([(records, np.ones(400, bool))], Knowledge())
    assert found.pairs[0] == 200 and found.pair_rms[0] == 0
    assert found.pair_rms[2] == pytest.approx(0.5 * np.sqrt(2), rel=0.15)
    assert 0.5 < found.distance_km < 2


def test_the_crossover_refuses_too_few_pairs():
    with pytest.raises(ValueError, match="too little data"):
        find_crossover([(PAIR, np.ones(2, bool))], Knowledge())
