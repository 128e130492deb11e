"""What the server makes of its evidence, to the letter. `make mutation` needs these to be quick."""

import math

import pytest

from dispatch.evidence.earthquake import Earthquake, bears_out
from dispatch.evidence.gateway_state import Gap, Gateway, Watch
from dispatch.evidence.listening import Listening
from dispatch.evidence.report_times import by_age, length_of, when
from firmware.telemetry.formats import State, Unwatched
from tests.dispatch.short_line import alarm, event, peaks, received

NAN = math.nan


def watching(*messages, accept_test_input=False):
    """Each is peaks, or peaks and when they arrive."""
    watch = Watch(["a", "b"], "intensity", accept_test_input)
    for message in messages:
        body, at_s = message if isinstance(message, tuple) else (message, message.time_s)
        watch.take(0, body, at_s, at_s - 500)
    return watch, watch.gateways[0]


def held(watch, start_s, end_s):
    seconds, values = watch.between(start_s, end_s)
    assert seconds.tolist() == list(range(start_s, end_s + 1))
    return [None if math.isnan(value) else value for value in values[:, 0].tolist()]


def test_each_second_holds_the_highest_that_may_have_been_in_it():
    lost_before = peaks(1005, 1.0, recent={"ri_matched": 3.0})
    watch, gateway = watching(peaks(1000, 2.0, watched_s=1), peaks(1001.5, 1.0, recent={"ri_matched": 9}))
    watch.take(0, lost_before, 1005, 505)
    assert held(watch, 998, 1006) == [None, 2, 2, 3, 3, 3, 3, 3, None]
    assert (gateway.value, gateway.heard_s, gateway.peaks, gateway.watching_since_s) == (
        1,
        505,
        lost_before,
        0,
    )
    assert [gateway.was_blind(*span) for span in ((999, 1006), (998.9, 1000), (999, 1006.1))] == [0, 1, 1]
    watch.take(0, peaks(4600, 0.5, watched_s=0), 4600, 4100)
    assert held(watch, 4599, 4601) + held(watch, 1000, 1001) == [None, 0.5, None, None, 3]
    assert (watch.between(0, 5000)[0][0], watch.between(9, 5)[0].tolist()) == (1401, [9])


def test_what_no_message_accounts_for_is_blind():
    for later, blind_until_s in (
        (peaks(1010, watched_s=4), 1006),
        (peaks(1010, recent={}), 1010),
        (peaks(1700), 1100),
        (peaks(1001, watched_s=1), 1000),
    ):
        watch, gateway = watching(peaks(1000), later)
        assert gateway.was_blind(990, later.time_s + 0.5) and gateway.was_blind(blind_until_s - 0.1, 1010.5)
        assert not gateway.was_blind(blind_until_s, later.time_s) and not gateway.was_blind(400, 1001)
    assert not watching(peaks(1000), peaks(1001, recent={}))[1].was_blind(990, 1002)
    watch.forget_times()
    assert gateway.was_blind(1000, 1000) and held(watch, 1000, 1001) == [None, None]
    assert (gateway.peaks_s, gateway.watching_since_s, gateway.skew_s) == (-math.inf, math.inf, 0)


@pytest.mark.parametrize(("lag_s", "skew_s"), [(5, 0), (-5, 0), (5.5, 5.5), (-100, -100)])
def test_a_clock_is_corrected_beyond_five_seconds(lag_s, skew_s):
    _, gateway = watching((peaks(1000), 1000 + lag_s))
    assert (gateway.skew_s, gateway.peaks_s) == (skew_s, 1000 + skew_s)


@pytest.mark.parametrize(
    ("lag_s", "from_s", "until_s"), [(4, 994, 1002), (-4, 990, 998), (0.5, 990.5, 1002), (-9, 981, 993)]
)
def test_it_has_watched_only_when_both_clocks_say_so(lag_s, from_s, until_s):
    first, second = ((peaks(1000 + n, watched_s=10 + n), 1000 + n + lag_s) for n in (0, 1))
    assert watching(first)[1].watch_ends_s[-1] == until_s - 2
    _, gateway = watching(first, second)
    assert (gateway.watching_since_s, gateway.was_blind(from_s, until_s)) == (from_s, False)
    assert gateway.was_blind(from_s - 0.1, until_s) and gateway.was_blind(from_s, until_s + 0.1)


