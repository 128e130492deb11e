from dataclasses import replace
from itertools import permutations

import pytest

from hazard.decision import Judge, NoSourceRule, Rule
from hazard.prediction import Site
from hazard.warning import Report, in_force

FIRST = Report("VXSE45", "1", 1, 100, lat=35, lon=139, depth_km=10, mj=7)
SECOND = replace(FIRST, serial=2, mj=5)
CANCEL = Report("VXSE45", "1", 2, 100, cancelled=True)
ASSUMED = replace(FIRST, serial=3, issued_s=101, mj=None, assumed=True)
OTHER = replace(FIRST, event_id="2", lat=40, issued_s=99)
JUDGE = Judge(
    (Rule("pga_5hz", 40, ("stop",)), Rule("intensity", 3, ("slow",))), NoSourceRule(3.5, 30, ("stop",))
)

SERIES = {
    "revised within a second": ([FIRST, SECOND, FIRST], [SECOND]),
    "corrected": ([FIRST, corrected := replace(FIRST, mj=6, corrected=True)], [corrected]),
    "cancelled within a second": ([FIRST, SECOND, CANCEL], [CANCEL]),
    "resumed after a cancellation": (
        [SECOND, CANCEL, resumed := replace(FIRST, serial=3, issued_s=105)],
        [resumed],
    ),
    "products are numbered apart": (
        [replace(FIRST, serial=9), warning := replace(SECOND, product="VXSE43", issued_s=101)],
        [warning],
    ),
    "cancelled in another product": (
        [FIRST, cancel := replace(CANCEL, product="VXSE43", serial=0)],
        [cancel],
    ),
    "a drill cancels nothing": ([FIRST, replace(CANCEL, status="drill", issued_s=900)], [FIRST]),
    "a placeholder leaves the last source": ([FIRST, ASSUMED], [ASSUMED, FIRST]),
    "one of two is cancelled": ([FIRST, CANCEL, OTHER], [OTHER]),
    "an old earthquake is over": ([FIRST, replace(OTHER, issued_s=-1000)], [FIRST]),
}


@pytest.mark.parametrize("case", SERIES)
def test_what_is_in_force_whatever_the_order(case):
    reports, expected = SERIES[case]
    for order in permutations(reports):
        assert in_force(order) == expected


def relays(report, lat=35.1, area=None):
    return JUDGE.of_report(report, [Site("a", lat, 139, area=area)])[0].relays


def test_each_rule_opens_its_own_relays():
    assert [relays(FIRST, lat) for lat in (35.1, 36, 38)] == [("stop", "slow"), ("slow",), ()]


@pytest.mark.parametrize("status", ["drill", "test"])
def test_only_live_reports_open_relays(status):
    assert relays(replace(FIRST, status=status)) == ()
    assert relays(replace(ASSUMED, status=status, max_intensity=6)) == ()


def test_each_site_gets_the_worse_of_simultaneous_earthquakes():
    verdicts = JUDGE.of_reports([FIRST, OTHER], [Site("south", 35.1, 139), Site("north", 40.1, 139)])
    assert [verdict.report for verdict in verdicts] == [FIRST, OTHER]


def test_without_a_magnitude_the_agency_forecast_counts_nearby_or_in_the_area():
    strong = replace(ASSUMED, max_intensity=4.5, area_intensity={"350": 3.5, "351": 2.5})
    assert relays(strong) == relays(strong, 36, "350") == ("stop",)
    assert relays(strong, 36) == relays(strong, 36, "351") == ()
    assert relays(ASSUMED) == relays(replace(ASSUMED, max_intensity=2.5)) == ()


def test_the_depth_term_alone_stops_no_train():
    (deep,) = JUDGE.of_report(replace(FIRST, mj=6, depth_km=400), [Site("a", 35, 139)])
    assert deep.prediction.values["pga_5hz_gal"] > 40
    assert deep.relays == ()
    assert "stop" in relays(replace(FIRST, mj=8, depth_km=160))
