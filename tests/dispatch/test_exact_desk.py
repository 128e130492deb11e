"""The desk, its earthquakes and sign-offs, to the letter. `make mutation` needs these to be quick."""

import sqlite3
from pathlib import Path

import numpy as np
import pytest
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from dispatch.evidence.earthquake import is_told
from dispatch.inspection_lists import Desk
from dispatch.restrictions import CLEAR, ranks_of
from dispatch.storage.database import RECORDS_DOUBT, Store
from dispatch.storage.history import Declined
from drivers.mqtt import Message
from firmware.telemetry.formats import Answer, State, parse
from tests.dispatch.short_line import NAMES, alarm, event, peaks, received, short_line, straight_route

START_S = 1_000_000
BOOT_S = START_S - 5000  # when the server's monotonic clock read 0


class Rig:
    """Times are seconds from the start."""

    def __init__(self, **settings):
        self.store, self.now_s, self.error_s = Store(Path(":memory:")), START_S, 0
        self.store.save([], [], memory={RECORDS_DOUBT: None})
        self.restart(**settings)

    @property
    def clocks_s(self):
        return self.now_s + self.error_s, self.now_s - BOOT_S

    def restart(self, **settings):
        self.desk = Desk(short_line(**settings), self.store, self.clocks_s[0])
        return self.send(*((name, State(state="RUN")) for name in NAMES))

    def send(self, *messages):
        for name, body in messages:
            self.desk.take(body.to(name), *self.clocks_s)
        return self

    def at(self, seconds, **values):
        """The gateways say that they have been at rest so far, or had these values; None says nothing."""
        self.now_s = START_S + seconds
        heard = {name: values.get(name, 2.5) for name in NAMES}
        return self.send(*((n, peaks(self.now_s, value)) for n, value in heard.items() if value is not None))

    def settle(self):
        self.snapshot, messages = self.desk.settle(*self.clocks_s)
        self.sent = [parse(message) for message in messages]
        return self

    def quake(self, seconds=0, **values):
        """Summarised, and final."""
        self.at(seconds + 64)
        return self.send(
            *((n, event(START_S + seconds, v, elapsed_s=64)) for n, v in values.items())
        ).settle()

    def sign(self, from_km=0, to_km=3, outcome="inspected", by="sato", **more):
        signed = self.desk.sign_off(from_km, to_km, outcome, by, self.clocks_s[0], **more)
        self.settle()
        return signed

    @property
    def current(self):
        return self.snapshot.lists.get("current")

    @property
    def listed(self):
        """At each gateway: Inspect, Slow or clear (.), ? if silent, ! if expired, and its sign-off."""
        rows = [next(one for one in self.current["ranges"] if one["to_km"] > km) for km in (0.5, 1.5, 2.5)]
        return " ".join(
            {"inspect": "I", "slow": "S", "clear": "."}[row["action"]]
            + "?" * (row["reason"] == "silent")
            + "!" * row.get("expired", False)
            + "+" * ("signed_off" in row)
            for row in rows
        )

    @property
    def starts_s(self):
        return [one["start_s"] - START_S for one in self.snapshot.state["earthquakes"]]

    def history(self, *kinds):
        return [(e.time_s - START_S, e.kind, e.by, e.gateway) for e in self.store.history(kinds=kinds)]


def declined(action, *arguments, **options):
    with pytest.raises(Declined) as raised:
        action(*arguments, **options)
    return raised.value.code, str(raised.value)


def failing(*_, **__):
    raise sqlite3.OperationalError("full")


def test_at_rest_there_is_no_list():
    state = Rig(hold_h=2).at(1).settle().snapshot.state
    gateways = state.pop("gateways")
    assert [(one["name"], one["state"], one["office_reset"]) for one in gateways] == [
        (n, "RUN", False) for n in NAMES
    ]
    assert state == {
        "revision": START_S * 1000 + 1,
        "time_s": START_S + 1,
        "hold_h": 2,
        "index": "intensity",
        "live_key": "ri_matched",
        "problems": {},
        "unheld": [],
        "alerts": [],
        "earthquakes": [],
    }