@pytest.mark.parametrize(
    ("later_s", "lag_s", "until_s"), [(4, 9, 1004), (5, 9, 1014), (5, 14, 1014), (5, 15, 999)]
)
def test_an_old_message_is_not_taken_for_a_slow_clock_until_later_ones_agree(later_s, lag_s, until_s):
    first = (peaks(1000, watched_s=0), 1009)
    assert watching(first)[1].was_blind(1009, 1009)
    _, gateway = watching(first, (peaks(1009 + later_s - lag_s, watched_s=later_s), 1009 + later_s))
    assert gateway.watch_ends_s[-1] == until_s


def test_a_gap_is_noted_if_more_may_have_happened_in_it_than_is_happening_now():
    later = peaks(1010, recent={"ri_matched": 3.0}, test=True)
    watch, gateway = watching(peaks(1000), later, peaks(1020), accept_test_input=True)
    assert list(watch.gaps) == [Gap("a", 1000, 1010, 3, True, 510)]
    watch.take(0, peaks(1021, None), 1021, 521)
    watch.take(0, peaks(1022), 1022, 522)
    assert gateway.was_blind(1000, 1022)


@pytest.mark.parametrize("steady", (True, False))
def test_a_delay_is_no_wrong_clock_and_an_overtaken_message_is_dropped(steady):
    def sent(time_s, value=0.5):
        return peaks(time_s, value, **{"boot": "x", "clock_s": time_s - 900.0} if steady else {})

    _, gateway = watching(sent(1000), (sent(1010), 1030), (sent(1009, 7.0), 1031))
    assert (gateway.skew_s, gateway.peaks_s, gateway.value) == (0, 1010, 0.5)
    assert gateway.heard_s == pytest.approx(510.01)
    assert watching(sent(1000), sent(1000, 7.0))[1].value == (0.5 if steady else 7)
    assert watching(sent(1000), (sent(1001), 1000.5))[1].heard_s == 500.5


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ({"boot": "x", "clock_s": 5}, {"boot": "y", "clock_s": 6}),
        ({"boot": "x", "clock_s": 5}, {"boot": "x", "watched_s": 1001.2}),
        ({"clock_s": 5}, {"clock_s": 6, "watched_s": 1001.2}),
        ({"watched_s": 0}, {"watched_s": 1}),
    ],
)
def test_without_a_steady_clock_a_late_message_is_taken_as_it_comes(first, second):
    assert watching(peaks(1000, **first), (peaks(1001, **second), 1020))[1].skew_s == 19


def test_messages_lost_while_the_wall_clock_went_back_still_count():
    later = peaks(1001, boot="x", clock_s=9, recent={"ri_matched": 6.0})
    assert held(watching(peaks(1000, boot="x", clock_s=5), later)[0], 1001, 1001) == [6]


@pytest.mark.parametrize(
    ("message", "why"),
    [
        (peaks(1001, None), "blind"),
        (peaks(1001, test=True), "test_input"),
        (peaks(1001, peaks={"si_kine": 1.0}), "no_index"),
    ],
)
def test_peaks_that_cannot_be_used_leave_a_gateway_silent(message, why):
    _, gateway = watching(peaks(1000), message)
    gateway.take_state(State(state="RUN"))
    assert (gateway.why_silent(501), gateway.value, gateway.watching_since_s) == (why, None, math.inf)
    assert watching(peaks(1000, test=True), accept_test_input=True)[1].value == 0.5
    assert Watch(["a"], "si_kine", False).key == "si_kine"


@pytest.mark.parametrize(
    ("said", "unheard", "blind", "is_watching", "stops"),
    [
        ("RUN", "SILENT", "SILENT", True, False),
        ("CAUTION", "SILENT", "SILENT", True, False),
        ("STOP", "SILENT", "STOP", True, True),
        ("STARTING", "SILENT", "STARTING", False, True),
        ("FAULT", "FAULT", "FAULT", False, True),
        ("OFFLINE", "OFFLINE", "OFFLINE", False, False),
    ],
)
def test_a_state_counts_only_while_peaks_keep_coming(said, unheard, blind, is_watching, stops):
    gateway = Gateway("a", heard_s=10, value=1.0)
    assert (gateway.shown_state(10), gateway.why_silent(15), gateway.stops_trains) == (
        "SILENT",
        "no_state",
        False,
    )
    gateway.take_state(State(state=said))
    assert (gateway.shown_state(15), gateway.is_watching(15), gateway.stops_trains) == (
        said,
        is_watching,
        stops,
    )
    assert (gateway.shown_state(15.1), gateway.is_watching(15.1)) == (unheard, False)
    assert (gateway.why_silent(15), gateway.why_silent(15.1)) == (None, "unheard")
    gateway.value = None
    gateway.take_state(State(state=said, relays={"stop": True}))
    assert (gateway.shown_state(15), gateway.is_watching(15), gateway.stops_trains) == (
        blind,
        False,
        said == "STOP",
    )


