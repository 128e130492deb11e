"""Nothing lifts a restriction but a person who names it. `make mutation` needs these to be quick."""

import sqlite3
from dataclasses import replace

import numpy as np
import pytest
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from dispatch.inspection_lists import Desk
from dispatch.ledger import signing
from dispatch.ledger.all_lines import Ledgers
from dispatch.restrictions import Restrictions
from dispatch.storage.history import Declined
from dispatch.storage.stored_list import StoredList
from dispatch.web.page_data import current_view
from firmware.telemetry.formats import Reset, State
from formats.errors import InputError
from hazard.line.route import Route
from tests.dispatch.short_line import GATEWAYS, NAMES, ROUTE, alarm, beside, event, short_line, straight_route
from tests.dispatch.test_exact_desk import START_S, Rig, declined, failing

KEY = Ed25519PrivateKey.generate()


def restricted(rig):
    ranges = rig.settle().current["ranges"] if rig.settle().current else []
    return [(one["from_km"], one["to_km"], one["action"]) for one in ranges if one["action"] != "clear"]


def orders(rig):
    rows = [row for row in rig.settle().current["rows"] if row["cause"] == "order"]
    return sorted((row["from_km"], row["to_km"], row["speed_kmh"] or 0, row["note"]) for row in rows)


def order(rig, from_km, to_km, speed_kmh=25, note="kink"):
    return rig.desk.order_slow(from_km, to_km, speed_kmh, "ito", rig.now_s, note)


def heard(rig):
    """The kinds of alert that were sounding. They are then acknowledged."""
    alerts = rig.settle().snapshot.state["alerts"]
    rig.desk.acknowledge([alert["id"] for alert in alerts], "sato", rig.now_s)
    return {alert["kind"] for alert in alerts}


def edited(rig, **changes):
    rig.desk = Desk(replace(short_line(), **changes), rig.store, rig.now_s)
    return rig.send(*((name, State(state="RUN")) for name in NAMES)).at(rig.now_s - START_S + 1)


def test_an_aftershocks_row_shows_the_order_under_it_and_signing_it_off_leaves_the_order():
    rig = Rig().quake(a=5.0)
    rig.sign(0.3, 0.5, "slow", note="rail kinked")
    rig.sign(0, 0.3), rig.sign(0.5, 3)
    (row,) = [one for one in rig.quake(200, a=4.2, b=4.2).current["ranges"] if one["action"] == "slow"]
    assert (row["from_km"], row["to_km"], [one["note"] for one in row["orders"]]) == (0, 2.1, ["rail kinked"])
    basis = rig.current["basis"]
    rig.sign(0, 2.1, basis=basis)
    assert restricted(rig) == [(0.3, 0.5, "slow")]
    assert declined(rig.sign, 0, 2.1, basis=basis)[0] == "changed"  # a colleague's page, which hid the order
    rig.sign(0, 2.1, basis=rig.current["basis"])  # now it is the row shown
    assert restricted(rig) == []


@pytest.mark.parametrize("is_signed", (True, False))
def test_a_gateway_that_returns_settles_its_doubt_except_where_a_person_has_acted(is_signed):
    rig = Rig().at(64, c=None).send(("a", event(START_S, 3.0, elapsed_s=64))).settle()
    rig.sign(2.4, 2.6, "slow", note="rockfall") if is_signed else order(rig, 2.4, 2.6, note="rockfall")
    assert restricted(rig)[0][0] == 2
    rig.at(100, c=3.2)
    assert restricted(rig) == [(2.4, 2.6, "slow" if is_signed else "inspect")]
    assert orders(rig)[0][3] == "rockfall" and len(rig.history("settled")) == 1


@pytest.mark.parametrize("is_signed", (True, False))
@pytest.mark.parametrize("names_rows", (True, False))
def test_a_dialog_opened_before_a_colleagues_slow_order_is_refused(is_signed, names_rows):
    rig = Rig().quake(a=5.0)
    seen = {"basis": rig.current["basis"], "rows": rig.current["ranges"][0]["rows"] if names_rows else None}
    rig.sign(0.3, 0.5, "slow") if is_signed else order(rig, 0.3, 0.5)
    assert declined(rig.sign, 0, 1, **seen)[0] == "changed"
    rig.sign(0.5, 3, **seen)  # nothing has changed there
    assert declined(rig.sign, 0.5, 3, **seen)[0] == ("changed" if names_rows else "nothing")
    assert restricted(rig)[-1][1] == 0.5 and len(orders(rig)) == 1


