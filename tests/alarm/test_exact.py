"""The alarm to the letter: each limit from both sides. `make mutation` needs these to be quick."""

import itertools
import math

import pytest

from alarm.button import Button
from alarm.machine import REFUSALS, Alarm, Hold
from alarm.rota import Rota, can_be_spared
from alarm.rules import CAUSES, Latch, Rule, share_of_threshold
from alarm.vigil import Span, Vigil
from alarm.voting import Ballot, agreed_level, votes_needed

RELAYS = ("slow", "healthy", "stop", "sign")
STOPS, SLOWS, HOLDS = range(3)
RULES = (Rule("pga_5hz", 40, ("stop", "slow")), Rule("ri", 2, ("slow",)), Rule("si", 3, ("sign",), 10))
NONE, ONE = frozenset(), frozenset({1})


def running(*latches, **options):
    alarm = Alarm(RELAYS, RULES, latches=latches, **options)
    fire(alarm, 0)
    return alarm


def fire(alarm, now_s, *rules, seeing=True):
    alarms = alarm.see(seeing, frozenset(rules), now_s, 1000 + now_s)
    return [(RULES.index(rule), relays) for rule, relays in alarms]


def opened(alarm):
    return {relay for relay, energised in alarm.energised().items() if not energised}


def test_everything_is_open_until_a_sensor_sees_and_stop_is_written_first():
    alarm = Alarm(RELAYS, RULES)
    assert list(alarm.energised().items()) == [(r, False) for r in ("stop", "slow", "healthy", "sign")]
    assert all(energised is False for energised in alarm.energised().values())
    assert alarm.state([]) == ("STARTING", "learning the zero level")
    assert (alarm.reset(False), alarm.causes) == (REFUSALS["blind"], 0)
    fire(alarm, 0, seeing=False)
    assert (opened(alarm), alarm.state(["a", "b"])) == (set(RELAYS), ("FAULT", "a; b"))
    fire(alarm, 1)
    assert (opened(alarm), alarm.state([])) == (set(), ("RUN", ""))
    fire(alarm, 2, seeing=False)
    assert opened(alarm) == {"stop", "healthy"}
    alarm.shut_down()
    fire(alarm, 3)
    assert (opened(alarm), alarm.state([])) == (set(RELAYS), ("FAULT", "shut down"))


def test_a_latch_keeps_every_rule_until_a_reset():
    alarm = running()
    assert fire(alarm, 1, SLOWS) == [(SLOWS, ["slow"])]
    assert alarm.state([]) == ("CAUTION", "RI 2 exceeded")
    assert fire(alarm, 2, SLOWS, STOPS) == [(STOPS, ["stop"])]
    assert fire(alarm, 3) == []
    assert alarm.latches == (
        Latch("slow", "shaking", "5HzPGA 40 Gal exceeded", 1002),
        Latch("stop", "shaking", "5HzPGA 40 Gal exceeded", 1002),
        Latch("slow", "shaking", "RI 2 exceeded", 1001),
    )
    assert (alarm.state([]), alarm.causes) == (("STOP", "5HzPGA 40 Gal exceeded"), 2)
    assert (alarm.reset(True), opened(alarm)) == (REFUSALS["shaking"], {"stop", "slow"})
    assert (alarm.reset(False), opened(alarm)) == (None, set())


def test_a_rule_that_has_ceased_hides_no_other_and_one_that_goes_on_outlasts_a_reset():
    alarm = running()
    fire(alarm, 1, STOPS)
    assert fire(alarm, 2, HOLDS) == [(HOLDS, ["sign"])]
    fire(alarm, 3, STOPS)
    alarm.reset(False)
    assert (opened(alarm), fire(alarm, 4, STOPS), alarm.causes) == (set(), [(STOPS, ["stop", "slow"])], 4)


@pytest.mark.parametrize(("pause_s", "alarms"), [(29.5, []), (30, [(STOPS, [])])])
def test_an_aftershock_is_told_after_a_pause(pause_s, alarms):
    alarm = running(Latch("stop", "shaking", "", 0), Latch("slow", "shaking", "", 0))
    assert fire(alarm, 1, STOPS) == [(STOPS, [])]
    assert fire(alarm, 100, STOPS) == fire(alarm, 101) == []
    assert fire(alarm, 101 + pause_s, STOPS) == alarms