def test_a_goodbye_stops_trains_and_a_last_will_changes_nothing():
    gateway = Gateway("a")
    for time_s, stops_trains in ((None, False), (5, True), (None, True)):
        gateway.take_state(State(state="OFFLINE", time_s=time_s))
        assert gateway.stops_trains == stops_trains


def test_grave_warnings_are_those_that_can_hide_an_earthquake():
    warnings, span = ["tilt:a", "sensor_failed:a:b"], Unwatched.model_construct()
    said = [None, State(state="RUN", warnings=warnings), State.model_construct(unwatched=[span])]
    assert [Gateway("a", one).grave_warnings for one in said] == [[], warnings[1:], ["unwatched"]]


def test_a_state_that_was_overtaken_is_dropped():
    def is_taken(boot, first_s, later_boot, later_s):
        gateway = Gateway("a", State(state="RUN", boot=boot, clock_s=first_s))
        gateway.take_state(State(state="STOP", boot=later_boot, clock_s=later_s))
        return gateway.state.state == "STOP"

    assert not is_taken("x", 5, "x", 4) and not is_taken("x", 0.5, "x", None)
    assert is_taken("x", 5, "x", 5) and is_taken("x", 5, "y", 4) and is_taken(None, 5, None, 4)
    assert is_taken("x", None, "x", 0.5)


def test_the_broker_can_have_held_only_what_was_sent_while_we_were_deaf():
    listening = Listening(1000)
    assert (listening.could_have_been_held(995, 0), listening.could_have_been_held(994, 0)) == (True, False)
    assert listening.hear(2000, 10) == {"heard_until_s": 2000}
    asked = ((995, 15), (994, 15), (995, 15.1), (1995, 15.1))
    assert [listening.could_have_been_held(*each) for each in asked] == [True, False, False, True]
    assert listening.hear(2005, 15) == {}
    assert (listening.could_have_been_held(995, 15), listening.could_have_been_held(2005, 20)) == (
        True,
        False,
    )
    assert (listening.hear(2059, 69), listening.hear(2060, 70)) == ({}, {"heard_until_s": 2060})
    assert (listening.could_have_been_held(2000, 70), listening.could_have_been_held(1999, 70)) == (
        True,
        False,
    )


def test_a_reports_age_gives_a_span_of_times():
    assert [length_of(one) for one in (alarm(9), event(9), event(9, 5, -1), event(9, 5, 9999))] == [
        0,
        20,
        0,
        3600,
    ]
    assert by_age(event(0, elapsed_s=100, age_s=1), 5000) == (4895, 4900)
    assert (by_age(alarm(0, age_s=100), 5000), by_age(event(0, age_s=100), 5000)) == (
        (4895, 4900),
        (4845, 4900),
    )
    ages_s = (1e6 - 1, 1e6, 1e6 + 86399, 1e6 + 86400)
    assert [2e6 - by_age(alarm(0, age_s=age_s), 2e6)[1] for age_s in ages_s] == [1e6 - 1, 0, 0, 1e6 + 86400]


@pytest.mark.parametrize(
    ("report", "skew_s", "is_explained", "times_s"),
    [
        (alarm(4895, age_s=100), 0, False, (4895, 4895)),
        (alarm(4905, age_s=100), 0, False, (4905, 4905)),
        (alarm(5003), 0, False, (5000, 5000)),
        (alarm(898, age_s=100), 4000, False, (4898, 4898)),
        (alarm(4898, age_s=100), 4000, False, (4898, 4898)),  # its clock has jumped since
        (event(4906, age_s=100), 0, True, (4850, 4900)),
        (event(4906, elapsed_s=100), 0, True, (4900, 4900)),
        (alarm(900, age_s=100), 100, True, (1000, 1000)),
        (event(4300, age_s=100), 0, False, (4300, 4850)),
        (event(4299, age_s=100), 0, False, (4850, 4900)),
    ],
)
def test_a_reports_clock_is_believed_where_its_age_agrees_or_is_explained(
    report, skew_s, is_explained, times_s
):
    def could_be_at(time_s):
        return is_explained and time_s == report.time_s + skew_s

    assert when(report, Gateway("a", skew_s=skew_s), 5000, could_be_at) == times_s