def test_a_message_that_cannot_be_used_is_shown_for_ten_minutes():
    rig = Rig().send(("x", alarm(START_S))).at(599).settle()
    text = "quakegate/x/alarm: the gateway is not in the table of gateways"
    assert (rig.snapshot.state["problems"], rig.current) == ({"message": text}, None)
    assert rig.at(600).settle().snapshot.state["problems"] == {}
    stored = peaks(START_S + 600, 6.0, watched_s=1).to("a")
    rig.desk.take(Message(stored.topic, stored.payload, retain=True), *rig.clocks_s)
    assert rig.settle().current is None


def test_an_earthquake_is_listed_stored_and_acknowledged_once():
    rig = Rig().quake(a=4.5, b=4.0)
    assert (rig.listed, rig.starts_s, rig.current["final"], rig.snapshot.monotonic_s) == (
        "I S .",
        [0],
        True,
        5064,
    )
    assert (rig.snapshot.lists[str(START_S)]["method"], rig.current["method"]) == ("section", "section")
    assert [(name, body.ids) for name, body in rig.sent] == [(n, [f"event {START_S}"]) for n in "ab"]
    revision = rig.snapshot.state["revision"]
    rig.at(65).send(("b", event(START_S, 6.0, elapsed_s=65))).settle()
    assert (rig.listed, len(rig.sent), rig.desk.reports_taken) == ("I S .", 1, 3)
    assert (rig.snapshot.state["revision"], rig.settle().sent) == (revision, [])
    assert (rig.at(71, c=None).settle().listed, rig.store.recall("silences", None)) == ("I S I?", ["c"])
    assert (rig.restart().at(900).settle().listed, rig.store.recall("silences", None)) == ("I S .", [])
    assert len(rig.store.earthquake(START_S).reports) == 2


def test_receipts_wait_for_the_disk_and_name_twenty_reports_each():
    rig = Rig().at(0)
    rig.store.save = rig.store.has = rig.store.earthquake = rig.store.earthquake_at = rig.store.history = (
        failing
    )
    rig.send(
        *(("a", event(START_S, 5.0, id=f"{n:02}")) for n in range(21)), ("a", event(START_S, 6.0, id="00"))
    )
    rig.settle()
    assert (rig.current["values"]["a"], rig.sent) == (5, [])
    assert rig.snapshot.state["problems"] == {"database": "line.sqlite: full"}
    del rig.store.save
    assert [body.ids for _, body in rig.settle().sent] == [[f"{n:02}" for n in range(20)], ["20"]]
    assert rig.snapshot.state["problems"] == {}


@pytest.mark.parametrize("accepted", (True, False))
@pytest.mark.parametrize("body", (alarm(START_S, test=True), peaks(START_S, 4.0, test=True)))
def test_test_input_counts_only_where_it_is_accepted(body, accepted):
    rig = Rig(accept_test_input=accepted).send(("a", body)).settle()
    assert (rig.current and rig.current["test"]) == (accepted or None)
    assert rig.at(1, b=5.0).settle().current["test"] == accepted


def test_strong_live_peaks_are_an_earthquake_with_no_report():
    rig = Rig().at(-1).at(0, a=3.99).settle()
    assert rig.current is None
    assert (rig.at(1, a=4.0).settle().listed, rig.starts_s, rig.current["test"]) == ("S . .", [1], False)
    assert (rig.at(80, b=4.5).at(83).settle().listed, rig.current["final"]) == ("S I .", False)
    assert (rig.at(83.5).settle().current["final"], rig.at(84).settle().current["final"]) == (False, True)
    assert rig.store.earthquake(START_S + 1).final
    assert Rig().send(("a", peaks(START_S + 4, 5.0))).settle().starts_s == [0]


def after_a_gap(rig, from_s, until_s, value, **changes):
    rig.at(from_s).at(until_s, b=None)
    rig.send(("b", peaks(rig.now_s, 2.5, recent={"ri_matched": value}, **changes)))
    return rig.at(until_s + 10).settle()


