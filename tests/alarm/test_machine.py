from hypothesis import given, settings
from hypothesis import strategies as st

from alarm.machine import Alarm
from alarm.rules import DEFAULT_RULES, Latch, Rule

RELAYS = ("healthy", "stop", "ri", "pga_5hz", "si", "slow")
RULES = (*DEFAULT_RULES, Rule("pga", 20, ("slow",), hold_s=10))
SLOW = 3

INPUTS = st.one_of(
    st.tuples(st.just("see"), st.booleans(), st.frozensets(st.integers(0, 3), max_size=2)),
    st.tuples(st.just("see"), st.just(True), st.just(frozenset())),
    st.tuples(st.just("reset"), st.booleans()),
    st.tuples(st.just("demand")),
    st.tuples(st.just("restart")),
)


def opened(alarm):
    return {relay for relay, energised in alarm.energised().items() if not energised}


def see(alarm, *firing, seeing=True, now_s=0.0):
    return alarm.see(seeing, frozenset(firing), now_s, 0.0)


@settings(max_examples=300)
@given(st.lists(INPUTS, max_size=40))
def test_stop_is_energised_exactly_when_it_sees_and_nothing_is_latched(inputs):
    alarm, latched, blind = Alarm(RELAYS, RULES), False, True
    for now_s, each in enumerate(inputs):
        match each:
            case ("see", seeing, firing):
                see(alarm, *firing, seeing=seeing, now_s=now_s)
                latched, blind = latched or bool(firing - {SLOW}), not seeing
            case ("reset", shaking):
                assert (alarm.reset(shaking) is not None) == (shaking or blind)
                latched &= shaking or blind
            case ("demand",):
                alarm.latch(["stop"], "early_warning", "predicted", 0.0)
                latched = True
            case ("restart",):
                alarm, blind = Alarm(RELAYS, RULES, latches=alarm.latches), True
        assert alarm.energised()["stop"] == (not latched and not blind)
        assert alarm.energised()["healthy"] == (not blind)
        assert alarm.state([])[0] != "RUN" or not opened(alarm)


def test_every_relay_is_open_until_armed_and_after_shut_down():
    alarm = Alarm(RELAYS, RULES)
    see(alarm, seeing=False)
    assert opened(alarm) == set(RELAYS)
    see(alarm)
    assert not opened(alarm)
    alarm.shut_down()
    see(alarm)
    assert opened(alarm) == set(RELAYS)


def test_each_threshold_opens_its_own_relay_once_and_stop_comes_first():
    alarm = Alarm(RELAYS, RULES)
    assert see(alarm, 0) == [(RULES[0], ["stop", "ri"])]
    assert see(alarm, 0, 2) == [(RULES[2], ["si"])]
    assert see(alarm) == []
    assert opened(alarm) == {"stop", "ri", "si"}
    assert next(iter(alarm.energised())) == "stop"
    assert alarm.state([]) == ("STOP", "SI 6 kine exceeded")


def test_an_aftershock_is_an_alarm_while_latched_but_the_coda_is_not():
    alarm = Alarm(RELAYS, RULES)
    see(alarm, 0, now_s=0)
    see(alarm, now_s=100)
    assert see(alarm, 0, now_s=105) == []
    see(alarm, now_s=106)
    assert see(alarm, 0, now_s=140) == [(RULES[0], [])]


def test_a_held_rule_closes_by_itself_after_the_shaking():
    alarm = Alarm(RELAYS, RULES)
    see(alarm, SLOW, now_s=0)
    see(alarm, now_s=30)
    see(alarm, now_s=39.9)
    assert (opened(alarm), alarm.state([])[0]) == ({"slow"}, "CAUTION")
    see(alarm, now_s=40.1)
    assert not opened(alarm)


def test_a_fault_opens_only_the_relays_chosen():
    alarm = Alarm(RELAYS, RULES, fault_relays=())
    see(alarm)
    see(alarm, seeing=False)
    assert (opened(alarm), alarm.state(["no samples"])) == ({"healthy"}, ("FAULT", "no samples"))


def test_a_stored_latch_of_a_relay_since_removed_holds_stop():
    alarm = Alarm(RELAYS, RULES, latches=[Latch("gone", "shaking", "", 0.0)])
    see(alarm)
    assert alarm.state([])[0] == "STOP" and not alarm.energised()["stop"]