def test_within_one_boot_the_steady_clock_dates_a_report():
    def dated(boot="x", clock_s=70, peaks_s=4990, sent=None, **changes):
        gateway = Gateway("a", peaks=peaks(0, **sent or {"boot": "x", "clock_s": 100}), peaks_s=peaks_s)
        return when(alarm(5000, boot=boot, clock_s=clock_s, **changes), gateway, 5000, bool)

    assert (dated(), dated(elapsed_s=50), dated(clock_s=200)) == ((4960, 4960), (4950, 4950), (5000, 5000))
    assert dated("y") == dated(clock_s=None) == dated(peaks_s=-math.inf) == (5000, 5000)
    assert dated(None, sent={"clock_s": 100}) == dated(sent={"boot": "x"}) == (5000, 5000)


def quake_with(*reports):
    quake = Earthquake(1, "intensity", 1000, 1060)
    for report in reports:
        quake.add(received("a", report))
    return quake


def judged(quake, watch, now_s=1064):
    """a's value, as a lower bound in a list."""
    quake.refresh(watch, now_s, 4.5)
    value = quake.highest.get("a")
    assert ("a" in quake.values) == (value is not None and ("a" not in quake.at_least or value >= 4.5))
    assert "b" not in quake.highest
    return [value] if "a" in quake.at_least else value


def seen(value=0.5, at_s=1010, until_s=1064, since_s=0):
    """Watched without a break, with this peak in the two seconds up to `at_s`."""
    times_s = (at_s - 1, at_s, until_s)
    values = (0.5, value, 0.5)
    return watching(*(peaks(t, v, watched_s=t - since_s) for t, v in zip(times_s, values, strict=True)))[0]


def test_an_earthquake_grows_with_its_reports():
    quake = quake_with()
    assert [quake.is_at(time_s) for time_s in (939, 940, 1090, 1091)] == [False, True, True, False]
    assert quake.admits(received("a", alarm(940))) and not quake.admits(received("a", alarm(939)))
    quake.final = True
    quake.add(received("a", alarm(1000, test=True)))
    assert (quake.final, quake.test) == (True, True)
    quake.add(received("a", event(990, length_s=100)))
    assert (quake.start_s, quake.end_s, quake.final, quake.test) == (990, 1090, False, True)
    assert quake_with(alarm(1050)).end_s == 1110
    kinds = [
        received("a", one) for one in (alarm(0, cause="neighbour"), event(0), event(0, earthquake=False))
    ]
    assert [(one.is_of_an_earthquake, one.is_shaking_alarm) for one in kinds] == [(1, 0), (1, 0), (0, 0)]
    assert received("a", event(0, peaks={"si_kine": 7.0})).value("si_kine") == 7


def test_a_report_makes_nothing_final_and_no_raise_undoes_another():
    quake = quake_with(alarm(1000))
    quake.note_raised(["a"])
    quake.note_raised([])
    quake.note_raised(["b"])
    assert (quake.final, quake.news) == (False, {"a", "b"})


def test_a_value_is_whole_only_if_all_of_the_shaking_was_seen():
    assert (judged(quake_with(), seen(3.1234)), judged(quake_with(), watching()[0])) == (3.123, None)
    assert (judged(quake_with(), seen(3, since_s=1000)), judged(quake_with(), seen(3, since_s=1001))) == (
        3,
        [3],
    )
    assert (judged(quake_with(), seen(3, until_s=1059)), judged(quake_with(), seen(4.5, until_s=1058))) == (
        3,
        [4.5],
    )
    assert (
        judged(quake_with(), seen(3, until_s=1020), 1024),
        judged(quake_with(), seen(3, until_s=1020), 1025),
    ) == (3, [3])
    assert [judged(quake_with(), seen(3, at_s)) for at_s in (994, 995, 1061, 1062)] == [0.5, 3, 3, 0.5]


@pytest.mark.parametrize(
    ("summary", "live", "at_s", "value"),
    [
        (event(1005, 4.0), 4.5, 1010, 4),
        (event(1005, 4.0), 4.6, 1010, 4.6),
        (event(1005, 4.0), 3.0, 1010, 4),
        (event(1005, 4.0, partial=True), 4.25, 1010, 4.25),
        (event(1005, peaks={}), 4.25, 1010, 4.25),
        (event(1005, 4.0), 4.25, 1001, 4),
        (event(1005, 4.0), 4.25, 1000, 4.25),
        (event(1005, 4.0), 4.25, 1025, 4),
        (event(1005, 4.0), 4.25, 1026, 4.25),
    ],
)
def test_a_summary_replaces_only_the_live_peaks_that_bear_it_out(summary, live, at_s, value):
    assert judged(quake_with(summary, event(990, 1.0, 1)), seen(live, at_s)) == value
    assert bears_out(6, 6, "si_kine") and not bears_out(6.1, 6, "si_kine")