def test_a_hold_counts_from_the_end_of_the_shaking():
    alarm = running()
    assert fire(alarm, 1, HOLDS) == [(HOLDS, ["sign"])]
    assert alarm.holds == (Hold("sign", "SI 3 kine exceeded", 10, None),)
    assert fire(alarm, 5) == fire(alarm, 14.5) == []
    assert alarm.holds == (Hold("sign", "SI 3 kine exceeded", 10, 15),)
    assert (opened(alarm), alarm.state([])) == ({"sign"}, ("CAUTION", "SI 3 kine exceeded"))
    fire(alarm, 15)
    assert opened(alarm) == set()


def test_holds_of_the_last_run_go_on_and_an_orphan_holds_stop():
    alarm = running()
    begun, not_begun = Hold("sign", "a", 10, 105), Hold("slow", "b", 10)
    alarm.resume_holds([begun, begun, not_begun, Hold("sign", "over", 10, 100)], (), 100)
    assert alarm.holds == (begun, Hold("slow", "b", 10, 110))
    fire(alarm, 105)
    assert opened(alarm) == {"slow"}
    alarm.reset(False)
    alarm.resume_holds([Hold("gone", "c", 10, 120), Hold("sign", "d", 10, 130)], {"sign", "stop"}, 110)
    text = "gone was open (c), and has since been renamed, removed or rewired"
    assert (alarm.holds[1], alarm.state([])) == (Hold("stop", text, 10, 120), ("STOP", text))
    fire(alarm, 129)
    assert opened(alarm) == {"stop", "sign"}
    alarm.reset(False)
    alarm.resume_holds([Hold("stop", "e", 10, 140)], {"stop"}, 130)
    assert alarm.holds == (Hold("stop", "e", 10, 140),)


def test_an_orphaned_latch_latches_stop():
    text = "gone was open (why), and has since been renamed, removed or rewired"
    assert running(Latch("gone", "shaking", "why", 7)).latches[1] == Latch("stop", "orphaned_latch", text, 7)
    alarm = running(Latch("slow", "shaking", "why", 7))
    alarm.adopt_orphans({"sign"})
    assert opened(alarm) == {"slow"}
    alarm.adopt_orphans({"slow"})
    assert opened(alarm) == {"slow", "stop"}


def test_every_demand_counts_as_a_cause_but_only_relays_that_exist_latch():
    alarm = running()
    assert alarm.latch(["stop", "absent"], "neighbour", "why", 5) == ["stop"]
    assert alarm.latch(["stop"], "neighbour", "again", 6) == []
    assert alarm.latch(["stop"], "neighbour", "why", 8) == []
    assert alarm.latches == (Latch("stop", "neighbour", "again", 6), Latch("stop", "neighbour", "why", 5))
    assert alarm.causes == 3


@pytest.mark.parametrize(
    ("cause", "kept"), [("early_warning", "98765210"), ("neighbour", "98765210"), ("shaking", "9876543210")]
)
def test_of_too_many_warnings_the_middle_ones_go(cause, kept):
    alarm = running()
    for text in "0123456789":
        alarm.latch(["stop"], cause, text, 0)
    assert "".join(latch.text for latch in alarm.latches) == kept


def test_a_graver_cause_on_another_relay_is_shown_first():
    alarm = running(Latch("stop", "unwatched", "off for 40 s", 0))
    fire(alarm, 1, SLOWS)
    assert alarm.state([]) == ("STOP", "RI 2 exceeded; off for 40 s")


def test_every_cause_is_kept_and_the_gravest_comes_first():
    for causes in (CAUSES, CAUSES[::-1]):
        alarm = running()
        for cause in causes:
            alarm.latch(["stop"], cause, cause, 0)
        assert tuple(latch.cause for latch in alarm.latches) == CAUSES
        assert running(*alarm.latches[::-1], *alarm.latches).latches == alarm.latches
    for text in "abc":
        alarm.latch(["stop"], "shaking", text, 0)
    assert ([latch.text for latch in alarm.latches[:4]], alarm.state([])) == (
        [*"cba", "shaking"],
        ("STOP", "c"),
    )
    alarm.latch_stuck_contact("welded", 5)
    assert alarm.state([]) == ("FAULT", "c; welded")


def test_a_hold_is_graver_than_a_blind_span():
    alarm = running(Latch("stop", "early_warning", "warned", 0))
    alarm.resume_holds([Hold("stop", "shaken", 10)], (), 0)
    assert alarm.state([]) == ("STOP", "shaken")


