import numpy as np
import pytest

from hazard import attenuation, geo, site_equation, site_terms
from hazard.source import Source


def scattered_sources(count, seed=1):
    low, high = (5.8, 34, 138, 5), (7.2, 36, 140, 90)
    return [Source(*row) for row in np.random.default_rng(seed).uniform(low, high, (count, 4))]


def learn(records, index="intensity"):
    """From (source, station, residual) triples. Every station is at one place."""
    sources = {str(source): source for source, _, _ in records}
    levels = [
        site_terms.predicted_level(index, source, 35, 139) + residual for source, _, residual in records
    ]
    events, stations = [str(record[0]) for record in records], [record[1] for record in records]
    place = [35] * len(records), [139] * len(records)
    return site_terms.learn(sources, events, stations, *place, {index: attenuation.from_level(index, levels)})


@pytest.mark.parametrize("index", site_terms.INDICES)
def test_a_lone_station_keeps_its_term_and_thin_data_is_shrunk(index):
    many = learn([(source, "a", 0.4) for source in scattered_sources(60)], index).get(index, "a")
    few = learn([(source, "a", 0.4) for source in scattered_sources(1)], index).get(index, "a")
    assert many.term == pytest.approx(0.4, abs=0.05)
    assert 0 < few.term < 0.2
    assert many.sigma < few.sigma < site_terms.unknown_site_sigma(index)
    assert (many.count, few.count) == (60, 1)


def test_a_strong_earthquake_is_not_blamed_on_the_only_station_that_it_met():
    strong, *others = scattered_sources(10)
    network = [str(number) for number in range(300)]
    records = [(source, name, 0.0) for source in others for name in network]
    records += [(strong, name, 1.0) for name in [*network, "new"]]
    assert learn(records).get("intensity", "new").term < 0.1  # a shrunk mean residual would be 0.33


def test_aftershocks_count_for_less_than_scattered_earthquakes():
    aftershocks = [(Source(6 + number / 100, 35.5, 139, 10), "a", 1.0) for number in range(16)]
    elsewhere = [(Source(6.5, lat, lon, 10), "a", 0.0) for lat in (34, 34.5) for lon in (138.5, 139.5)]
    assert learn(aftershocks + elsewhere).get("intensity", "a").term == pytest.approx(0.4, abs=0.03)


def test_distant_and_absent_records_teach_nothing():
    assert learn([(Source(5, 40, 139, 10), "a", 2.0), (Source(7, 35.2, 139, 10), "a", np.nan)]).by_index == {}


def compare(truth, count=150):
    sources = scattered_sources(count)
    noise = np.random.default_rng(2).normal(0, 0.1, count)
    return site_equation.compare(sources, np.array([truth(source) for source in sources]) + noise, 35, 139)


def published_site(source):
    x = source.hypocentral_km(35, 139) - 10 ** (0.5 * source.mj - 1.94) / 2
    return 0.95 * source.mj - 2.29 * np.log10(max(x, 3)) + 0.0032 * source.depth_km + 1.14


def test_an_own_equation_is_recovered_without_needless_sectors():
    found = compare(published_site).best.equation
    assert (found.p, found.q, found.sigma) == pytest.approx((0.95, 2.29, 0.1), abs=0.08)
    assert found.sectors == ()


def test_sectors_are_kept_where_they_help():
    def stronger_from_the_east(source):
        return published_site(source) + 0.8 * (90 <= geo.azimuth_deg(35, 139, source.lat, source.lon) < 135)

    assert np.argmax(compare(stronger_from_the_east).best.equation.sectors) == 2


def test_the_railway_equation_stays_where_it_is_better():
    assert compare(lambda source: attenuation.level("intensity", source, 35, 139) + 0.3).best.equation is None


def test_held_out_predictions_are_those_of_a_fit_without_that_earthquake():
    sources, whole = scattered_sources(20), compare(published_site, 20)
    rest = site_equation.compare(sources[1:], whole.observed[1:], 35, 139)
    assert whole.by_sector.held_out[0] == pytest.approx(
        rest.by_sector.equation.intensity(sources[0], 35, 139)
    )


def test_too_few_or_too_alike_are_refused():
    with pytest.raises(ValueError, match="at least 12"):
        compare(published_site, 11)
    with pytest.raises(ValueError, match="too alike"):
        site_equation.compare([Source(6, 35, 140, 10)] * 20, [3] * 20, 35, 139)