def test_a_withdrawal_reopens_its_rows_whatever_was_signed_off_since():
    rig = Rig().quake(a=4.6, b=4.6)
    rig.sign(0, 0.5)
    mistake = rig.sign()
    rig.quake(200, a=4.2, b=4.2).sign()
    heard(rig)
    rig.desk.withdraw(mistake.id, "ito", rig.now_s)
    assert (restricted(rig), heard(rig)) == ([(0.5, 2.1, "inspect")], {"restriction"})


def test_a_sign_off_can_be_withdrawn_after_its_earthquake_has_left_the_list():
    rig = Rig().quake(a=5.0)
    mistake = rig.sign()
    assert rig.at(200_000).settle().settle().restart().settle().current is None
    rig.desk.withdraw(mistake.id, "ito", rig.now_s)
    assert restricted(rig) == [(0, 1.1, "inspect")] and rig.current["earthquakes"][0]["peak"] == 5
    assert not rig.store.earthquake(START_S).closed
    assert {declined(rig.desk.withdraw, number, "ito", 0)[0] for number in (0, 1, 2**63)} == {"unknown"}


def test_doubt_stays_on_its_ground_when_its_gateway_is_removed_and_the_posts_are_renumbered():
    rig = Rig().at(64, c=None).send(("a", event(START_S, 3.0, elapsed_s=64))).settle()
    two = GATEWAYS.take(np.arange(2))
    assert restricted(edited(rig, gateways=two)) == [(2, 3, "inspect")]
    renumbered = Route(ROUTE.km + 100, ROUTE.lat, ROUTE.lon)
    assert restricted(edited(rig, gateways=two, route=renumbered)) == [(102, 103, "inspect")]
    assert rig.current["ranges"][-1]["silent"] == ["c"]


@pytest.mark.parametrize(
    ("route", "span"),
    [
        (Route(ROUTE.km, ROUTE.lat[::-1], ROUTE.lon), (2.4, 2.8)),
        (Route(ROUTE.km + 0.04, ROUTE.lat, ROUTE.lon), (0.1, 0.7)),
        (Route(ROUTE.km * 2, ROUTE.lat, ROUTE.lon), (0.4, 1.2)),
        (Route(ROUTE.km, ROUTE.lat + 1, ROUTE.lon), (0, 0.6)),  # another place: its posts count too
    ],
)
def test_an_order_follows_its_ground_and_is_rounded_outward(route, span):
    rig = Rig()
    order(rig, 0.55, 0.25)
    assert restricted(edited(rig, route=route)) == [(*span, "slow")]
    assert restricted(edited(rig)) == [(0.2, 0.6, "slow")]


def test_track_beyond_a_shortened_route_is_named_and_outlives_a_sign_off_of_the_rest():
    rig = Rig()
    order(rig, 0, 3)
    edited(rig, route=straight_route(1), gateways=beside(0.5)).settle()
    assert rig.current["rows"][0]["off_route"] == {"from_km": 1, "to_km": 3}
    rig.sign(0, 0.5)
    assert restricted(edited(rig))[0][0] == 0.5 and restricted(rig)[-1][1] == 3
    rows = rig.desk.ledgers.first.rows
    assert rig.desk.ledgers.first.under(rows)[5:].all()


def test_a_late_report_that_reopens_track_sounds_and_is_in_the_history():
    rig = Rig().quake(a=5.0)
    rig.sign()
    heard(rig)
    rig.at(5000).send(("a", event(START_S, 6.0, id="late", elapsed_s=5000)))
    assert (restricted(rig), heard(rig)) == ([(0, 1.1, "inspect")], {"restriction"})
    ranges = [{"from_km": 0, "to_km": 1.1, "action": "inspect"}]
    assert rig.store.history(kinds=["restricted"])[-1].detail == {"ranges": ranges, "earthquake": START_S}
    assert heard(rig.at(5001)) == set()


