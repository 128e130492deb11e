"""The inspection list to the letter: each limit from both sides. `make mutation` needs these to be quick."""

import math
from dataclasses import astuple

import numpy as np
import pytest

from hazard.line import inspection
from hazard.line.inspection import Range, assess, rank_of, unheard_segments, with_silence, worst_of
from hazard.line.limits import Limits
from hazard.line.places import Observations, level_per_intensity
from hazard.line.suspects import find_suspects
from tests.dispatch.short_line import GATEWAYS, ROUTE, beside, straight_route

NAN, LIMITS = math.nan, Limits(4, 4.5)


def observed(values, at_least=None, places=GATEWAYS, index="intensity"):
    return Observations(index, places, np.array(values, float), at_least and np.array(at_least, float))


def assessed(*values, at_least=None, limits=LIMITS, places=GATEWAYS, route=ROUTE, **options):
    options = {"method": "section", "observed_km": 0.01} | options
    return assess(route, observed(values, at_least, places), limits, **options)


def listed(assessment):
    return [(one.to_km, one.action, one.reason, *one.silent) for one in assessment.ranges]


def test_a_limit_is_met_on_the_dot_and_the_100_m_between_take_the_worse():
    found = assessed(3.99, 4.5, 4)
    assert found.ranges == [
        Range(0, 1, "clear", "shaking", 3.99),
        Range(1, 2.1, "inspect", "shaking", 4.5),
        Range(2.1, 3, "slow", "shaking", 4),
    ]
    assert [found.total_km(action) for action in ("clear", "slow", "inspect")] == [1, 0.9, 1.1]
    assert assessed(5, 5, 5, route=straight_route(3.0456)).total_km("inspect") == 3.046


@pytest.mark.parametrize("silent", ("slow", "inspect"))
def test_a_silent_gateways_section_is_in_doubt(silent):
    limits = Limits(4, 4.5, silent=silent)
    found = assessed(NAN, 3, NAN, limits=limits)
    assert listed(found) == [
        (1.1, silent, "silent", "a"),
        (2, "clear", "shaking"),
        (3, silent, "silent", "c"),
    ]
    assert (found.ranges[0].peak, found.ranges[2].peak) == (3, 3)
    assert assessed(NAN, NAN, NAN, limits=limits).ranges == [
        Range(0, 3, silent, "silent", None, ("a", "b", "c"))
    ]
    later = with_silence(found, np.array([False, True, False]))
    assert listed(later) == [(3, silent, "silent", "a", "b", "c")]
    assert listed(with_silence(assessed(5, 5, 5), np.ones(3, bool))) == [(3, "inspect", "shaking")]
    for row, segments in enumerate((range(11), range(10, 21), range(20, 30))):
        unheard = unheard_segments(found, np.arange(3) == row)
        assert unheard.silent.tolist() == [row if n in segments else -1 for n in range(30)]
        assert unheard.rank.tolist() == [
            rank_of(silent, "silent") if n in segments else rank_of("clear", "shaking") for n in range(30)
        ]


def test_a_silent_station_answers_for_its_section_and_for_all_that_is_nearest_to_it():
    places = beside(0.5, 2.5, 1.5, off_km=np.array([0, 0, 1.9]))
    assert [one[:2] for one in listed(assessed(3, 3, NAN, places=places))] == [
        (1, "clear"),
        (2.1, "inspect"),
        (3, "clear"),
    ]
    only_first = np.array([True, False])
    found = assessed(3, NAN, places=beside(0.5, 2.55), gateways=only_first)
    assert listed(found) == [(1.5, "clear", "shaking"), (3, "inspect", "silent", "b")]
    assert listed(assessed(3, NAN, places=beside(1, 1))) == [(3, "inspect", "silent", "b")]
    far = beside(0.5, 2.55, off_km=3)
    assert listed(assessed(NAN, 3, places=far))[0] == (1.6, "inspect", "silent", "a")
    assert listed(assessed(5, 3, places=far))[0] == (1.6, "inspect", "shaking")


def test_nothing_far_from_every_station_is_cleared():
    found = assessed(3, places=beside(-48.95), method="paper")
    assert listed(found) == [(1, "clear", "shaking"), (3, "inspect", "unobserved")]


@pytest.mark.parametrize(("value", "action"), [(4, "slow"), (4.5, "inspect")])
def test_a_measured_exceedance_holds_around_its_station(value, action):
    found = assessed(3, value, places=beside(0, 1.5), gateways=np.array([True, False]), observed_km=0.25)
    assert [one[:2] for one in listed(found)] == [(1.2, "clear"), (1.8, action), (3, "clear")]


def test_the_margin_is_added_away_from_the_stations():
    assert assessed(3.9, 3.9, 3.9, limits=Limits(4, 4.5, margin=1)).total_km("slow") == 3


def test_a_lower_bound_restricts_all_that_silence_and_its_value_would():
    limits = Limits(4, 4.5, silent="slow")
    found = assessed(3, NAN, 3, at_least=[NAN, 4.5, NAN], limits=limits)
    assert [one[:2] for one in listed(found)] == [(1, "clear"), (2.1, "inspect"), (3, "clear")]
    assert (np.isnan(found.stations.values[1]), found.ranges[1].peak) == (True, 4.5)
    assert listed(assessed(3, NAN, 3, at_least=[NAN, 3.5, NAN], limits=limits))[1] == (
        2.1,
        "slow",
        "silent",
        "b",
    )