def test_a_summary_stands_when_its_seconds_have_left_the_ring():
    assert judged(quake_with(event(1000, 4.0), alarm(5000)), watching()[0], 5100) == [4]


def test_a_value_at_rest_belies_the_gateways_own_alarm():
    at_rest = watching(peaks(1064, -0.5))[0]
    assert (judged(quake_with(alarm(1000)), at_rest), judged(quake_with(event(1000, -0.5)), at_rest)) == (
        [-0.5],
        -0.5,
    )
    assert judged(quake_with(alarm(1000)), watching(peaks(1064, 0.0))[0]) == 0


@pytest.mark.parametrize(
    ("reports", "gateway", "is_whole"),
    [
        ([event(1000, 3.0)], {}, True),
        (
            [event(1000, 3.0), alarm(995), alarm(1025), alarm(1000, id="x", cause="neighbour")],
            {"watching_since_s": 995, "peaks_s": 1085},
            True,
        ),
        ([event(1000, 3.0), alarm(994)], {"watching_since_s": 0}, False),
        ([event(1000, 3.0), alarm(1026)], {"peaks_s": 2000}, False),
        ([event(1000, 3.0), event(1000, 1.0, id="x", partial=True)], {}, False),
        ([event(1000, 3.0), event(1000, id="x", peaks={})], {}, False),
        ([event(1000, 3.0)], {"watching_since_s": 1001}, False),
        ([event(1000, 3.0)], {"peaks_s": 1059}, False),
        ([event(1000, 3.0)], {"state": State(state="RUN", warnings=["sensor_failed:b"])}, False),
        ([event(1000, 3.0)], {"state": State(state="RUN", faults=["bus:b"])}, False),
        ([event(1000, 3.0)], {"state": State(state="RUN", warnings=["tilt:b"])}, True),
    ],
)
def test_summaries_alone_are_whole_only_if_nothing_speaks_against_them(reports, gateway, is_whole):
    watch, quake = watching()[0], quake_with(*reports)
    vars(watch.gateways[0]).update({"watching_since_s": 1000, "peaks_s": 1060} | gateway)
    assert judged(quake, watch, 1200) == (3 if is_whole else [3])


@pytest.mark.parametrize(("reports", "final_s"), [([], 1063), ([alarm(1000)], 1660)])
def test_it_is_final_soon_after_its_end_unless_a_summary_is_awaited(reports, final_s):
    quake = quake_with(*reports)
    for now_s in (final_s, final_s + 0.5):
        judged(quake, seen(), now_s)
        assert quake.final == (now_s > final_s)


def test_a_kept_value_never_falls_and_is_whole_until_it_shakes_again():
    quake, unheard = quake_with(), watching()[0]
    assert judged(quake, seen(3)) == 3
    quake.values["gone"], quake.at_least["left"] = 1, 2
    quake.keep_values()
    assert (judged(quake, unheard), quake.values["gone"], quake.at_least) == (3, 1, {"left": 2})
    quake.extend(1000, 1061)
    assert judged(quake, unheard, 1070) == judged(quake, unheard, 1071) == [3]


@pytest.mark.parametrize(("now_s", "value", "kept"), [(4540, 0.5, None), (4541, [0.5], [0.5])])
def test_peaks_that_may_have_left_the_ring_are_kept_and_make_no_value_whole(now_s, value, kept):
    quake = quake_with()
    assert (judged(quake, seen(), now_s), judged(quake, watching()[0], now_s)) == (value, kept)
    quake = quake_with()
    assert (judged(quake, seen(3), 1030), judged(quake, seen(), 4541)) == (3, 3)


def test_a_clock_that_goes_back_seals_it():
    quake = quake_with()
    judged(quake, seen(3), 1030)
    assert (quake.clock_went_back(1025), quake.clock_went_back(1024)) == (False, True)
    quake.seal()
    assert (quake.at_least, quake.final, quake.is_at(1000)) == ({"a": 3}, True, False)
    quake = quake_with()
    judged(quake, seen(3), 2000)
    judged(quake, seen(3), 1070)
    assert (quake.clock_went_back(1085), quake.clock_went_back(1084)) == (False, True)
    quake.seal()
    assert quake.at_least == {}