def test_strong_shaking_in_lost_messages_is_an_earthquake_once_no_report_has_come():
    assert after_a_gap(Rig(), 0, 100, 3.99).current is None
    rig = after_a_gap(Rig(accept_test_input=True), 0, 100, 4.0, test=True)
    assert (rig.listed, rig.starts_s, rig.current["test"]) == (". S .", [0], True)
    assert rig.store.earthquake(START_S).end_s == START_S + 100


@pytest.mark.parametrize(
    ("from_s", "until_s", "value", "end_s"),
    [(60, 100, 6.0, 60), (61, 100, 6.0, 100), (61, 100, 5.5, 60), (700, 720, 5.5, 60), (700, 721, 5.5, 760)],
)
def test_a_known_earthquake_accounts_for_a_gap_in_it_and_for_its_own_echo(from_s, until_s, value, end_s):
    rig = Rig().at(0).send(("b", event(START_S, 5.0))).settle()
    after_a_gap(rig, from_s, until_s, value)
    assert max(quake.end_s for quake in rig.store.open_earthquakes()) == START_S + end_s


@pytest.mark.parametrize(("alarm_s", "start_s"), [(105, 105), (106, 50)])
def test_a_report_that_comes_in_time_dates_the_shaking_of_a_gap(alarm_s, start_s):
    rig = Rig().at(50).at(100, b=None).send(("b", peaks(START_S + 100, 2.5, recent={"ri_matched": 5.0})))
    assert rig.at(109.5).settle().current is None
    assert rig.send(("a", alarm(START_S + alarm_s, age_s=4))).at(110).settle().starts_s == [start_s]


def test_peaks_that_fill_a_gap_count_for_an_hour():
    rig = Rig().at(0).send(("a", event(START_S, 3.0))).at(64, b=None).settle()
    assert (rig.listed, rig.at(500, b=3.0).settle().listed) == (". I? .", ". . .")


@pytest.mark.parametrize(
    ("value", "is_heard", "is_in_earthquake", "listed"),
    [(4.0, False, False, "S"), (3.9, False, False, None), (4.0, True, False, None), (4.0, True, True, "S")],
)
def test_a_strong_summary_of_no_earthquake_counts_unless_its_peaks_were_heard(
    value, is_heard, is_in_earthquake, listed
):
    rig = Rig(silent="slow").at(10 if is_heard else -100)
    rig.now_s = START_S + 14
    rig.send(*[("b", alarm(START_S, elapsed_s=14))] * is_in_earthquake)
    rig.send(("a", event(START_S, value, earthquake=False, elapsed_s=14))).settle()
    assert (rig.current and rig.current["earthquakes"][0]["peak"]) == (listed and value)


def test_a_summary_goes_where_its_own_alarm_went():
    def filed_s(alarm_s=0, **changes):
        rig, wrong_s = Rig(), START_S - 90_000
        rig.send(("a", alarm(wrong_s + alarm_s, cause=changes.pop("cause", "shaking")))).settle()
        rig.now_s += 1000
        rig.send(("a", event(wrong_s, **{"elapsed_s": 10, "elapsed_exact": False} | changes))).settle()
        return rig.starts_s

    assert (filed_s(-5), filed_s(20), filed_s(elapsed_s=None, elapsed_exact=True)) == ([0], [-20], [0])
    assert filed_s(-6) == filed_s(21) == filed_s(boot="other") == filed_s(cause="neighbour") == [990, 0]
    assert filed_s(elapsed_exact=True) == [990, 0]


@pytest.mark.parametrize(
    ("report", "is_signed", "starts_s"),
    [
        (event(START_S), False, [0]),
        (event(START_S), True, [1950, 0]),
        (alarm(START_S, elapsed_s=0, elapsed_exact=False), False, [0]),
        (alarm(START_S, elapsed_s=0, elapsed_exact=True), False, [2000, 0]),
    ],
)
def test_a_report_that_seems_fresh_joins_an_old_earthquake_only_if_that_is_unsigned(
    report, is_signed, starts_s
):
    rig = Rig().quake(a=5.0)
    if is_signed:
        rig.sign()
    assert rig.at(1994).at(1998).at(2000).send(("b", report)).settle().starts_s == starts_s