def test_the_method_source_and_knowledge_reach_every_estimate(monkeypatch):
    calls = []

    def spy(name, answer):
        monkeypatch.setattr(inspection, name, lambda *given: calls.append(given[-4:]) or answer(*given))

    real = inspection.estimate
    spy("estimate", lambda stations, samples, *_: real(stations, samples, "paper"))
    spy("raised_to_bounds", lambda stations, *_: stations)
    assess(ROUTE, observed([3, 3, 3]), LIMITS, source="source", knowledge="known", observed_km=7)
    assert (calls[1], calls[0][1:]) == (("kriging", "source", "known", 7), ("kriging", "source", "known"))


def test_the_worst_of_several_takes_each_place_from_the_worst():
    first, second = assessed(5, 3, NAN, at_least=[NAN, NAN, 1]), assessed(3, 4, 3)
    worst = worst_of([second, first])
    assert listed(worst) == [
        (1.1, "inspect", "shaking"),
        (2, "slow", "shaking"),
        (3, "inspect", "silent", "c"),
    ]
    assert [one.peak for one in worst.ranges] == [5, 4, 4]
    assert (worst.profile.index, worst.profile.observed.sum()) == ("intensity", 3)
    assert worst.profile.sigma == pytest.approx(second.profile.sigma)
    assert worst.stations.values == pytest.approx([5, 4, NAN], nan_ok=True)
    assert worst.stations.highest.tolist() == [5, 4, 3]


def test_a_suspect_counts_as_silent():
    found = assessed(6, 1, 6)
    assert listed(found)[1] == (2, "inspect", "silent", "b")
    assert found.suspects == worst_of([assessed(3, 3, 3), found]).suspects == {"b": 1}
    assert found.stations.highest.tolist() == [6, 1, 6]


@pytest.mark.parametrize(
    ("posts_km", "values", "is_suspect"),
    [
        ((0, -40, 40), (2.55, 5, 5), True),  # between two, 2.2 and 0.2 for the distance
        ((0, -40, 40), (2.65, 5, 5), False),
        ((0, -40, 40), (2.55, 5, 4.9), False),
        ((0, -0.5, 0.5), (2.7, 5, 5), True),
        ((0, 20, 40), (1.15, 5, 5), True),  # beyond both, 2.2 and 1.6
        ((0, 20, 40), (1.25, 5, 5), False),
        ((0, 0.2, 40), (1.25, 5, 5), False),
        ((0, 40), (1.15, 5), True),  # with no third to ask
        ((0, -40, 99), (-1, 2, 2), True),
        ((0, -40, 101), (-1, 2, 5), False),
        ((0, -40, 99), (-1, 2, 1.9), False),
        ((0, 40, 99), (-3, 2, 0), True),  # no working sensor reads this
        ((0, 101, 102), (-3, 2, 0), False),
        ((0, 40, 99), (-3, 1.9, 0), False),
    ],
)
def test_a_value_is_suspect_if_it_is_too_far_below_its_neighbours(posts_km, values, is_suspect):
    assert find_suspects(observed(values, places=beside(*posts_km)))[:1].tolist() == [is_suspect]


def test_suspects_are_judged_in_intensity_and_a_lower_bound_is_a_witness():
    def suspects(*values, **options):
        return find_suspects(observed(values, **options)).tolist()

    def in_gal(*above_slow):
        gal = 40 * 10 ** (np.array(above_slow) * level_per_intensity("pga_5hz_gal"))
        return suspects(*gal, index="pga_5hz_gal")

    assert in_gal(-1.9, -4.2, -1.9) == [False, True, False]
    assert in_gal(-1.9, -4, -1.9) == in_gal(-2.1, -5, -2.1) == [False] * 3
    assert suspects(NAN, 1, 6, at_least=[6, NAN, NAN]) == [False, True, False]
    assert suspects(6, NAN, 6, at_least=[NAN, 1, NAN]) == [False] * 3


def test_limits_have_defaults():
    assert astuple(Limits.of("si_kine", "kriging")) == (6, 12, 1, "inspect")
    assert astuple(Limits.of("intensity", "paper", inspect=3.5)) == (3.5, 3.5, 0, "inspect")
    assert astuple(Limits.of("intensity", "kriging", 0.5, 7, 5, "slow")) == (0.5, 7, 5, "slow")


@pytest.mark.parametrize(
    ("settings", "text"),
    [
        ({"slow": 0}, r"^the slow limit \(0\) must be above 0, and not above inspect \(4.5\)$"),
        ({"slow": 4.6}, "slow limit"),
        ({"index": "si_kine", "inspect": math.inf}, "slow limit"),
        ({"margin": 5.1}, r"^the margin \(5.1\) must be from 0 to 5 sigma$"),
        ({"margin": -0.1}, "margin"),
        ({"inspect": 7.1}, "^no intensity reaches the inspect limit of 7.1; is it for another index"),
    ],
)
def test_limits_that_would_clear_anything_are_refused(settings, text):
    with pytest.raises(ValueError, match=text):
        Limits.of(**{"index": "intensity", "method": "paper"} | settings)


def test_the_first_gateways_section_is_in_doubt_even_where_another_is_nearer():
    places = beside(0.5, 2.55, off_km=np.array([1.9, 0]))
    found = assessed(NAN, 3, places=places, gateways=np.ones(2, bool))
    assert found.silent.tolist() == [0] * 16 + [-1] * 15
    assert listed(found) == [(1.6, "inspect", "silent", "a"), (3, "clear", "shaking")]


def test_the_worse_segment_brings_its_own_silent_station():
    first, second = (
        inspection.Segments(np.array(rank), np.array(silent))
        for rank, silent in [((1, 5), (0, 1)), ((3, 3), (2, 2))]
    )
    assert first.or_worse(second).silent.tolist() == [2, 1]