def test_a_demand_tells_of_another_earthquake_after_a_pause():
    alarm = running()
    assert [alarm.is_new_demand(["stop"], "early_warning", "", at_s) for at_s in (10, 39, 69)] == [
        True,
        False,
        True,
    ]
    fire(alarm, 71, STOPS)
    assert not alarm.is_new_demand(["stop"], "neighbour", "as we felt", 100)
    assert alarm.is_new_demand(["stop"], "early_warning", "second", 100)


def test_a_stuck_contact_opens_everything():
    alarm = running()
    alarm.latch_stuck_contact("welded", 5)
    assert alarm.latches == tuple(Latch(relay, "stuck_contact", "welded", 5) for relay in ("stop", "healthy"))
    assert (opened(alarm), alarm.state([])) == (set(RELAYS), ("FAULT", "welded"))


def test_a_press_resets_once_and_only_after_a_release():
    def presses(*steps):
        button = Button()
        return [now_s for pressed, now_s in steps if button.update(pressed, now_s)]

    assert presses((True, 0), (True, 1), (True, 2)) == []
    assert presses((False, -1), (True, 0), (True, 0.29), (True, 0.3), (True, 1), (True, 2)) == [0.3]
    assert presses((False, 4), (True, 5), (True, 5.2), (False, 6), (True, 7), (True, 7.2), (True, 8)) == [8]


def test_a_failed_sensor_counts_as_a_vote():
    assert [votes_needed(3, failed) for failed in range(4)] == [3, 2, 1, 1]
    assert [agreed_level([1, 5, 3], required, 3) for required in (1, 2, 3)] == [5, 3, 1]
    assert (agreed_level([1, 5], 2, 3), agreed_level([1, 5], 3, 3)) == (5, 1)
    assert Ballot(3, 2, 2).required([True, False, True]) == 1


@pytest.mark.parametrize(("second_s", "firing"), [(13, ONE), (13.5, NONE)])
def test_a_vote_stands_for_the_window_after_it_ends(second_s, firing):
    ballot = Ballot(2, 2, 2)
    assert ballot.firing([ONE, NONE], [True, True], 5) == NONE
    assert ballot.firing([NONE, NONE], [True, True], 11) == NONE
    assert ballot.firing([NONE, ONE], [True, True], second_s) == firing
    assert ballot.firing([NONE, NONE], [True, True], second_s) == NONE


@pytest.mark.parametrize(("found_s", "firing"), [(17, ONE), (17.5, NONE)])
def test_a_sensor_that_is_found_to_have_failed_agrees_with_a_recent_vote(found_s, firing):
    ballot = Ballot(2, 2, 2)
    ballot.firing([ONE, NONE], [True, True], 10)
    ballot.firing([NONE, NONE], [True, True], 11)
    assert ballot.has_votes(found_s) == bool(firing)
    assert ballot.firing([NONE, NONE], [True, False], found_s) == firing
    assert ballot.firing([NONE, NONE], [True, False], found_s) == NONE


def test_a_faulty_sensor_counts_once_and_its_vote_counts():
    ballot = Ballot(2, 2, 2)
    assert ballot.count([False, False], 1) == ballot.firing([ONE, NONE], [False, True], 1) == NONE
    assert ballot.count([False, False], 1) == Ballot(2, 1, 2).firing([ONE, NONE], [False, True], 1) == ONE


@pytest.mark.parametrize(("later_s", "firing"), [(17, ONE), (17.1, NONE), (44, NONE)])
def test_the_last_vote_of_a_sensor_that_falls_silent_expires(later_s, firing):
    for comes_back in (False, True):
        ballot = Ballot(2, 2, 2)
        ballot.cast(0, ONE, 10)
        if comes_back:
            ballot.cast(0, NONE, later_s)
        assert ballot.count([False, False], later_s) == firing


def test_a_rule_fires_while_a_vote_stands_and_anew_after_a_clearing():
    ballot = Ballot(1, 1, 2)
    ballot.cast(0, ONE, 10)
    assert [ballot.count([True], at_s) for at_s in (10, 10.9, 11)] == [ONE, ONE, NONE]
    ballot.clear()
    ballot.cast(0, ONE, 11)
    assert ballot.count([True], 12.5) == ONE