@pytest.mark.parametrize(("age_s", "start_s"), [(100, -105), (99, 1901)])
def test_the_broker_may_have_held_a_report_while_the_server_was_down(age_s, start_s):
    rig = Rig().at(0).settle()
    rig.now_s += 2000
    assert rig.restart().send(("a", alarm(START_S - 105, age_s=age_s))).settle().starts_s == [start_s]


@pytest.mark.parametrize(("error_s", "listed"), [(-5, "I . ."), (-6, "I I? I?"), (1000, "I I? I?")])
def test_a_jump_of_our_clock_keeps_what_was_seen_and_leaves_the_rest_in_doubt(error_s, listed):
    rig = Rig().at(0).send(("a", alarm(START_S))).settle().at(20).at(21, a=5.0)
    rig.error_s = error_s
    rig.now_s += 0.5
    rig.settle().at(22).at(30).settle()
    assert (rig.listed, rig.current["final"]) == (listed, error_s != -5)


def test_an_earthquake_in_the_seconds_of_a_sealed_one_is_another():
    rig = Rig().quake(a=5.0)
    rig.now_s = START_S
    rig.restart().send(("b", event(START_S, 4.0))).settle()
    assert sorted(rig.snapshot.lists) == [str(START_S), str(START_S + 1), "current"]


@pytest.mark.parametrize("change", ({"slow": 6.0, "inspect": 6.5}, {"index": "si_kine"}))
def test_a_change_of_configuration_lifts_nothing(change):
    rig = Rig(slow=3.0).quake(a=5.0, b=3.5)
    for _ in range(2):
        rig.restart(**change).send(
            *((n, peaks(rig.now_s, peaks={"si_kine": 1, "ri_matched": 1})) for n in NAMES)
        )
        assert rig.settle().listed == "I S ."
    rig.sign()
    assert rig.listed == ".+ .+ ."


@pytest.mark.parametrize(
    ("change", "listed"),
    [({}, ". . ."), ({"hold_h": 2}, ". . ."), ({"slow": 3.9}, ". . I?"), ({"observed_km": 0.02}, ". . I?")],
)
def test_track_that_was_in_doubt_at_an_edit_stays_so(change, listed):
    rig = Rig().at(10, c=None).send(("b", event(START_S, 2.5))).settle()
    assert rig.restart(**change).quake(a=2.5, b=2.5, c=2.5).listed == listed


def test_a_value_that_becomes_a_lower_bound_lifts_nothing():
    rig = Rig(method="paper", silent="slow").at(0, b=None, c=None).send(("b", event(START_S, 1.0)))
    assert rig.at(5, a=6.0, b=None, c=None).settle().listed == "I I I"
    assert rig.at(70, a=None, b=None, c=None).settle().listed == "I I I"


def test_only_a_sign_off_takes_a_restriction_off_the_list():
    rig = Rig(hold_h=1).quake(a=5.0, b=4.0)
    assert (rig.at(3660).settle().listed, rig.at(3661).settle().listed) == ("I S .", "I! S! .")
    rig.sign(0, 1, "slow")
    assert rig.restart(hold_h=1).at(9000).settle().listed == "S+ S! ."
    rig.sign()
    assert (rig.at(12_600).settle().listed, rig.at(12_601).settle().snapshot.lists) == (
        ".+ .+ .",
        {str(START_S): rig.snapshot.lists.get(str(START_S))},
    )
    assert rig.settle().snapshot.lists == rig.restart(hold_h=1).settle().snapshot.lists == {}
    assert rig.starts_s == [0]


