from itertools import permutations

import pytest

from bench.telegrams import telegram
from firmware.config.early_warning import EarlyWarning
from firmware.live.messages import Condition, Demand, Note
from firmware.prediction.policy import make_judge
from firmware.workers.telegram_decisions import NOTES_A_MINUTE, SHOWN_S, Desk
from hazard.prediction import Site

NOW_S = 1_800_000_000


class Harness:
    def __init__(self, **settings):
        self.sent = []
        self.desk = Desk(
            make_judge(EarlyWarning(folder="x", **settings)),
            Site("a", 35.1, 139, area="331"),
            60,
            self.sent.append,
        )
        self.desk.tick(0)

    def take(self, mj=7.0, age_s=1, stored=False, at_s=0, without=b"", **options):
        """What one telegram causes: "stop", the codes of notes, and "!" with those of warnings."""
        self.sent.clear()
        data = telegram(mj, issued_s=NOW_S + at_s - age_s, **options).replace(without, b"")
        self.desk.take(data, "feed", NOW_S + at_s, at_s, stored)
        return [
            "stop" if isinstance(m, Demand) else "!" * isinstance(m, Condition) + m.code.split("_")[-1]
            for m in self.sent
        ]


@pytest.fixture
def feed():
    return Harness()


def test_a_revision_that_exceeds_stops_once_with_its_cause(feed):
    assert feed.take(4.0) == ["warning"]
    assert feed.take(7.0, serial=2) == ["stop"]
    (demand,) = feed.sent
    assert (demand.cause, demand.relays) == ("early_warning", ("stop",))
    assert "5HzPGA" in demand.text
    assert demand.data["report"]["serial"] == 2
    assert feed.take(7.0, serial=2) == []


def test_an_overtaken_report_stops_as_it_would_have_in_its_turn(feed):
    feed.take(4.0, serial=5)
    assert feed.take(4.1, serial=3) == ["superseded"]
    assert feed.take(7.0, serial=4) == ["stop"]
    assert feed.take(7.0, serial=1, event_id="2") == ["stop"]
    assert feed.take(7.0, serial=1, product="VXSE43") == ["stop"]


def test_a_cancellation_is_shown_for_a_while_and_outranks_a_late_report(feed):
    assert feed.take(serial=2, cancelled=True) == ["cancelled", "!cancelled"]
    assert feed.take(serial=2) == ["superseded"]
    feed.desk.tick(SHOWN_S)
    assert feed.sent[-1] == Condition("early_warning_cancelled", None)


@pytest.mark.parametrize("options", [{"status": "drill"}, {"status": "test"}, {"product": "VXSE42"}])
def test_tests_and_drills_neither_stop_nor_mask_the_real_thing(feed, options):
    assert feed.take(serial=9, **options) == ["test"]
    assert feed.take() == ["stop"]


def test_reports_without_a_magnitude(feed):
    assert feed.take(None) == ["warning"]
    assert feed.take(assumed=True, serial=2, max_intensity="3") == ["warning"]
    assert feed.take(assumed=True, serial=3, max_intensity="5-") == ["stop"]


def test_stale_reports(feed):
    assert feed.take(age_s=61, stored=True) == ["stale"]
    assert feed.take(age_s=61) == ["stale", "!clock"]
    assert feed.take(age_s=59, stored=True) == ["stop"]


def test_a_clock_that_is_days_behind_misses_no_live_warning(feed):
    assert feed.take(age_s=-300_000, stored=True) == ["!clock", "stale"]
    assert feed.take(age_s=-300_000) == ["stop"]


def test_a_flood_of_rubbish_is_summed_up_and_hides_no_warning(feed):
    for _ in range(NOTES_A_MINUTE + 50):
        assert not feed.desk.take(b"<rubbish", "feed", NOW_S, 0)
    assert sum(isinstance(message, Note) for message in feed.sent) == NOTES_A_MINUTE
    assert feed.take() == ["stop"]
    feed.desk.tick(60)
    assert feed.sent[-1].text.startswith("50 more")


def test_no_order_or_repetition_of_a_series_changes_what_stops():
    far = {"lat": 43.0, "max_intensity": "6-"}
    series = [{"mj": 4.0}, {"mj": 7.0}, far | {"areas": {331: "5-"}}, {"mj": None}]
    for order in permutations(enumerate(series, 1)):
        feed = Harness()
        stopped = [serial for serial, report in order * 2 if "stop" in feed.take(serial=serial, **report)]
        assert sorted(stopped) == [2, 3]


def test_the_areas_forecast_is_shown_beside_ours_whether_or_not_it_stops(feed):
    for forecast, outcome in (("3", "warning"), ("6-", "stop")):
        assert feed.take(6.0, lat=40, event_id=forecast, max_intensity="6-", areas={331: forecast}) == [
            outcome
        ]
        (message,) = feed.sent
        assert "Gal is predicted here" in message.text
        assert f"JMA's class for area 331 is {forecast}" in message.text
        assert message.data["area_class"] == forecast


@pytest.mark.parametrize(
    "settings, relays",
    [
        ({"rules": [{"index": "si", "threshold": 2, "relays": ["a"]}, {"index": "si", "threshold": 6}]}, 2),
        ({"area_forecast": {"intensity": 5.5}}, 0),
        ({"area_forecast": {"relays": []}}, 0),
        ({"no_magnitude": {"relays": []}}, 0),
        ({"no_magnitude": {"relays": []}, "area_forecast": {"relays": ["stop"]}}, 1),
    ],
)
def test_which_relays_a_forecast_of_class_5_opens(settings, relays):
    feed = Harness(**settings)
    feed.take(6.0, lat=40, max_intensity="5+", areas={331: "5+"})
    assert len(getattr(feed.sent[0], "relays", ())) == relays


@pytest.mark.parametrize("without", [b"+35.0", "通常".encode(), b"2027-01-15T"])
def test_a_telegram_with_a_bad_field_is_refused_and_still_stops(feed, without):
    options = {"without": without, "max_intensity": "6-"}
    assert feed.take(areas={331: "6-"}, **options) == ["stop", "refused", "!refused"]
    assert feed.take(3.0, areas={331: "1"}, **options | {"max_intensity": "1"}) == ["refused"]


@pytest.mark.parametrize("mj", [9.0, None])
def test_a_late_warning_counts_until_the_s_wave_has_come(feed, mj):
    great = {"mj": mj, "lat": 39.0, "max_intensity": "7", "areas": {331: "5+"}}  # 430 km away
    assert feed.take(age_s=120, **great) == ["stale", "!clock"]
    assert feed.take(age_s=80, **great) == ["stop"]


def test_hourly_tests_show_a_clock_that_is_ahead_and_then_no_warning_is_missed(feed):
    assert feed.take(age_s=900, product="VXSE42") == ["stale", "!clock"]
    assert "stop" not in feed.take(age_s=900, at_s=1)
    assert "stop" in feed.take(age_s=901, at_s=1800)
    assert "stop" not in feed.take(age_s=2000, at_s=1801, serial=2)