@pytest.mark.parametrize(
    "late", [event(START_S, 6.0, id="x", elapsed_s=70), event(START_S + 30, 3.0, elapsed_s=40)]
)
def test_a_worse_report_or_more_shaking_outdates_a_page_even_if_the_action_is_the_same(late):
    rig = Rig().quake(a=5.0)
    basis = rig.current["basis"]
    rig.at(70).send(("a", late)).settle().at(200).settle()
    assert declined(rig.sign, basis=basis)[0] == "changed"


def test_a_late_report_settles_its_own_section_and_lowers_no_final_estimate_elsewhere():
    rig = Rig(method="paper").at(64, c=None)
    rig.send(("a", event(START_S, 4.6, elapsed_s=64)), ("b", event(START_S, 4.1, elapsed_s=64)))
    assert restricted(rig)[-2:] == [(0.8, 2, "slow"), (2, 3, "inspect")]
    assert restricted(rig.at(100, c=3.0))[-1][1:] == (2, "slow")
    assert rig.snapshot.lists[str(START_S)]["ranges"][-1]["from_km"] < 2


def test_a_slow_order_needs_no_earthquake_sounds_and_is_raised_in_steps():
    rig = Rig().at(0)
    given = order(rig, 1, 2)
    assert (heard(rig), rig.current["earthquakes"]) == ({"restriction"}, [])
    assert [one["reason"] for one in rig.current["ranges"]][1] == "order"
    step = rig.sign(1, 1.5, "slow", rows=[given.id], speed_kmh=45)
    assert (orders(rig), heard(rig)) == ([(1, 1.5, 45, "kink"), (1.5, 2, 25, "kink")], set())
    rig.desk.withdraw(step.id, "ito", rig.now_s)
    assert [one[2] for one in orders(rig.restart().at(1e6))] == [25, 25]
    heard(rig)
    slower = rig.sign(1, 2, "slow", speed_kmh=15, note="worse", basis=rig.current["basis"])
    assert (orders(rig), heard(rig)) == ([(1, 2, 15, "worse")], {"restriction"})
    rig.desk.withdraw(slower.id, "ito", rig.now_s)
    assert sorted(one[2] for one in orders(rig)) == [15, 25, 25]  # a withdrawal lifts nothing
    rig.sign(basis=rig.current["basis"])
    assert [one[2] for one in orders(rig)] == [25, 25]  # only the slowest was the row shown


def test_a_bad_order_is_declined_with_its_reason():
    rig = Rig()
    assert {declined(order, rig, 1, 2, speed)[1] for speed in (0, 401)} == {
        "a speed must be from 1 to 400 km/h"
    }
    assert "says why" in declined(order, rig, 1, 2, note=" ")[1]
    assert declined(order, rig, 1, 3.1)[0] == declined(order, rig, 1, 1)[0] == "range"
    assert declined(rig.sign, speed_kmh=25) == ("invalid", "a speed goes with slow running only")


def test_a_sign_off_closes_only_the_rows_that_it_names():
    rig = Rig().quake(a=5.0).quake(200, a=4.2)
    given = order(rig, 0.3, 0.5)
    first, second = rig.settle().current["ranges"][0]["rows"]
    rig.sign(rows=[first])
    assert restricted(rig) == [(0, 1.1, "slow")]
    rig.sign(rows=[given.id])
    assert [row["id"] for row in rig.current["rows"]] == [second]


def test_of_two_people_who_close_one_row_at_once_the_second_is_refused():
    rig = Rig().quake(a=5.0)
    other = Ledgers(short_line(), rig.store)
    rig.sign(0, 0.5, "slow")
    other.read_new = bool  # as if it had looked a moment before
    with pytest.raises(Declined, match="somebody else"):
        signing.sign_off(other.first, (0, 3), "inspected", "ito", "", rig.now_s, provisional=())
    assert len(rig.history("sign_off")) == 1 and rig.restart().settle().listed[0] == "I"