def test_an_earthquake_that_restricts_nothing_leaves_and_a_late_report_brings_it_back():
    rig = Rig(hold_h=1).quake(a=3.0)
    assert (rig.at(3660).settle().listed, rig.at(3661).settle().settle().current) == (". . .", None)
    rig.send(("b", event(START_S, 4.5, elapsed_s=3661))).settle()
    assert (rig.listed, rig.starts_s, rig.store.earthquake(START_S).closed) == (". I! .", [0], False)


@pytest.mark.parametrize(("seconds", "is_listed"), [(7260, True), (7261, False)])
def test_what_had_expired_under_the_first_release_stays_in_the_history(seconds, is_listed):
    rig = Rig().quake(a=5.0)
    rig.store._database.executescript("DELETE FROM standing; DELETE FROM ledger")
    assert bool(rig.at(seconds).restart(hold_h=2).settle().current) == is_listed


def test_a_sign_off_is_rounded_inward_recorded_and_can_be_withdrawn():
    rig = Rig().quake(a=5.0, b=4.5)
    one = rig.sign(0.85, 0.15, "slow", note="n" * 500, basis=rig.current["basis"])
    assert (one.from_km, one.to_km, one.by, one.time_s, len(one.note)) == (
        0.2,
        0.8,
        "sato",
        START_S + 64,
        500,
    )
    assert [(row["to_km"], row["action"]) for row in rig.current["ranges"][:2]] == [
        (0.2, "inspect"),
        (0.8, "slow"),
    ]
    other = rig.sign(-1e-7, 0.6 - 1e-7)
    assert (rig.listed, other.from_km, other.to_km, other.note) == (".+ I .", 0, 0.6, "")
    rig.desk.withdraw(other.id, "ito", START_S + 70)
    assert rig.settle().listed == rig.restart().at(71).settle().listed == "S+ I ."
    assert rig.history("withdrawn") == [(70, "withdrawn", "ito", "")]
    assert rig.store.history(kinds=["withdrawn"])[-1].detail == {
        "sign_off": other.id,
        "from_km": 0,
        "to_km": 0.6,
        "sounds": True,
    }
    text = f"the current list has no sign-off {other.id}"
    assert declined(rig.desk.withdraw, other.id, "ito", START_S) == ("unknown", text)
    assert rig.restart(route=straight_route(3, lon=138.003)).at(72).settle().listed == "I I ."


def test_a_sign_off_is_declined_with_its_reason():
    rig = Rig().at(0)
    assert declined(rig.sign) == ("nothing", "nothing from km 0 to 3 would be lowered")
    basis = rig.quake(a=4.0).current["basis"]
    invalid = ("invalid", "a sign-off needs a name, and a note of at most 500 characters")
    assert declined(rig.sign, by=" ") == declined(rig.sign, note="n" * 501) == invalid
    assert (
        declined(rig.sign, 0, 3.01) == declined(rig.sign, -0.01) == ("range", "the route runs from km 0 to 3")
    )
    assert declined(rig.sign, 0.11, 0.29) == ("range", "the range holds no whole 100 m")
    assert declined(rig.sign, 0, 1, "slow")[0] == declined(rig.sign, 1.1, 3)[0] == "nothing"
    rig.at(200).at(201, c=5.0).settle()
    text = "the list is still provisional there; wait until it is final"
    assert declined(rig.sign, basis=basis) == ("provisional", text)
    rig.sign(0, 1, basis=basis)
    rig.at(202).at(300).settle()
    text = "the list has changed since it was shown; look at it again"
    assert (declined(rig.sign, basis=basis), rig.listed) == (("changed", text), ".+ . I")


@pytest.mark.parametrize(
    ("later", "listed"),
    [
        (("a", event(START_S, 4.9, id="x", elapsed_s=70)), ".+ .+ ."),
        (("a", event(START_S, 5.1, id="x", elapsed_s=70)), "I .+ ."),
        (("c", event(START_S, 4.0, elapsed_s=70)), ".+ .+ S"),
        (("c", event(START_S + 4, 3.0, elapsed_s=66)), ".+ .+ ."),
        (("c", event(START_S + 5, 3.0, elapsed_s=65)), "I S ."),
    ],
)
def test_worse_or_later_shaking_reopens_what_was_signed_off(later, listed):
    rig = Rig().quake(a=5.0, b=4.0)
    rig.sign()
    assert rig.at(70).send(later).settle().listed == rig.restart().at(71).settle().listed == listed