def test_one_more_vote_or_failure_never_fires_less():
    states = list(itertools.product((False, True), repeat=6))
    for required in (1, 2, 3):
        fires = {
            state: bool(
                Ballot(3, required, 2).firing(
                    [ONE if v else NONE for v in state[:3]], [not f for f in state[3:]], 0
                )
            )
            for state in states
        }
        for state, place in itertools.product(states, range(6)):
            assert fires[(*state[:place], True, *state[place + 1 :])] >= fires[state]


@pytest.mark.parametrize("drop", [Ballot.clear, lambda ballot: ballot.forget(0)])
def test_a_dropped_vote_is_gone(drop):
    ballot = Ballot(2, 2, 2)
    assert not ballot.has_votes(0)
    ballot.firing([ONE, NONE], [True, True], 1)
    drop(ballot)
    assert ballot.firing([NONE, ONE], [True, True], 1) == NONE


def test_a_span_runs_from_the_last_sight_and_the_first_start_is_none():
    vigil = Vigil(5, 10)
    assert vigil.update(False, False, 11, 111) is vigil.update(True, False, 12, 112) is None
    assert vigil.update(False, False, 13, 113) == Span("blind", 1, True, 113)
    assert vigil.spans == ()
    span = vigil.update(True, True, 17, 117)
    assert (span, vigil.spans, str(span)) == (Span("blind", 5, True, 117), (span,), "blind for 5 s")
    assert vigil.is_too_long(span) and not Vigil(5, 0).is_too_long(Span("blind", 4.5, True, 0))
    assert vigil.going_on(18, 118) is None
    assert Vigil(None, 10).update(False, True, 12, 112) == Span("blind", 2, True, 112)


@pytest.mark.parametrize(("watching_s", "total_s"), [(0, 10), (60, 9), (600, 4)])
def test_spans_add_up_and_a_minute_of_watching_takes_a_second_off(watching_s, total_s):
    vigil = Vigil(10, 0, earlier_s=2)
    vigil.update(False, True, 1, 0)
    assert vigil.total_s(vigil.update(True, False, 4, 0)) == 6
    vigil.update(True, False, 4 + watching_s, 0)
    for seeing in (False, True):
        span = vigil.update(seeing, False, 8 + watching_s, 0)
        assert (vigil.total_s(span), vigil.is_too_long(span)) == (pytest.approx(total_s), total_s == 10)
    vigil.clear()
    assert (vigil.spans, vigil.earlier_s) == ((), 0)


def test_a_span_through_a_reboot_may_have_any_length():
    vigil = Vigil(1e9, 100, [Span("blind", 1, True, 0)], Span("off", 20, False, 0))
    vigil.update(False, True, 101, 0)
    span = vigil.update(True, False, 102, 7)
    assert (vigil.spans[1:], span.longest_s) == ((Span("off", 22, False, 7),), math.inf)
    assert str(span) == "off for an unknown time, through a reboot"
    assert vigil.is_too_long(span) and not Vigil(None, 0).is_too_long(span)
    assert vigil.update(False, True, 103, 8) == Span("blind", 1, True, 8)


def test_of_too_many_spans_the_shortest_earlier_one_goes():
    vigil = Vigil(None, 0, [Span("off", length_s, True, 0) for length_s in (9, 8, 2, 7, 6, 5, 4, 3)])
    vigil.update(False, True, 0.5, 0)
    vigil.update(True, False, 1, 0)
    assert [span.duration_s for span in vigil.spans] == [9, 8, 7, 6, 5, 4, 3, 1]


def test_self_tests_take_turns():
    rota = Rota([0, 1, 2], [2], 500, 100)
    assert (rota.due(99), rota.due(100), rota.due(159), rota.due(160)) == ([], [2], [2], [2, 0, 1])
    rota.done(0, True, 200)
    rota.done(2, False, 200)
    assert (rota.due(202.9), rota.due(203)) == ([], [1])
    assert (rota.due(229), rota.due(230), rota.due(699), rota.due(700)) == ([1], [1, 2], [1, 2], [1, 2, 0])
    assert can_be_spared(0, [False, True], True)
    assert not can_be_spared(0, [True, False], True) and not can_be_spared(0, [True, True], False)


@pytest.mark.parametrize(
    ("index", "value", "share"), [("si", 1, 0.5), ("ri", 0, 0.1), ("ri_matched", 6, 100), ("ri", 1e3, 1e10)]
)
def test_a_share_of_a_threshold_is_in_amplitude(index, value, share):
    assert share_of_threshold(index, value, 2) == pytest.approx(share)