def test_rows_that_a_full_disk_kept_in_memory_outlive_an_action_from_the_command_line():
    rig = Rig().quake(a=5.0)
    rig.store.save = failing
    rig.quake(200, c=5.0)
    StoredList(short_line(), rig.store, rig.now_s).sign_off((0, 3), "inspected", "ito", "", None)
    assert restricted(rig) == [(2, 3, "inspect")]
    with pytest.raises(sqlite3.Error):
        rig.sign()
    del rig.store.save
    assert restricted(rig.settle().restart()) == [(2, 3, "inspect")]


def test_a_damaged_row_is_never_passed_over():
    rig = Rig().quake(a=5.0)
    rig.store._database.execute("UPDATE ledger SET body = '{}'")
    with pytest.raises(InputError, match="ledger is damaged"):
        rig.restart()


def stop(rig, *names, **more):
    return rig.send(
        *((name, State(state="STOP", latch_id="l", ticket="t", **more)) for name in names)
    ).settle()


def reset(rig, name, confirm=None):
    rig.desk.order_reset(name, "l", "sato", *rig.clocks_s, confirm)


def test_a_reset_over_uninspected_track_needs_a_confirmation_of_just_those_ranges():
    rig = stop(Rig(key=KEY).quake(a=4.5), *NAMES)
    rig.sign(0, 0.5)
    shown = [one["uninspected"] for one in rig.snapshot.state["gateways"]]
    assert shown[0]["ranges"] == [{"from_km": 0.5, "to_km": 1.1}] and shown[1:] == [None, None]
    assert "km 0.5 to 1.1 is still to be inspected" in declined(reset, rig, "a")[1]
    # Behind the open dialog, track reopens.
    rig.at(70).send(*((name, event(START_S, 4.6, id="late", elapsed_s=70)) for name in "ab")).settle()
    assert declined(reset, rig, "a", shown[0]["confirm"])[0] == declined(reset, rig, "b")[0] == "uninspected"
    reset(rig, "c")
    reset(rig, "a", rig.snapshot.state["gateways"][0]["uninspected"]["confirm"])
    recorded = [entry.detail.get("uninspected") for entry in rig.store.history(kinds=["reset_ordered"])]
    assert recorded == [None, [{"from_km": 0, "to_km": 1.1}]] and rig.snapshot.state["unheld"] == []
    assert rig.send(("a", State(state="RUN"))).settle().snapshot.state["unheld"] == [
        {"from_km": 0, "to_km": 1}
    ]


def stuck_until(rig, from_s, until_s, value=6.0):
    for second in range(from_s, until_s + 1, 10):
        rig.at(second, a=value).settle()
    return rig


def test_a_sensor_stuck_high_blocks_only_its_own_reset():
    rig = stop(Rig(key=KEY).at(-1).at(0, a=6.0), *NAMES)
    assert declined(reset, rig, "c")[0] == "provisional"  # the waves may be on their way
    stuck_until(rig, 0, 100)
    reset(rig, "b"), reset(rig, "c")
    assert declined(reset, rig, "a")[0] == "provisional"
    assert declined(reset, rig.send(("c", alarm(rig.now_s))), "c")[0] == "provisional"


def test_an_earthquake_has_its_own_time_and_peak_beside_a_stuck_sensor():
    rig = stuck_until(Rig().at(-1), 0, 400)
    assert "fault" in heard(rig) and rig.snapshot.state["gateways"][0]["why_silent"] == "stuck"
    rig.send(("a", event(START_S + 300, 6.0, elapsed_s=100)), ("a", alarm(START_S + 400)))
    stuck_until(rig, 410, 560).send(("c", event(START_S + 490, 4.7, elapsed_s=70))).settle()
    quakes = [
        (one["start_s"] - START_S, one["peak"], one["final"]) for one in rig.snapshot.state["earthquakes"]
    ]
    assert (quakes, rig.listed) == ([(490, 4.7, True), (0, 6, True)], "I . I")