def test_a_value_that_reaches_a_limit_reopens_a_section_signed_off_as_silent():
    rig = Rig().at(64, b=None, c=None).send(("a", event(START_S, 3.0, elapsed_s=64))).settle()
    rig.sign()
    rig.send(("b", event(START_S, 4.0, elapsed_s=64)), ("c", event(START_S, 3.9, elapsed_s=64))).settle()
    assert rig.listed.split()[1:] == ["I?", ".+"]


def test_a_sign_off_covers_neither_a_later_earthquake_nor_a_new_silence():
    rig = Rig().quake(a=5.0, b=4.0).at(70, c=None).settle()
    rig.sign(outcome="slow")
    assert (rig.listed, rig.at(80, b=None, c=None).settle().listed) == ("S+ S S+", "S+ I? S+")
    assert rig.quake(200, a=4.0).listed == "S S S+"
    rig.sign(), rig.sign()  # the second lifts the order that was behind the aftershock's row
    assert rig.quake(400, a=3.0).listed == ".+ .+ .+"


@pytest.mark.parametrize(
    ("report", "listed"),
    [(alarm(START_S + 4), "S"), (event(START_S + 4, 4.0), "S"), (event(START_S + 4, 3.9), ".+")],
)
def test_another_shock_that_comes_to_light_reopens_its_section(report, listed):
    rig = Rig().quake(-30, a=4.25).at(64).settle()
    rig.sign()
    assert rig.send(("a", report.model_copy(update={"elapsed_s": 60}))).settle().listed.split()[0] == listed


def signed_off_after(odd_s, value, **summaries):
    """Gateway a had 5.0 from 0 to 20 s, and this value at one other second: None if it was blind."""
    rig = Rig()
    for second in range(-15, 200):
        watched_s = second - odd_s - 1 if value is None and second > odd_s else 1000 + second
        rig.at(second, a=None).send(
            ("a", peaks(rig.now_s, value if second == odd_s else 2.5, watched_s=watched_s))
        )
    rig.send(("a", event(START_S, 5.0, elapsed_s=199)))
    rig.send(*((name, event(START_S, 2.5, length_s, elapsed_s=199)) for name, length_s in summaries.items()))
    rig.at(200).settle().sign()
    return rig


@pytest.mark.parametrize(
    ("odd_s", "value", "listed"),
    [
        *[(40, None, "I"), (40, 4.0, "I"), (40, 3.9, ".+")],
        *[(34, None, ".+"), (35, None, "I"), (100, None, "I"), (101, None, ".+")],
    ],
)
def test_a_shock_first_told_by_a_neighbour_reopens_track_that_was_not_heard_to_be_quiet(odd_s, value, listed):
    rig = signed_off_after(odd_s, value).send(("b", alarm(START_S + 40, elapsed_s=160)))
    assert rig.at(201).settle().listed.split()[0] == listed


@pytest.mark.parametrize(
    ("summaries", "late", "odd_s", "listed"),
    [
        ({}, event(START_S - 5, 2.5, 30), 40, ".+"),  # another gateway's word on the same shock
        ({}, event(START_S - 6, 2.5, 30), 40, "I"),
        ({}, event(START_S, 2.5, 26), 40, "I"),
        ({}, event(START_S, 2.5, 90), 90, "I"),
        ({}, event(START_S + 26, 2.5), 25, ".+"),  # a's own summary accounts for that second
        ({}, event(START_S + 26, 2.5), 26, "I"),
        ({}, event(START_S - 8, 2.5), -5, ".+"),
        ({}, event(START_S - 8, 2.5), -6, "I"),
        ({"c": 45}, alarm(START_S + 30), 40, ".+"),
        ({"b": 20, "c": 45}, alarm(START_S + 30), 40, "I"),  # its second, whatever c said of that time
    ],
)
def test_what_counts_as_the_first_word_of_a_shock(summaries, late, odd_s, listed):
    rig = signed_off_after(odd_s, None, **summaries)
    rig.send(("b", late.model_copy(update={"elapsed_s": START_S + 200 - late.time_s})))
    assert rig.at(201).settle().listed.split()[0] == listed


def test_a_sign_off_covers_only_the_silence_that_was_seen_and_only_until_it_ends():
    rig = Rig().quake(a=5.0).at(70, a=None, c=None).settle()
    basis = rig.current["basis"]
    rig.at(80, b=None, c=None).settle()
    one = rig.sign(basis=basis)
    assert rig.listed == ".+ I? .+"
    assert rig.restart().at(81, c=None).settle().at(90, c=None).settle().listed == ".+ . .+"
    rig.at(91).settle().restart().at(92, c=None).settle()
    assert (rig.at(96.9, c=None).settle().listed, rig.at(97, c=None).settle().listed) == (
        ".+ . .+",
        ".+ . I?",
    )
    basis = rig.current["basis"]
    rig.desk.withdraw(one.id, "ito", START_S)
    assert declined(rig.sign, basis=basis)[0] == "changed"


def test_peaks_that_come_after_a_sign_off_reopen_it_from_the_slow_limit():
    rig = Rig().at(64, b=None, c=None).send(("a", event(START_S, 3.0, elapsed_s=64))).settle()
    rig.sign()
    late = {"b": 4.0, "c": 3.9}
    rig.at(200, b=None, c=None)
    rig.send(*((name, peaks(rig.now_s, 2.5, recent={"ri_matched": value})) for name, value in late.items()))
    assert rig.settle().listed == ". S .+"


def test_the_sign_off_of_an_earthquake_that_has_left_covers_no_silence_in_the_next():
    rig = Rig(hold_h=2).quake(a=5.0).at(70, c=None).settle()
    rig.sign()
    assert rig.at(7270, c=None).settle().listed == ".+ . .+"
    assert rig.at(7271, c=None).settle().settle().current is None
    rig.at(9000, c=None).send(("a", alarm(rig.now_s))).settle()
    assert [row.cause for row in rig.desk.ledgers.rows] == ["silent", "unwatched"]


def test_an_earthquake_lasts_as_long_as_its_summaries():
    rig = Rig().at(200).send(("a", event(START_S, length_s=150, elapsed_s=200))).settle()
    assert rig.store.earthquake(START_S).end_s == START_S + 150


def test_no_earthquake_takes_the_id_of_another_since_sign_offs_go_by_it():
    rig = Rig(hold_h=1).quake(a=3.0).restart(index="si_kine", hold_h=1).at(4000).settle().settle()
    rig.send(("a", alarm(START_S, elapsed_s=4000))).settle()
    assert [one["id"] - START_S for one in rig.current["earthquakes"]] == [1]
    rig.restart().store.earthquake = failing
    rig.send(("b", alarm(START_S + 1, elapsed_s=3999))).settle()
    assert [one["id"] - START_S for one in rig.current["earthquakes"]] == [1, 2]


def test_a_stretch_reaches_into_no_segment_that_it_only_touches():
    assert ranks_of(straight_route(0.5), [(0.1, 0.3, 8)]).tolist() == [CLEAR, 8, 8, CLEAR, CLEAR]


def test_a_sign_off_from_the_command_line_is_read_at_once():
    rig = Rig().quake(a=5.0)
    other = Desk(short_line(), rig.store, rig.now_s)
    other.sign_off(0, 3, "inspected", "ito", rig.now_s)
    assert (rig.listed, rig.settle().listed) == ("I . .", ".+ . .")