@pytest.mark.parametrize("by_report", (True, False))
def test_a_stuck_sensor_hides_no_stronger_shaking(by_report):
    rig = stuck_until(Rig(silent="slow").at(-1), 0, 400, 4.1)
    rig.sign()
    rig.send(("a", event(rig.now_s, 4.6))) if by_report else rig.at(401, a=4.6)
    assert rig.settle().listed[0] == "I"


@pytest.mark.parametrize(
    ("said", "sends_alarm", "is_doubted"),
    [
        (State(state="RUN"), False, False),
        (State(state="STOP", latch_id="unknown"), False, True),
        (State(state="STOP", latch_id="unknown"), True, False),  # it stopped while the server was down
        (State(state="RUN", last_reset=Reset(time_s=5, through="button", by="")), False, True),
    ],
)
def test_a_database_that_is_older_than_a_gateways_memory_says_so(said, sends_alarm, is_doubted):
    rig = Rig()
    rig.desk = Desk(short_line(), rig.store, rig.now_s)
    rig.at(0).send(("a", said), *[("a", alarm(START_S))] * sends_alarm).at(10).settle()
    assert ("records" in rig.restart().settle().snapshot.state["problems"]) == is_doubted
    assert ("records" in heard(rig)) == is_doubted
    assert rig.settle().restart().settle().snapshot.state["problems"] == {}


@pytest.mark.parametrize(("through", "is_doubted"), [("button", False), ("office", True)])
def test_a_reset_of_a_known_stop_is_doubted_only_if_the_office_has_forgotten_ordering_it(through, is_doubted):
    rig = stop(Rig(), "a")
    rig.desk = Desk(short_line(), rig.store, rig.now_s)
    rig.send(("a", State(state="RUN", last_reset=Reset(time_s=5, through=through, by="")))).at(10)
    assert ("records" in heard(rig)) == is_doubted


def test_signed_off_shocks_leave_the_list_and_the_servers_memory():
    rig = Rig()
    for shock in range(30):
        rig.quake(200 * shock, a=5.0).sign()
    assert len(rig.current["earthquakes"]) == 1 and len(rig.snapshot.state["earthquakes"]) == 30
    assert len(rig.store.open_earthquakes()) == 4 and rig.store.open_rows() == []
    assert len(rig.restart().settle().desk._book.assessments) == 1


def test_shaking_in_the_seconds_of_a_closed_earthquake_is_new_after_our_clock_went_back():
    rig = Rig().quake(a=4.6)
    rig.sign()
    assert START_S not in rig.quake(2000, c=3.0).at(2070).settle().settle().desk._book.quakes
    rig.now_s = START_S
    assert rig.restart().at(0).settle().at(5, a=4.5).settle().listed[0] == "I"


def test_a_swarm_that_nobody_signs_off_is_listed_whole_but_drawn_from_a_few():
    rig = Rig()
    for shock in range(6):
        rig.quake(200 * shock, **{"c": 4.1} if shock == 0 else {"a": 5.0 + shock / 10})
    assert (rig.restart().settle().listed, rig.current["drawn"], len(rig.desk._book.assessments)) == (
        "I . S",
        4,
        4,
    )
    assert (len(rig.current["earthquakes"]), rig.current["ranges"][-1]["intensity"]) == (6, 4.1)


def test_the_released_class_reads_and_changes_the_ledger():
    rig = Rig().quake(a=5.0)
    old, quakes = Restrictions(short_line(), rig.store), rig.desk._book.current
    one = old.sign_off(quakes, (), (0, 0.5), "slow", "ito", "", rig.now_s, old.basis(quakes, ()))
    now, unsigned = old.standing(quakes, (), rig.now_s), old.left_of(*quakes[0], [])
    assert now.segments.action[[0, 5, 20]].tolist() == [1, 2, 0] and now.signed[0] == one.id
    assert old.left_of(*quakes[0], old.of(quakes[0][0])).segments.action[0] == 1
    assert now.or_worse(unsigned).segments.action[0] == 2
    assert current_view(short_line(), quakes, old, (), rig.now_s)["ranges"] == rig.settle().current["ranges"]
    old.withdraw(quakes, one.id, "ito", rig.now_s)
    assert restricted(rig) == [(0, 1.1, "inspect")]