def test_a_stop_sounds_until_it_is_acknowledged_and_an_order_is_followed_up():
    rig = Rig(key=Ed25519PrivateKey.generate()).at(0)
    rig.send(("b", alarm(START_S)), ("c", alarm(START_S, relays=["slow"])), ("c", alarm(1, test=True)))
    rig.send(("a", State(state="STOP", latch_id="l", ticket="t")), ("a", State(state="RUN"))).settle()
    alerts = rig.restart(key=Ed25519PrivateKey.generate()).at(1).settle().snapshot.state["alerts"]
    assert [(one["gateway"], one["time_s"]) for one in alerts] == [("b", START_S), ("a", START_S)]
    rig.desk.acknowledge([alerts[0]["id"]], "sato", START_S + 2)
    assert declined(rig.desk.order_reset, "x", "l", "sato", *rig.clocks_s) == ("unknown", "no such gateway")
    text = "an earthquake is still provisional; wait until the list is final"
    assert declined(rig.desk.order_reset, "a", "l", "sato", *rig.clocks_s) == ("provisional", text)
    rig.at(700).settle().sign()
    rig.send(("a", State(state="STOP", latch_id="l", ticket="t"))).desk.order_reset(
        "a", "l", "ito", *rig.clocks_s
    )
    ((name, order),) = rig.settle().sent
    rig.at(703).send((name, State(state="RUN", answers=[Answer(id=order.id)]))).at(720, c=None).settle()
    assert rig.history("acknowledged", "reset_ordered", "reset_answered", "lost") == [
        (2, "acknowledged", "sato", "b"),
        (700, "reset_ordered", "ito", "a"),
        (703, "reset_answered", "ito", "a"),
        (720, "lost", "", "c"),
    ]


def test_track_that_was_only_in_doubt_clears_once_its_gateway_reports():
    rig = Rig().at(0, c=None).send(("b", event(START_S, 2.5)))
    assert rig.at(10, c=None).settle().listed == ". . I?"
    assert rig.at(20, a=None).settle().listed == "I? . ."  # one is heard just as another falls silent
    assert rig.quake(a=2.5, b=2.5, c=2.5).listed == ". . ."


def test_every_withdrawal_is_read_at_a_restart_and_outdates_a_page():
    rig, bases = Rig().quake(a=5.0, b=5.0, c=5.0), set()
    for one in [rig.sign(0, 1), rig.sign(2, 3)]:
        rig.desk.withdraw(one.id, "sato", rig.now_s)
        bases.add(rig.settle().current["basis"])
    assert len(bases) == 2
    assert rig.restart().desk.restrictions.sign_offs == {}


def test_any_of_several_reports_accounts_for_a_second():
    reports = [received("a", alarm(0)), received("a", alarm(20))]
    assert is_told(np.array([0, 10, 20]), reports).tolist() == [True, False, True]


@pytest.mark.parametrize("error_s", (-1000, 1000))
def test_a_peak_heard_just_before_a_jump_of_our_clock_is_kept_even_if_the_list_was_final(error_s):
    rig = Rig().at(0).send(("b", event(START_S, 2.5, 1))).at(1).at(100, a=None).settle()
    assert rig.current["final"]
    rig.send(("a", peaks(rig.now_s, 2.5, recent={"ri_matched": 3.9})))
    rig.error_s = error_s
    assert rig.settle().current["values"]["a"] == pytest.approx(3.9)


def test_a_gateway_with_no_value_hides_none_of_the_next():
    rig = Rig().at(0, a=None).send(("b", event(START_S, 4.2))).settle()
    assert rig.listed == "I? S ."


def test_a_summary_may_lower_the_live_peak_that_it_bears_out():
    rig = Rig().at(0, a=4.6).settle()
    assert rig.listed == "I . ."
    assert rig.at(1).at(2).settle().send(("a", event(START_S, 4.3, 2))).settle().listed == "S . ."


def test_an_earthquake_still_provisional_after_an_hour_becomes_final():
    rig = Rig().at(0).send(("a", alarm(START_S))).settle()
    assert rig.at(4000).settle().current["final"]
